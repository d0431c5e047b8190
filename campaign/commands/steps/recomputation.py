"""Computes some stored realizations again, and compares."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from campaign.commands.steps import provenance
from campaign.engine.clusters.executor import SerialExecutor
from campaign.engine.shards import Job
from campaign.engine.store.layout import Chunk
from campaign.engine.store.reader import Store
from campaign.model import RadioModel

_POINTS_PER_SEED = 64


class Comparison(NamedTuple):
    realizations: int
    differences: dict[int, list[str]]  # by seed, the variables that differ


def recompute(
    store: Store,
    model: RadioModel,
    schemes: Sequence[str],
    seeds: int,
    skip: Collection[Chunk] = (),
) -> Comparison:
    """Compare the detector and `schemes` on up to `seeds` seeds, evenly spread over the store.

    Numbers must agree to the bit, or to the solver's accuracy if other arithmetic made the store.
    """
    layout, exact = store.layout, provenance.same_arithmetic(store)
    parts = np.array([True, *(name in schemes for name in layout.schemes)])
    # No other scheme is loaded: it may be code that came with the store.
    harmless = [
        scheme if used else "cps" for scheme, used in zip(model.schemes, parts[1:], strict=True)
    ]
    job = Job(replace(model, schemes=tuple(harmless)), layout)

    def finished(chunk: Chunk) -> np.ndarray:
        return store.current_parts(chunk) & parts

    chunks = [chunk for chunk in layout.chunks() if chunk not in skip]
    columns = [np.flatnonzero(finished(chunk).any(axis=(0, 2))) for chunk in chunks]
    starts = np.cumsum([0, *map(len, columns)])
    count, differences = 0, {}
    for pick in _spread(starts[-1], seeds):
        which = np.searchsorted(starts, pick, side="right") - 1
        chunk, column = chunks[which], columns[which][[pick - starts[which]]]
        have = finished(chunk)[:, column]
        rows, need = np.flatnonzero(have.any(axis=(1, 2))), np.zeros_like(have)
        rows = np.random.default_rng(pick).permutation(rows)[:_POINTS_PER_SEED]
        need[rows] = have[rows]
        executor = SerialExecutor(job)
        executor.submit(job.shard(chunk, column, need))
        result = executor.next_result()
        differing = [f"it now fails ({f.cause}: {f.message})" for f in result.failures]
        for variable in layout.stored if result.encoded else ():
            mask, new = result.unpacked(layout, variable)
            if not _agree(variable.name, store.read(variable, chunk)[mask], new, exact):
                differing.append(variable.name)
        differing += [variable.name for variable in result.gained]
        count += len(rows)
        if differing:
            differences[int(layout.seeds_of(chunk)[column[0]])] = differing
    return Comparison(count, differences)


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
