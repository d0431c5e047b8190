"""The scripts that SLURM and PBS are given, run against stand-ins for the commands they call."""

import os
import subprocess

import pytest

from campaign.config.loading import load, settings_from
from campaign.engine.clusters.batch import job_script
from tests.support import ROOT, cli, small


def stand_in(file, body):
    file.parent.mkdir(exist_ok=True)
    file.write_text(f"#!/usr/bin/env bash\n{body}\n")
    file.chmod(0o755)
    return file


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
    script = job_script(load(settings_from(overrides)).execution.cluster)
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


def test_a_refused_or_impossible_submission_is_bad_input(tmp_path, out, monkeypatch):
    asked = small(out, "cluster=pbs", "cluster.interface=lo", f"cluster.log_folder={tmp_path}/logs")
    usual = os.environ["PATH"]
    monkeypatch.setenv("PATH", str(tmp_path))
    assert "needs qsub" in cli("run", *asked).err
    stand_in(tmp_path / "qsub", "echo 'qsub: Unknown queue' >&2; exit 1")
    monkeypatch.setenv("PATH", f"{tmp_path}:{usual}")
    finished = cli("run", *asked)
    assert (finished.status, "Unknown queue" in finished.err, out.exists()) == (2, True, False)


@pytest.mark.parametrize(
    ("driver", "status", "again"), [("exec sleep 60", 0, True), ("exit 1", 1, False)]
)
def test_the_pbs_driver_submits_itself_again_only_when_time_runs_out(
    tmp_path, driver, status, again
):
    stand_in(tmp_path / "qsub", "cat > submitted")
    stand_in(tmp_path / "campaign", f'printf "%s\\n" "$@" > arguments; {driver}')
    environment = {
        "PATH": f"{tmp_path}:{os.environ['PATH']}",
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
