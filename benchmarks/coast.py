"""Time the reading and meshing of an island with a coast of a million vertices."""

import json
import resource
import time
import warnings
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from . import options, processes
from .markdown import header, row, verdict

MOST_SECONDS, MOST_BYTES = 20, 1e9
DOUBLINGS = 18
CASES: dict[str, dict[str, Any]] = {
    "`h=5, buffer=30`": {"h": 5, "buffer": 30},
    "`h=5`": {"h": 5},
    "the default `h`": {},
}


def save_island(path: Path, doublings: int) -> int:
    """Write a GeoJSON island of 200 km, whose coast has the dimension 1.25, and count its vertices.

    Each round moves the middle of every edge to a random side, so the coast also crosses itself.
    """
    rng, coast = np.random.default_rng(1), np.exp(0.5j * np.pi * np.arange(5))
    for _ in range(doublings):
        edges = np.diff(coast)
        middles = coast[:-1] + edges * (0.5 + 0.285j * rng.choice([-1, 1], len(edges)))
        coast = np.insert(coast, np.arange(1, len(coast)), middles)
    ring = np.column_stack([20 + 1.4 * coast.real, 45 + coast.imag]).round(8)
    path.write_text(json.dumps({"type": "Polygon", "coordinates": [ring.tolist()]}))
    return len(ring) - 1


def meshed(path: Path, sizes: dict[str, Any]) -> tuple[int, float, float]:
    """The nodes, the seconds from the first import on, and the peak memory of the process."""
    start = time.perf_counter()
    import spde_fenicsx as spde

    with warnings.catch_warnings(action="ignore", category=spde.ModelWarning):
        nodes = spde.domains.read(path, unit="km", **sizes).num_nodes
    peak = 1024.0 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return nodes, time.perf_counter() - start, peak


def main() -> None:
    parser = options.parser_for("coast", __doc__, repeat=1)
    arguments = parser.parse_args()
    if arguments.nodes:
        parser.error("the cases choose their own meshes: leave out --nodes")
    processes.pin_to_one_core()
    print(header("<Mesh", "Nodes", "Time (s)", "Memory (GB)"))
    with TemporaryDirectory() as folder:
        # In a process of its own, since children would inherit the peak memory of this one.
        vertices = processes.call(save_island, path := Path(folder, "island.geojson"), DOUBLINGS)
        for name, sizes in CASES.items():
            runs = [processes.call(meshed, path, sizes) for _ in range(arguments.repeat)]
            nodes, seconds, peak = min(runs)
            time_cell = verdict(f"{seconds:.1f}", seconds < MOST_SECONDS)
            memory_cell = verdict(f"{peak / 1e9:.2f}", peak < MOST_BYTES)
            print(row([name, f"{nodes:,}", time_cell, memory_cell]), flush=True)
    print(f"\n- {vertices:,} vertices in lon/lat, with lengths in km, on one core")
    print(
        f"- The import, reading and meshing may take {MOST_SECONDS} s and {MOST_BYTES / 1e9:g} GB"
    )


if __name__ == "__main__":
    processes.run_main(__spec__.name)
