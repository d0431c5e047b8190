"""A real one-node SLURM, on loopback."""

import contextlib
import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
from pathlib import Path

import psutil
import pytest

from tests.support import (
    ALWAYS_DETECTED,
    COMMAND,
    ROOT,
    assert_same_bits,
    cli,
    done_count,
    free_port,
    is_alive,
    own_scheme,
    run,
    small,
    stand_in,
    started,
    tool,
    wait_for,
)

pytestmark = pytest.mark.system

HOLDS_SEED_20 = """
while seed == 20 and (HERE / "hold").exists():
    (HERE / "holder").write_text(os.environ["SLURM_JOB_ID"])
    time.sleep(0.05)
while seed in (22, 24) and (HERE / "crowd").exists():
    time.sleep(0.05)
if seed == 30 and (HERE / "broken").exists():
    raise ValueError
"""
WORKERS = ["cluster=slurm", "cluster.interface=lo", "cluster.queue=main", "shard_size=2"]


def output(*command):
    return subprocess.run(command, capture_output=True, text=True, check=False).stdout.strip()


@pytest.fixture(scope="module", autouse=True)
def slurm():
    munged, controller, node = tool("munged"), tool("slurmctld"), tool("slurmd")
    if os.geteuid():
        pytest.skip("the daemons need root")
    folder, host = Path(tempfile.mkdtemp()), socket.gethostname().split(".")[0]
    folder.chmod(0o755)
    settings = {
        "ClusterName": "tests",
        "SlurmctldHost": f"{host}(127.0.0.1)",
        "SlurmctldPort": free_port(),
        "SlurmdPort": free_port(),
        "CommunicationParameters": "NoCtldInAddrAny,NoInAddrAny",
        "AuthType": "auth/munge",
        "AuthInfo": f"socket={folder}/munge.socket,cred_expire=10",
        "SlurmUser": "root",
        "StateSaveLocation": folder,
        "SlurmdSpoolDir": folder,
        "SlurmctldPidFile": folder / "controller.pid",
        "SlurmdPidFile": folder / "node.pid",
        "ProctrackType": "proctrack/linuxproc",
        "TaskPlugin": "task/none",
        "JobAcctGatherType": "jobacct_gather/none",
        "MpiDefault": "none",
        "SelectType": "select/cons_tres",
        "SelectTypeParameters": "CR_Core",
        "SchedulerParameters": "batch_sched_delay=0,sched_interval=1",
        "SlurmdParameters": "config_overrides",
        "ReturnToService": 2,
        "NodeName": f"{host} NodeAddr=127.0.0.1 CPUs=4 RealMemory=16000",
        "PartitionName": "main Nodes=ALL Default=YES State=UP",
    }
    (folder / "slurm.conf").write_text("".join(f"{k}={v}\n" for k, v in settings.items()))
    subprocess.run([tool("mungekey"), "--create", f"--keyfile={folder}/munge.key"], check=True)
    files = {"key-file": "key", "socket": "socket", "pid-file": "pid", "seed-file": "seed"}
    with pytest.MonkeyPatch.context() as patch, contextlib.ExitStack() as stack:
        stack.callback(shutil.rmtree, folder, ignore_errors=True)
        patch.setenv("SLURM_CONF", str(folder / "slurm.conf"))
        options = (f"--{option}={folder}/munge.{suffix}" for option, suffix in files.items())
        stack.enter_context(started(munged, "--foreground", "--force", *options))
        wait_for((folder / "munge.socket").exists, "munged")
        stack.enter_context(started(controller, "-D"))
        stack.enter_context(started(node, "-D"))
        wait_for(lambda: output("sinfo", "-h", "-o", "%t") == "idle", "the node")
        yield


def processes_of_jobs():
    """They inherit this SLURM's file, and keep it as orphans."""
    for process in psutil.process_iter(["environ"]):
        environment = process.info["environ"] or {}
        ours = environment.get("SLURM_CONF") == os.environ["SLURM_CONF"]
        if ours and "SLURM_JOB_ID" in environment and is_alive(process):
            yield process


@pytest.fixture(autouse=True)
def nothing_is_left(slurm):
    yield
    try:
        wait_for(lambda: not output("squeue", "-h"), "the driver to release its jobs", 30)
        wait_for(lambda: not list(processes_of_jobs()), "the jobs' processes to end", 10)
    finally:
        output("scancel", "--partition=main")
        for process in processes_of_jobs():
            with contextlib.suppress(psutil.Error):
                process.kill()
        wait_for(lambda: not output("squeue", "-h"), "the queue to empty")


