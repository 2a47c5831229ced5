"""The arrays of an XDMF file: in its text, or in a local HDF5 or binary file."""

import math
import os
from pathlib import Path, PureWindowsPath
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from ....errors import InputError
from ....support.limits import require_unpacked
from ...faults import broken, excerpt, shortened
from ...text import check_numbers
from ...unpacking import require_readable
from .hdf5 import stored_array

_KINDS = {"float": "f", "int": "i", "uint": "u"}


class Items:
    """Reads the DataItem elements of one XDMF file, whose data files are in `folder`."""

    def __init__(self, root: Element, folder: Path) -> None:
        self.root, self.folder = root, folder
        self._total = 0
        self._file_sizes: dict[Path, int] = {}

    def resolved(self, element: Element) -> Element:
        """What an element refers to within this file, or itself."""
        if not (reference := element.get("Reference")):
            return element
        path = (element.text or "").strip() if reference == "XML" else reference
        if (target := self.root.find("." + path.removeprefix("/Xdmf"))) is None:
            raise broken(f"its reference {excerpt(path)} leads nowhere")
        return target

    def array(self, item: Element) -> Any:
        """A DataItem as a NumPy array, or a `StoredArray` if it is in HDF5. `[:]` loads it."""
        item = self.resolved(item)
        values: Any
        if (kind := item.get("ItemType", "Uniform")).lower() != "uniform":
            raise InputError(
                f"its mesh is stored as a {shortened(kind)}. Save it again with plain arrays."
            )
        shape = [int(word) for word in item.attrib["Dimensions"].split()]
        text, storage = (item.text or "").strip(), item.get("Format", "XML").upper()
        if storage == "XML":
            check_numbers(text)
            self._count(8 * (values := np.fromstring(text, sep=" ")).size)
        elif storage == "BINARY":
            number = (item.get("NumberType") or item.get("DataType") or "Float").lower()
            order = {"big": ">", "little": "<"}.get(item.get("Endian", "").lower(), "=")
            dtype = order + _KINDS[number] + item.get("Precision", "4")
            file, size = self._file(text), max(math.prod(shape), 0)
            self._count(8 * size)
            require_readable(8 * size)
            values = np.fromfile(file, dtype, size, offset=int(item.get("Seek", 0)))
        else:
            name, _, dataset = text.rpartition(":")
            values = stored_array(self._file(name), dataset, self._count)
        if values.size != math.prod(shape):
            raise broken(
                f"an array has {values.size} numbers, but its dimensions are {shortened(shape)}"
            )
        return values.reshape(*shape)

    def _count(self, size: int) -> None:
        """Hold the arrays' total size, less that of the data files, to the limit on unpacking.

        The total matters because many grids may refer to the same array.
        """
        self._total += size
        require_unpacked(self._total - sum(self._file_sizes.values()))

    def _file(self, name: str) -> Path:
        # Some programs store the path at which they wrote, and the pair has moved since.
        beside = self.folder / PureWindowsPath(name).name
        for file in (self.folder / name, beside):
            if os.path.isfile(file):  # noqa: PTH113  (Path's raises for a name that is too long)
                self._file_sizes[file.resolve()] = file.stat().st_size
                return file
        raise InputError(
            f"its data file {shortened(name)} is missing; only local files are opened. "
            f"Copy it to {shortened(beside)}."
        )
