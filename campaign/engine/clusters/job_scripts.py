"""The script of a SLURM or PBS job that runs one worker."""

import re
import shlex
import sys
from typing import Any

from dask.utils import parse_bytes

from campaign.engine.clusters.jobqueue import CLUSTERS
from campaign.engine.clusters.settings import Batch

# A Dask worker that is sent SIGTERM while it closes never ends. This has no time limit of its own.
_KILLED_IF_STUCK = "timeout --foreground --kill-after=2 0"
# A directive of the user's that matches takes the place of our header lines that start like this.
_GIVING_WAY = {
    "slurm": {
        r"--mem(-per-cpu|-per-gpu)?[= ]": "#SBATCH --mem=",
        r"--cpus-per-gpu[= ]": "#SBATCH --cpus-per-task=",
    },
    "pbs": {r"-l ?(\S+,)?(select|nodes|ncpus|procs|[pv]*mem)=": "#PBS -l select="},
}


def job_options(settings: Batch) -> dict[str, Any]:
    """One Dask worker a job, with a thread for each core: a lost job is then replaced whole."""
    reserve = min(settings.walltime_s // 5, 300)
    if settings.kind == "slurm":
        output = [f'--output="{str(settings.logs).replace("%", "%%")}/worker-%j.log"']
    else:
        output = [f'-o "{settings.logs}/"', "-j oe"]
    return {
        "queue": settings.queue,
        "account": settings.account,
        "walltime": settings.walltime,
        "cores": settings.cores,
        "processes": 1,
        "memory": parse_bytes(settings.memory) * settings.cores,
        "interface": settings.interface,
        "nanny": False,
        "job_name": "campaign-worker",
        "python": f"{_KILLED_IF_STUCK} {shlex.quote(settings.python or sys.executable)}",
        "job_script_prologue": list(settings.setup),
        # Of two directives for one option, the later counts.
        "job_extra_directives": [*output, *settings.directives],
        "job_directives_skip": [
            ours
            for theirs, ours in _GIVING_WAY[settings.kind].items()
            if any(re.search(rf"(^|\s){theirs}", line) for line in settings.directives)
        ],
        "worker_extra_args": [
            *("--lifetime", f"{settings.walltime_s - reserve}s"),
            *("--lifetime-stagger", f"{reserve // 4}s"),
            "--no-dashboard",
        ],
    }


def job_script(settings: Batch) -> str:
    job_class = CLUSTERS[settings.kind].job_cls
    return job_class("tcp://SCHEDULER:PORT", name="NAME", **job_options(settings)).job_script()
