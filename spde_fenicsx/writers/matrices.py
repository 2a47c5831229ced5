"""Sparse matrices with their nodes, as Matrix Market files or one .npz. Rank 0 holds them all."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from mpi4py import MPI
from scipy import io, sparse

from ..domains import Domain
from ..errors import warn
from ..parallel import gather_objects, gather_on_root, on_root
from ..support.arrays import Indices
from ..support.outputs import checked_output, drafted, drafted_together
from .record import FORMAT_VERSION, metadata_json
from .table import axis_names


def matrices_path(comm: MPI.Intracomm, path: Any, names: list[str]) -> Path:
    """Check that all files for the matrices of these names can be written, and return the path."""

    def check() -> tuple[Path, Path | None]:
        target = checked_output(path, (".mtx", ".npz"))
        if target.suffix.lower() == ".npz":
            return target, None
        for file in _market_files(target, names):
            checked_output(file, [file.suffix.lower()])
        precision = _market_files(target, ["precision"])[0]
        return target, precision if "precision" not in names and precision.exists() else None

    target, stale = comm.bcast(on_root(comm, check))
    if stale:
        warn(f"{stale} is from an earlier run, and may not match the new files. Remove it.")
    return target


def write_matrices(
    path: Path,
    domain: Domain,
    nodes: Indices,
    matrices: dict[str, list[sparse.csr_array]],
    metadata: Mapping[str, Any],
) -> list[Path]:
    """Each list of blocks becomes one block-diagonal matrix. Returns the files, on rank 0."""
    comm, own = domain.comm, nodes - domain.local_range[0]
    rows = {
        "nodes": gather_on_root(comm, nodes),
        "input_indices": gather_on_root(comm, domain.input_indices[own]),
        "inside": gather_on_root(comm, domain.inside[own]),
        "points": gather_on_root(comm, domain.points[own]),
    }
    parts = {name: [gather_objects(comm, x) for x in blocks] for name, blocks in matrices.items()}

    def save() -> list[Path]:
        whole = {
            name: sparse.block_diag([sparse.vstack(block) for block in blocks], format="csr")
            for name, blocks in parts.items()
        }
        record = metadata_json(domain, metadata)
        if path.suffix.lower() == ".npz":
            return _save_npz(path, rows, whole, record)
        return _save_market(path, rows, whole, record, axis_names(domain))

    return on_root(comm, save) or []


def _save_npz(
    path: Path, rows: dict[str, Any], matrices: dict[str, Any], record: str
) -> list[Path]:
    arrays = {
        f"{name}_{part}": getattr(matrix, part)
        for name, matrix in matrices.items()
        for part in ("data", "indices", "indptr")
    }
    with drafted(path) as draft, draft.open("wb") as file:
        np.savez(file, format_version=FORMAT_VERSION, metadata=record, **rows, **arrays)
    return [path]


def _market_files(path: Path, names: Iterable[str]) -> list[Path]:
    files = [path.with_stem(f"{path.stem}_{name}") for name in names]
    return [*files, path.with_name(f"{path.stem}_nodes.csv")]


def _save_market(
    path: Path, rows: dict[str, Any], matrices: dict[str, Any], record: str, axes: list[str]
) -> list[Path]:
    paths = _market_files(path, matrices)
    with drafted_together(paths) as drafts:
        for draft, matrix in zip(drafts, matrices.values(), strict=False):
            with draft.open("wb") as file:
                io.mmwrite(file, sparse.tril(matrix), comment=record, symmetry="symmetric")
        table = np.column_stack(list(rows.values()))
        header = ",".join(["node", "input_index", "inside", *axes])
        formats = ["%d", "%d", "%d", *["%.17g"] * len(axes)]
        np.savetxt(drafts[-1], table, fmt=formats, delimiter=",", header=header, comments="")
    return paths
