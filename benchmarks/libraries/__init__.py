"""One module for each library, imported only by the process that measures it.

A module has `build_mesh(points, cells, roads)`, the clocked `sample(mesh, case)`, which gives a
`Draw`, and `versions()`. It may have `obstacle(mesh, case)`, which says why not to try.
"""

from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from importlib.util import find_spec
from types import ModuleType

import numpy as np

OURS = "ours"
MODULES = {
    OURS: "ours",
    "gstlearn": "gstlearn",
    "cholmod": "cholmod_blocks",
    "cholmod-operator": "cholmod_operator",
}
PEERS = ["gstlearn", "cholmod"]
DEFAULT = [OURS, *PEERS]

_IMPORTS = {"gstlearn": "gstlearn", "cholmod": "sksparse", "cholmod-operator": "sksparse"}


@dataclass(frozen=True)
class Draw:
    samples: np.ndarray  # (samples, nodes)
    describe: Callable[[], str]  # called after the clock has stopped
    input_rows: np.ndarray | slice  # each node's row among the points of the input


def why_missing(names: list[str]) -> str:
    """Empty if all these libraries are installed."""
    missing = {_IMPORTS[x] for x in names if x in _IMPORTS and find_spec(_IMPORTS[x]) is None}
    return bool(missing) * (
        f"This needs {', '.join(sorted(missing))}: "
        "`apt-get install libsuitesparse-dev libopenblas0-pthread`, then "
        "`./run pip install -c constraints.txt -e '.[benchmark]'`."
    )


def load(library: str) -> ModuleType:
    return import_module(f".{MODULES[library]}", __name__)
