"""An HDF5 file that is written in bounded memory, and that reports a full disk."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from io import FileIO
from pathlib import Path
from typing import Any

# HDF5's own limit lets the records of the datasets grow to hundreds of megabytes in memory.
_METADATA_CACHE_BYTES = 1 << 17


class _Stream(FileIO):
    """A file that records a failed write instead of raising it inside HDF5.

    HDF5 loses some such errors, and after others it cannot close its file.
    """

    failure: OSError | None = None

    def write(self, data: Any) -> int:
        rest = memoryview(data)
        size = rest.nbytes
        try:
            while rest and self.failure is None:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.failure = OSError(*error.args)  # with no traceback to hold HDF5's buffer
        return size

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = self.failure or error
            return 0

    def raise_failure(self) -> None:
        if self.failure is not None:
            raise self.failure


class Store:
    def __init__(self, path: Path, file: Any, stream: _Stream) -> None:
        self.path, self._file, self._stream = path, file, stream

    def room(self, name: str, shape: tuple[int, ...], dtype: Any) -> int:
        """Make an empty dataset, and return the offset of its values in the file, in bytes."""
        from h5py import h5d, h5p

        options = h5p.create(h5p.DATASET_CREATE)
        options.set_alloc_time(h5d.ALLOC_TIME_EARLY)
        options.set_fill_time(h5d.FILL_TIME_NEVER)
        dataset = self._file.create_dataset(name, shape, dtype, dcpl=options)
        dataset.flush()  # or its destructor would, where an exception such as Ctrl-C is lost
        self._stream.raise_failure()
        return dataset.id.get_offset()


@contextmanager
def new_store(path: Path, attributes: Mapping[str, Any]) -> Iterator[Store]:
    import h5py

    with _Stream(path, "w+") as stream:
        # The format of HDF5 1.8. In the older one, each new dataset rewrites the names of all.
        with h5py.File(stream, "w", libver=("v108", "v108")) as file:
            cache = file.id.get_mdc_config()
            cache.set_initial_size = True
            cache.initial_size = cache.min_size = cache.max_size = _METADATA_CACHE_BYTES
            file.id.set_mdc_config(cache)
            file.attrs.update(attributes)
            yield Store(path, file, stream)
        stream.raise_failure()
