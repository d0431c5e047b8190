"""Times one fixed-combiner solve, beside open conic solvers and as the network grows.

    python -m benchmarks.solvers [white] [correlated] [growth]

The table gives medians over seeds.
"""

from collections.abc import Iterator
from functools import partial
from typing import Any

from benchmarks.rivals import RIVALS, WhiteCones, feasible_programs, rival_solve
from benchmarks.tables import Row, faster, print_groups, slower
from benchmarks.timing import in_turns, medians
from campaign.isac.solvers import native
from campaign.isac.solvers.cone import Cones
from campaign.process import one_thread

LARGE = {"n_dl_aps": 16, "n_ul_aps": 16, "antennas_per_ap": 8, "n_dl_ues": 8, "n_ul_ues": 8}
LARGE |= {"tau_p": 16, "tau_c": 400}
REALISTIC = {"csi": "estimated", "angular_spread_deg": 15, "inter_ap_remainder_db": -60}
REALISTIC |= {"rcs_dbsm": -5}
TWICE_THE_APS = {"n_dl_aps": 32, "n_ul_aps": 32}


def against_the_fastest(
    work: str, form: type[Cones], seeds: int, rounds: int, target: str, **scenario: Any
) -> Row:
    """The first network picks the fastest rival, since the others may take many seconds."""
    programs = list(feasible_programs(range(seeds), **scenario).values())
    trial = in_turns({name: rival_solve(programs[0], name, form) for name in RIVALS}, rounds)
    rival = min(trial, key=trial.__getitem__)
    pairs = (
        {"native": partial(native.solve, program), rival: rival_solve(program, rival, form)}
        for program in programs
    )
    times = medians(in_turns(pair, rounds) for pair in pairs)
    return faster(work, times["native"], f"{rival}, the fastest", times[rival], target)


def white() -> Iterator[Row]:
    yield against_the_fastest("One solve, white errors", WhiteCones, 20, 3, "100×")
    yield against_the_fastest("The same at 128 antennas", WhiteCones, 5, 3, "", **LARGE)


def correlated() -> Iterator[Row]:
    yield against_the_fastest("One solve, correlated errors", Cones, 20, 3, "100×", **REALISTIC)
    large = LARGE | REALISTIC
    yield against_the_fastest("The same at 128 antennas", Cones, 5, 1, "1,000×", **large)


def grown(work: str, base: str, before: dict, change: dict, most: float | None = None) -> Row:
    small, large = (feasible_programs(range(9), **each) for each in (before, before | change))
    pairs = (
        {"large": partial(native.solve, large[seed]), "small": partial(native.solve, small[seed])}
        for seed in small.keys() & large.keys()
    )
    times = medians(map(in_turns, pairs))
    return slower(work, times["large"], base, times["small"], most)


def growth() -> Iterator[Row]:
    work = "One solve, correlated errors, 32 DL APs of 8 antennas"
    yield grown(work, "16 APs", LARGE | REALISTIC, TWICE_THE_APS, 2.5)
    long = {"tau_c": 400}
    yield grown("One solve, white errors, 40 antennas an AP", "4", long, {"antennas_per_ap": 40})
    yield grown("One solve, white errors, 50 DL APs", "5", long, {"n_dl_aps": 50})


if __name__ == "__main__":
    with one_thread():
        print_groups(white, correlated, growth)
