"""The runner, with a model that is no radio."""

import itertools
from types import SimpleNamespace

import numpy as np
import pytest

from campaign.commands.steps.progress import Reporter
from campaign.engine import pacing, runner
from campaign.engine.grid import Grid
from campaign.engine.shards import Job
from campaign.engine.store import layout as layouts
from campaign.engine.store import writer
from campaign.engine.store.layout import Layout
from tests.engine.toy import SCALED, VARIABLES, Arithmetic, Shuffling, fill
from tests.support import raw


@pytest.mark.parametrize("room", [4, 12, 8192])
@pytest.mark.parametrize("shard_size", [None, 2])
def test_split_grids_are_filled_and_extended_without_misalignment(
    out, monkeypatch, room, shard_size
):
    monkeypatch.setattr(layouts, "_CHUNK_REALIZATIONS", room)
    steps = [
        Layout(Grid({"a": (2, 4, 6)}, {"b": 3}), 7, ("x",), {}, VARIABLES),
        Layout(Grid({"b": (1, 3, 5), "a": (1, 2, 3, 4, 6)}, {}), 9, ("x", "y"), {}, VARIABLES),
        Layout(Grid({"b": (1, 2, 3, 5), "a": (1, 2, 3, 4, 6)}, {}), 9, ("x", "y"), {}, VARIABLES),
    ]
    writer.create(out, steps[0].chunked(), {})
    with writer.locked(out) as store:
        for step in steps:
            store.extend(step.chunked(), {})
            assert fill(store, shard_size=shard_size).most <= 2 * Shuffling.slots
            assert not store.damage(thorough=True)
    data = raw(out)
    expected = (100 * data["b"] + 10_000 * data["a"] + data["seed"]).to_numpy()
    np.testing.assert_array_equal(data["seen"], expected)
    np.testing.assert_array_equal(data["scaled"], expected[..., None] * [2, 3])
    assert (data["status"] == 1).all()


def test_files_grow_with_chunks_and_not_with_realizations(out):
    grid = Grid({"a": tuple(range(8)), "b": tuple(range(8))}, {})
    writer.create(out, Layout(grid, 256, ("x",), {}, VARIABLES).chunked(), {})
    with writer.locked(out) as store:
        fill(store, shard_size=16)
    assert sum(file.is_file() for file in out.rglob("*")) < 30  # for 16,384 realizations


def test_linked_parameters_move_with_their_axis_and_label_it(out):
    steps = [
        Grid({"a": (4,)}, {"b": 3}),
        Grid({"a": (2, 4)}, {}, {"a": {"b": (5, 3)}}),
        Grid({"a": (1, 2, 4)}, {}, {"a": {"b": (3, 5, 3)}}),
    ]
    writer.create(out, Layout(steps[0], 3, ("x",), {}, VARIABLES).chunked(), {})
    with writer.locked(out) as store:
        for grid in steps:
            store.extend(Layout(grid, 3, ("x",), {}, VARIABLES).chunked(), {})
            assert fill(store).job.model.designs == 3
        assert store.layout.grid == steps[-1]
    data = raw(out)
    assert (data.coords["b"].dims, data["b"].to_numpy().tolist()) == (("a",), [3, 5, 3])
    assert (data["seen"] == 10_000 * data["a"] + 100 * data["b"] + data["seed"]).all()
    with pytest.raises(KeyError):
        Grid({"a": (4,)}, {"b": 5}).indices_in(steps[-1])


class Paged:
    """It has no common variables, and each seed's page comes from the driver."""

    def __init__(self):
        self.asked = []

    def inputs(self, seeds):
        self.asked.append(len(seeds))
        return [np.full(1000, 7 * seed) for seed in seeds]

    def for_seed(self, seed, page):
        return lambda _, schemes: [[], *([{"scaled": page[0] + index}] for index in schemes)]


def test_inputs_reach_their_seeds_in_shards_of_bounded_size(out, monkeypatch):
    monkeypatch.setattr(pacing, "_INPUT_BYTES", 6 * 5 * 8000)
    model, grid = Paged(), Grid({}, {})
    writer.create(out, Layout(grid, 60, ("x",), {}, (SCALED,)).chunked(), {})
    with writer.locked(out) as store:
        fill(store, model)
        store.extend(Layout(grid, 60, ("x", "y"), {}, (SCALED,)).chunked(), {})
        fill(store, model)
        assert store.finished_parts(next(store.layout.chunks()))[:, :60].all()
        assert not store.damage(thorough=True)
    assert 1 < max(model.asked) <= 5
    np.testing.assert_array_equal(raw(out)["scaled"], 7 * np.arange(60)[:, None] + [0, 1])


class Crowd(Shuffling):
    """Many workers, for whom a chunk of 32 seeds is two seconds of work."""

    slots, shards = 256, 0

    def next_result(self):
        self.shards += 1
        result = super().next_result()
        return result._replace(seconds=result.done.sum() / 16)


def test_many_workers_get_whole_chunks_when_merging_would_hold_them_up(out, monkeypatch):
    monkeypatch.setattr(layouts, "_CHUNK_REALIZATIONS", 32)
    clock = itertools.count(step=0.035)
    monkeypatch.setattr(runner, "time", SimpleNamespace(perf_counter=lambda: next(clock)))
    grid = Grid({}, {"a": 1, "b": 1})
    writer.create(out, Layout(grid, 32 * 40, ("x",), {}, VARIABLES).chunked(), {})
    with writer.locked(out) as store:
        crowd = Crowd(Job(Arithmetic(), store.layout))
        runner.Runner(store, lambda: crowd, Reporter(quiet=True)).fill(retry=False)
        assert store.counts()[layouts.Status.DONE] == 32 * 40
    assert crowd.shards < 64 + 40 + 10  # probes of one seed, and then about a shard a chunk
