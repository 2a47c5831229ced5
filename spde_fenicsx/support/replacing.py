"""Puts finished drafts in the place of earlier files, so that no failure loses the earlier ones."""

import errno
import os
import secrets
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path


def replace(drafts: Mapping[Path, Path]) -> None:
    """Rename each draft (a value) to its target (the key), and wait until both are on the disk."""
    for target, draft in drafts.items():
        flush(draft)
        if target.exists():
            with suppress(OSError):  # Some file systems have no permissions.
                draft.chmod(target.stat().st_mode)
    if len(drafts) == 1:
        [(target, draft)] = drafts.items()
        draft.replace(target)
    else:
        _replace_set(drafts)
    for folder in {target.parent for target in drafts}:
        with suppress(OSError):  # A folder can be writable and yet not readable.
            flush(folder)


def _replace_set(drafts: Mapping[Path, Path]) -> None:
    """Move all earlier files aside before any draft takes its place, so old and new never mix.

    An exception undoes the renames. A kill may leave the set incomplete, and the earlier files
    are then beside it as NAME.earlier-*.
    """
    tag = f"earlier-{secrets.token_hex(3)}"
    aside = {old: old.with_name(f"{old.name}.{tag}") for old in drafts if old.exists()}
    moves = [*aside.items(), *((draft, target) for target, draft in drafts.items())]
    try:
        for source, destination in moves:
            source.replace(destination)
    except BaseException:
        for source, destination in reversed(moves):
            if destination.exists() and not source.exists():
                destination.replace(source)
        raise
    for earlier in aside.values():
        earlier.unlink()


def flush(path: Path) -> None:
    """Wait until the file is on the disk. A full disk may be reported only at this point."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # The file system cannot flush.
            raise
    finally:
        os.close(descriptor)
