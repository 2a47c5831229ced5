"""NumPy's .npy and .npz, written row by row."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from io import BytesIO
from pathlib import Path
from typing import IO, Any
from zipfile import ZipFile, ZipInfo

import numpy as np
from mpi4py import MPI
from numpy.typing import DTypeLike, NDArray

from ..domains import Domain
from ..domains.summary import count_cells
from ..errors import InputError
from ..parallel import on_root
from ..parallel.shared_file import send_to_root, shared_file
from ..support.outputs import drafted
from .record import FORMAT_VERSION
from .series import Request, Series, entered_on_root, require_distinct


def write_npy(request: Request) -> None:
    domain, arrays = request.domain, request.arrays
    if len(arrays) != 1:
        raise InputError(
            f"A .npy file holds one array, but {len(arrays)} were given. Pass exactly one, as in "
            "write(path, domain, u=u), or use .npz."
        )
    header = _header(_shape(arrays[0], domain), np.float64)
    draft: Any
    with entered_on_root(domain.comm, lambda: drafted(request.path)) as draft:
        on_root(domain.comm, lambda: draft.write_bytes(header))
        with shared_file(domain.comm, draft) as file:
            for number, row in enumerate(arrays[0].rows):
                file.write(len(header) + 8 * number * domain.num_nodes, row)


def write_npz(request: Request) -> None:
    domain, comm = request.domain, request.domain.comm
    nodes = domain.num_nodes
    mesh: dict[str, tuple[int, NDArray[Any]]] = {
        "points": (nodes, domain.points),
        "cells": (count_cells(domain), domain.cells),
        "input_indices": (nodes, domain.input_indices),
        "inside": (nodes, domain.inside),
    }
    scalars = {"format_version": FORMAT_VERSION, "metadata": request.record}
    request.require_printable_names()
    require_distinct([*mesh, *scalars, *(series.name for series in request.arrays)])

    archive: Any
    with entered_on_root(comm, lambda: _archive(request.path, scalars)) as archive:

        def save(name: str, shape: tuple[int, ...], dtype: DTypeLike, parts: Iterable[Any]) -> None:
            with entered_on_root(comm, lambda: _member(archive, name)) as file:
                _stream(comm, file, shape, dtype, parts)

        for series in request.arrays:
            save(series.name, _shape(series, domain), np.float64, series.rows)
        for name, (total, part) in mesh.items():
            save(name, (total, *part.shape[1:]), part.dtype, [part])


def _shape(series: Series, domain: Domain) -> tuple[int, ...]:
    return (domain.num_nodes,) if series.count is None else (series.count, domain.num_nodes)


def _stream(
    comm: MPI.Intracomm, file: Any, shape: tuple[int, ...], dtype: DTypeLike, parts: Iterable[Any]
) -> None:
    on_root(comm, lambda: file.write(_header(shape, dtype)))
    for part in parts:
        send_to_root(comm, part, lambda _, rows: file.write(rows.data))


def _header(shape: tuple[int, ...], dtype: DTypeLike) -> bytes:
    fields = {"descr": np.dtype(dtype).str, "fortran_order": False, "shape": shape}
    np.lib.format.write_array_header_1_0(header := BytesIO(), fields)
    return header.getvalue()


@contextmanager
def _archive(path: Path, scalars: dict[str, Any]) -> Iterator[ZipFile]:
    with drafted(path) as draft, draft.open("wb") as file, ZipFile(file, "w") as archive:
        for name, value in scalars.items():
            with _member(archive, name) as member:
                np.save(member, value, allow_pickle=False)
        yield archive


def _member(archive: ZipFile, name: str) -> IO[bytes]:
    return archive.open(ZipInfo(f"{name}.npy"), "w", force_zip64=True)
