"""Output files that appear whole or not at all. Each is written as a draft and then renamed.

Nothing here communicates over MPI.
"""

import os
import secrets
import stat
import zlib
from collections.abc import Collection, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from io import BytesIO
from pathlib import Path
from typing import Any

from ..errors import InputError
from . import checks, replacing
from .janitor import removed_if_killed

PICTURE_SUFFIXES = (".png", ".jpg", ".jpeg", ".pdf", ".svg")


def _draft_of(path: Path) -> Path:
    return path.with_name(f".draft-{secrets.token_hex(6)}{path.suffix}")


def _cannot_write(path: Path, error: OSError) -> InputError:
    cause = os.strerror(error.errno) if error.errno else str(error)
    return InputError(f"Cannot write {path}: {cause}. Choose another place, or make room there.")


def checked_output(path: Any, suffixes: Collection[str]) -> Path:
    """Check that `path` has one of the suffixes, and that a file can be written there now."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be a file's name, but it is {checks.shown(path)}.")
    path = Path(os.path.expanduser(path))  # noqa: PTH111  (which leaves an unknown ~name alone)
    if path.suffix.lower() not in suffixes:
        raise InputError(
            f"The suffix of {path} names no known format. Use one of {', '.join(suffixes)}."
        )
    try:
        if not path.parent.is_dir():
            raise InputError(f"Cannot write {path}: there is no folder {path.parent}. Create it.")
        if obstacle := _obstacle(path):
            raise InputError(f"Cannot write {path}, which is {obstacle}. Choose another name.")
        probe = _draft_of(path.resolve())
        try:
            probe.write_bytes(b"\0")  # a full disk may still take an empty file
        finally:
            probe.unlink(missing_ok=True)
    except OSError as error:
        raise _cannot_write(path, error) from None
    return path


def _obstacle(path: Path) -> str | None:
    """The reason why the existing file at `path` must not be replaced, or None."""
    try:
        earlier = path.stat()
    except FileNotFoundError:
        return None
    if not stat.S_ISREG(earlier.st_mode):
        return "a folder" if stat.S_ISDIR(earlier.st_mode) else "a device or a pipe"
    if not os.access(path, os.W_OK):
        return "read-only"
    folder = path.resolve().parent.stat()
    if folder.st_mode & stat.S_ISVTX and os.geteuid() not in (0, folder.st_uid, earlier.st_uid):
        return "another user's"
    return None


@contextmanager
def drafted(path: Path) -> Iterator[Path]:
    """Yield a temporary path beside `path`. Its file replaces `path` only if the block succeeds."""
    with drafted_together([path]) as [draft]:
        yield draft


@contextmanager
def drafted_together(paths: Sequence[Path]) -> Iterator[list[Path]]:
    """Like `drafted`, for files that belong together. Old and new files are never mixed."""
    try:
        # A symbolic link is followed, as it would be if the file were opened.
        drafts = {target: _draft_of(target) for target in map(Path.resolve, paths)}
        with ExitStack() as stack:
            for draft in drafts.values():
                stack.enter_context(removed_if_killed(draft))
                stack.callback(draft.unlink, missing_ok=True)
            yield list(drafts.values())
            replacing.replace(drafts)
    except OSError as error:
        raise _cannot_write(paths[0], error) from None


def save_picture(figure: Any, path: Path) -> None:
    """Save a Matplotlib figure in the format that the suffix names."""
    # In memory first, because Matplotlib's PDF writer hides a full disk behind another error.
    content = BytesIO()
    kind = path.suffix[1:].lower()
    # On shaded pictures, run lengths pack as well as zlib's full search in a quarter of the time.
    options = {"pil_kwargs": {"compress_type": zlib.Z_RLE}} if kind == "png" else {}
    figure.savefig(content, format=kind, **options)
    with drafted(path) as draft:
        draft.write_bytes(content.getvalue())
