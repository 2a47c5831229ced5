"""Removes temporary files even if this process is killed and cannot do so itself."""

import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

# The shell waits for its input to close, which happens however this process ends.
_SCRIPT = 'trap "" HUP INT TERM; read -r _; rm -rf -- "$1" 2>/dev/null'


@contextmanager
def removed_if_killed(path: Path) -> Iterator[None]:
    """If the process dies within the block, a shell that outlives it removes `path`."""
    try:
        # The shell gets its own session, since mpirun and terminals signal whole process groups.
        # It keeps standard error open, so a caller that waits for that finds the file removed.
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
