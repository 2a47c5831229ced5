"""Removes scratch files even if this process is killed, and so cannot do it itself."""

import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

# The read ends when the pipe closes, as it does however this process ends.
_SCRIPT = 'trap "" HUP INT TERM; read -r _; rm -rf -- "$1" 2>/dev/null'


@contextmanager
def removed_if_killed(path: Path) -> Iterator[None]:
    """Should the process end within the block, a shell that outlives it removes `path`."""
    try:
        # In its own session, as mpirun and terminals signal whole process groups. It keeps
        # standard error, so that whoever waits for that to close finds the work done.
        shell = subprocess.Popen(
            ["/bin/sh", "-c", _SCRIPT, "spde-fenicsx-janitor", path.absolute()],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            env={"PATH": "/usr/bin:/bin"},
            start_new_session=True,
        )
    except OSError:
        shell = None  # a stray file is no reason to give up the work
    try:
        yield
    finally:
        if shell is not None:
            shell.kill()
            shell.communicate()
