"""Decompress within the limits, whatever a file claims about its own size."""

import io
import lzma
import zlib
from collections.abc import Callable
from pathlib import PurePosixPath
from typing import Any
from zipfile import ZIP_DEFLATED, ZIP_STORED, ZipFile, ZipInfo

from ..errors import InputError
from ..support import limits
from .faults import broken

ZIP_SIGNATURE = b"PK\x03\x04"

# Any reader holds its input, a decoded copy and the arrays.
_COPIES = 3
_LZMA_DICTIONARY_BYTES = 2**28  # four times what the highest preset takes


def require_room(size: float) -> None:
    """Refuse a size that a file claims or unpacks to, before that fills the memory."""
    limits.require_unpacked(size)
    require_readable(size)


def require_readable(size: float) -> None:
    """Refuse to read `size` bytes if the copies that reading makes would not fit in memory."""
    limits.require_memory(_COPIES * size, "reading it", "Check that it is the right file")


def unpack(content: bytes, opener: Callable[[io.BytesIO], Any]) -> bytes:
    """Decompress through an `opener` such as `gzip.open`, and check the limits after each piece."""
    packed, plain = io.BytesIO(content), io.BytesIO()
    with opener(packed) as stream:
        while piece := stream.read(2**22):
            plain.write(piece)
            limits.require_unpacked(plain.tell(), packed.tell())
            require_readable(plain.tell())
    return plain.getvalue()


def unpack_xz(content: bytes) -> bytes:
    """Like `unpack`. `lzma.open` would allocate whatever dictionary the file asks for."""
    plain, rest = io.BytesIO(), content
    while rest:  # files may be joined end to end, with zeros between them
        decoder = lzma.LZMADecompressor(memlimit=_LZMA_DICTIONARY_BYTES)
        while not decoder.eof:
            if decoder.needs_input and not rest:
                raise broken("it cannot be decompressed, since its end is missing")
            try:
                plain.write(decoder.decompress(rest, 2**22))
            except lzma.LZMAError as error:
                raise broken(f"it cannot be decompressed ({error})") from error
            rest = b""
            limits.require_unpacked(plain.tell(), len(content))
            require_readable(plain.tell())
        rest = decoder.unused_data.lstrip(b"\0")
    return plain.getvalue()


def member_names(archive: ZipFile) -> list[str]:
    """The files in an archive, without hidden ones such as the namesakes that macOS adds."""
    files = (name for name in archive.namelist() if not name.endswith("/"))
    return [name for name in files if not PurePosixPath(name).name.startswith(".")]


def unzipped(archive: ZipFile, member: ZipInfo) -> bytes:
    """A member of an archive, whose declared size must have passed `require_room`."""
    if member.flag_bits & 1:
        raise InputError("it is protected by a password. Unpack it first.")
    # zipfile bounds its output for these methods only, and only if it is given a size.
    if member.compress_type not in (ZIP_STORED, ZIP_DEFLATED):
        raise InputError("it is compressed by another method than deflate. Unpack it first.")
    with archive.open(member) as stream:
        return stream.read(member.file_size + 1)


def inflate(packed: bytes, size: int, *, is_lzma: bool = False) -> bytes:
    """Decompress a block to at most its declared `size`, which must have passed `require_room`."""
    decoder = (
        lzma.LZMADecompressor(memlimit=_LZMA_DICTIONARY_BYTES) if is_lzma else zlib.decompressobj()
    )
    try:
        block = decoder.decompress(packed, max(size, 0) + 1)
    except (zlib.error, lzma.LZMAError) as error:
        raise broken(f"a block of it cannot be decompressed ({error})") from error
    if len(block) > size:
        raise broken(f"a block of it unpacks to more than the {size} bytes that it declares")
    if not decoder.eof:
        raise broken("a compressed block of it has no end")
    return block
