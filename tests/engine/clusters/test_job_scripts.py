"""The scripts that SLURM and PBS are given, run against stand-ins for the commands they call."""

import os
import signal
import subprocess
import sys

import pytest

from campaign.config.loading import load, settings_from
from campaign.engine.clusters.job_scripts import job_script
from campaign.errors import InputError
from tests.support import ROOT, stand_in, started, wait_for

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="batch systems run on Linux")


def script_for(*overrides):
    return job_script(load(settings_from(overrides)).execution.cluster)


@pytest.mark.parametrize(
    ("kind", "directives"),
    [
        ("slurm", ["-p long", "-A isac", "-t 02:00:00", "--cpus-per-task=8", "--mem=15G"]),
        ("pbs", ["-q long", "-A isac", "-l walltime=02:00:00", "-l select=1:ncpus=8:mem=15GB"]),
    ],
)
def test_a_workers_script_asks_for_its_resources_and_retires_in_time(tmp_path, kind, directives):
    python = stand_in(tmp_path / "my $(env); bin" / "python", 'printf "%s\\n" "$GREETING" "$@"')
    overrides = [
        f"cluster={kind}",
        *("cluster.queue=long", "cluster.account=isac", "cluster.walltime=02:00:00"),
        *(
            "cluster.cores=8",
            "cluster.memory=2GB",
            "cluster.interface=lo",
            f"cluster.python={python}",
        ),
        "cluster.setup=export GREETING=${WORD},_world",
        f"cluster.log_folder={tmp_path}/my logs",
    ]
    script = script_for(*overrides)
    for directive in directives:
        assert f"#{'PBS' if kind == 'pbs' else 'SBATCH'} {directive}\n" in script
    assert f'"{tmp_path}/my logs/' in script

    ran = subprocess.run(
        ["bash"],
        input=script,
        env=os.environ | {"WORD": "hello"},
        capture_output=True,
        text=True,
        check=True,
    )
    greeting, *arguments = ran.stdout.splitlines()
    after = dict(zip(arguments, arguments[1:], strict=False))  # noqa: RUF007
    assert (greeting, after["--nthreads"], after["--interface"]) == ("hello,_world", "8", "lo")
    assert 6000 < int(after["--lifetime"][:-1]) + int(after["--lifetime-stagger"][:-1]) < 7100


def test_a_worker_that_ignores_its_jobs_end_is_killed(tmp_path):
    python = stand_in(tmp_path / "python", 'trap "" TERM; touch "$0.runs"; exec sleep 100')
    command = script_for("cluster=slurm", f"cluster.python={python}").splitlines()[-1]
    with started("bash", "-c", f"exec {command}") as job:
        wait_for((tmp_path / "python.runs").exists, "the worker")
        job.terminate()
        assert job.wait(30) == 128 + signal.SIGKILL


@pytest.mark.parametrize(
    ("kind", "directive", "ours"),
    [
        ("slurm", "--mem-per-cpu=2G", "--mem="),
        ("slurm", "--qos=short --mem-per-gpu 2G", "--mem="),
        ("slurm", "--cpus-per-gpu=2", "--cpus-per-task="),
        ("pbs", "-l select=1:ncpus=2:ngpus=1", "select=1:ncpus=1:"),
        ("pbs", "-l nodes=1:ppn=2", "select="),
    ],
)
def test_a_users_directive_takes_the_place_of_ours(kind, directive, ours):
    script = script_for(f"cluster={kind}", f"cluster.directives={directive}")
    assert (directive in script, ours in script) == (True, False)
    assert ours in script_for(f"cluster={kind}", "cluster.directives=--mem-bind=local")


@pytest.mark.parametrize(
    ("walltime", "clock"),
    [
        ("1-00:00:00", "24:00:00"),
        ("2-12", "60:00:00"),
        ("0-1:30", "01:30:00"),
        ("100:00:05", "100:00:05"),
        ("90m", "01:30:00"),
        ("1d2h30m", "26:30:00"),
    ],
)
def test_a_walltime_may_be_written_in_days_or_units(walltime, clock):
    assert f"walltime={clock}\n" in script_for("cluster=pbs", f"cluster.walltime={walltime}")


@pytest.mark.parametrize("walltime", ["90", "10:00", "00:00:59", "1:60:00", "1h; id", "-1h"])
def test_an_ambiguous_or_tiny_walltime_is_refused(walltime):
    with pytest.raises(InputError, match="walltime"):
        script_for("cluster=slurm", f"cluster.walltime={walltime}")


@pytest.mark.parametrize(
    ("driver", "status", "again"), [("exec sleep 60", 0, True), ("exit 1", 1, False)]
)
def test_the_pbs_driver_submits_itself_again_only_when_time_runs_out(
    tmp_path, driver, status, again
):
    stand_in(tmp_path / "qsub", "cat > submitted")
    stand_in(tmp_path / "campaign", f'printf "%s\\n" "$@" > arguments; {driver}')
    environment = {
        "PATH": "/usr/bin:/bin",  # PBS passes the user's own under another name
        "PBS_O_PATH": f"{tmp_path}:{os.environ['PATH']}",
        "PBS_O_WORKDIR": str(tmp_path),
        "ARGUMENTS": "run out=* seeds=$(id)",
        "RUN_FOR": "1s",
    }
    assert (
        subprocess.run([ROOT / "jobs/driver.pbs"], env=environment, check=False).returncode
        == status
    )
    assert (tmp_path / "arguments").read_text().split() == ["run", "out=*", "seeds=$(id)"]
    assert (tmp_path / "submitted").exists() == again
