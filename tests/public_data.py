"""The folder of public data, which is not part of the project. See docs/data.md."""

import json
import os
from pathlib import Path

import pytest

_VARIABLE = "SPDE_FENICSX_DATA"


class PublicData:
    """`data / name` gives the path of a public file, or skips the test if that file is absent."""

    def __init__(self, subfolder=""):
        self._subfolder = subfolder

    def __truediv__(self, name):
        if not (folder := os.environ.get(_VARIABLE)):
            pytest.skip(f"set {_VARIABLE} to the folder of public data")
        relative = Path(self._subfolder, name)
        if not (path := folder / relative).exists():
            pytest.skip(f"the folder that {_VARIABLE} names lacks {relative}")
        return PublicData(relative) if path.is_dir() else path


def mesh_cases():
    """The names of the meshes in facts.json, or one skipped case if that file is absent."""
    try:
        catalogue = json.loads((PublicData() / "facts.json").read_text())
    except pytest.skip.Exception as absence:
        return [pytest.param(None, marks=pytest.mark.skip(reason=absence.msg))]
    return [name for name, facts in catalogue.items() if facts["kind"] == "mesh"]
