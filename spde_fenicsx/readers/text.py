"""Decodes the text of meshes and maps, and names the line in which it is malformed."""

import codecs
import re

from ..errors import InputError
from .faults import broken, excerpt

NUMBER = r"[-+]?+(?:(?:[0-9]++\.?+[0-9]*+|\.[0-9]++)(?:[eE][-+]?+[0-9]++)?+|(?i:nan|inf))"
_NUMBERS = re.compile(rf"\s*+(?:{NUMBER}(?:\s++|\Z))*+")

# The little-endian mark of UTF-32 begins with that of UTF-16, so it comes first.
_WIDE_ENCODINGS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
}


def marked_encoding(content: bytes) -> str | None:
    """UTF-16 or UTF-32, if the content starts with the byte-order mark of one."""
    return next((name for name, bom in _WIDE_ENCODINGS.items() if content.startswith(bom)), None)


def decode(content: bytes) -> str:
    """Decode a file to text with Unix line ends.

    Bytes that are not UTF-8 are replaced, since they can stand only in names and comments.
    """
    text = content.decode(marked_encoding(content) or "utf-8", errors="replace")
    if "\0" in text:
        raise InputError(
            "it holds zero bytes where text should be. Check that the suffix is right and the "
            "file complete, and save it as UTF-8."
        )
    # Files joined end to end have byte-order marks inside too; DOS ends a file with Ctrl-Z.
    return text.replace("\ufeff", "").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def without_comments(text: str) -> str:
    """Remove comments from # on, and turn tabs and other white space into plain spaces."""
    return re.sub(r"[^\S \n]", " ", re.sub(r"#.*", "", text))


def filled_lines(text: str) -> list[str]:
    """The lines that are not blank."""
    return [line for line in text.split("\n") if line.strip()]


def check_lines(text: str, pattern: str, expected: str) -> None:
    """Refuse the first line that is not blank and does not match `pattern`. Margins are ignored."""
    if bad := re.search(rf"(?mi)^(?! *+(?:{pattern})? *$)", text):
        raise bad_line(text, bad.start(), expected)


def bad_line(text: str, start: int, expected: str) -> InputError:
    """The error for the line that begins at the position `start`."""
    number, line = text.count("\n", 0, start) + 1, text[start:].partition("\n")[0].strip()
    cause = f"line {number} is {excerpt(line)}, where {expected} should be"
    if re.search(r"\d,\d", line):
        return InputError(f"{cause}. Write numbers with decimal points and spaces between them.")
    return broken(cause)


def check_numbers(text: str, start: int = 0, end: int | None = None) -> None:
    """Refuse the first line with a word that is not a number, and name that line."""
    valid = _NUMBERS.match(text, start, len(text) if end is None else end)
    if valid and valid.end() < valid.endpos:
        raise bad_line(text, text.rfind("\n", 0, valid.end()) + 1, "numbers")
