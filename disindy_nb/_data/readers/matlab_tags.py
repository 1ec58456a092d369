"""Checks the structure of a MATLAB version 5 file before scipy reads it.

scipy trusts the tags: a wrong type crashes the interpreter, and a wrong size is allocated.
"""

import math
import struct
import zlib
from pathlib import Path

from ..._errors import DisindyError
from ..limits import check_memory
from ..names import format_shape

_MATRIX, _COMPRESSED = 14, 15
_DATA_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CELL, _STRUCT, _OBJECT, _CHAR, _SPARSE, _FUNCTION, _OPAQUE = 1, 2, 3, 4, 5, 16, 17
_NUMERIC = range(6, 16)
_LOGICAL_FLAG, _COMPLEX_FLAG = 0x200, 0x800
_MAX_DEPTH = 64


def validate_variables(path: Path, order: str) -> list[str]:
    """The names of the variables that may hold data. `order` is the byte order, as in struct."""
    total = path.stat().st_size
    check_memory("The file", total)
    file, names = _Stream(memoryview(path.read_bytes())[128:], order), []
    while file.remaining >= 8:
        kind, size = file.read_numbers("II")
        body = file.read_bytes(size)
        if kind == _COMPRESSED:
            tag = zlib.decompressobj().decompress(body[:1024], 8)
            kind, size = _Stream(memoryview(tag), order).read_numbers("II")
            total += size
            check_memory("The file", total)
            body = memoryview(zlib.decompressobj().decompress(body, size + 4096))[8:]
        if kind != _MATRIX:
            raise _build_damage_error()
        flags, name = _Stream(body, order).check_matrix(0)
        if flags & 0xFF in (_CELL, _STRUCT, _OBJECT, *_NUMERIC) and not flags & _LOGICAL_FLAG:
            names.append(name)
    return names


class _Stream:
    """Walks through elements as scipy does: by what each holds, not by the size that it declares.

    Octave declares wrong sizes for some strings, and for the structs and cells around them.
    """

    def __init__(self, content: memoryview, order: str) -> None:
        self.content, self.order, self.position = content, order, 0

    @property
    def remaining(self) -> int:
        return len(self.content) - self.position

    def read_bytes(self, size: int) -> memoryview:
        if size > self.remaining:
            raise _build_damage_error()
        self.position += size
        return self.content[self.position - size : self.position]

    def read_numbers(self, layout: str) -> tuple[int, ...]:
        return struct.unpack(self.order + layout, self.read_bytes(struct.calcsize(layout)))

    def read_data(self) -> memoryview:
        """Return the bytes of an element that holds numbers or text."""
        [kind] = self.read_numbers("I")
        if size := kind >> 16:  # up to four bytes of data share the tag
            body = self.read_bytes(4)[:size]
        else:
            [size] = self.read_numbers("I")
            body = self.read_bytes(size)
            self.position += min(-size % 8, self.remaining)
        if kind & 0xFFFF not in _DATA_TYPES or len(body) < size:
            raise _build_damage_error()
        return body

    def read_integers(self) -> tuple[int, ...]:
        body = self.read_data()
        return struct.unpack_from(f"{self.order}{len(body) // 4}i", body)

    def check_matrix(self, depth: int) -> tuple[int, str]:
        """Checks an array of any class, and gives its flags and its name."""
        _, _, flags, _ = self.read_numbers("IIII")
        category, parts = flags & 0xFF, 1 + bool(flags & _COMPLEX_FLAG)
        shape = (1, 1) if category == _OPAQUE else self.read_integers()
        name = "" if category == _OPAQUE else bytes(self.read_data()).decode("latin-1")
        # Every value takes a byte at least, but for structs without fields.
        too_many = category != _SPARSE and math.prod(shape) > max(self.remaining, 10**6)
        if len(shape) < 2 or min(shape) < 0 or too_many:
            raise DisindyError(
                f"An array declares {format_shape(shape)} values, more than the file holds, so the "
                "file is damaged. Copy or export it again."
            )
        # For each class, the number of plain elements and then of arrays that it holds.
        counts = dict.fromkeys(_NUMERIC, (parts, 0)) | {
            _CHAR: (1, 0),
            _SPARSE: (2 + parts, 0),
            _CELL: (0, math.prod(shape)),
            _FUNCTION: (0, 1),
            _OPAQUE: (3, 1),
        }
        if category in (_STRUCT, _OBJECT):
            if category == _OBJECT:
                self.read_data()  # the name of its class
            name_length = max((1, *self.read_integers()))
            counts[category] = (0, math.prod(shape) * (len(self.read_data()) // name_length))
        if category not in counts or depth > _MAX_DEPTH:
            raise _build_damage_error()
        for _ in range(counts[category][0]):
            self.read_data()
        for _ in range(counts[category][1]):
            kind, size = self.read_numbers("II")
            if kind != _MATRIX:
                raise _build_damage_error()
            if size:
                self.check_matrix(depth + 1)
        return flags, name


def _build_damage_error() -> DisindyError:
    return DisindyError("The file is truncated or damaged. Copy or export it again.")
