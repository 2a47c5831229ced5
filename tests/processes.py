"""Runs Python in fresh processes, on any number of ranks and under a time limit."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parent.parent

# Copied before MPI starts, since it leaves variables that would confuse another mpirun.
_ENVIRONMENT = dict(os.environ)
_ENVIRONMENT.pop("PYTHONDONTWRITEBYTECODE", None)  # as in conftest.py
_PATH = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])

# Ranks share the cores with pytest's workers, so those that wait must sleep instead of spinning.
_CROWDED = {
    "MPIR_CVAR_CH4_PROGRESS_THROTTLE": "1",
    "MPIR_CVAR_CH4_PROGRESS_THROTTLE_NO_PROGRESS_COUNT": "100",
}


def start_python(*arguments, ranks=1, cwd=ROOT, env=None):
    command = [sys.executable, *map(str, arguments)]
    if ranks > 1:
        command = [shutil.which("mpirun", path=_PATH), "-n", str(ranks), *command]
        env = {**_CROWDED, **(env or {})}
    return _start(command, cwd, env)


def run_shell(line, cwd=ROOT, env=None):
    """Run a line as a user would whose environment is the present one."""
    return finish(_start(["bash", "-c", line], cwd, {**_CROWDED, "PATH": _PATH, **(env or {})}))


def _start(command, cwd, env):
    return subprocess.Popen(
        command,
        cwd=cwd,
        env={**_ENVIRONMENT, "OPENBLAS_NUM_THREADS": "1", **(env or {})},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )


def finish(process, timeout=180):
    try:
        stdout, stderr = process.communicate(timeout=timeout)
    except subprocess.TimeoutExpired:
        process.terminate()  # mpirun passes this on to its ranks
        stdout, stderr = process.communicate(timeout=30)
        raise AssertionError(f"no end after {timeout} s:\n{stdout}\n{stderr}") from None
    return subprocess.CompletedProcess(process.args, process.returncode, stdout, stderr)


def run_python(*arguments, timeout=180, **options):
    return finish(start_python(*arguments, **options), timeout)