@pytest.fixture
def campaign_with_serial_twin(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    scheme = own_scheme(tmp_path, HOLDS_SEED_20)
    asked = [f"schemes=sdr_ao,{scheme}", "grid.rho=0.2,0.8", "seeds=40", ALWAYS_DETECTED]
    run(tmp_path / "serial", *asked)
    (tmp_path / "hold").touch()
    return asked


def holder(folder):
    file = folder / "holder"
    return wait_for(lambda: file.exists() and file.read_text(), "a job to reach the held seed")


@pytest.mark.parametrize(
    "options",
    [
        ["workers=1", "cluster.log_folder=my logs"],
        ["workers=4", "cluster.cores=2", "cluster.encrypt=true"],
    ],
)
def test_a_cancelled_job_is_replaced(tmp_path, out, campaign_with_serial_twin, options):
    asked = small(out, *campaign_with_serial_twin, *WORKERS, *options)
    if several := "workers=4" in options:
        (tmp_path / "crowd").touch()  # three shards then wait, which is more than one job holds
    with started(*COMMAND, "run", *asked, log=tmp_path / "log") as driver:
        if several:
            wait_for(lambda: len(output("squeue", "-h").splitlines()) == 2, "scaling up")
            (tmp_path / "crowd").unlink()
        job = holder(tmp_path)
        output("scancel", job)
        wait_for(lambda: holder(tmp_path) != job, "another job to take the shard")
        (tmp_path / "hold").unlink()
        assert driver.wait(120) == 0, (tmp_path / "log").read_text()
    assert_same_bits(out, tmp_path / "serial")
    assert list(tmp_path.glob(f"*logs/worker-{job}.log"))


def test_a_sites_own_rules_a_flaky_sbatch_and_ctrl_c(
    tmp_path, out, campaign_with_serial_twin, monkeypatch
):
    flaky = f'mkdir "$0.failed" && echo "Socket timed out" >&2 && exit 1; {tool("sbatch")} "$@"'
    stand_in(tmp_path / "bin/sbatch", flaky)
    monkeypatch.setenv("PATH", str(tmp_path / "bin"), prepend=os.pathsep)
    site = ["workers=1", "cluster.walltime=1-02:00:00", "cluster.directives=--mem-per-cpu=1500M"]
    asked = small(out, *campaign_with_serial_twin, *WORKERS, *site)
    with started(*COMMAND, "run", *asked, log=tmp_path / "log") as driver:
        granted = output("scontrol", "show", "job", holder(tmp_path)).split()
        driver.send_signal(signal.SIGINT)
        assert driver.wait(60) == 130
    assert {"MinMemoryCPU=1500M", "TimeLimit=1-02:00:00"} <= set(granted)
    assert (tmp_path / "bin/sbatch.failed").exists()
    assert "Traceback" not in (tmp_path / "log").read_text()


def test_a_worker_retires_before_its_walltime(tmp_path, out, campaign_with_serial_twin):
    asked = small(
        out, *campaign_with_serial_twin, *WORKERS, "workers=1", "cluster.walltime=00:01:00"
    )
    with started(*COMMAND, "run", *asked, log=tmp_path / "log") as driver:
        job = holder(tmp_path)
        wait_for(lambda: holder(tmp_path) != job, "the job's successor")
        (tmp_path / "hold").unlink()
        assert driver.wait(120) == 0, (tmp_path / "log").read_text()
    assert "lifetime" in (tmp_path / f"worker-logs/worker-{job}.log").read_text()
    assert "TIMEOUT" not in output("scontrol", "show", "job", job)
    assert_same_bits(out, tmp_path / "serial")


def test_the_driver_script_resumes_after_its_time_limit_and_reruns_failures(
    tmp_path, out, campaign_with_serial_twin, monkeypatch
):
    monkeypatch.setenv("CAMPAIGN", str(Path(sys.executable).with_name("campaign")))
    (tmp_path / "broken").touch()

    def submit(*arguments):
        return output("sbatch", "--parsable", ROOT / "jobs/driver.slurm", *map(str, arguments))

    def ended(job):
        wait_for(lambda: not output("squeue", "-h", "-j", job), "the driver's job", 240)
        return output("scontrol", "show", "job", job)

    job = submit("run", *small(out, *campaign_with_serial_twin, *WORKERS, "workers=2"))
    worker = holder(tmp_path)
    wait_for(lambda: done_count(out), "the first shards")
    output("scancel", "--batch", "--signal=USR1", job)  # as SLURM does near the time limit
    wait_for(
        lambda: (
            holder(tmp_path) != worker and "Restarts=1" in output("scontrol", "show", "job", job)
        ),
        "the requeue",
    )
    (tmp_path / "hold").unlink()
    assert "ExitCode=1:0" in ended(job)

    (tmp_path / "broken").unlink()
    assert "ExitCode=0:0" in ended(submit("rerun", out, "workers=1"))
    assert_same_bits(out, tmp_path / "serial")


def test_an_unknown_queue_is_bad_input(tmp_path, out, monkeypatch):
    monkeypatch.chdir(tmp_path)
    finished = cli("run", *small(out, *WORKERS, "cluster.queue=nowhere"))
    assert (finished.status, "nowhere" in finished.err, out.exists()) == (2, True, False)
