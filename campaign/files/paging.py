"""Tells from a channel file's shapes alone whether it holds pages, and along which axes."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace

from campaign.errors import InputError
from campaign.files.channel_keys import AXES, Shape, TooLargeError, applies, fit

SIDES = ("first", "last")


@dataclass(frozen=True)
class Paging:
    """One way to read a file's arrays."""

    side: str | None = field(compare=False)
    count: int
    sizes: dict[str, int]  # by the names in AXES
    shapes: dict[str, Shape]  # of each key that counts, on one page
    axes: dict[str, int]  # the axis of pages, of each key that has one
    doubtful: list[str] = field(compare=False)  # keys without pages that would fit with them too


def read_as(side: str | None, shapes: Mapping[str, Shape], per_ap: int) -> Paging:
    """With pages on that side, or with none. Raises InputError if the shapes do not allow it."""
    paging = Paging(side, 1, {"N": per_ap, "K_dl": 0, "K_ul": 0}, {}, {}, [])
    rivals = {}
    for key in AXES:
        if key not in shapes or not applies(key, paging.sizes):
            continue
        (axis, page, sizes), *others = _readings(key, shapes[key], paging)
        paging = replace(paging, sizes=sizes, shapes=paging.shapes | {key: page})
        if axis is not None:
            paging = replace(paging, count=shapes[key][axis], axes=paging.axes | {key: axis})
        elif others and others[0][0] is not None:
            rivals[key] = shapes[key][others[0][0]]
    return replace(paging, doubtful=[key for key, n in rivals.items() if n == paging.count])


def _readings(
    key: str, shape: Shape, so_far: Paging
) -> list[tuple[int | None, Shape, dict[str, int]]]:
    """Each (axis of pages, shape of a page, sizes) that fits the keys before, likelier first."""
    tries: list[tuple[int | None, Shape]] = [(None, shape)]
    if so_far.side and shape:
        long = [axis for axis, length in enumerate(shape) if length > 1]
        axis = 0 if so_far.side == "first" else len(shape) - 1
        if len(long) == 1 and len(shape) <= 2:  # a row or a column, of one number a page
            axis = long[0]
        paged = (axis if shape[axis] > 1 else None, shape[:axis] + shape[axis + 1 :])
        extra_axis = len(shape) > max(len(AXES[key].split()), 2)
        tries.insert(0 if extra_axis else 1, paged)

    fitting, errors = [], []
    for page_axis, page in tries:
        try:
            reading = (page_axis, *fit(key, page, so_far.sizes))
        except InputError as error:
            errors.append(error)
            continue
        if page_axis is None or not so_far.axes or shape[page_axis] == so_far.count:
            fitting.append(reading)
        else:
            other = f"{next(iter(so_far.axes))} has {so_far.count}"
            errors.append(
                InputError(f"{key} has shape {shape}, so {shape[page_axis]} pages; {other}")
            )
    if not fitting:
        raise _of_whole(errors[0], key, shape, tries[0][1])
    return fitting


def _of_whole(error: InputError, key: str, shape: Shape, page: Shape) -> InputError:
    """The error, made to name the array's shape and not just its page's."""
    said = f"{key} has shape {shape}" + f", so pages of {page}" * (page != shape)
    return type(error)(str(error).replace(f"{key} has shape {page}", said))


def of_bank(shapes: Mapping[str, Shape], per_ap: int, side: str | None) -> Paging:
    """Without a `side`, only one may fit."""
    if side is not None:
        return read_as(side, shapes, per_ap)
    fitting, errors = _both_sides(shapes, per_ap)
    if not fitting:
        first, last = map(str, errors)
        both = f"With pages first: {first}. With pages last: {last}"
        raise InputError(first if first == last else f"the shapes fit no bank. {both}")
    if len(fitting) == 2 and fitting[0] != fitting[1]:
        readings = (
            f"{p.count} pages {p.side}, with {p.sizes['N_rx']} × {p.sizes['N_tx']} antennas"
            for p in fitting
        )
        raise InputError(f"the shapes fit {', and '.join(readings)}. Say pages=first or pages=last")
    return fitting[0]


def of_one(shapes: Mapping[str, Shape], per_ap: int, file: str) -> Paging:
    """A single realization. If the file is a bank, the error says so."""
    try:
        return read_as(None, shapes, per_ap)
    except TooLargeError:
        raise
    except InputError as error:
        failure = error
    stacked = [k for k, axes in AXES.items() if len(shapes.get(k, ())) > max(len(axes.split()), 2)]
    if not stacked:
        raise failure
    with suppress(InputError):
        if (paging := of_bank(shapes, per_ap, None)).count == 1:
            return paging
    counts = sorted({paging.count for paging in _both_sides(shapes, per_ap)[0]} - {1})
    pages = f"{' or '.join(map(str, counts))} pages" if counts else "pages, it seems"
    raise InputError(
        f"{stacked[0]} has shape {shapes[stacked[0]]}: it holds {pages}, one a realization, and "
        f"solve takes one. To design for each, run `campaign run channels={file}`."
    )


def _both_sides(shapes: Mapping[str, Shape], per_ap: int) -> tuple[list[Paging], list[InputError]]:
    fitting, errors = [], []
    for side in SIDES:
        try:
            fitting.append(read_as(side, shapes, per_ap))
        except InputError as error:
            errors.append(error)
    return fitting, errors
