"""Decompress within the limits, whatever a file claims about its own size."""

import io
import lzma
import zlib
from typing import IO

from .. import limits
from .faults import broken

# Any reader holds its input, a decoded copy and the arrays.
_COPIES = 3
_LZMA_DICTIONARY_BYTES = 2**28  # four times what the highest preset takes


def require_room(size: float) -> None:
    """Refuse what a small file claims or unpacks to, before it fills the memory."""
    limits.require_unpacked(size)
    require_readable(size)


def require_readable(size: float) -> None:
    limits.require_memory(_COPIES * size, "reading it", "Check that it is the right file")


def unpack(stream: io.BufferedIOBase | IO[bytes]) -> bytes:
    content = io.BytesIO()
    while piece := stream.read(2**22):
        require_room(content.tell() + len(piece))
        content.write(piece)
    return content.getvalue()


def inflate(packed: bytes, size: int, *, is_lzma: bool = False) -> bytes:
    """A block of at most the declared `size`, which has passed `require_room`."""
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
