"""Arrays of scalars or of lanes, for compiled code: no reference counts, and no checks of bounds.

A table is indexed like an array, and fewer indices give a table again. It does not know its
shape. Rows are padded with zeros to whole lanes, and begin on a cache line. A scalar that is stored
in a table of lanes fills every lane.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from campaign.isac.solvers.kernel import lanes
from campaign.isac.solvers.kernel.lanes import COMPLEX_LANES, REAL_LANES, WIDTH, Parts, intrinsic

Table = Any
SPARE = 2 * WIDTH  # the words of a `memory` that no table gets
_WORDS = {
    types.int64: 1,
    types.float64: 1,
    types.complex128: 2,
    REAL_LANES: WIDTH,
    COMPLEX_LANES: 2 * WIDTH,
}
_WORD, _ZEROS = ir.IntType(64), lanes.VECTOR([0.0] * WIDTH)


class TableType(types.Type):
    """In a `packed` table, the last axis has a stride that the compiler knows.

    An imaginary part lies `gap` words after its real part.
    """

    def __init__(self, element: Any, ndim: int, packed: bool = True, gap: int = 0) -> None:
        self.element, self.ndim, self.packed = element, ndim, packed
        self.gap = gap or _WORDS[element] // 2
        super().__init__(f"Table({element}, {ndim}, {packed}, {self.gap})")


@register_model(TableType)
class _TableModel(models.StructModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        strides = [(f"stride{axis}", types.int64) for axis in range(kind.ndim - kind.packed)]
        super().__init__(manager, kind, [("data", types.CPointer(types.float64)), *strides])


def _opened(builder: Any, kind: TableType, table: Any) -> tuple[Any, list[Any]]:
    """A table's address, and its strides in words."""
    data, *strides = cgutils.unpack_tuple(builder, table)
    return data, strides + [_WORD(_WORDS[kind.element])] * kind.packed


def _closed(builder: Any, kind: TableType, data: Any, strides: list[Any]) -> Any:
    return cgutils.make_anonymous_struct(builder, [data, *strides[: kind.ndim - kind.packed]])


def _locate(builder: Any, kinds: Any, table: Any, index: Any) -> tuple[Any, list[Any]]:
    """The address of table[index], and the strides of the axes that remain."""
    # Unrolling loops this short only adds branches, and seconds of compilation.
    builder.function.attributes.add("optsize")
    data, strides = _opened(builder, kinds[0], table)
    several = isinstance(kinds[1], types.BaseTuple)
    for each in cgutils.unpack_tuple(builder, index) if several else [index]:
        data = builder.gep(data, [builder.mul(each, strides.pop(0))], inbounds=True)
    return data, strides


def _part_addresses(builder: Any, table: TableType, data: Any) -> list[Any]:
    part = {types.int64: _WORD, REAL_LANES: lanes.VECTOR, COMPLEX_LANES: lanes.VECTOR}
    pointer = part.get(table.element, ir.DoubleType()).as_pointer()
    offsets = [0] if lanes.lanes_for(table.element) == REAL_LANES else [0, table.gap]
    return [builder.bitcast(builder.gep(data, [_WORD(at)], True), pointer) for at in offsets]


def _read(builder: Any, table: TableType, data: Any) -> Any:
    addresses = _part_addresses(builder, table, data)
    return lanes.join(builder, [builder.load(address, align=8) for address in addresses])


def _indexed(table: Any, index: Any) -> Any:
    """The type of table[index]."""
    if not isinstance(table, TableType):
        return None
    left = table.ndim - (len(index) if isinstance(index, types.BaseTuple) else 1)
    return TableType(table.element, left, table.packed, table.gap) if left else table.element


type_callable(operator.getitem)(lambda _: _indexed)
type_callable(operator.setitem)(
    lambda _: lambda table, index, value: types.none if _indexed(table, index) in _WORDS else None
)


