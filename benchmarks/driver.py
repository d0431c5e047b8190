"""How many workers one driver can feed on the `full` experiment.

    python -m benchmarks.driver

The realization function only looks up results that were computed beforehand, so the shards are as
large and as compressible as real ones. The ceiling is one over the driver's CPU time for each
realization. That time includes Dask's scheduler, and here its workers too. Each shard is a
whole chunk, as the runner makes it for that many workers.
"""

import json
import pickle
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import psutil

from benchmarks.tables import print_table
from campaign.commands.steps.models import model_of
from campaign.commands.steps.progress import Reporter
from campaign.config.loading import load, settings_from
from campaign.engine.clusters.starting import executor_for
from campaign.engine.runner import Runner
from campaign.engine.shards import Job
from campaign.engine.store import writer
from campaign.process import collect_rarely, one_thread

RECORDED_SEEDS = 32  # a whole chunk, so that no chunk repeats itself


@dataclass(frozen=True)
class Recorded:
    file: Path
    axes: tuple[str, ...]

    def prepare(self) -> None:
        vars(self)["seeds"] = pickle.loads(self.file.read_bytes())

    def for_seed(self, seed: int) -> Callable[..., Any]:
        results = vars(self)["seeds"][seed % RECORDED_SEEDS]
        return lambda parameters, schemes: results[tuple(parameters[axis] for axis in self.axes)]


def record(file: Path) -> float:
    """Save some real seeds, and return a worker's seconds for each realization."""
    study = load(settings_from("experiment=full")).study
    model, schemes = model_of(study), range(len(study.schemes))
    model.prepare()
    with one_thread():
        started, seeds = time.process_time(), []
        for realize in map(model.for_seed, range(RECORDED_SEEDS)):
            seeds.append(
                {tuple(p[a] for a in study.grid): [*realize(p, schemes)] for p in study.points}
            )
        seconds = time.process_time() - started
    file.write_bytes(pickle.dumps(seeds))
    return seconds / RECORDED_SEEDS / study.points.size


def drive(folder: Path, realizations: int) -> dict[str, float]:
    collect_rarely()  # as the command does
    study, execution, out = load(
        settings_from(
            ["experiment=full", f"seeds={realizations // 432}", f"out={folder}/{realizations}"]
        )
    )
    layout = study.layout()
    job = Job(Recorded(folder / "recorded", tuple(study.grid)), layout)
    writer.create(out, layout, {})
    with writer.locked(out) as store, executor_for(job, execution.cluster, 2, print) as executor:
        started = time.process_time()
        Runner(store, lambda: executor, Reporter(quiet=True), layout.chunk_seeds).fill(retry=False)
        seconds = (time.process_time() - started) / layout.grid.size / layout.seeds
    return {"seconds": seconds, "mb": psutil.Process().memory_info().rss / 1e6}


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        worker_seconds = record(Path(folder, "recorded"))
        rows = []
        for realizations in (5 * 10**5, 10**6):
            code = (
                "import json, pathlib; from benchmarks.driver import drive; "
                f"print(json.dumps(drive(pathlib.Path({folder!r}), {realizations})))"
            )
            printed = subprocess.check_output([sys.executable, "-c", code], text=True)
            seconds, mb = json.loads(printed.splitlines()[-1]).values()
            rates = (f"{1 / each:,.0f}/s" for each in (seconds, worker_seconds))
            fed = f"{worker_seconds / seconds:.0f}"
            rows.append((f"{realizations:,}", *rates, fed, f"{mb:.0f} MB"))
    header = ("Realizations", "Driver's ceiling", "One worker", "Workers fed", "Driver's memory")
    print_table(rows, header)


if __name__ == "__main__":
    main()
