"""Times the native solver and the designs against open conic solvers, side by side.

    python -m benchmarks.solvers

Times are CPU seconds on one thread. Each pair is timed in turns on the same seed, and the table
gives medians over seeds. The conic solvers get the SOCP that `solver=clarabel` solves, at the
native solver's accuracy, and CVXPY's modelling is left out of their time. That SOCP allows any
error covariances. One written for the paper's white errors alone about halves ECOS's time.
"""

import inspect
import time
import tracemalloc
from collections.abc import Callable, Iterable
from functools import partial
from statistics import median
from typing import Any

from benchmarks.tables import Row, duration, print_table
from campaign.engine.streams import Streams
from campaign.isac.algebra.arrays import to_db
from campaign.isac.data.receivers import starting_point
from campaign.isac.data.scoring import score
from campaign.isac.design.schemes import built_in
from campaign.isac.solvers import cone, native
from campaign.isac.solvers.program import Program
from campaign.process import one_thread
from tests.isac.design.support import first_program
from tests.isac.support import pose, stages

LARGE = {"n_dl_aps": 16, "n_ul_aps": 16, "antennas_per_ap": 8, "n_dl_ues": 8, "n_ul_ues": 8}
RIVALS = {
    "Clarabel": {"max_threads": 1, "tol_gap_abs": 1e-6, "tol_gap_rel": 1e-6, "tol_feas": 1e-6},
    "ECOS": {"abstol": 1e-6, "reltol": 1e-6, "feastol": 1e-6},
    "SCS": {"eps": 1e-6},
}
Work = Callable[[], Any]


def seconds(work: Work, at_least: float = 0.02) -> float:
    """The mean time of a call, over enough calls for the clock to resolve it."""
    calls, start = 0, time.process_time()
    while (spent := time.process_time() - start) < at_least:
        work()
        calls += 1
    return spent / calls


def in_turns(works: dict[str, Work], rounds: int = 3) -> dict[str, float]:
    """Each work's best time. Taking turns spreads a busy machine's slow spells over all."""
    times = [{name: seconds(work) for name, work in works.items()} for _ in range(rounds)]
    return {name: min(each[name] for each in times) for name in works}


def medians(timings: list[dict[str, float]]) -> dict[str, float]:
    return {name: median(each[name] for each in timings) for name in timings[0]}


def feasible_programs(seeds: Iterable[int], **scenario: Any) -> dict[int, Program]:
    programs = {seed: first_program(pose(seed, **scenario)) for seed in seeds}
    return {seed: program for seed, program in programs.items() if native.solve(program)[0]}


def rival_solve(program: Program, rival: str) -> Work:
    """The solver's own work on the SOCP, once it has been seen to reach the same optimum."""
    _, problem, unit = cone.sensing_socp(program)
    data, chain, inverse = problem.get_problem_data(rival.upper(), solver_opts=RIVALS[rival])

    def work() -> Any:
        return chain.solve_via_data(problem, data, solver_opts=dict(RIVALS[rival]))

    problem.unpack_results(work(), chain, inverse)
    if abs(to_db((unit * problem.value) ** 2 / native.solve(program)[0].level)) > 0.01:
        raise RuntimeError(f"{rival} and the native solver disagree")
    return work


def scheme_design(seed: int, scheme: str, solver: str = "native") -> Work:
    """One whole design at the paper's size, from the starting point that all schemes share."""
    problem, parameters = pose(seed), stages(solver).parameters
    function = built_in(scheme).function
    keywords = {name: parameters[name] for name in inspect.getfullargspec(function).kwonlyargs}
    return partial(function, problem, starting_point(problem), Streams(0, seed), **keywords)


def clarabel_solve_seconds(seeds: Iterable[int]) -> float:
    """Clarabel's median time on the fixed-combiner SOCP at the paper's size, over these seeds."""
    works = [rival_solve(program, "Clarabel") for program in feasible_programs(seeds).values()]
    return median(in_turns({"": work})[""] for work in works)