@lower_builtin(operator.getitem, TableType, types.Any)
def _get(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data, strides = _locate(builder, signature.args, *arguments)
    if strides:
        return _closed(builder, signature.return_type, data, strides)
    return _read(builder, signature.args[0], data)


@lower_builtin(operator.setitem, TableType, types.Any, types.Any)
def _set(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    element, (table, index, value) = signature.args[0].element, arguments
    data, _ = _locate(builder, signature.args, table, index)
    addresses = _part_addresses(builder, signature.args[0], data)
    if element in (REAL_LANES, COMPLEX_LANES):
        parts = [*lanes.split(builder, signature.args[2], value), _ZEROS]
    else:
        value = context.cast(builder, value, signature.args[2], element)
        parts = cgutils.unpack_tuple(builder, value) if len(addresses) > 1 else [value]
    for part, address in zip(parts, addresses, strict=False):
        builder.store(part, address, align=8)
    return context.get_dummy_value()


@intrinsic
def transposed(_: Any, table: Any) -> Any:
    """transposed(table): a view with its first axis moved to the end."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data, strides = _opened(builder, table, arguments[0])
        return _closed(builder, signature.return_type, data, strides[1:] + strides[:1])

    return TableType(table.element, table.ndim, False, table.gap)(table), emit


@intrinsic
def in_lanes(_: Any, table: Any) -> Any:
    """in_lanes(table): a view of real scalars in which each WIDTH of a row are one entry."""
    return TableType(REAL_LANES, table.ndim)(table), lambda *given: given[-1][0]


@intrinsic
def across(_: Any, table: Any, number: Any) -> Any:
    """across(table, i): a view of lane i % WIDTH in table[i // WIDTH], as scalars."""
    scalar = types.float64 if table.element == REAL_LANES else types.complex128
    kind = TableType(scalar, table.ndim - 1, False, WIDTH)

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        group, lane = (split(arguments[1], _WORD(WIDTH)) for split in (builder.udiv, builder.urem))
        data, strides = _locate(builder, signature.args, arguments[0], group)
        return _closed(builder, kind, builder.gep(data, [lane], inbounds=True), strides)

    return kind(table, types.intp), emit


@intrinsic
def view(_: Any, array: Any) -> Any:
    """view(array): a C-contiguous array as a table. It has no padding, and so no `in_lanes`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        source = context.make_array(array)(context, builder, arguments[0])
        strides = [builder.ashr(s, _WORD(3)) for s in cgutils.unpack_tuple(builder, source.strides)]
        data = builder.bitcast(source.data, ir.DoubleType().as_pointer())
        return _closed(builder, signature.return_type, data, strides)

    return TableType(array.dtype, array.ndim)(array), emit


def _taker(element: Any) -> Any:
    def take(_: Any, memory: Any, shape: Any) -> Any:
        """A table of this shape from `memory`, an array of int64 zeros that must outlive it.

        memory[0] counts the words asked for. If it ends above len(memory) − SPARE, no table may
        be touched, so a first round with no memory measures what a second one needs.
        """
        kind = TableType(element, len(shape))

        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            count = context.make_array(memory)(context, builder, arguments[0]).data
            *outer, last = cgutils.unpack_tuple(builder, arguments[1])
            sizes = [_round_up(builder, builder.mul(last, _WORD(_WORDS[element])), WIDTH)]
            for length in reversed(outer):
                sizes.insert(0, builder.mul(length, sizes[0]))
            used = builder.load(count)
            builder.store(builder.add(used, sizes[0]), count)
            start = _round_up(builder, builder.add(builder.ptrtoint(count, _WORD), _WORD(8)), 64)
            data = builder.gep(builder.inttoptr(start, ir.DoubleType().as_pointer()), [used])
            return _closed(builder, kind, data, sizes[1:])

        return kind(memory, shape), emit

    return intrinsic(take)


def _round_up(builder: Any, value: Any, multiple: int) -> Any:
    return builder.and_(builder.add(value, _WORD(multiple - 1)), _WORD(-multiple))


integers, reals, complexes, real_lanes, complex_lanes = map(_taker, _WORDS)


@intrinsic
def keep_alive(_: Any, memory: Any) -> Any:
    """keep_alive(memory): Numba frees an array at its last mention, which its tables are not."""
    return types.none(memory), lambda context, *_: context.get_dummy_value()


def _summer(multiply: Callable[[Any, Parts, Parts], Parts], real: bool = False) -> Any:
    def summed(_: Any, left: Any, right: Any, first: Any, last: Any) -> Any:
        """The sum of left[k] times right[k] over first ≤ k < last, where `right` holds lanes."""
        kind = REAL_LANES if real else lanes.lanes_for(left.element, right.element)

        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            totals = [
                cgutils.alloca_once(builder, lanes.VECTOR) for _ in range(_WORDS[kind] // WIDTH)
            ]
            for total in totals:
                builder.store(_ZEROS, total)
            with cgutils.for_range(builder, arguments[3], arguments[2]) as loop:
                factors = []
                for table, value in zip((left, right), arguments, strict=False):
                    data, _ = _locate(builder, (table, types.intp), value, loop.index)
                    entry = _read(builder, table, data)
                    factors.append(lanes.split(builder, table.element, entry))
                so_far = [builder.load(total) for total in totals]
                parts = lanes.add(builder, so_far, multiply(builder, *factors))
                for part, total in zip(parts, totals, strict=False):
                    builder.store(part, total)
            return lanes.join(builder, [builder.load(total) for total in totals])

        return kind(left, right, types.intp, types.intp), emit

    return intrinsic(summed)


dot = _summer(lanes.multiply)  # Σ left·right
inner = _summer(lanes.conjugate_multiply)  # Σ left*·right
real_inner = _summer(lanes.conjugate_multiply, real=True)  # Re Σ left*·right
