"""A walk over a .mat file's elements. SciPy trusts their types and sizes, and crashes on bad ones."""

import math
import struct
import zlib
from collections.abc import Iterator

from myoloop.errors import InputError

MAX_UNPACKED_BYTES = 2**30
_MATRIX, _COMPRESSED = 14, 15
_NUMBERS = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CELL, _STRUCT, _CHAR, _OPAQUE = 1, 2, 4, 17


def holds_objects(data: bytes, source: str) -> bool:
    """Whether there are classes such as tables, which SciPy cannot read. Raises if the file is malformed."""
    objects = False
    order, room = "<" if data[126:128] == b"IM" else ">", MAX_UNPACKED_BYTES
    for kind, body in _elements(memoryview(data)[128:], order):
        if kind == _COMPRESSED:
            unpacked = zlib.decompressobj().decompress(body, room + 1)
            room -= len(unpacked)
            if room < 0:
                raise InputError(f"{source}: it unpacks to over the limit of 1 GB. Save fewer variables.")
            ((kind, body),) = _elements(memoryview(unpacked), order)
        objects |= _check_matrix(kind, body, order, 0)
    return objects


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    at = 0
    while at < len(data):
        kind, size = struct.unpack_from(f"{order}II", data, at)
        # A small element keeps its size in the upper half of its type.
        kind, size, start = (kind & 0xFFFF, kind >> 16, at + 4) if kind >> 16 else (kind, size, at + 8)
        if start + size > len(data) or (start == at + 4 and size > 4):
            raise ValueError("an element runs past its end")
        yield kind, data[start : start + size]
        at += start + size - at if kind == _COMPRESSED else (start + size - at + 7) // 8 * 8


def _check_matrix(kind: int, body: memoryview, order: str, depth: int) -> bool:
    if kind != _MATRIX or depth > 20:
        raise ValueError("an element is no array, or is nested too deep")
    if not body:
        return False
    (_, flags), (_, dimensions), _, *content = _elements(body, order)
    bits, _ = struct.unpack(f"{order}II", flags)
    category = bits & 0xFF
    if category == _OPAQUE:
        _, description = content
        _check_matrix(*description, order, depth + 1)
        return True
    if category in (3, 5, 16):
        raise ValueError("or holds a sparse array, a function or an old-style object")
    count = math.prod(struct.unpack(f"{order}{len(dimensions) // 4}I", dimensions))
    if category == _STRUCT:
        (_, length), (_, names), *content = content
        count *= max(1, len(names) // struct.unpack(f"{order}I", length)[0]) if names or count > 1 else 0
    if category in (_CELL, _STRUCT):
        if count != len(content):
            raise ValueError("a cell or struct has the wrong size")
        return sum(_check_matrix(*item, order, depth + 1) for item in content) > 0
    if len(content) != 1 + (bits >> 11 & 1) or any(item[0] not in _NUMBERS for item in content):
        raise ValueError("an array has no data")
    if not (category == _CHAR or 6 <= category <= 15) or count > len(content[0][1]) or len(dimensions) < 8:
        raise ValueError("an array has the wrong type or size")
    return False