def faster(work: str, ours: float, rival: str, theirs: float, target: str) -> Row:
    return work, duration(ours), f"{rival}: {duration(theirs)}", f"{theirs / ours:,.0f}×", target


def one_solve(work: str, seeds: range, targets: tuple[str, str], **scenario: Any) -> list[Row]:
    timings = []
    for program in feasible_programs(seeds, **scenario).values():
        rivals = {rival: rival_solve(program, rival) for rival in RIVALS}
        timings.append(in_turns({"native": partial(native.solve, program), **rivals}))
    times = medians(timings)
    fastest = min(RIVALS, key=times.__getitem__)
    return [
        faster(work, times["native"], f"{fastest}, the fastest", times[fastest], targets[0]),
        faster("The same", times["native"], "Clarabel", times["Clarabel"], targets[1]),
    ]


def whole_design(seeds: range) -> list[Row]:
    timings, differences = [], []
    for seed in feasible_programs(seeds):
        ours, theirs = scheme_design(seed, "sdr_ao"), scheme_design(seed, "algorithm1")
        start = time.process_time()
        reference = theirs()
        timings.append({"algorithm1": time.process_time() - start, **in_turns({"sdr_ao": ours})})
        sinrs = [score(pose(seed), each)["sinr_sensing_db"] for each in (ours(), reference)]
        differences.append(sinrs[0] - sinrs[1])
    times, rival = medians(timings), f"`algorithm1` on {reference.solver}"
    spread = f"{min(differences):+.3f} to {max(differences):+.3f} dB"
    return [
        faster("One whole `sdr_ao` design", times["sdr_ao"], rival, times["algorithm1"], "10,000×"),
        (
            f"Its sensing SINR, on {len(differences)} networks",
            f"{median(differences):+.3f} dB ({spread})",
            "`algorithm1`'s",
            "–",
            "within 0.05 dB",
        ),
    ]


def spc_design(seeds: range) -> list[Row]:
    timings = []
    for seed, program in feasible_programs(seeds).items():
        if (spc := scheme_design(seed, "spc"))() is not None:
            timings.append(in_turns({"spc": spc, "solve": partial(native.solve, program)}))
    spc_time, solve_time = medians(timings).values()
    against = f"one native solve: {duration(solve_time)}"
    ratio = f"{spc_time / solve_time:.1f}× its time"
    return [("One SPC design", duration(spc_time), against, ratio, "at most 3×")]


def peak_bytes(work: Work) -> int:
    """Numba allocates through Python, so tracemalloc sees the kernel's arrays too."""
    tracemalloc.start()
    work()
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return peak


def growth(seeds: range, how: str, **scenario: Any) -> list[Row]:
    small, large = feasible_programs(seeds), feasible_programs(seeds, tau_c=400, **scenario)
    works = [
        {"small": partial(native.solve, small[seed]), "large": partial(native.solve, large[seed])}
        for seed in small.keys() & large.keys()
    ]
    times = medians([in_turns(pair) for pair in works])
    peaks = {size: peak_bytes(work) for size, work in works[0].items()}

    def row(work: str, values: dict[str, Any], show: Callable[[float], str]) -> Row:
        before, after = values["small"], values["large"]
        return (
            work,
            show(after),
            f"20 antennas: {show(before)}",
            f"{after / before:.1f}× as much",
            "–",
        )

    return [
        row(f"One solve at 200 antennas, {how}", times, duration),
        row("Its peak memory", peaks, lambda value: f"{value / 1e3:.0f} kB"),
    ]


def main() -> None:
    parts = (
        partial(one_solve, "One fixed-combiner solve", range(20), ("100×", "25×")),
        partial(one_solve, "At 128 antennas and 8 + 8 UEs", range(5), ("300×", "–"), **LARGE),
        partial(whole_design, range(7)),
        partial(spc_design, range(40)),
        partial(growth, range(10), "40 to an AP", antennas_per_ap=40),
        partial(growth, range(10), "on 50 APs", n_dl_aps=50),
    )
    with one_thread():
        print_table(row for part in parts for row in part())


if __name__ == "__main__":
    main()
