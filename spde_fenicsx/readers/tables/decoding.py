"""Turns a table's bytes into UTF-8. The encoding matters here, since names and labels are kept."""

import codecs
import io
import re
from collections.abc import Iterator

from ...errors import Argument, InputError, Part
from ..text import marked_encoding

_CONTROLS = re.compile(b"[\0-\x08\x0e-\x19]")
_MOST_CONTROLS = 0.02

# Translates the escapes that stand for bytes which are not UTF-8, as if they were cp1252.
_WESTERN = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or "\ufffd" for byte in range(128, 256)
}

SAVE_AS_CSV = "Save or export the table as CSV."


def decoded(content: bytes, code_page: str | None) -> tuple[bytes, bool]:
    """The text in UTF-8, and whether its letters beyond ASCII are only a guess."""
    is_guess = False
    if wide := marked_encoding(content) or _unmarked_utf16(content):
        content = _strictly(content, wide, f"The file is damaged or not text. {SAVE_AS_CSV}")
    elif code_page and (content.isascii() or not _is_utf8(content)):
        content = _strictly(content, code_page, "Name another with ", Argument("encoding"), ".")
    elif is_guess := not _is_utf8(content):
        content = content.decode("utf-8", "surrogateescape").translate(_WESTERN).encode()
    if b"\0" in content:  # Exports of fixed width pad their text with zero bytes.
        content = b"".join(_unpadded(content))
    start = content[:4096]
    if b"\0" in content or len(_CONTROLS.findall(start)) > _MOST_CONTROLS * len(start):
        raise InputError(f"it is a binary file, not text. {SAVE_AS_CSV}")
    content = content.replace(codecs.BOM_UTF8, b"").rstrip(b"\x1a").replace(b"\r\r\n", b"\n")
    if re.match(rb'\s*+(\[?\s*+\{\s*"|<\?xml|<\w++\s++xmlns)', content):
        raise InputError(
            "it holds JSON or XML, not rows of cells. If it is a layer of points, correct its "
            f"suffix. {SAVE_AS_CSV}"
        )
    return content if b"\n" in content else content.replace(b"\r", b"\n"), is_guess


def _unpadded(content: bytes) -> Iterator[bytes]:
    """The content in pieces, without the zero bytes at the ends of cells."""
    stream = io.BytesIO(content)
    while piece := stream.read(2**16) + stream.readline():
        yield re.sub(b'(?<!\0)\0++(?=[,;\t|"\r\n])', b"", piece)


def _is_utf8(content: bytes) -> bool:
    try:
        return content.isascii() or bool(content.decode())
    except UnicodeDecodeError:
        return False


def _unmarked_utf16(content: bytes) -> str | None:
    """Recognise UTF-16 without a byte-order mark, in which ASCII has a zero in every other byte."""
    start = content[:4096]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > max(len(start) / 4, 10 * min(even, odd)):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _strictly(content: bytes, encoding: str, *cure: Part) -> bytes:
    """Convert from `encoding` to UTF-8, or raise an error that ends with `cure`."""
    try:
        return content.decode(encoding).encode(errors="replace")
    except UnicodeDecodeError as error:
        line = content[: error.start].decode(encoding, "replace").count("\n") + 1
        raise InputError(f"line {line} is not text in the encoding {encoding}. ", *cure) from None
