"""Finds what GDAL does not report of an OpenStreetMap PBF file: truncation, and the ways' nodes."""

from collections.abc import Iterator
from itertools import accumulate
from typing import Any

from ...errors import InputError
from ..faults import broken
from ..unpacking import inflate, require_room

# The field numbers in the format's messages BlobHeader, Blob, and PrimitiveBlock with its parts.
_TYPE, _SIZE = 1, 3
_RAW, _RAW_SIZE, _ZLIB = 1, 2, 3
_GROUP, _WAY, _ID, _REFERENCES = 2, 3, 1, 8
_LARGEST_BLOCK = 2**25


def way_references(content: bytes) -> dict[int, bytes]:
    """The numbers of each way's nodes, still encoded, by the way's id."""
    if not content.startswith(b"\0\0") or content[6:15] != b"OSMHeader":
        raise InputError("it is not an OpenStreetMap PBF file. Check that the suffix is right.")
    references = {}
    for block in _data_blocks(content):
        for group in (value for number, value in _fields(block) if number == _GROUP):
            for way in (dict(_fields(value)) for number, value in _fields(group) if number == _WAY):
                signed_id = (way[_ID] + 2**63) % 2**64 - 2**63
                references[signed_id] = way.get(_REFERENCES, b"")
    return references


def count_nodes(packed: bytes) -> int:
    """How many nodes an encoded list holds."""
    return sum(byte < 128 for byte in packed)


def node_numbers(packed: bytes) -> list[int]:
    """Decode a list of nodes, which is stored as differences in zigzag encoding."""
    steps, position = [], 0
    while position < len(packed):
        value, position = _integer(packed, position)
        steps.append((value >> 1) ^ -(value & 1))
    return list(accumulate(steps))


def _data_blocks(content: bytes) -> Iterator[bytes]:
    blobs = list(_data_blobs(content))
    sizes = [len(blob[_RAW]) if _RAW in blob else blob[_RAW_SIZE] for blob in blobs]
    if max(sizes, default=0) > _LARGEST_BLOCK:
        raise broken("a block of it is larger than the format allows")
    require_room(sum(sizes))
    for blob, size in zip(blobs, sizes, strict=True):
        yield blob[_RAW] if _RAW in blob else inflate(blob[_ZLIB], size)


def _data_blobs(content: bytes) -> Iterator[dict[int, Any]]:
    position = 0
    while position < len(content):
        start = position + 4 + int.from_bytes(content[position : position + 4])
        header = dict(_fields(content[position + 4 : start])) if start <= len(content) else {}
        if _SIZE not in header or (position := start + header[_SIZE]) > len(content):
            raise broken("it ends inside a block")
        if header[_TYPE] == b"OSMData":
            blob = dict(_fields(content[start:position]))
            if _RAW not in blob and _ZLIB not in blob:
                raise InputError("it is not compressed with zlib. Convert it with `osmium cat`.")
            yield blob
        elif header[_TYPE] != b"OSMHeader":
            raise broken("a block of it has no known type")


def _fields(message: bytes) -> Iterator[tuple[int, Any]]:
    """The numbers and values of a Protocol Buffers message. PBF uses only integers and bytes."""
    position = 0
    while position < len(message):
        key, position = _integer(message, position)
        value, position = _integer(message, position)
        if key & 7 == 2:
            yield key >> 3, message[position : position + value]
            position += value
        else:
            yield key >> 3, value


def _integer(message: bytes, position: int) -> tuple[int, int]:
    """Read the variable-length integer at `position`. Returns it and the position after it."""
    value = 0
    for place, byte in enumerate(message[position : position + 10]):
        value |= (byte & 127) << 7 * place
        if byte < 128:
            return value, position + place + 1
    raise broken("a number in it has no end")
