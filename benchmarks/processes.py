"""Fresh single-threaded processes for the measurements."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

_ONE_THREAD = {
    "OMP_NUM_THREADS": "1",
    # CHOLMOD asks for four threads whatever OMP_NUM_THREADS says, and they would share the core.
    "OMP_THREAD_LIMIT": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
}


class ChildError(RuntimeError):
    """A process failed; the message holds what it wrote to standard error."""


def pin_to_one_core() -> None:
    """Children inherit this. The first core tends to serve interrupts, so take the last."""
    if sys.platform != "linux":
        sys.exit("The benchmark needs Linux, to pin processes and to read their peak memory.")
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})


def run_module(module: str, *arguments: str, ranks: int = 0, **environment: str) -> str:
    """The last line that a module of this package prints, under mpirun if given `ranks`."""
    command = [sys.executable, "-m", f"{__package__}.{module}", *arguments]
    if ranks:
        folders = os.pathsep.join([str(Path(sys.executable).parent), *os.get_exec_path()])
        command = [shutil.which("mpirun", path=folders) or "mpirun", "-n", str(ranks), *command]
    child = subprocess.run(
        command,
        cwd=Path(__file__).parent.parent,
        env=os.environ | _ONE_THREAD | environment,
        capture_output=True,
        text=True,
    )
    if child.returncode:
        described = " ".join([module, *arguments])
        raise ChildError(f"{described} ended with status {child.returncode}:\n{child.stderr}")
    return child.stdout.strip().rpartition("\n")[2]
