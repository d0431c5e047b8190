"""Why realizations failed: a log beside the arrays, read back grouped by cause."""

import traceback
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from campaign.engine.grid import Grid
from campaign.engine.store.files import (
    LOG_FOLDER,
    append_record,
    as_line,
    read_records,
    replace_file,
)
from campaign.engine.store.layout import Status
from campaign.engine.store.reader import Store


@dataclass
class Failure:
    """Realizations that failed for one cause, with the message and traceback of the first."""

    cause: str
    message: str
    traceback: str
    points: list[int] = field(default_factory=list)
    seeds: list[int] = field(default_factory=list)


class FailureGroup(NamedTuple):
    cause: str
    message: str
    traceback: str
    realizations: int
    seeds: list[int]
    first_seed: int
    first_point: dict[str, Any]


def cause_of(error: BaseException) -> str:
    """The exception's type and the line that raised it. Messages vary, and these do not."""
    *_, (frame, line) = traceback.walk_tb(error.__traceback__)
    return f"{type(error).__name__} at {Path(frame.f_code.co_filename).name}:{line}"


def log(store: Store, failures: Iterable[Failure]) -> None:
    for failure in failures:  # with its grid, since an extension moves the points
        append_record(_file(store), asdict(failure) | {"grid": store.layout.grid.to_json()})


def restate(store: Store) -> None:
    """Give the log's grids the parameters that are newer than they are, before one is swept."""
    records = list(read_records(_file(store)))
    for record in records:
        record["grid"]["fixed"] |= store.layout.grid.fixed
    if records:
        replace_file(_file(store), "".join(map(as_line, records)).encode())


def grouped(store: Store) -> list[FailureGroup]:
    """The realizations that stand as failed, each under its latest cause; most frequent first."""
    layout = store.layout
    unknown = Failure("unrecorded", "the failure log does not hold the cause", "")
    latest: dict[tuple[int, int], Failure] = {}
    for chunk, status in store.statuses():
        rows, columns = np.nonzero(status == Status.FAILED)
        seeds, points = layout.seeds_of(chunk)[columns], layout.points_of(chunk)[rows]
        latest |= dict.fromkeys(zip(seeds.tolist(), points.tolist(), strict=True), unknown)
    for record in read_records(_file(store)) if latest else ():
        moved = Grid.from_json(**record.pop("grid")).indices_in(layout.grid)
        failure = Failure(**record)
        cells = zip(failure.seeds, moved[failure.points].tolist(), strict=True)
        latest |= {cell: failure for cell in cells if cell in latest}

    by_cause: dict[str, list[tuple[int, int]]] = {}
    for cell in sorted(latest):
        by_cause.setdefault(latest[cell].cause, []).append(cell)
    groups = []
    for cause, members in by_cause.items():
        (seed, point), first = members[0], latest[members[0]]
        groups.append(
            FailureGroup(
                cause,
                first.message,
                first.traceback,
                len(members),
                sorted({member[0] for member in members}),
                seed,
                layout.grid.point(point),
            )
        )
    return sorted(groups, key=lambda group: -group.realizations)


def _file(store: Store) -> Path:
    return store.path / LOG_FOLDER / "failures.jsonl"
