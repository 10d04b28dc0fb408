"""Several floats as one Numba value, for loops that the compiler will not vectorise by itself.

Table look-ups and Newton iterations defeat LLVM's vectoriser, and it turns their selects into branches
that the processor mispredicts. Arithmetic and every function here take floats and vectors alike, so a
formula is written once. LLVM maps the vectors to whatever the processor has. They exist only inside kernels.

A `VECTOR` is `WIDTH` neighbours in an array. `LANES` is one number of each of `LANE_COUNT` bodies.
"""

import operator
from collections.abc import Callable
from functools import reduce
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typeconv import Conversion
from numba.extending import intrinsic, lower_builtin, lower_cast, models, register_model, type_callable

WIDTH, LANE_COUNT = 4, 8
#: A float or a vector of them.
Real: TypeAlias = Any

_DOUBLE, _INT = ir.DoubleType(), ir.IntType(32)


class _Wide(types.Type):
    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__(f"myoloop.{type(self).__name__}{width}")


class _Floats(_Wide):
    def can_convert_from(self, typing: Any, other: Any) -> Any:
        return Conversion.safe if isinstance(other, types.Number) else None


class _Mask(_Wide):
    """What a comparison of vectors gives."""


VECTOR, LANES = _Floats(WIDTH), _Floats(LANE_COUNT)


@register_model(_Floats)
@register_model(_Mask)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        element = _DOUBLE if isinstance(kind, _Floats) else ir.IntType(1)
        super().__init__(manager, kind, ir.VectorType(element, kind.width))


def _widest(*kinds: Any) -> Any:
    return next((kind for kind in kinds if isinstance(kind, _Wide)), types.float64)


def _shuffle(builder: Any, a: Any, b: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(a, b, ir.VectorType(_INT, len(order))(order))


@lower_cast(types.Number, _Floats)
def _repeated(context: Any, builder: Any, kind: Any, wanted: Any, value: Any) -> Any:
    empty = context.get_value_type(wanted)(ir.Undefined)
    first = builder.insert_element(empty, context.cast(builder, value, kind, types.float64), _INT(0))
    return _shuffle(builder, first, first, [0] * wanted.width)


def _emitted(emit: Callable[..., Any]) -> Callable[..., Any]:
    """What generates an operation, on values that are first made equally wide."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        wanted = _widest(*signature.args)
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, *(context.cast(builder, value, kind, wanted) for value, kind in pairs))

    return generate


def _binary(emit: Callable[..., Any]) -> Any:
    return intrinsic(lambda typing, a, b: (_widest(a, b)(a, b), _emitted(emit)))


def _operator(symbol: Any, operand: type, emit: Callable[..., Any], result: type) -> None:
    """Generated in place, since Numba would compile an overload as a function of its own."""

    def result_of(a: Any, b: Any) -> Any:
        return result(_widest(a, b).width) if operand in (type(a), type(b)) else None

    type_callable(symbol)(lambda typing: result_of)
    for pair in ((operand, operand), (operand, types.Number), (types.Number, operand)):
        lower_builtin(symbol, *pair)(_emitted(emit))


def _unary(name: str) -> Any:
    """One of LLVM's own functions."""

    def emit(builder: Any, value: Any) -> Any:
        kind = value.type
        suffix = f"v{kind.count}f64" if isinstance(kind, ir.VectorType) else "f64"
        signature = ir.FunctionType(kind, [kind])
        function = cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.{suffix}")
        return builder.call(function, [value])

    return intrinsic(lambda typing, x: (_widest(x)(x), _emitted(emit)))


def _fused(name: str) -> Callable[..., Any]:
    """Arithmetic that may join a product and a sum into one instruction."""
    return lambda builder, a, b: getattr(builder, name)(a, b, flags=["contract"])


for _name, _symbols in {
    "fadd": (operator.add, operator.iadd),
    "fsub": (operator.sub, operator.isub),
    "fmul": (operator.mul,),
    "fdiv": (operator.truediv,),
}.items():
    for _symbol in _symbols:
        _operator(_symbol, _Floats, _fused(_name), _Floats)
_operator(operator.lt, _Floats, lambda builder, a, b: builder.fcmp_ordered("<", a, b), _Mask)
_operator(operator.gt, _Floats, lambda builder, a, b: builder.fcmp_ordered(">", a, b), _Mask)
_operator(operator.and_, _Mask, lambda builder, a, b: builder.and_(a, b), _Mask)
_operator(operator.or_, _Mask, lambda builder, a, b: builder.or_(a, b), _Mask)
type_callable(operator.neg)(lambda typing: lambda x: x if isinstance(x, _Floats) else None)
lower_builtin(operator.neg, _Floats)(_emitted(lambda builder, x: builder.fneg(x)))

sqrt, exp, magnitude, nearest_whole = map(_unary, ("sqrt", "exp", "fabs", "rint"))
#: Both return their second argument when the first is NaN.
larger = _binary(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
smaller = _binary(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))


@intrinsic
def within(typing: Any, value: Any, low: Any, high: Any) -> Any:
    """The value, held from `low` to `high`. NaN stays NaN."""

    def emit(builder: Any, value: Any, low: Any, high: Any) -> Any:
        raised = builder.select(builder.fcmp_ordered("<", value, low), low, value)
        return builder.select(builder.fcmp_ordered(">", value, high), high, raised)

    return _widest(value, low, high)(value, low, high), _emitted(emit)


@intrinsic
def where(typing: Any, mask: Any, yes: Any, no: Any) -> Any:
    kind = _Floats(mask.width) if isinstance(mask, _Mask) else types.float64
    return kind(mask, kind, kind), lambda context, builder, _, values: builder.select(*values)


def _whole_mask(comparison: str, bits: int) -> Any:
    """Whether a mask, or a single truth, compares so with these bits."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        integer = ir.IntType(getattr(signature.args[0], "width", 1))
        return builder.icmp_unsigned(comparison, builder.bitcast(values[0], integer), integer(bits))

    return intrinsic(lambda typing, mask: (types.boolean(mask), generate))


every, some = _whole_mask("==", -1), _whole_mask("!=", 0)


def _address(context: Any, builder: Any, kind: Any, array: Any, index: Any, width: int) -> Any:
    start = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(start, [index]), ir.VectorType(_DOUBLE, width).as_pointer())


def _loaded_from(array: Any) -> Any:
    """The type of what `load` gives. None for an array that it cannot read."""
    return {types.float64: VECTOR, LANES: LANES}.get(array.dtype) if array.layout == "C" else None


@intrinsic
def span(typing: Any, array: Any) -> Any:
    """How many of an array's elements `load` takes at once."""
    return types.intp(array), lambda *_: cgutils.intp_t(1 if array.dtype == LANES else WIDTH)


@intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    """`span` elements from a flat index on. Bounds are not checked. A single number stands for itself."""
    if array == types.float64:
        return array(array, index), lambda context, builder, _, values: values[0]
    kind = _loaded_from(array)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, array, values[0], values[1], kind.width), align=8)

    return (kind(array, types.intp), generate) if kind else None


