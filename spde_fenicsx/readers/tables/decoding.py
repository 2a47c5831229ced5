"""Turns a table's bytes into text. The encoding matters here, since names and labels are kept."""

import re

from ...errors import Argument, InputError, Part
from ..text import marked_encoding

_CONTROLS = re.compile("[\0-\x08\x0e-\x19]")
_MOST_CONTROLS = 0.02

# Translates the escapes that stand for bytes which are not UTF-8, as if they were cp1252.
_WESTERN = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or "\ufffd" for byte in range(128, 256)
}

SAVE_AS_CSV = "Save or export the table as CSV."


def decoded(content: bytes, code_page: str | None) -> tuple[str, bool]:
    """Text with Unix line ends, and whether its letters beyond ASCII are only a guess."""
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"it is an Excel workbook, not text. {SAVE_AS_CSV}")
    is_guess = False
    if wide := marked_encoding(content) or _unmarked_utf16(content):
        text = _strictly(content, wide, f"The file is damaged or not text. {SAVE_AS_CSV}")
    else:
        text = content.decode("utf-8", "surrogateescape")
        is_guess = re.search("[\udc80-\udcff]", text) is not None
        if code_page and (is_guess or text.isascii()):
            text = _strictly(content, code_page, "Name another with ", Argument("encoding"), ".")
            is_guess = False
        elif is_guess:
            text = text.translate(_WESTERN)
    # Exports of fixed width pad their text with zero bytes.
    text = re.sub('\0+(?=[,;\t|"\r\n])', "", text)
    if "\0" in text or len(_CONTROLS.findall(text[:4096])) > _MOST_CONTROLS * len(text[:4096]):
        raise InputError(f"it is a binary file, not text. {SAVE_AS_CSV}")
    if re.match(r'\s*(\[?\s*\{\s*"|<\?xml)', text.lstrip("\ufeff")):
        raise InputError(f"it holds JSON or XML, not rows of cells. {SAVE_AS_CSV}")
    text = text.replace("\ufeff", "").rstrip("\x1a")
    return re.sub("\r*\n|\r", "\n", text), is_guess


def checked_code_page(name: str) -> str:
    try:
        "a".encode(name)
    except (LookupError, ValueError):
        raise InputError(
            Argument("encoding"),
            f" is {name!r}, which names no encoding. Use one such as cp1252, cp1251, gbk or "
            "shift_jis.",
        ) from None
    return name


def _unmarked_utf16(content: bytes) -> str | None:
    """A table is mostly digits and separators, of which every other byte is zero in UTF-16."""
    start = content[:4096]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > max(len(start) / 4, 10 * min(even, odd)):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _strictly(content: bytes, encoding: str, *cure: Part) -> str:
    try:
        return content.decode(encoding)
    except UnicodeDecodeError as error:
        line = content[: error.start].decode(encoding, "replace").count("\n") + 1
        raise InputError(f"line {line} is not text in the encoding {encoding}. ", *cure) from None
