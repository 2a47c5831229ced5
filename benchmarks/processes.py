"""Fresh single-threaded processes for the measurements."""

import os
import pickle
import shutil
import signal
import subprocess
import sys
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

ROOT = Path(__file__).parent.parent

_ONE_THREAD = {
    "OMP_NUM_THREADS": "1",
    # CHOLMOD asks for four threads whatever OMP_NUM_THREADS says, and they would share the core.
    "OMP_THREAD_LIMIT": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
}


class ChildError(RuntimeError):
    """A process failed; the message holds what it wrote to standard error."""

    def __init__(self, module: str, status: int, stderr: str) -> None:
        super().__init__(f"{module} ended with status {status}:\n{stderr}")
        last_line = stderr.strip().rpartition("\n")[2]
        self.summary = signal.strsignal(-status) if status < 0 else last_line


def pin_to_one_core(rank: int = 0) -> None:
    """Children inherit this. The first core tends to serve interrupts, so start from the last."""
    cores = sorted(os.sched_getaffinity(0), reverse=True)
    os.sched_setaffinity(0, {cores[rank % len(cores)]})


def command(module: str, ranks: int = 0) -> list[str]:
    """What runs a module of this package, under mpirun if given `ranks`."""
    python = [sys.executable, "-m", f"{__package__}.{module}"]
    folders = os.pathsep.join([str(Path(sys.executable).parent), *os.get_exec_path()])
    mpirun = shutil.which("mpirun", path=folders) or "mpirun"
    return [mpirun, "-n", str(ranks), *python] if ranks else python


def run_module(module: str, *arguments: str, ranks: int = 0, **environment: str) -> str:
    """The last line that a module of this package prints."""
    child = subprocess.run(
        [*command(module, ranks), *arguments],
        cwd=ROOT,
        env=os.environ | _ONE_THREAD | environment,
        capture_output=True,
        text=True,
    )
    if child.returncode:
        raise ChildError(" ".join([module, *arguments]), child.returncode, child.stderr)
    return child.stdout.strip().rpartition("\n")[2]


def call(function: Callable[..., Any], *arguments: Any, ranks: int = 0, **environment: str) -> Any:
    """The result of a function in a fresh process. Of several ranks, all but one return None."""
    with TemporaryDirectory() as folder:
        Path(folder, "call").write_bytes(pickle.dumps((function, arguments)))
        run_module("child", folder, ranks=ranks, **environment)
        return pickle.loads(Path(folder, "answer").read_bytes())


def run_main(part: str) -> None:
    """Run a part's `main` under the module's real name, by which children find its functions."""
    if sys.platform != "linux":
        sys.exit("The benchmark needs Linux, to pin processes and to read their peak memory.")
    try:
        import_module(part).main()
    except ChildError as error:
        sys.exit(str(error))
