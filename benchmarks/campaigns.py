"""Times whole campaigns against what they are made of. It wants two idle cores.

python -m benchmarks.campaigns
"""

import os
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any

from benchmarks.processes import CAMPAIGN, Usage, measure
from benchmarks.solvers import clarabel_solve_seconds
from benchmarks.tables import Row, duration, print_table
from campaign.commands.run import execute
from campaign.commands.steps.models import model_of
from campaign.commands.steps.progress import Reporter
from campaign.config.loading import load, settings_from
from campaign.engine.stages import StageCache
from campaign.process import ONE_THREAD, collect_rarely

MINUTE_S = 60


def fresh(folder: Path) -> str:
    return f"out={tempfile.mkdtemp(dir=folder)}"


def campaign(folder: Path, *overrides: str) -> Usage:
    return measure(*CAMPAIGN, "run", "workers=2", fresh(folder), *overrides)


def stored_realization(folder: Path) -> Row:
    """Each realization has its own seed, so no stage is shared. Both sides are best of five."""
    seeds, ours, theirs = 1024, [], []
    for _ in range(5):
        asked = (
            f"experiment=single_point schemes=sdr_ao cluster=serial seeds={seeds} {fresh(folder)}"
        )
        config = load(settings_from(asked))
        model_of(config.study).prepare()
        started = time.perf_counter()
        execute(config, Reporter(quiet=True))
        ours.append((time.perf_counter() - started) / seeds)
        theirs.append(clarabel_solve_seconds(range(15)))
    one, rival = min(ours), min(theirs)
    against = f"one Clarabel solve: {duration(rival)}"
    return "One stored `sdr_ao` realization", duration(one), against, f"{rival / one:.1f}×", "10×"


def stage_profile(seeds: int = 2000) -> Iterator[tuple[str, str]]:
    """Where such a realization's time goes."""
    study = load(settings_from("experiment=single_point schemes=sdr_ao")).study
    model, spent = model_of(study), defaultdict[str, float](float)

    class Timed(StageCache):
        def __call__(self, stage: Any, /, *inputs: Any) -> Any:
            started = time.perf_counter()
            result = super().__call__(stage, *inputs)
            spent[stage.__module__.rpartition(".")[2]] += time.perf_counter() - started
            return result

    for stages in map(model.for_seed, range(seeds)):
        stages.run = Timed()
        list(stages(study.scenario, [0]))
    for module, seconds in sorted(spent.items(), key=lambda item: -item[1]):
        yield module, f"{seconds / sum(spent.values()):.0%}"


def full_experiment(folder: Path) -> Iterator[Row]:
    small, large = (campaign(folder, "experiment=full", f"seeds={n}") for n in (300, 3000))
    yield "`full`, 300 seeds, 2 workers", duration(small.seconds), "", "", "under 60 s"
    yield growth("The same at ten times the seeds", large, small)

    yield against_a_bare_pool(folder, round(3000 * MINUTE_S / large.seconds))


def against_a_bare_pool(folder: Path, seeds: int) -> Row:
    """Throughput is the share of the cores that is kept busy, over the CPU time that is needed.

    A shared machine's speed drifts from minute to minute, so the CPU times come from running both
    at once. How busy each keeps the cores does not depend on speed, and comes from running alone.
    """
    works = [
        partial(campaign, folder, "experiment=full", f"seeds={seeds}"),
        partial(measure, sys.executable, "-m", "benchmarks.bare_pool", seeds),
    ]
    busy = [alone.cpu_seconds / alone.seconds / 2 for alone in (work() for work in works)]
    with ThreadPoolExecutor() as threads:
        cpu = [usage.cpu_seconds for usage in threads.map(lambda work: work(), works)]
    ours, bare = (f"{c:.0f} s of CPU, cores {b:.0%} busy" for c, b in zip(cpu, busy, strict=True))
    work = f"`full`, {seeds} seeds, from command to summary"
    return work, ours, f"a bare pool: {bare}", f"{busy[0] / cpu[0] * cpu[1] / busy[1]:.0%}", "90%"


def more_antennas(folder: Path) -> Row:
    common = ["experiment=single_point", "seeds=3000", "tau_c=1000"]
    small, large = (campaign(folder, *common, f"antennas_per_ap={n}") for n in (4, 40))
    return growth("One point, 3,000 seeds, ten times the antennas", large, small)


def growth(work: str, large: Usage, small: Usage) -> Row:
    def text(usage: Usage) -> str:
        return f"{duration(usage.seconds)}; {usage.driver_mb:.0f} + {usage.worker_mb:.0f} MB"

    return work, text(large), text(small), f"{large.seconds / small.seconds:.1f}× the time", ""


def start_up(folder: Path) -> Iterator[Row]:
    helps = median(measure(*CAMPAIGN, "--help").seconds for _ in range(5))
    yield "`campaign --help`", duration(helps), "", "", "instant"

    out = Path(tempfile.mkdtemp(dir=folder))
    started = time.perf_counter()
    quiet = subprocess.DEVNULL
    with subprocess.Popen([*CAMPAIGN, "run", f"out={out}"], stdout=quiet, stderr=quiet) as process:
        while process.poll() is None and not list(out.glob("status/c*")):
            time.sleep(0.02)
        first = time.perf_counter() - started
    yield "A warm run's first stored result", duration(first), "", "", "a few seconds"

    cold = ["env", f"NUMBA_CACHE_DIR={folder}/cache", *CAMPAIGN, "run", fresh(folder)]
    yield "The demo, compilation included", duration(measure(*cold).seconds), "", "", "under 60 s"


def main() -> None:
    os.environ.update(ONE_THREAD)
    collect_rarely()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        rows = [stored_realization(folder), *full_experiment(folder), more_antennas(folder)]
        print_table([*rows, *start_up(folder)])
    print_table(stage_profile(), ("Stages of a realization, by module", "Share"))


if __name__ == "__main__":
    main()
