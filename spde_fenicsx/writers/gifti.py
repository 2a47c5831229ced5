"""GIFTI data arrays through nibabel, with one value for each vertex of the original surface."""

import json
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ..domains.domain import Domain, origin_of
from ..errors import InputError
from ..parallel import gather_on_root, on_root
from ..support.arrays import Floats
from ..support.outputs import drafted
from .series import Request

_STRUCTURE = "AnatomicalStructurePrimary"


def require_gifti(path: Path, domain: Domain) -> None:
    if domain.dim != 2:
        raise InputError(
            f"GIFTI holds values on triangles, but the domain has dimension {domain.dim}. "
            "Use .vtu, .npz or .csv."
        )
    if path.name.lower().endswith((".surf.gii", ".label.gii")):
        raise InputError(
            f"The name {path.name} promises a surface or labels, but the file would hold values. "
            "End it in .func.gii or .shape.gii."
        )


def write_gifti(request: Request) -> None:
    domain, comm = request.domain, request.domain.comm
    labels = request.labels()
    indices = gather_on_root(comm, domain.input_indices)
    rows, count = list(request.gathered_rows()), origin_of(domain).num_input_nodes

    def on_input_vertices(row: Floats) -> NDArray[np.float32]:
        values = np.full(count, np.nan, dtype=np.float32)  # GIFTI has no doubles
        with np.errstate(over="ignore"):
            values[indices] = row
        return values if origin_of(domain).merged is None else values[origin_of(domain).merged]

    def save() -> None:
        from nibabel.gifti import GiftiDataArray, GiftiImage, GiftiMetaData

        intent = "shape" if request.path.name.lower().endswith(".shape.gii") else "none"
        arrays = [
            GiftiDataArray(on_input_vertices(row), intent=intent, meta={"Name": label})
            for label, row in zip(labels, rows, strict=True)
        ]
        meta = GiftiMetaData(metadata=request.record)
        if structure := json.loads(request.record).get(_STRUCTURE):
            meta[_STRUCTURE] = str(structure)  # viewers match values to a surface by it
        with drafted(request.path) as draft:
            draft.write_bytes(GiftiImage(meta=meta, darrays=arrays).to_bytes())

    on_root(comm, save)
