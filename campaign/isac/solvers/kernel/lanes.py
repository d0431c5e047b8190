"""WIDTH real or complex numbers that compiled code handles as one, in the processor's vectors.

The solver's loops are too short for LLVM to vectorise by itself. Lanes add, subtract and multiply
with each other and with scalars, real ones also divide, and complex ones have `real` and `imag`.
LLVM maps them to whatever vectors the processor has.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import (
    lower_builtin,
    make_attribute_wrapper,
    models,
    register_model,
    type_callable,
)

WIDTH = 8
VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_FUSED = ("contract",)
intrinsic: Any = extending.intrinsic  # its declared type does not drop the first argument
Parts = list[Any]  # LLVM vectors: the real part, then the imaginary part if there is one


class RealLanes(types.Type):
    pass


class ComplexLanes(types.Type):
    pass


REAL_LANES, COMPLEX_LANES = RealLanes("RealLanes"), ComplexLanes("ComplexLanes")


@register_model(RealLanes)
class _RealModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, VECTOR)


@register_model(ComplexLanes)
class _ComplexModel(models.StructModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, [("real", REAL_LANES), ("imag", REAL_LANES)])


make_attribute_wrapper(ComplexLanes, "real", "real")
make_attribute_wrapper(ComplexLanes, "imag", "imag")


def lanes_for(*kinds: Any) -> Any:
    """The lanes that hold a sum or a product of these types."""
    return COMPLEX_LANES if {COMPLEX_LANES, types.complex128} & set(kinds) else REAL_LANES


def _shuffle(builder: Any, vector: Any, order: Any) -> Any:
    mask = ir.Constant(ir.VectorType(ir.IntType(32), len(order)), list(order))
    return builder.shuffle_vector(vector, vector, mask)


def split(builder: Any, kind: Any, value: Any) -> Parts:
    """The parts of lanes, or of a scalar repeated in every lane."""
    parts = [value] if lanes_for(kind) == REAL_LANES else cgutils.unpack_tuple(builder, value, 2)
    if kind in (REAL_LANES, COMPLEX_LANES):
        return parts
    seeds = [builder.insert_element(VECTOR(None), part, ir.IntType(32)(0)) for part in parts]
    return [_shuffle(builder, seed, [0] * WIDTH) for seed in seeds]


def join(builder: Any, parts: Parts) -> Any:
    return parts[0] if len(parts) == 1 else cgutils.make_anonymous_struct(builder, parts)


def add(builder: Any, left: Parts, right: Parts) -> Parts:
    sums = [builder.fadd(*pair, flags=_FUSED) for pair in zip(left, right, strict=False)]
    return sums + left[len(right) :] + right[len(left) :]


def _subtract(builder: Any, left: Parts, right: Parts) -> Parts:
    return add(builder, left, [builder.fneg(part) for part in right])


def multiply(builder: Any, left: Parts, right: Parts) -> Parts:
    terms = [builder.fmul(a, b, flags=_FUSED) for a in left for b in right]
    if len(terms) < 4:
        return terms
    return _subtract(builder, terms[:1], terms[3:]) + add(builder, terms[1:2], terms[2:3])


def conjugate_multiply(builder: Any, left: Parts, right: Parts) -> Parts:
    return multiply(builder, [left[0], *map(builder.fneg, left[1:])], right)


def _divide(builder: Any, left: Parts, right: Parts) -> Parts:
    (divisor,) = right
    return [builder.fdiv(part, divisor) for part in left]


def _define(operation: Any, emit: Callable[[Any, Parts, Parts], Parts]) -> None:
    """Give Numba `operation` between lanes and lanes or a scalar."""
    lanes, scalars = (REAL_LANES, COMPLEX_LANES), (types.float64, types.complex128)
    pairs = [(a, b) for a in lanes + scalars for b in lanes + scalars if a in lanes or b in lanes]

    def result(left: Any, right: Any) -> Any:
        return lanes_for(left, right) if (left, right) in pairs else None

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        left, right = map(split, (builder, builder), signature.args, arguments)
        return join(builder, emit(builder, left, right))

    type_callable(operation)(lambda _: result)
    for pair in pairs:
        lower_builtin(operation, *pair)(lower)


_define(operator.add, add)
_define(operator.iadd, add)
_define(operator.sub, _subtract)
_define(operator.isub, _subtract)
_define(operator.mul, multiply)
_define(operator.truediv, _divide)


@intrinsic
def conjugate_times(_: Any, left: Any, right: Any) -> Any:
    """conjugate_times(left, right): left*·right, for complex lanes."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        parts = map(split, (builder, builder), signature.args, arguments)
        return join(builder, conjugate_multiply(builder, *parts))

    return COMPLEX_LANES(COMPLEX_LANES, COMPLEX_LANES), emit


@intrinsic
def real_dot(_: Any, left: Any, right: Any) -> Any:
    """real_dot(left, right): Re(left*·right), as lanes unless both are scalars."""
    scalar = isinstance(left, types.Number) and isinstance(right, types.Number)

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        if scalar:
            parts = [cgutils.unpack_tuple(builder, value, 2) for value in arguments]
        else:
            parts = list(map(split, (builder, builder), signature.args, arguments))
        return conjugate_multiply(builder, *parts)[0]

    return (types.float64 if scalar else REAL_LANES)(left, right), emit


@intrinsic
def root(_: Any, lanes: Any) -> Any:
    """root(lanes): the square root in each real lane; NaN where it is negative."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind, name = ir.FunctionType(VECTOR, [VECTOR]), f"llvm.sqrt.v{WIDTH}f64"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)

    return REAL_LANES(REAL_LANES), emit


@intrinsic
def lane_sum(_: Any, lanes: Any) -> Any:
    """lane_sum(lanes): their sum as a scalar, added in the same order on every processor."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        sums = []
        for part in split(builder, lanes, arguments[0]):
            while (count := part.type.count) > 1:
                halves = range(count // 2), range(count // 2, count)
                part = builder.fadd(*(_shuffle(builder, part, half) for half in halves))
            sums.append(builder.extract_element(part, ir.IntType(32)(0)))
        return join(builder, sums)

    return (types.float64 if lanes == REAL_LANES else types.complex128)(lanes), emit


@intrinsic
def groups(_: Any, length: Any) -> Any:
    """groups(length): how many lanes hold so many numbers."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        (count,) = arguments
        return builder.udiv(builder.add(count, count.type(WIDTH - 1)), count.type(WIDTH))

    return types.intp(types.intp), emit
