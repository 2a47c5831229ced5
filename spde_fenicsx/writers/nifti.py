"""NIfTI images of a grid, written one volume at a time. nibabel makes the header."""

import gzip
import json
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..domains.domain import Domain, origin_of
from ..errors import InputError
from ..geometry.grid import Grid
from ..parallel import gather_on_root, on_root
from ..support.arrays import Floats
from ..support.outputs import drafted
from .series import Request, entered_on_root

_LONGEST_IN_VERSION_1 = 2**15 - 1
_ALIGNED = 2  # the code for a space that is that of some other file


def require_grid(path: Path, domain: Domain) -> None:
    if origin_of(domain).grid is None:
        raise InputError(
            f"{path.name} would hold voxels, but the domain is no regular grid. Make one with "
            "domains.grid or from a NIfTI mask, or use .vtu, .nc or .npz."
        )


def write_nifti(request: Request) -> None:
    domain, comm, labels = request.domain, request.domain.comm, request.labels()
    grid: Any = origin_of(domain).grid
    if not labels:
        raise InputError("A NIfTI image needs values. Pass some, as in write(path, domain, u=u).")
    indices = gather_on_root(comm, domain.input_indices)

    def save(file: Any, row: Floats) -> None:
        image = np.full(grid.shape, np.nan)
        image.flat[indices] = row
        file.write(image.tobytes(order="F"))

    with entered_on_root(comm, lambda: _opened(request, _header(request, grid, labels))) as file:
        for row in request.gathered_rows():
            on_root(comm, partial(save, file, row))


@contextmanager
def _opened(request: Request, header: Any) -> Iterator[Any]:
    with drafted(request.path) as draft, draft.open("wb") as plain:
        is_packed = request.path.suffix.lower() == ".gz"
        with gzip.GzipFile("", "wb", 1, plain, mtime=0) if is_packed else plain as file:
            header.write_to(file)
            yield file


def _header(request: Request, grid: Grid, labels: list[str]) -> Any:
    import nibabel

    is_single = len(labels) == 1 and request.arrays[0].count is None
    shape = (*grid.shape, 1, 1)[:3] + (() if is_single else (len(labels),))
    is_long = max(shape) > _LONGEST_IN_VERSION_1
    header: Any = nibabel.Nifti2Header() if is_long else nibabel.Nifti1Header()
    header.set_data_shape(shape)
    header.set_data_dtype(np.float64)
    affine, (axes, coordinates) = np.eye(4), grid.steps.shape
    affine[:coordinates, :axes], affine[:coordinates, 3] = grid.steps.T, grid.origin
    space = grid.header.get("space", 0)
    space = space if space in range(1, 6) else _ALIGNED
    header.set_sform(affine, space)
    # The quaternion form cannot hold a shear, but also sets the voxels' sizes.
    header.set_qform(affine, space)
    if not np.allclose(header.get_qform(), affine, rtol=1e-4, atol=1e-4 * np.abs(grid.steps).max()):
        header["qform_code"] = 0
    header["xyzt_units"] = grid.header.get("unit", 0)
    record = json.dumps(json.loads(request.record) | {"volumes": labels})
    header.extensions.append(nibabel.nifti1.Nifti1Extension("comment", record.encode()))
    return header
