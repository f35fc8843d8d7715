"""A numba type for 16 float32 numbers that are worked on at once.

numba's own vectoriser needs `fastmath` for sums, and then the result depends on the processor.
These operations are all exactly rounded and their order is fixed, so the result does not depend on
the vector unit. Nothing here checks bounds, and all of it works in compiled code alone.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from fishguide.base.jit import inlined

WIDTH = 16
_FLOATS = ir.VectorType(ir.FloatType(), WIDTH)
_INTEGERS = ir.VectorType(ir.IntType(32), WIDTH)

Lanes = Any


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__("fishguide.Lanes")


_LANES = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _FLOATS)


def _shuffle(builder: Any, a: Any, b: Any, order: Sequence[int]) -> Any:
    return builder.shuffle_vector(a, b, ir.Constant(_INTEGERS, list(order)))


def _spread(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    """The arguments as vectors: a plain number goes into every lane."""
    vectors = []
    for value, kind in zip(values, signature.args, strict=True):
        if kind != _LANES:
            number = context.cast(builder, value, kind, types.float32)
            first = builder.insert_element(_FLOATS(ir.Undefined), number, ir.IntType(32)(0))
            value = _shuffle(builder, first, first, [0] * WIDTH)
        vectors.append(value)
    return vectors


def _operation(build: Callable[..., Any], function: Any = None) -> Any:
    """Teach numba a function of lanes or numbers, from the LLVM instructions that `build` emits."""
    arity = build.__code__.co_argcount - 1

    def compiled_only(*_: Any) -> None:
        raise TypeError("Lanes exist in compiled code alone.")

    def typer(a: Any, b: Any = None, c: Any = None) -> Any:
        return _LANES if function is None or _LANES in (a, b, c) else None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return build(builder, *_spread(context, builder, signature, values))

    key = function or compiled_only
    type_callable(key)(lambda context: typer)
    if function is None:
        lower_builtin(key, *[types.Any] * arity)(lower)
    else:
        for pair in ((_LANES, _LANES), (_LANES, types.Number), (types.Number, _LANES)):
            lower_builtin(key, *pair)(lower)
    return key


def _call(builder: Any, name: str, *vectors: Any) -> Any:
    kind = ir.FunctionType(_FLOATS, [_FLOATS] * len(vectors))
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f32")
    return builder.call(function, vectors)


def _power_of_two(builder: Any, whole: Any) -> Any:
    exponent = builder.add(builder.fptosi(whole, _INTEGERS), _INTEGERS([127] * WIDTH))
    return builder.bitcast(builder.shl(exponent, _INTEGERS([23] * WIDTH)), _FLOATS)


def _pair_sums(builder: Any, a: Any, b: Any) -> Any:
    even, odd = (_shuffle(builder, a, b, range(first, 2 * WIDTH, 2)) for first in (0, 1))
    return builder.fadd(even, odd)


_operation(lambda ll, a, b: ll.fadd(a, b), operator.add)
_operation(lambda ll, a, b: ll.fsub(a, b), operator.sub)
_operation(lambda ll, a, b: ll.fmul(a, b), operator.mul)
_operation(lambda ll, a, b: ll.fdiv(a, b), operator.truediv)
spread = _operation(lambda ll, a: a)
sqrt = _operation(lambda ll, a: _call(ll, "sqrt", a))
fma = _operation(lambda ll, a, b, c: _call(ll, "fma", a, b, c))
"""a * b + c, rounded once."""
at_least = _operation(lambda ll, a, low: ll.select(ll.fcmp_ordered(">", low, a), low, a))
"""The larger of two, which keeps a NaN of the first."""
where_positive = _operation(
    lambda ll, test, a: ll.select(ll.fcmp_ordered(">", test, _FLOATS(None)), a, _FLOATS(None))
)
"""The second argument where the first is above 0, else 0."""
pair_sums = _operation(_pair_sums)
"""a0 + a1, a2 + a3, ..., then b0 + b1, ...: four rounds turn 16 vectors into their 16 sums."""
_round = _operation(lambda ll, a: _call(ll, "rint", a))
_two_to_the = _operation(_power_of_two)


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, values[0])
    return builder.bitcast(builder.gep(array.data, [values[1]]), _FLOATS.as_pointer())


@intrinsic
def load(typing: Any, array: Any, start: Any) -> Any:
    """16 numbers of a contiguous float32 array."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=4, typ=_FLOATS)

    return _LANES(array, types.intp), lower


@intrinsic
def store(typing: Any, array: Any, start: Any, lanes: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, signature, values), align=4)
        return context.get_dummy_value()

    return types.void(array, types.intp, _LANES), lower


@inlined
def exp(x: Lanes) -> Lanes:
    """e to the x for x from -80 to 80, to a few parts in 10 million."""
    whole = _round(x * 1.4426950408889634)
    # ln 2 in two parts, of which the first is exact in float32.
    rest = fma(whole, -1.4286068203094172e-6, fma(whole, -0.693145751953125, x))
    series = fma(fma(fma(rest, 1 / 720, 1 / 120), rest, 1 / 24), rest, 1 / 6)
    return fma(fma(fma(series, rest, 1 / 2), rest, 1), rest, 1) * _two_to_the(whole)
