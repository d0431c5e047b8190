"""Times whole designs at the paper's size, from the starting point that all schemes share.

python -m benchmarks.designs [algorithm1] [spc]
"""

import inspect
import time
from collections.abc import Iterator
from functools import partial

from benchmarks.rivals import feasible_programs
from benchmarks.tables import Row, faster, print_groups, slower
from benchmarks.timing import Work, in_turns, medians
from campaign.engine.streams import Streams
from campaign.isac.data.receivers import starting_point
from campaign.isac.data.scoring import score
from campaign.isac.design.schemes import built_in
from campaign.isac.solvers import native
from campaign.process import one_thread
from tests.isac.support import pose, stages


def scheme_design(seed: int, scheme: str) -> Work:
    problem, parameters = pose(seed), stages().parameters
    function = built_in(scheme).function
    keywords = {name: parameters[name] for name in inspect.getfullargspec(function).kwonlyargs}
    return partial(function, problem, starting_point(problem), Streams(0, seed), **keywords)


def algorithm1(networks: int = 3) -> Iterator[Row]:
    timings, gains = [], []
    for seed in feasible_programs(range(networks)):
        ours, theirs = scheme_design(seed, "sdr_ao"), scheme_design(seed, "algorithm1")
        start = time.process_time()
        reference = theirs()
        timings.append({"algorithm1": time.process_time() - start, **in_turns({"sdr_ao": ours})})
        sinrs = [score(pose(seed), each)["sinr_sensing_db"] for each in (ours(), reference)]
        gains.append(f"{sinrs[0] - sinrs[1]:+.3f}")
    times, rival = medians(timings), f"`algorithm1` on {reference.solver}"
    yield faster("One `sdr_ao` design", times["sdr_ao"], rival, times["algorithm1"], "10,000×")
    yield "Its sensing SINR, by network", f"{', '.join(gains)} dB", "`algorithm1`'s", "", ""


def spc() -> Iterator[Row]:
    timings = []
    for seed, program in feasible_programs(range(30)).items():
        if (design := scheme_design(seed, "spc"))() is not None:
            timings.append(in_turns({"spc": design, "solve": partial(native.solve, program)}))
    times = medians(timings)
    yield slower("One SPC design", times["spc"], "one native solve", times["solve"], 3)


if __name__ == "__main__":
    with one_thread():
        print_groups(algorithm1, spc)
