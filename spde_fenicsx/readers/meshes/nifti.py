"""NIfTI images, whose voxels become the nodes of a grid."""

import math
from io import BytesIO
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError
from ...support.arrays import Floats, Mask
from ..faults import broken
from ..unpacking import require_room


class Voxels(NamedTuple):
    mask: Mask
    """With three axes: where the image, or any of its volumes, is finite and not zero."""
    affine: Floats
    """Takes the indices of a voxel, followed by 1, to its centre."""
    header: dict[str, Any]
    """The codes for the space and for the unit of length."""


def read(content: bytes) -> Voxels:
    import nibabel

    if content[344:348] == b"n+1\0":
        header: Any = nibabel.Nifti1Header(content[:348], check=False)
    elif content[4:8] == b"n+2\0":
        header = nibabel.Nifti2Header(content[:540], check=False)
    else:
        raise InputError(
            "it is no NIfTI image in one file. Convert an Analyze image, or a pair of .hdr and "
            ".img, to .nii."
        )
    if 3000 <= header["intent_code"] < 3100:
        raise InputError("it is a CIFTI file, which holds no geometry. Name its .surf.gii surface.")
    shape, dtype = (*header.get_data_shape(), 1, 1), header.get_data_dtype()
    if dtype.kind not in "iuf":
        raise InputError("its voxels hold colours or complex numbers. Save a mask of 0 and 1.")
    start, count = header.get_data_offset(), math.prod(shape)
    if min(shape) < 1 or not header.sizeof_hdr <= start <= len(content) - count * dtype.itemsize:
        raise broken(f"it does not hold the {count} voxels that its header promises")
    require_room(8 * count)
    values = header.data_from_fileobj(BytesIO(content)).reshape(*shape[:3], -1, order="F")
    # Integers with an offset give a zero back only to within their step.
    slope, offset = header.get_slope_inter()
    zero = abs(slope) / 2 if offset and dtype.kind != "f" else 0
    mask = (np.isfinite(values) & ((values > zero) | (values < -zero))).any(axis=3)
    affine = header.get_best_affine()
    axes = affine[:3, :3][:, np.array(mask.shape) > 1]
    if not np.isfinite(affine).all() or not axes.size or np.linalg.matrix_rank(axes) < len(axes.T):
        raise InputError("its voxels have no size, or it has only one. Check its header's affine.")
    space = int(header["sform_code"] or header["qform_code"])
    return Voxels(mask, affine, {"space": space, "unit": int(header["xyzt_units"]) % 8})
