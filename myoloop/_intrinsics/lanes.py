"""Arrays of several bodies, interleaved so that each number lies beside its like in the others.

A kernel that is given `Interleaved.together` reads every float as `LANES`, and so steps all the bodies at
once. One that is given `Interleaved.lane(k)` sees an ordinary array of one body, over the same memory.
"""

from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils

from myoloop._intrinsics.vectors import LANE_COUNT, LANES

_WORD = 8
_ROW = _WORD * LANE_COUNT


class _Together(np.ndarray):
    """Only a bundle can hand it to a kernel. A record's integers are those of the first lane."""


class _RecordType(types.Record):
    @property
    def dtype(self) -> np.dtype:
        """NumPy has no type for its fields."""
        return np.dtype(f"V{self.size}")


extending.register_model(_RecordType)(extending.models.RecordModel)


@extending.typeof_impl.register(_Together)
def _typeof(array: _Together, context: Any) -> Any:
    if not array.dtype.fields:
        return types.Array(LANES, array.ndim, "C")
    members = [
        (name, {"type": LANES if kind.kind == "f" else numba.from_dtype(kind), "offset": offset})
        for name, (kind, offset, *_) in array.dtype.fields.items()
    ]
    return types.Array(_RecordType(members, array.itemsize, aligned=True), array.ndim, "C")


def _spread(element: np.dtype) -> np.dtype:
    """With room for the other lanes after each word."""
    if not (fields := element.fields):
        return np.dtype(f"V{_ROW}")
    return np.dtype(
        {
            "names": list(fields),
            "formats": [field[0] for field in fields.values()],
            "offsets": [field[1] * LANE_COUNT for field in fields.values()],
            "itemsize": element.itemsize * LANE_COUNT,
        }
    )


class Interleaved:
    """`LANE_COUNT` copies of an array of floats, or of records whose every field is one word."""

    def __init__(self, like: np.ndarray) -> None:
        # A vector must lie on a multiple of its size, and a late lane's last record ends past the others'.
        self._memory = np.zeros(like.nbytes * LANE_COUNT + 2 * _ROW, np.uint8)
        self._start, self._shape = -self._memory.ctypes.data % _ROW, like.shape
        self._element = _spread(like.dtype)
        #: (words, lanes).
        self.words = np.ndarray((like.nbytes // _WORD, LANE_COUNT), np.int64, self._memory, self._start)
        self.words[:] = words_of(like)[:, None]

    @property
    def together(self) -> Any:
        return _Together(self._shape, self._element, self._memory, self._start)

    def lane(self, k: int) -> Any:
        if self._element.fields:
            return np.ndarray(self._shape, self._element, self._memory, self._start + k * _WORD)
        return self.words.view(float)[:, k].reshape(self._shape)


def words_of(array: np.ndarray) -> np.ndarray:
    """Over the same memory, in the order of `Interleaved.words`."""
    return array.reshape(-1).view(np.int64)


@extending.intrinsic
def prefetch(typing: Any, table: Any, row: Any) -> Any:
    """Have the processor fetch a row of a table, which need not exist, while it does other work."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        array = context.make_array(table)(context, builder, values[0])
        byte, word = ir.IntType(8), ir.IntType(32)
        rows, row_bytes = (builder.extract_value(part, 0) for part in (array.shape, array.strides))
        is_negative = builder.icmp_signed("<", values[1], rows.type(0))
        index = builder.select(is_negative, builder.add(values[1], rows), values[1])
        start = builder.gep(builder.bitcast(array.data, byte.as_pointer()), [builder.mul(index, row_bytes)])
        kind = ir.FunctionType(ir.VoidType(), [start.type, word, word, word])
        fetch = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        with cgutils.for_range_slice(builder, rows.type(0), row_bytes, rows.type(_ROW)) as (offset, _):
            builder.call(fetch, [builder.gep(start, [offset]), word(0), word(3), word(1)])
        return context.get_dummy_value()

    return types.none(table, types.intp), generate
