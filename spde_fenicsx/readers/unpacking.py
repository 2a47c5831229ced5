"""Decompress within the limits, whatever a file claims about its own size."""

import io
import lzma
import zlib
from collections.abc import Callable
from typing import Any

from ..support import limits
from .faults import broken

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
    packed, plain = io.BytesIO(content), io.BytesIO()
    with opener(packed) as stream:
        while piece := stream.read(2**22):
            plain.write(piece)
            limits.require_unpacked(plain.tell(), packed.tell())
            require_readable(plain.tell())
    return plain.getvalue()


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
