"""Arrays in a local HDF5 file, of which any process can read a part."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ..errors import InputError
from .faults import broken
from .files import require_room


@dataclass(frozen=True)
class StoredArray:
    """A dataset that has not been read yet. It is taken as `shape`, whatever its own is."""

    file: Path
    name: str
    shape: tuple[int, ...]

    def __len__(self) -> int:
        return self.shape[0]

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def reshape(self, *shape: int) -> "StoredArray":
        """As NumPy's, where only the first length may be -1."""
        if shape[:1] == (-1,):
            shape = (self.size // math.prod(shape[1:]), *shape[1:])
        if math.prod(shape) != self.size or min(shape, default=0) < 0:
            raise broken(f"the {self.size} numbers of {self.name} do not fill rows of {shape[-1]}")
        return replace(self, shape=shape)

    def __getitem__(self, rows: slice) -> Any:
        start, stop, _ = rows.indices(len(self))
        width = math.prod(self.shape[1:])
        with _opened(self.file, self.name) as dataset:
            step = max(math.prod(dataset.shape[1:]), 1)
            first, skipped = divmod(start * width, step)
            values = dataset[first : -(-stop * width // step)].ravel()
        return values[skipped:][: (stop - start) * width].reshape(stop - start, *self.shape[1:])


def stored_array(file: Path, name: str) -> StoredArray:
    with _opened(file, name) as dataset:
        return StoredArray(file.absolute(), name, dataset.shape)


@contextmanager
def _opened(file: Path, name: str) -> Iterator[Any]:
    import h5py

    elsewhere = InputError(
        f"{file.name} keeps {name} behind a link or in other files, which are never opened. "
        "Save the mesh again with its arrays in that file."
    )
    try:
        with file.open("rb") as stream, h5py.File(stream, "r") as store:
            node = store
            for step in filter(None, name.split("/")):
                if (link := node.get(step, getlink=True)) is None:
                    raise broken(f"{file.name} holds no array {name}")
                if not isinstance(link, h5py.HardLink):
                    raise elsewhere
                node = node[step]
            if node.is_virtual or node.external:
                raise elsewhere
            require_room(node.nbytes)
            yield node
    except OSError as error:
        raise broken(f"its data file {file.name} cannot be read as HDF5 ({error})") from error
