"""CPU time on one thread. The two sides of a ratio take turns, since a machine's speed drifts."""

import time
from collections.abc import Callable, Iterable
from statistics import median
from typing import Any

Work = Callable[[], Any]
Times = dict[str, float]


def seconds(work: Work, at_least: float = 0.02) -> float:
    """The mean time of a call, over enough calls for the clock to resolve it."""
    calls, batch, start = 0, 1, time.process_time()
    while (spent := time.process_time() - start) < at_least:
        for _ in range(batch):  # reading this clock takes a microsecond
            work()
        calls += batch
        batch = calls
    return spent / calls


def in_turns(works: dict[str, Work], rounds: int = 3) -> Times:
    """Each work's best time. Taking turns spreads a busy machine's slow spells over all."""
    times = [{name: seconds(work) for name, work in works.items()} for _ in range(rounds)]
    return {name: min(each[name] for each in times) for name in works}


def medians(timings: Iterable[Times]) -> Times:
    listed = list(timings)
    return {name: median(each[name] for each in listed) for name in listed[0]}
