"""Computes some stored realizations again, and compares."""

from collections.abc import Callable, Collection, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from campaign.commands.steps import provenance
from campaign.engine.clusters.executor import SerialExecutor
from campaign.engine.shards import FedModel, Job, Model
from campaign.engine.store.layout import OUTDATED, Chunk
from campaign.engine.store.reader import Store
from campaign.isac.data.result import Status

_POINTS_PER_SEED = 64


class Comparison(NamedTuple):
    realizations: int
    differences: dict[int, list[str]]  # by seed, the variables that differ
    gained: Sequence[str] = ()  # what the model now gives, and the store lacks


def recompute(
    store: Store,
    model: Model | FedModel,
    schemes: Sequence[str],
    seeds: int,
    skip: Collection[Chunk] = (),
    *,
    points: np.ndarray | None = None,
    ignore: Collection[str] = (),
    seek_designs: bool = True,
) -> Comparison:
    """Compare the detector and `schemes` on up to `seeds` seeds, evenly spread over the store.

    Numbers must agree to the bit, or to the solver's accuracy if other arithmetic made the store.
    `points` is a flat mask of the grid points to draw from, and `ignore` names variables. A missed
    target reaches no scheme, so `seek_designs` adds as many seeds again from those that did.
    """
    layout, exact = store.layout, provenance.same_arithmetic(store)
    compared = [v for v in layout.stored if v.name not in (OUTDATED.name, *ignore)]
    parts = np.array([True, *(name in schemes for name in layout.schemes)])
    allowed = np.ones(layout.grid.size, dtype=bool) if points is None else points

    def finished(chunk: Chunk) -> np.ndarray:
        have = store.current_parts(chunk) & parts & allowed[layout.points_of(chunk), None, None]
        return have if layout.has_common_part else have & have[..., 1:].any(axis=2, keepdims=True)

    def designed(chunk: Chunk) -> np.ndarray:
        have, status = finished(chunk), store.read(layout.named["design_status"], chunk)
        return have & (have[..., 1:] & (status != Status.COMM_ONLY)).any(axis=2, keepdims=True)

    chunks = [chunk for chunk in layout.chunks() if chunk not in skip]
    shards = list(_sample(chunks, finished, seeds))
    if seek_designs and schemes:
        shards += _sample(chunks, designed, seeds)
    if not shards:
        return Comparison(0, {})
    executor = SerialExecutor(Job(model, layout))
    count, differences, gained = 0, {}, set[str]()
    for chunk, column, need in shards:
        executor.submit(executor.job.shard(chunk, column, need))
        result = executor.next_result()
        differing = [f"it now fails ({f.cause}: {f.message})" for f in result.failures]
        for variable in compared if result.encoded else ():
            mask, new = result.unpacked(layout, variable)
            if not _agree(variable.name, store.read(variable, chunk)[mask], new, exact):
                differing.append(variable.name)
        gained.update(variable.name for variable in result.gained)
        count += int(need.any(axis=2).sum())
        if differing:
            differences[int(layout.seeds_of(chunk)[column[0]])] = differing
    return Comparison(count, differences, sorted(gained - layout.named.keys()))


def _sample(
    chunks: Sequence[Chunk], finished: Callable[[Chunk], np.ndarray], seeds: int
) -> Iterator[tuple[Chunk, np.ndarray, np.ndarray]]:
    """Shards of one seed each, which need only the parts that `finished` marks."""
    columns = [np.flatnonzero(finished(chunk).any(axis=(0, 2))) for chunk in chunks]
    starts = np.cumsum([0, *map(len, columns)])
    for pick in _spread(starts[-1], seeds):
        which = int(np.searchsorted(starts, pick, side="right")) - 1
        chunk, column = chunks[which], columns[which][[pick - starts[which]]]
        have = finished(chunk)[:, column]
        rows, need = np.flatnonzero(have.any(axis=(1, 2))), np.zeros_like(have)
        rows = np.random.default_rng(pick).permutation(rows)[:_POINTS_PER_SEED]
        need[rows] = have[rows]
        yield chunk, column, need


def _spread(total: int, count: int) -> list[int]:
    return sorted({round(x) for x in np.linspace(0, total - 1, min(count, total))})


def _agree(name: str, stored: np.ndarray, new: np.ndarray, exact: bool) -> bool:
    if exact:
        return np.array_equal(stored, new, equal_nan=True)
    if name in ("ao_iterations", "solver_used"):  # rounding can tip these
        return True
    slack = 0.02 if name.endswith("_db") else 1e-9
    return np.allclose(
        stored, new, rtol=0 if name.endswith("_db") else 5e-3, atol=slack, equal_nan=True
    )
