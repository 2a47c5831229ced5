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
from contextlib import suppress
from functools import cache
from pathlib import Path

from mpi4py import MPI

from .. import system
from ..errors import SolverError
from ..parallel import on_root, raise_together
from ..support.janitor import removed_if_killed
from ..support.replacing import flush


def _can_run_code(folder: Path) -> bool:
    return not os.statvfs(folder).f_flag & getattr(os, "ST_NOEXEC", 0)


@cache
def _private_folder() -> Path:
    """A folder for this process alone, on the first file system that lets its code run."""
    for parent in (None, os.environ.get("XDG_RUNTIME_DIR"), "/var/tmp", "/dev/shm"):
        with suppress(OSError):
            if _can_run_code(Path(parent or tempfile.gettempdir())):
                folder = tempfile.mkdtemp(prefix="spde-fenicsx-", dir=parent)
                atexit.register(_remove_own, folder, os.getpid())
                return Path(folder)
    raise SolverError(
        "Compiled code has no place: the cache and the temporary folders are all read-only or "
        "mounted noexec. Set XDG_CACHE_HOME to a folder from which programs may run."
    )


def _remove_own(folder: str, owner: int) -> None:
    if os.getpid() == owner:  # and not a child that was forked
        shutil.rmtree(folder, ignore_errors=True)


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
        folder.mkdir(parents=True, exist_ok=True)
        if not _can_run_code(folder):
            raise PermissionError(folder)
        if (folder / name).is_dir():
            return folder / name
        draft = Path(tempfile.mkdtemp(prefix="draft-", dir=folder))
    except (OSError, RuntimeError):
        # Containers often have no home that can be written, and clusters mount theirs noexec.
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


def _toolchain() -> str:
    """Text that tells compilers apart, and the flags that the environment gives them."""
    command = system.compiler() or []
    programs = [Path(found).resolve() for word in command if (found := shutil.which(word))]
    flags = [os.environ.get(name) for name in ("CC", "CFLAGS", "CPPFLAGS", "LDFLAGS", "LDSHARED")]
    return repr([command, [(str(x), x.stat().st_size) for x in programs], flags])


def cached_folder(
    comm: MPI.Intracomm, kind: str, key: str, build: Callable[[Path], object]
) -> Path:
    """The cache's folder for `key`. If there is none yet, `build` is called to fill one.

    Collective. The compiler is added to the key, which may differ between ranks.
    """
    name = f"{kind}-{hashlib.sha256((key + _toolchain()).encode()).hexdigest()[:24]}"
    # Rank 0 goes first, so that on a shared disk the others find its work.
    on_root(comm, lambda: _find_or_build(name, build))
    with raise_together(comm):
        folder = _find_or_build(name, build)
    return folder
