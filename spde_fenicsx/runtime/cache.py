"""The folder of compiled code, safe against simultaneous starts and killed builds.

An entry is built under a private name and then renamed, so it is either whole or absent. There
is no lock that could be left behind, or that a cluster's file system could refuse.
"""

import atexit
import hashlib
import os
import shutil
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path

from mpi4py import MPI

from ..errors import SolverError
from ..parallel import on_root, raise_together
from ..support.janitor import removed_if_killed
from ..support.replacing import flush


@cache
def _private_folder() -> Path:
    folder = tempfile.mkdtemp(prefix="spde-fenicsx-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)


def _shared_folder() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache", "spde-fenicsx").expanduser()


def _publish(draft: Path, entry: Path) -> None:
    """Rename a finished draft to its entry in the cache."""
    try:
        # Without flushing, a crash could leave an entry of empty files that fails every later run.
        for file in draft.iterdir():
            flush(file)
        draft.chmod(0o755)
        draft.rename(entry)
    except OSError as error:
        if not entry.is_dir():  # otherwise another process was first
            raise SolverError(
                f"Compiled code cannot be kept in {entry.parent}: {error.strerror}. Make room "
                "there, or set XDG_CACHE_HOME to another folder."
            ) from None


def _find_or_build(name: str, build: Callable[[Path], object]) -> Path:
    try:
        folder = _shared_folder()
        if (folder / name).is_dir():
            return folder / name
        folder.mkdir(parents=True, exist_ok=True)
        draft = Path(tempfile.mkdtemp(prefix="draft-", dir=folder))
    except (OSError, RuntimeError):
        # Containers often have no home that can be written.
        folder = _private_folder()
        if (folder / name).is_dir():
            return folder / name
        draft = Path(tempfile.mkdtemp(dir=folder))
    with removed_if_killed(draft):
        try:
            build(draft)
            _publish(draft, folder / name)
        finally:
            shutil.rmtree(draft, ignore_errors=True)
    return folder / name


def cached_folder(
    comm: MPI.Intracomm, kind: str, key: str, build: Callable[[Path], object]
) -> Path:
    """The cache's folder for `key`. If there is none yet, `build` is called to fill one.

    Collective. The key may differ between ranks, as it does on different processors.
    """
    name = f"{kind}-{hashlib.sha256(key.encode()).hexdigest()[:24]}"
    # Rank 0 goes first, so that on a shared disk the others find its work.
    on_root(comm, lambda: _find_or_build(name, build))
    with raise_together(comm):
        folder = _find_or_build(name, build)
    return folder
