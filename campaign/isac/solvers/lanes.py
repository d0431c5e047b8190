"""WIDTH real or complex numbers that compiled code handles as one, in the processor's vectors.

The solver's loops are too short for LLVM to vectorise by itself. Lanes add, subtract and multiply
with each other and with scalars, and have `real` and `imag`. LLVM maps them to whatever vectors
the processor has. Nothing checks bounds: an array's last axis must have a `padded` length.

Complex lanes live in real arrays of shape (…, 2, length), the real parts apart from the imaginary
ones, since sorting interleaved parts would cost as much as multiplying them.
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

from campaign.isac.algebra.compiled import kernel

WIDTH = 8
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_FUSED = ("contract",)
intrinsic: Any = extending.intrinsic  # its declared type does not drop the first argument
Parts = list[Any]  # LLVM vectors: the real part, then the imaginary part if there is one


@kernel
def padded(length: int) -> int:
    return (length + WIDTH - 1) // WIDTH * WIDTH


class RealLanes(types.Type):
    pass


class ComplexLanes(types.Type):
    pass


_REAL, _COMPLEX = RealLanes("RealLanes"), ComplexLanes("ComplexLanes")


@register_model(RealLanes)
class _RealModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


@register_model(ComplexLanes)
class _ComplexModel(models.StructModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, [("real", _REAL), ("imag", _REAL)])


make_attribute_wrapper(ComplexLanes, "real", "real")
make_attribute_wrapper(ComplexLanes, "imag", "imag")


def _lanes_for(*kinds: Any) -> Any:
    return _COMPLEX if {_COMPLEX, types.complex128} & set(kinds) else _REAL


def _shuffle(builder: Any, left: Any, right: Any, order: Any) -> Any:
    mask = ir.Constant(ir.VectorType(ir.IntType(32), len(order)), list(order))
    return builder.shuffle_vector(left, right, mask)


def _split(builder: Any, kind: Any, value: Any) -> Parts:
    """The parts of lanes, or of a scalar repeated in every lane."""
    parts = [value] if _lanes_for(kind) == _REAL else cgutils.unpack_tuple(builder, value, 2)
    if kind in (_REAL, _COMPLEX):
        return parts
    seeds = [builder.insert_element(_VECTOR(None), part, ir.IntType(32)(0)) for part in parts]
    return [_shuffle(builder, seed, seed, [0] * WIDTH) for seed in seeds]


def _join(builder: Any, parts: Parts) -> Any:
    return parts[0] if len(parts) == 1 else cgutils.make_anonymous_struct(builder, parts)


def _addresses(
    context: Any, builder: Any, signature: Any, arguments: Any, of: Any = _VECTOR
) -> list[Any]:
    """A pointer to each part of the lanes, or the scalar, at array[index]: the first arguments."""
    # Unrolling loops this short only adds branches, and seconds of compilation.
    builder.function.attributes.add("optsize")
    kind = signature.args[0]
    array = context.make_array(kind)(context, builder, arguments[0])
    index = cgutils.unpack_tuple(builder, arguments[1]) if kind.ndim > 1 else [arguments[1]]
    *outer, start = index
    places = (
        [index] if len(index) == kind.ndim else [[*outer, start.type(i), start] for i in (0, 1)]
    )
    firsts = (cgutils.get_item_pointer(context, builder, kind, array, place) for place in places)
    return [builder.bitcast(first, of.as_pointer()) for first in firsts]


def _access(array: Any, index: Any) -> tuple[Any, Any]:
    """The types of an index and of its lanes. One that skips the axis of parts is complex."""
    if array.ndim == 1:
        return types.intp, _REAL
    return types.UniTuple(types.intp, len(index)), _REAL if len(index) == array.ndim else _COMPLEX


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """load(array, index): array[index] and the entries that follow it along the last axis."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        addresses = _addresses(context, builder, signature, arguments)
        return _join(builder, [builder.load(address, align=8) for address in addresses])

    place, lanes = _access(array, index)
    return lanes(array, place), emit