@intrinsic
def store(typing: Any, array: Any, index: Any, value: Any) -> Any:
    kind = _loaded_from(array)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, array, values[0], values[1], kind.width), align=8)
        return context.get_dummy_value()

    return (types.none(array, types.intp, kind), generate) if kind else None


@intrinsic
def vector(typing: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        whole = context.get_value_type(VECTOR)(ir.Undefined)
        for k, value in enumerate(values):
            whole = builder.insert_element(whole, value, _INT(k))
        return whole

    return VECTOR(*[types.float64] * WIDTH), generate


@intrinsic
def summed(typing: Any, x: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return reduce(builder.fadd, [builder.extract_element(values[0], _INT(k)) for k in range(x.width)])

    return types.float64(x), generate


@intrinsic
def common(typing: Any, x: Any) -> Any:
    """A number that is the same in every lane, as a float."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.extract_element(values[0], _INT(0)) if x == LANES else values[0]

    return types.float64(x), generate


def _joined(builder: Any, parts: list[Any]) -> Any:
    while len(parts) > 1:
        order = list(range(2 * parts[0].type.count))
        parts = [_shuffle(builder, a, b, order) for a, b in zip(parts[::2], parts[1::2], strict=True)]
    return parts[0]


@intrinsic
def pair_at(typing: Any, array: Any, place: Any) -> Any:
    """`array[2 * i]` and `array[2 * i + 1]`, where i is the whole part of `place`. Bounds are not checked."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def pair(whole: Any) -> Any:
            index = builder.shl(builder.zext(whole, cgutils.intp_t), cgutils.intp_t(1))
            return builder.load(_address(context, builder, array, values[0], index, 2), align=8)

        if isinstance(place, _Floats):
            wholes = builder.fptosi(values[1], ir.VectorType(_INT, place.width))
            pairs = [pair(builder.extract_element(wholes, _INT(k))) for k in range(place.width)]
            even, odd = _joined(builder, pairs[::2]), _joined(builder, pairs[1::2])
            firsts = [k + half for k in range(0, place.width, 2) for half in (0, place.width)]
            both = [_shuffle(builder, even, odd, [k + member for k in firsts]) for member in range(2)]
        else:
            one = pair(builder.fptosi(values[1], _INT))
            both = [builder.extract_element(one, _INT(k)) for k in range(2)]
        return context.make_tuple(builder, signature.return_type, both)

    return (
        (types.UniTuple(_widest(place), 2)(array, _widest(place)), generate) if _loaded_from(array) else None
    )
