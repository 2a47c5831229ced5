"""Time the README's command and --help, from the start of the process to its end."""

import os
import resource
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

from . import options, processes
from .clock import Timing
from .markdown import header, row, verdict

README_COMMAND = "sample sphere --range 0.5 --nu 0.8 --plot sphere.png"
MOST_HELP_SECONDS = 0.5


def timed_command(words: str, folder: Path) -> Timing:
    """`folder` takes the output and the caches, of compiled code and of Matplotlib's fonts."""
    environment = os.environ | {"XDG_CACHE_HOME": str(folder), "OPENBLAS_NUM_THREADS": "1"}
    # An installed package has its bytecode.
    for name in ("PYTHONDONTWRITEBYTECODE", "MPLCONFIGDIR"):
        environment.pop(name, None)

    def clocks() -> tuple[float, float]:
        usage = resource.getrusage(resource.RUSAGE_CHILDREN)
        return time.perf_counter(), usage.ru_utime + usage.ru_stime

    command = [sys.executable, "-m", "spde_fenicsx", *words.split()]
    start = clocks()
    child = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    stop = clocks()
    if child.returncode:
        raise processes.ChildError(f"spde-fenicsx {words}", child.returncode, child.stderr)
    return Timing(stop[0] - start[0], stop[1] - start[1])


def main() -> None:
    parser = options.parser_for("startup", __doc__, repeat=3)
    arguments = parser.parse_args()
    if arguments.nodes:
        parser.error("the command chooses its own mesh: leave out --nodes")
    processes.pin_to_one_core()
    turns = []
    for _ in range(arguments.repeat):
        with TemporaryDirectory() as folder:
            commands = README_COMMAND, README_COMMAND, "--help"
            turns.append([timed_command(words, Path(folder)) for words in commands])
    cold, warm, usage = map(min, zip(*turns, strict=True))
    print(header("<Command", "<Cache", "Time (s)"))
    print(row([f"`spde-fenicsx {README_COMMAND}`", "empty", str(cold)]))
    print(row(["the same", "warm", str(warm)]))
    print(
        row(["`spde-fenicsx --help`", "", verdict(str(usage), usage.seconds < MOST_HELP_SECONDS)])
    )
    print(f"\n- Best of {arguments.repeat} on one core; --help may take {MOST_HELP_SECONDS} s")


if __name__ == "__main__":
    processes.run_main(__spec__.name)