@intrinsic
def store(_: Any, array: Any, index: Any, lanes: Any) -> Any:
    """store(array, index, lanes): the reverse of `load`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        addresses = _addresses(context, builder, signature, arguments)
        for part, address in zip(_split(builder, lanes, arguments[2]), addresses, strict=True):
            builder.store(part, address, align=8)

    return types.void(array, *_access(array, index)), emit


@intrinsic
def entry(_: Any, array: Any, index: Any) -> Any:
    """entry(array, index): the first of the complex lanes there, as a scalar."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        addresses = _addresses(context, builder, signature, arguments, _VECTOR.element)
        return _join(builder, [builder.load(address) for address in addresses])

    return types.complex128(array, _access(array, index)[0]), emit


@intrinsic
def put(_: Any, array: Any, index: Any, scalar: Any) -> Any:
    """put(array, index, scalar): the reverse of `entry`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        addresses = _addresses(context, builder, signature, arguments, _VECTOR.element)
        for part, address in enumerate(addresses):
            builder.store(builder.extract_value(arguments[2], part), address)

    return types.void(array, _access(array, index)[0], types.complex128), emit


@intrinsic
def spread(_: Any, scalar: Any) -> Any:
    """spread(scalar): the same number in every lane."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _join(builder, _split(builder, scalar, arguments[0]))

    return _lanes_for(scalar)(scalar), emit


@intrinsic
def conjugate_times(_: Any, left: Any, right: Any) -> Any:
    """left*·right = (a − jb)(c + jd), for complex lanes or scalars."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first, second = map(_split, (builder, builder), signature.args, arguments)
        ac, ad, bc, bd = ([builder.fmul(x, y, flags=_FUSED)] for x in first for y in second)
        return _join(builder, _add(builder, ac, bd) + _subtract(builder, ad, bc))

    return _COMPLEX(left, right), emit


@intrinsic
def lane_sum(_: Any, lanes: Any) -> Any:
    """lane_sum(lanes): their sum as a scalar, added in the same order on every processor."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        sums = []
        for part in _split(builder, lanes, arguments[0]):
            while (count := part.type.count) > 1:
                halves = range(count // 2), range(count // 2, count)
                part = builder.fadd(*(_shuffle(builder, part, part, half) for half in halves))
            sums.append(builder.extract_element(part, ir.IntType(32)(0)))
        return _join(builder, sums)

    return (types.float64 if lanes == _REAL else types.complex128)(lanes), emit


def _add(builder: Any, left: Parts, right: Parts) -> Parts:
    return [builder.fadd(*pair, flags=_FUSED) for pair in zip(left, right, strict=True)]


def _subtract(builder: Any, left: Parts, right: Parts) -> Parts:
    return [builder.fsub(*pair, flags=_FUSED) for pair in zip(left, right, strict=True)]


def _multiply(builder: Any, left: Parts, right: Parts) -> Parts:
    terms = [builder.fmul(a, b, flags=_FUSED) for a in left for b in right]
    if len(terms) < 4:
        return terms
    return _subtract(builder, terms[:1], terms[3:]) + _add(builder, terms[1:2], terms[2:3])


def _define(operation: Any, emit: Callable[[Any, Parts, Parts], Parts]) -> None:
    """Give Numba `operation` for lanes on the right, and lanes or a scalar on the left."""
    lanes = (_REAL, _COMPLEX)
    operands = (*lanes, types.float64, types.complex128)

    def result(left: Any, right: Any) -> Any:
        return _lanes_for(left, right) if left in operands and right in lanes else None

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        left, right = map(_split, (builder, builder), signature.args, arguments)
        return _join(builder, emit(builder, left, right))

    type_callable(operation)(lambda _: result)
    for left in operands:
        for right in lanes:
            lower_builtin(operation, left, right)(lower)


_define(operator.add, _add)
_define(operator.iadd, _add)
_define(operator.sub, _subtract)
_define(operator.isub, _subtract)
_define(operator.mul, _multiply)
