"""The public files that some parts need, which are not in the repository."""

import os
from pathlib import Path

ARMADILLO = "surfaces/armadillo.obj"
REAR_CASE = "surfaces/rear_case_binary.stl"
CHANNEL = "meshes/xdmf/mesh.xdmf"
ROADS = "networks/pems_edges.geojson"
SPEEDS = "networks/pems_speeds.csv"
SATELLITE = "kriging/heaton_satellite.csv.gz"
SIMULATED = "kriging/heaton_simulated.csv.gz"
CORTEX = "surfaces/fsaverage5_pial_left.gii.gz"
THICKNESS = "surfaces/fsaverage5_thick_left.gii.gz"
MEUSE = "kriging/meuse.csv"

_VARIABLE = "SPDE_FENICSX_DATA"


def path(name: str) -> Path:
    return Path(os.environ[_VARIABLE], name)


def why_missing(*names: str | None) -> str:
    """Empty if all the files are there. None stands for no file."""
    for name in filter(None, names):
        if not os.environ.get(_VARIABLE):
            return f"set {_VARIABLE} to a folder that holds {name}"
        if not path(name).exists():
            return f"{path(name)} does not exist"
    return ""
