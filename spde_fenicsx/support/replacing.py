"""Puts finished files in the place of earlier ones, so that a kill at any instant does no harm.

One rename does that for one file. For several, each name first becomes a link to its own earlier
content, through one link `now` that they share. One rename turns `now` to the new contents, and
then each name becomes a plain file again.
"""

import errno
import os
import secrets
import shutil
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

_SWITCH_PREFIX = ".switch-"


def replace(drafts: Mapping[Path, Path]) -> None:
    """Give each target its draft's content, on the disk. The drafts may remain."""
    for target, draft in drafts.items():
        flush(draft)
        if target.exists():
            with suppress(OSError):  # some file systems have no modes
                draft.chmod(target.stat().st_mode)
    folders = {target.parent for target in drafts}
    if len(drafts) == 1:
        [(target, draft)] = drafts.items()
        draft.replace(target)
    elif len(folders) == 1 and (switch := _new_switch(drafts)):
        _replace_at_once(switch, list(drafts))
    else:
        _replace_in_turn(drafts)
    _flush_folders(*folders)


def settle(path: Path) -> None:
    """If a kill has left `path` as a link through a switch, make plain files of its set."""
    if path.is_symlink():
        link = path.readlink()
        if link.parts[1:] == ("now", path.name) and link.parts[0].startswith(_SWITCH_PREFIX):
            _dissolve(path.parent / link.parts[0])


def _new_switch(drafts: Mapping[Path, Path]) -> Path | None:
    """A folder with both sets of contents, or None on a file system that has no links."""
    switch = next(iter(drafts)).with_name(_SWITCH_PREFIX + secrets.token_hex(6))
    try:
        for side in ("old", "new"):
            (switch / side).mkdir(parents=True)
        for target, draft in drafts.items():
            (switch / "new" / target.name).hardlink_to(draft)
            if target.exists():
                (switch / "old" / target.name).hardlink_to(target)
        (switch / "now").symlink_to("old")
        _flush_folders(switch / "old", switch / "new", switch, switch.parent)
    except BaseException as error:
        shutil.rmtree(switch, ignore_errors=True)
        if isinstance(error, OSError):
            return None
        raise
    return switch


def _replace_at_once(switch: Path, targets: list[Path]) -> None:
    def point(name: Path, to: Path) -> None:
        (switch / "link").symlink_to(to)
        (switch / "link").replace(name)

    try:
        for target in targets:
            point(target, Path(switch.name, "now", target.name))
        _flush_folders(switch.parent)
        point(switch / "now", Path("new"))
        _flush_folders(switch)
    finally:
        _dissolve(switch)


def _dissolve(switch: Path) -> None:
    """Each name that leads through the switch becomes the file that it shows, or nothing."""
    entries = [*switch.glob("old/*"), *switch.glob("new/*")]
    for name in {switch.with_name(entry.name) for entry in entries}:
        if name.is_symlink() and name.readlink() == Path(switch.name, "now", name.name):
            if name.exists():
                # Not moved: a reader may look for the data beside the place that a link leads to.
                (switch / "link").unlink(missing_ok=True)
                (switch / "link").hardlink_to(switch / "now" / name.name)
                (switch / "link").replace(name)
            else:
                name.unlink()
    _flush_folders(switch.parent)
    shutil.rmtree(switch, ignore_errors=True)


def _replace_in_turn(drafts: Mapping[Path, Path]) -> None:
    """A kill may leave the set incomplete, but never mixed, and the earlier files beside it."""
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
    """Wait until the file is on the disk, which may only now say that it is full."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # the file system has no such call
            raise
    finally:
        os.close(descriptor)


def _flush_folders(*folders: Path) -> None:
    for folder in folders:
        with suppress(OSError):  # a folder can be writable and yet not readable
            flush(folder)
