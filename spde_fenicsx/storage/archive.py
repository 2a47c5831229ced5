"""Nested plain data in one .npz file, which holds no pickle. Nothing here communicates.

The entry `layout` names this kind of file, and `format_version` its version. `metadata` is JSON,
in which {"array": NAME} stands for the entry NAME. Those entries are arrays of numbers.
"""

import io
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any
from zipfile import ZipFile

import numpy as np

from ..errors import InputError
from ..readers.files import load
from ..readers.unpacking import require_room, unzipped
from ..support.outputs import drafted

LAYOUT = "spde-fenicsx saved object"
FORMAT_VERSION = 1


def write_archive(path: Path, data: Mapping[str, Any]) -> None:
    arrays: dict[str, Any] = {}

    def plain(name: str, value: Any) -> Any:
        if isinstance(value, np.ndarray):
            arrays[name] = value
            return {"array": name}
        if isinstance(value, Mapping):
            return {key: plain(f"{name}.{key}", x) for key, x in value.items()}
        if isinstance(value, list | tuple):
            return [plain(f"{name}.{k}", x) for k, x in enumerate(value)]
        return value.item() if isinstance(value, np.generic) else value

    metadata = json.dumps({key: plain(key, x) for key, x in data.items()})
    header: dict[str, Any] = {"layout": LAYOUT, "format_version": FORMAT_VERSION}
    with drafted(path) as draft, draft.open("wb") as file:
        np.savez(file, **header, metadata=metadata, **arrays)


def read_archive(path: Path) -> dict[str, Any]:
    try:
        content = load(path, may_be_archive=True)
        if not content.startswith(b"PK"):
            raise InputError("it is no .npz file. Name one that spde.save has written.")
        return _unpacked(ZipFile(io.BytesIO(content)))
    except InputError as error:
        raise InputError(f"Cannot read {path}: ", error) from None
    except Exception as error:  # zipfile, NumPy and json each have many kinds
        raise InputError(
            f"Cannot read {path}: it is damaged ({error}). Copy or save it again."
        ) from None


def _unpacked(archive: ZipFile) -> dict[str, Any]:
    require_room(sum(member.file_size for member in archive.infolist()))

    def entry(name: str) -> Any:
        content = unzipped(archive, archive.getinfo(f"{name}.npy"))
        return np.lib.format.read_array(io.BytesIO(content), allow_pickle=False)

    if "layout.npy" not in archive.namelist() or str(entry("layout")) != LAYOUT:
        raise InputError(
            "it was not written by spde.save. The arrays of spde.write and of the commands' -o "
            "open with numpy.load."
        )
    if (version := int(entry("format_version"))) > FORMAT_VERSION:
        raise InputError(
            f"it has the format version {version}, but this release knows only up to "
            f"{FORMAT_VERSION}. Upgrade spde-fenicsx."
        )

    def with_arrays(value: dict[str, Any]) -> Any:
        return entry(value["array"]) if value.keys() == {"array"} else value

    return dict(json.loads(str(entry("metadata")), object_hook=with_arrays))
