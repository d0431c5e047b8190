"""The engine with a model that is no radio, and an executor that answers in random order."""

import random

import numpy as np
import pytest

from campaign.commands.steps.progress import Reporter
from campaign.engine.grid import Grid
from campaign.engine.runner import Runner
from campaign.engine.shards import Job, compute
from campaign.engine.store import layout as layouts
from campaign.engine.store import writer
from campaign.engine.store.layout import Layout, Variable
from tests.support import raw

VARIABLES = (
    Variable("seen", (), "int32", -1, {}, marker=True),
    Variable("scaled", ("scheme",), "int32", -1, {}, marker=True),
)


class Arithmetic:
    def prepare(self):
        pass

    def for_seed(self, seed):
        def realize(parameters, schemes):
            code = 10_000 * parameters["a"] + 100 * parameters["b"] + seed
            return [[{"seen": code}], *([{"scaled": code * (2 + index)}] for index in schemes)]

        return realize


class Shuffling:
    slots = 3

    def __init__(self, job):
        self.job, self.waiting, self.most, self.random = job, [], 0, random.Random(0)

    @property
    def in_flight(self):
        return len(self.waiting)

    def submit(self, shard):
        self.waiting.append(shard)
        self.most = max(self.most, len(self.waiting))

    def next_result(self):
        return compute(self.job, self.waiting.pop(self.random.randrange(len(self.waiting))))


def fill(store, shard_size):
    executor = Shuffling(Job(Arithmetic(), store.layout))
    Runner(store, lambda: executor, Reporter(quiet=True), shard_size).fill(retry=False)
    return executor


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
            assert fill(store, shard_size).most <= 2 * Shuffling.slots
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
