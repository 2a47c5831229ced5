"""The arrays of an XDMF file: in its text, or in a local HDF5 or binary file."""

import math
from pathlib import Path, PureWindowsPath
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from ..errors import InputError
from .faults import broken, excerpt
from .hdf5 import stored_array
from .text import check_numbers

_KINDS = {"float": "f", "int": "i", "uint": "u"}


class Items(NamedTuple):
    root: Element
    folder: Path

    def resolved(self, element: Element) -> Element:
        """What an element refers to within this file, or itself."""
        if not (reference := element.get("Reference")):
            return element
        path = (element.text or "").strip() if reference == "XML" else reference
        if (target := self.root.find("." + path.removeprefix("/Xdmf"))) is None:
            raise broken(f"its reference {excerpt(path)} leads nowhere")
        return target

    def array(self, item: Element) -> Any:
        """A NumPy array, or a `StoredArray` if it is in HDF5. `[:]` makes either the former."""
        item = self.resolved(item)
        values: Any
        if (kind := item.get("ItemType", "Uniform")).lower() != "uniform":
            raise InputError(f"its mesh is stored as a {kind}. Save it again with plain arrays.")
        shape = [int(word) for word in item.attrib["Dimensions"].split()]
        text, storage = (item.text or "").strip(), item.get("Format", "XML").upper()
        if storage == "XML":
            check_numbers(text)
            values = np.fromstring(text, sep=" ")
        elif storage == "BINARY":
            number = (item.get("NumberType") or item.get("DataType") or "Float").lower()
            order = {"big": ">", "little": "<"}.get(item.get("Endian", "").lower(), "=")
            dtype = order + _KINDS[number] + item.get("Precision", "4")
            values = np.fromfile(self._file(text), dtype, offset=int(item.get("Seek", 0)))
            values = values[: math.prod(shape)]
        else:
            name, _, dataset = text.rpartition(":")
            values = stored_array(self._file(name), dataset)
        if values.size != math.prod(shape):
            raise broken(f"an array has {values.size} numbers, but its dimensions are {shape}")
        return values.reshape(*shape)

    def _file(self, name: str) -> Path:
        # Some programs store the path at which they wrote, and the pair has moved since.
        beside = self.folder / PureWindowsPath(name).name
        for file in (self.folder / name, beside):
            if file.is_file():
                return file
        raise InputError(
            f"its data file {name} is missing; only local files are opened. Copy it to {beside}."
        )
