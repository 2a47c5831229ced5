"""Time the reading of tables of a million rows, and hold their memory against the limit's."""

import gzip
import os
import re
import warnings
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from . import machine, options, processes
from .clock import Timing, timed
from .markdown import header, row, verdict

ROWS = 1_000_000
MOST_SECONDS = 5
LIMIT = "SPDE_FENICSX_MAX_MEMORY_GB"

# Each spelling changes the plain text, whose rows are like "S17,8.123456,47.123456,12.34".
SPELLINGS: dict[str, Callable[[str], bytes]] = {
    "CSV": str.encode,
    "CSV, gzip": lambda text: gzip.compress(text.encode(), 1),
    "semicolons, decimal commas, CRLF": lambda text: (
        text.replace(",", ";").replace(".", ",").replace("\n", "\r\n").encode()
    ),
    "quoted names beyond ASCII": lambda text: re.sub(r"S(\d+)", r'"Süd, \1"', text).encode(),
    "a tenth of the values NA": lambda text: re.sub(r"[^,]*0\n", "NA\n", text).encode(),
    "GSLIB": lambda text: (
        "Rain\n4\nsite\nlon\nlat\nrain\n" + text.partition("\n")[2].replace(",", "  ")
    ).encode(),
}


def plain_text(rows: int) -> str:
    rng = np.random.default_rng(1)
    columns = rng.uniform([6, 46, 0], [10, 48, 100], (rows, 3)).tolist()
    lines = (f"S{k},{x:.6f},{y:.6f},{rain:.2f}\n" for k, (x, y, rain) in enumerate(columns))
    return "site,lon,lat,rain\n" + "".join(lines)


def measure(path: Path, rows: int) -> tuple[Timing, int, bool]:
    """The time, the growth of the peak memory, and whether a limit of that much refuses it."""
    import spde_fenicsx as spde

    read_table, before = spde.read_table, machine.peak_memory()
    with warnings.catch_warnings(action="error"):
        table, timing = timed(lambda: read_table(path, "rain"))
    growth = machine.peak_memory() - before
    if len(table) != rows or not 49 < np.nanmean(table["rain"]) < 51:
        raise RuntimeError(f"{table} has other values than were written.")
    os.environ[LIMIT] = str(max(growth, 1) / 1e9)
    try:
        read_table(path, "rain")
    except spde.InputError as error:
        return timing, growth, LIMIT in str(error)
    return timing, growth, False


def main() -> None:
    parser = options.parser_for("reading", __doc__, repeat=3)
    arguments = parser.parse_args()
    rows = arguments.nodes or ROWS
    processes.pin_to_one_core()
    text = plain_text(rows)
    print(header("<Table", "File (MB)", "Time (s)", "Memory (MB)", "<With that as the limit"))
    with TemporaryDirectory() as folder:
        path = Path(folder, "table")
        for name, spelling in SPELLINGS.items():
            size = path.write_bytes(spelling(text))
            turns = [processes.call(measure, path, rows) for _ in range(arguments.repeat)]
            timing, growth, is_refused = min(turns)
            time = verdict(str(timing), timing.seconds < MOST_SECONDS)
            limit = verdict("refused" if is_refused else "read", is_refused)
            print(row([name, f"{size / 1e6:.0f}", time, f"{growth / 1e6:.0f}", limit]), flush=True)
    print(
        f"\n- `spde.read_table` of {rows:,} rows, with the coordinates and one column as numbers. "
        f"Best of {arguments.repeat} on one core; it may take {MOST_SECONDS} s"
        "\n- The memory limit is true if it refuses a table that would reach it"
    )


if __name__ == "__main__":
    processes.run_main(__spec__.name)
