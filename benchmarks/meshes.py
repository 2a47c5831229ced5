"""The benchmark's meshes as plain arrays, made once and kept in the user's cache."""

import os
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from . import processes, shapes


@dataclass(frozen=True)
class Roads:
    """What the points of a road network, in degrees, do not tell."""

    width: float
    lengths: np.ndarray  # of the cells, along the road


def cache_path(shape: str, nodes: int) -> Path:
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    return cache / "spde-fenicsx" / "benchmarks" / f"{shape}-{nodes}.npz"


def make(shape: str, nodes: int) -> None:
    arrays = shapes.MAKERS[shape](nodes)
    path = cache_path(shape, nodes)
    path.parent.mkdir(parents=True, exist_ok=True)
    # An interrupted run must not leave half a file under the final name.
    partial = path.with_suffix(f".{os.getpid()}.npz")
    np.savez(partial, **arrays)
    partial.replace(path)


def provide(shape: str, *sizes: int) -> None:
    """Make those that are not in the cache, each in a process of its own."""
    for nodes in sizes:
        if not cache_path(shape, nodes).exists():
            print(f"Making {cache_path(shape, nodes)}", file=sys.stderr)
            processes.run_module("meshes", shape, str(nodes))


def load(shape: str, nodes: int) -> tuple[np.ndarray, np.ndarray]:
    """Points and cells of the mesh that `make` saved."""
    with np.load(cache_path(shape, nodes)) as arrays:
        return arrays["points"], arrays["cells"]


def load_roads(shape: str, nodes: int) -> Roads | None:
    with np.load(cache_path(shape, nodes)) as arrays:
        return Roads(float(arrays["width"]), arrays["lengths"]) if "lengths" in arrays else None


if __name__ == "__main__":
    make(sys.argv[1], int(sys.argv[2]))
