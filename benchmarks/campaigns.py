"""Times whole campaigns against what they are made of. It wants two idle cores.

python -m benchmarks.campaigns [stored] [full] [export] [start_up]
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
from benchmarks.rivals import clarabel_timer
from benchmarks.tables import Row, duration, faster, print_groups, slower
from campaign.commands.run import execute
from campaign.commands.steps.models import model_of
from campaign.commands.steps.progress import Reporter
from campaign.config.loading import load, settings_from
from campaign.engine.stages import StageCache
from campaign.process import ONE_THREAD, collect_rarely

FULL_SEEDS = 500
SCRATCH = tempfile.TemporaryDirectory()


def fresh() -> Path:
    return Path(tempfile.mkdtemp(dir=SCRATCH.name))


def campaign(*overrides: str) -> Usage:
    return measure(*CAMPAIGN, "run", "workers=2", f"out={fresh()}", *overrides)


def stored(seeds: int = 1024) -> Iterator[Row]:
    """Each realization has its own seed, so no stage is shared. Both sides are best of five."""
    ours, theirs, clarabel = [], [], clarabel_timer(range(15))
    for _ in range(5):
        asked = ["experiment=single_point", "schemes=sdr_ao", "cluster=serial", f"seeds={seeds}"]
        config = load(settings_from([*asked, f"out={fresh()}"]))
        model_of(config.study).prepare()
        started = time.perf_counter()
        execute(config, Reporter(quiet=True))
        ours.append((time.perf_counter() - started) / seeds)
        theirs.append(clarabel())
    work = "One stored `sdr_ao` realization"
    yield faster(work, min(ours), "one Clarabel solve", min(theirs), "10×")
    for module, share in stage_profile():
        yield f"… of which `{module}`", share, "", "", ""


def stage_profile(seeds: int = 1000) -> Iterator[tuple[str, str]]:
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


def full() -> Iterator[Row]:
    """Throughput is the share of the cores that is kept busy, over the CPU time that is needed.

    A shared machine's speed drifts from minute to minute, so the CPU times come from running both
    at once. How busy each keeps the cores does not depend on speed, and comes from running alone.
    """
    works = [
        partial(campaign, "experiment=full", f"seeds={FULL_SEEDS}"),
        partial(measure, sys.executable, "-m", "benchmarks.bare_pool", FULL_SEEDS),
    ]
    alone = [work() for work in works]
    memory = f"{alone[0].driver_mb:.0f} MB in the driver, {alone[0].worker_mb:.0f} MB in a worker"
    yield (
        f"`full`, {FULL_SEEDS} seeds, 2 workers",
        f"{duration(alone[0].seconds)}; {memory}",
        "",
        "",
        "",
    )

    busy = [usage.cpu_seconds / usage.seconds / 2 for usage in alone]
    with ThreadPoolExecutor() as threads:
        cpu = [usage.cpu_seconds for usage in threads.map(lambda work: work(), works)]
    ours, bare = (f"{c:.0f} s of CPU, cores {b:.0%} busy" for c, b in zip(cpu, busy, strict=True))
    share = f"{busy[0] / cpu[0] * cpu[1] / busy[1]:.0%}"
    yield "Its throughput, from command to summary", ours, f"a bare pool: {bare}", share, "90%"


def export(seeds: int = 2000) -> Iterator[Row]:
    """Both are whole commands, start-up included. The export computes on one core."""
    store, bank = fresh(), fresh() / "pairs.npz"
    asked = ["experiment=single_point", "schemes=sdr_ao", f"seeds={seeds}", f"out={store}"]
    run = measure(*CAMPAIGN, "run", "workers=2", *asked)
    saved = measure(*CAMPAIGN, "replay", store, "--seed", f"0:{seeds}", "--save-channels", bank)
    work = f"Saving {seeds:,} pairs of channels and beams"
    yield slower(work, saved.seconds, "their campaign on 2 workers", run.seconds, 2)


def start_up() -> Iterator[Row]:
    helps = median(measure(*CAMPAIGN, "--help").seconds for _ in range(5))
    yield "`campaign --help`", duration(helps), "", "", "instant"

    out, started, quiet = fresh(), time.perf_counter(), subprocess.DEVNULL
    with subprocess.Popen([*CAMPAIGN, "run", f"out={out}"], stdout=quiet, stderr=quiet) as process:
        while process.poll() is None and not list(out.glob("status/c*")):
            time.sleep(0.02)
        first = time.perf_counter() - started
    yield "A warm run's first stored result", duration(first), "", "", "a few seconds"

    cold = ["env", f"NUMBA_CACHE_DIR={fresh()}", *CAMPAIGN, "run", f"out={fresh()}"]
    yield "The demo, compilation included", duration(measure(*cold).seconds), "", "", "under 60 s"


if __name__ == "__main__":
    os.environ.update(ONE_THREAD)
    collect_rarely()
    with SCRATCH:
        print_groups(stored, full, export, start_up)
