"""Hand a kernel many arrays as one pointer.

Passed as tuples, the loop's sixty arrays take about as long to unpack as a step takes to run, which
`benchmarks/closed_loop.py` measures.
Inside a kernel a bundle has the attributes of the named tuple that it was made from, compiled static methods
included. A plain tuple of like members has a length, and can be indexed.
"""

import hashlib
import math
import operator
from collections.abc import Iterator
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate

from myoloop._intrinsics.dispatcher import Callee
from myoloop._intrinsics.vectors import LANE_COUNT

T = TypeVar("T")


class _BundleType(types.Type):
    def __init__(self, contents: Any) -> None:
        self.contents = contents
        # The name goes into every symbol, and written out it would fill pages.
        digest = hashlib.sha256(repr((str(contents), *_method_sources(contents))).encode())
        super().__init__(f"Bundle({digest.hexdigest()[:16]})")


def _methods(kind: Any) -> dict[str, Callee]:
    members = vars(getattr(kind, "instance_class", object))
    functions = {name: getattr(member, "__func__", None) for name, member in members.items()}
    return {name: function for name, function in functions.items() if isinstance(function, Callee)}


def _method_sources(kind: Any) -> Iterator[str]:
    """A kernel's cache knows only what its module imports, so a change to a method must change the type."""
    yield from (method.source_digest() for method in _methods(kind).values())
    for member in kind if isinstance(kind, types.BaseTuple) else ():
        yield from _method_sources(member)


#: Numba takes as long to find the loop's type as the loop takes for a thousand steps.
_TYPES: dict[object, _BundleType] = {}


class _Bundle(int):
    """The address of a table of each array's address and shape."""

    _numba_type_: Any
    kept_alive: tuple[Any, Any]

    def __reduce__(self) -> Any:
        """A copy points to the copied arrays."""
        return bundle, self.kept_alive[:1]


def bundle(contents: T) -> T:
    """`contents` is a named tuple of arrays, each contiguous or one lane of several, and of such tuples."""
    table = np.array(list(_entries(contents)), np.uintp)
    pointer = _Bundle(table.ctypes.data)
    if (layout := _layout(contents)) not in _TYPES:
        _TYPES[layout] = _BundleType(numba.typeof(contents))
    pointer.kept_alive, pointer._numba_type_ = (contents, table), _TYPES[layout]
    return cast(T, pointer)


def _layout(item: Any) -> object:
    """All that decides the type."""
    if isinstance(item, tuple):
        return type(item), *map(_layout, item)
    return type(item), item.dtype, item.ndim, item.flags.writeable, item.flags.c_contiguous


@extending.typeof_impl.register(_Bundle)
def _typeof(value: _Bundle, context: Any) -> Any:
    return value._numba_type_


def _strides_of_lane(array: np.ndarray) -> tuple[int, ...]:
    return tuple(LANE_COUNT * array.itemsize * math.prod(array.shape[k + 1 :]) for k in range(array.ndim))


def _entries(item: Any) -> Iterator[int]:
    if isinstance(item, tuple):
        for member in item:
            yield from _entries(member)
    elif item.flags.c_contiguous or item.strides == _strides_of_lane(item):
        yield from (item.ctypes.data, *item.shape)
    else:
        raise ValueError("a bundle holds only C-contiguous arrays, and lanes")


def _length(kind: Any) -> int:
    return 1 + kind.ndim if isinstance(kind, types.Array) else sum(map(_length, kind))


def _member(builder: Any, kind: Any, table: Any, index: int) -> Any:
    return cgutils.gep_inbounds(builder, table, sum(map(_length, kind.types[:index])))


def _load(context: Any, builder: Any, kind: Any, table: Any) -> Any:
    if not isinstance(kind, types.Array):
        members = [_load(context, builder, k, _member(builder, kind, table, i)) for i, k in enumerate(kind)]
        return context.make_tuple(builder, kind, members)
    words = [builder.load(cgutils.gep_inbounds(builder, table, i)) for i in range(_length(kind))]
    for word in words:
        word.set_metadata("invariant.load", builder.module.add_metadata([]))
    itemsize = context.get_abi_sizeof(context.get_data_type(kind.dtype))
    strides = [cgutils.intp_t(itemsize if kind.layout == "C" else itemsize * LANE_COUNT)]
    for size in words[:1:-1]:
        strides.insert(0, builder.mul(strides[0], size))
    array = context.make_array(kind)(context, builder)
    data = builder.inttoptr(words[0], array.data.type)
    context.populate_array(
        array, data=data, shape=words[1:], strides=strides, itemsize=cgutils.intp_t(itemsize), meminfo=None
    )
    return array._getvalue()


@extending.register_model(_BundleType)
class _Model(extending.models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, ir.PointerType(cgutils.intp_t))


@extending.unbox(_BundleType)
def _unbox(kind: Any, pointer: Any, c: Any) -> Any:
    address = c.pyapi.long_as_voidptr(pointer)
    return extending.NativeValue(c.builder.bitcast(address, c.context.get_value_type(kind)))


@extending.infer_getattr
class _Attributes(AttributeTemplate):
    key = _BundleType

    def generic_resolve(self, kind: Any, name: str) -> Any:
        if method := _methods(kind.contents).get(name):
            return types.Dispatcher(method)
        member = dict(zip(kind.contents.fields, kind.contents, strict=True)).get(name)
        return _BundleType(member) if isinstance(member, types.BaseTuple) else member


@extending.lower_getattr_generic(_BundleType)
def _attribute(context: Any, builder: Any, kind: Any, table: Any, name: str) -> Any:
    if name in _methods(kind.contents):
        return context.get_dummy_value()  # its type says all that a call needs
    index = kind.contents.fields.index(name)
    member, place = kind.contents[index], _member(builder, kind.contents, table, index)
    return _load(context, builder, member, place) if isinstance(member, types.Array) else place


@extending.type_callable(operator.getitem)
def _type_of_item(context: Any) -> Any:
    return lambda kind, index: _BundleType(kind.contents.dtype) if isinstance(kind, _BundleType) else None


@extending.lower_builtin(operator.getitem, _BundleType, types.Integer)
def _item(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    offset = builder.mul(values[1], cgutils.intp_t(_length(signature.args[0].contents.dtype)))
    return builder.gep(values[0], [offset], inbounds=True)


@extending.type_callable(len)
def _type_of_count(context: Any) -> Any:
    return lambda kind: types.intp if isinstance(kind, _BundleType) else None


@extending.lower_builtin(len, _BundleType)
def _count(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return cgutils.intp_t(len(signature.args[0].contents))


@extending.intrinsic
def whole(typing: Any, kind: Any) -> Any:
    """The named tuple itself, for a kernel that was compiled for it."""
    return kind.contents(kind), lambda context, builder, _, values: _load(
        context, builder, kind.contents, values[0]
    )
