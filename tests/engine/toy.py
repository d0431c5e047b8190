"""A model that is no radio, and an executor that answers in random order."""

import random

import numpy as np

from campaign.commands.steps.progress import Reporter
from campaign.engine.runner import Runner
from campaign.engine.shards import Job, compute
from campaign.engine.store.layout import Variable
from campaign.engine.table import Declared

SEEN = Variable("seen", (), "int32", -1, {}, marker=True)
SCALED = Variable("scaled", ("scheme",), "int32", -1, {}, marker=True)
HALF = Variable("half", ("scheme",), "float64", np.nan, {})
VARIABLES = (SEEN, SCALED)


class Arithmetic:
    """From seed `half_from` on it also gives `half`. `failing` holds (seed, scheme) pairs."""

    def __init__(self, half_from=np.inf, failing=()):
        self.half_from, self.failing, self.designs = half_from, failing, 0

    def prepare(self):
        pass

    def for_seed(self, seed):
        def realize(parameters, schemes):
            code = 10_000 * parameters["a"] + 100 * parameters["b"] + seed
            yield [{"seen": code}]
            for index in schemes:
                self.designs += 1
                assert (seed, index) not in self.failing
                scaled = code * (2 + index)
                late = [Declared({"half": scaled / 2}, [HALF])] * (seed >= self.half_from)
                yield [{"scaled": scaled}, *late]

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


def fill(store, model=None, shard_size=None, retry=False):
    executor = Shuffling(Job(model or Arithmetic(), store.layout))
    Runner(store, lambda: executor, Reporter(quiet=True), shard_size).fill(retry=retry)
    return executor
