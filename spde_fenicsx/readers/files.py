"""Get a file's bytes, and recognise files that cannot hold data at all."""

import bz2
import gzip
import re
import zlib
from pathlib import Path

from ..errors import InputError
from .faults import broken
from .unpacking import ZIP_SIGNATURE, require_readable, unpack, unpack_xz

_COMPRESSED_SUFFIXES = (".gz", ".bz2", ".xz")
_WEB_PAGE = re.compile(
    rb"(\xef\xbb\xbf)?\s*(<\?xml[^>]*>\s*)?(<!--.*?-->\s*)?<(!doctype\s+html|html|head|body)\b",
    re.IGNORECASE | re.DOTALL,
)


def format_suffix(path: Path) -> str:
    """The suffix in lower case, looking past that of a compression."""
    if path.suffix.lower() in _COMPRESSED_SUFFIXES:
        path = Path(path.stem)
    return path.suffix.lower()


def load(path: Path, *, may_be_archive: bool = False) -> bytes:
    """The file's content, decompressed. A ZIP archive needs its suffix, or `may_be_archive`."""
    content = _decompress(_read_bytes(path))
    if not content.removeprefix(b"\xef\xbb\xbf").strip():
        raise InputError("the file is empty. Copy or export it again.")
    if content.startswith(b"version https://git-lfs"):
        raise InputError("it is a Git LFS pointer, not the data. Fetch them with `git lfs pull`.")
    if _WEB_PAGE.match(content[:4096]):
        raise InputError("it is an HTML page. Download the raw file, not the page that shows it.")
    may_be_archive = may_be_archive or format_suffix(path) in (".zip", ".kmz")
    if content.startswith(ZIP_SIGNATURE) and not may_be_archive:
        raise InputError("it is a ZIP archive. Unpack it and name the file inside.")
    return content


def _read_bytes(path: Path) -> bytes:
    try:
        if path.is_dir():
            raise InputError("it is a folder. Name a file inside it.")
        if not path.exists() and re.match(r"/vsi|\w{2,}:/", str(path)):
            raise InputError("it is not a local file, and no other is opened. Download it first.")
        if not path.exists():
            where = "" if path.is_absolute() else f", which is relative to {Path.cwd()}"
            raise InputError(f"there is no such file. Check the path{where}.")
        if not path.is_file():
            raise InputError("it is a device or a pipe, which may never end. Save it as a file.")
        require_readable(path.stat().st_size)
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{error.strerror}. Check the path and its permissions.") from error


def _decompress(content: bytes) -> bytes:
    # The content decides, because browsers unpack downloads without renaming them.
    try:
        if content.startswith(b"\x1f\x8b\x08"):
            return unpack(content, gzip.open)
        if re.match(rb"BZh[1-9](1AY&SY|\x17rE8P\x90)", content):
            return unpack(content, bz2.open)
        if content.startswith(b"\xfd7zXZ\0"):
            return unpack_xz(content)
    except InputError:
        raise
    except (OSError, EOFError, ValueError, zlib.error) as error:
        raise broken(f"it cannot be decompressed ({error})") from error
    return content
