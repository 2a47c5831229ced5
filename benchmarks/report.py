"""The comparison with the peers as Markdown."""

import platform
from importlib.metadata import version

from . import machine
from .cases import TOLERANCE, Case
from .libraries import OURS, PEERS
from .markdown import header, row, verdict
from .measure import Measurement

Outcome = Measurement | str  # or why there is none
Runs = dict[str, list[Outcome]]  # by library

_HEADER = header(
    *("<Case", "<Library", "Runs", "Mesh (s)", "Time (s)", "Peak (MiB)", "Mean square"),
    *("Edge step", "<Note", "Faster peer / ours", "Target"),
)

# Chance moves the edge step of one sample by less than a percent.
_STEP_TOLERANCE = 0.03


def _measured(runs: Runs) -> dict[str, list[Measurement]]:
    """Of the libraries that have any, fastest first."""
    found = {name: [x for x in runs[name] if isinstance(x, Measurement)] for name in runs}
    return {name: sorted(found[name], key=lambda x: x.timing) for name in runs if found[name]}


def peer_seconds(runs: Runs) -> dict[str, float]:
    return {name: x[0].timing.seconds for name, x in _measured(runs).items() if name in PEERS}


def _rows(name: str, case: Case, runs: Runs) -> list[str]:
    measured, peers = _measured(runs), peer_seconds(runs)
    rows = []
    for library in runs:
        if library not in measured:
            rows.append(row([name, library, "0", *[""] * 5, str(runs[library][0]), "", ""]))
            continue
        repeats, best = measured[library], measured[library][0]
        excess = best.edge_step / measured.get(OURS, repeats)[0].edge_step - 1
        result = ["", ""]
        if library == OURS and peers:
            ratio = min(peers.values()) / best.timing.seconds
            result = [verdict(f"{ratio:.2f}", ratio >= case.target), f"{case.target:g}"]
        cells = [
            str(len(repeats)),
            f"{min(run.mesh_seconds for run in repeats):.2f}",
            str(best.timing),
            f"{max(run.peak_bytes for run in repeats) / 2**20:.0f}",
            f"{best.mean_square:.2f}",
            f"{best.edge_step:.4f}" + f" ({excess:+.0%})" * (abs(excess) > _STEP_TOLERANCE),
            best.note,
        ]
        rows.append(row([name, library, *cells, *result]))
    return rows


def markdown(cases: dict[str, Case], results: dict[str, Runs]) -> str:
    lines, notes, versions = [_HEADER], [], {}
    for name, case in cases.items():
        lines += _rows(name, case, results[name])
        nodes = case.nodes
        for best, *_ in _measured(results[name]).values():
            nodes, versions[best.versions] = best.nodes, None
        notes.append(
            f"{name}: {case.shape}, {nodes:,} nodes, ν = {case.nu:g}, "
            f"range {case.range:g}, samples: {case.samples}"
        )
    notes += [
        "A percentage marks an edge step that differs from ours: that library draws another field",
        f"Best of the runs, tolerance {TOLERANCE:g}, one core of {machine.cpu_model()}",
        f"Python {platform.python_version()}, NumPy {version('numpy')}, SciPy {version('scipy')}",
        *versions,
    ]
    return "\n".join([*lines, "", *(f"- {note}" for note in notes)])
