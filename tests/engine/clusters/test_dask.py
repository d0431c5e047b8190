"""Local clusters, and schedulers and workers that run as processes of their own."""

import contextlib
import os
import shutil
import subprocess
import sys
import threading

import psutil
import pytest
from distributed import Client, Security

import campaign
from campaign.engine.clusters import roster
from tests.engine.clusters.support import scheduler, worker
from tests.support import (
    ALWAYS_DETECTED,
    COMMAND,
    ROOT,
    assert_same_bits,
    cli,
    own_scheme,
    raw,
    run,
    small,
    started,
    wait_for,
)

SWEPT = ["grid.tau_s=5,10", "grid.rho=0.2,0.5,0.8", "seeds=40"]
ONE_THREAD_EVERYWHERE = """
import numba, threadpoolctl
pools = {pool["num_threads"] for pool in threadpoolctl.threadpool_info()}
assert pools == {numba.get_num_threads(), int(os.environ["RAYON_NUM_THREADS"])} == {1}
"""


def test_a_script_without_a_main_guard_runs_on_loopback_and_one_thread(tmp_path, swept):
    scheme = own_scheme(tmp_path, ONE_THREAD_EVERYWHERE)
    asked = small(
        tmp_path / "out", *SWEPT, "cluster=local", "workers=3", f"schemes=sdr_ao,cps,spc,{scheme}"
    )
    (tmp_path / "script.py").write_text(
        f"""import campaign, sys
def loopback_only(event, arguments):
    if event == "socket.connect" and isinstance(arguments[1], tuple):
        assert arguments[1][0] in ("127.0.0.1", "::1"), arguments[1]
sys.addaudithook(loopback_only)
campaign.run({asked!r})
campaign.run({small(tmp_path / "serial", f"schemes={scheme}", ALWAYS_DETECTED)!r})
campaign.replay({str(tmp_path / "serial")!r}, 0)
"""
    )
    unlimited = {name: value for name, value in os.environ.items() if "THREADS" not in name}
    command = [sys.executable, "-W", "error::UserWarning", tmp_path / "script.py"]
    with started(*command, log=tmp_path / "log", env=unlimited) as process:
        wait_for(lambda: "Dashboard" in (tmp_path / "log").read_text(), "the cluster")
        driver = psutil.Process(process.pid)
        family = [driver, *driver.children()] if sys.platform == "win32" else [driver]  # a launcher
        listening = [c for p in family for c in p.net_connections() if c.status == "LISTEN"]
        assert {connection.laddr.ip for connection in listening} == {"127.0.0.1"}
        assert process.wait(120) == 0, (tmp_path / "log").read_text()
    assert "Dashboard: http://127.0.0.1:" in (tmp_path / "log").read_text()
    assert_same_bits(raw(tmp_path / "out").isel(scheme=slice(3)), raw(swept))


def test_remote_workers_come_go_and_are_checked(tmp_path, out):
    stale = tmp_path / "stale"
    shutil.copytree(ROOT / "campaign", stale / "campaign")
    model = stale / "campaign/model.py"
    model.write_text(model.read_text() + "# edited\n")
    body = """
    with (HERE / "calls").open("a") as calls:
        calls.write(f"{seed} {__import__('campaign').__file__}\\n")
    while seed == 9 and (HERE / "hold").exists():
        (HERE / "holder").write_text(str(os.getppid()))
        time.sleep(0.05)
    """
    asked = [f"schemes=sdr_ao,{own_scheme(tmp_path, body)}", "seeds=30", ALWAYS_DETECTED]
    run(tmp_path / "serial", *asked)
    run(out, *asked, "seeds=4")  # begun on a laptop
    (tmp_path / "hold").touch()

    with scheduler(tmp_path) as address, contextlib.ExitStack() as stack:
        client = stack.enter_context(Client(address, set_as_default=False))
        remote = [
            "cluster=remote",
            f"cluster.scheduler_file={tmp_path}/scheduler.json",
            "shard_size=2",
        ]
        first = stack.enter_context(worker(address, tmp_path))
        command = [*COMMAND, "run", *small(out, *asked, *remote)]
        with started(*command, log=tmp_path / "log") as driver:
            wait_for((tmp_path / "holder").exists, "the held seed")
            (tmp_path / "mine.py").rename(tmp_path / "moved")  # workers need no copy of it
            stack.enter_context(worker(address, tmp_path))
            late = stack.enter_context(worker(address, stale))
            wait_for(lambda: len(client.nthreads()) == 3, "the late workers")
            first.kill()
            (tmp_path / "hold").unlink()
            assert driver.wait(120) == 0, (tmp_path / "log").read_text()
        (tmp_path / "moved").rename(tmp_path / "mine.py")
        assert_same_bits(out, tmp_path / "serial")
        assert "stale" not in (tmp_path / "calls").read_text()
        assert "was refused: it runs campaign version" in (tmp_path / "log").read_text()

        refused = cli("run", *small(tmp_path / "new", *remote))
        assert (refused.status, "was refused" in refused.err) == (2, True)
        assert not (tmp_path / "new").exists()
        late.kill()
        wait_for(lambda: len(client.nthreads()) == 1, "the stale worker to go")

        (tmp_path / "calls").unlink()
        for _ in range(2):  # Dask would answer a repeated pure call from memory
            assert (
                cli(
                    "rerun", out, "--seed", 5, "cluster=remote", f"cluster.address={address}"
                ).status
                == 0
            )
        assert [line.split()[0] for line in (tmp_path / "calls").read_text().splitlines()] == [
            "5"
        ] * 2

        run(tmp_path / "by client", *asked, client=client)
        assert_same_bits(tmp_path / "by client", out)
        assert client.submit(abs, -1).result() == 1


def test_a_worker_without_a_usable_solver_is_refused_before_any_work(tmp_path, out):
    (tmp_path / "broken").mkdir()
    (tmp_path / "broken/scs.py").write_text("raise ImportError('no licence')")
    with scheduler(tmp_path) as address, worker(address, tmp_path / "broken"):
        finished = cli(
            "run", *small(out, "solver=scs", "cluster=remote", f"cluster.address={address}")
        )
    assert (finished.status, "solver=scs is not installed" in finished.err) == (2, True)
    assert not out.exists()


def test_mosek_without_a_licence_is_one_error_before_any_work(out):
    from campaign.isac.solvers.dispatch import check_usable

    with contextlib.suppress(campaign.InputError):
        check_usable("mosek")
        pytest.skip("MOSEK is usable here")
    finished = cli("run", *small(out, "solver=mosek"))
    assert (finished.status, finished.err.count("\n"), out.exists()) == (2, 1, False)
    assert "solver=mosek" in finished.err


def test_tls_and_workers_that_never_connect(tmp_path, out, monkeypatch):
    security = Security.temporary()
    cert, key = tmp_path / "cert.pem", tmp_path / "key.pem"
    cert.write_text(security.tls_ca_file)
    key.write_text(security.tls_client_key)
    tls = ["--tls-ca-file", cert, "--tls-cert", cert, "--tls-key", key]
    monkeypatch.setattr(roster, "_FIRST_REMINDER_S", 0.1)
    with scheduler(tmp_path, "--protocol", "tls", *tls) as address:
        plain = ["cluster=remote", f"cluster.address={address}", "cluster.connect_timeout_s=2"]
        assert "cannot connect" in cli("run", *small(out, *plain)).err
        secure = [
            *plain,
            f"cluster.tls_ca_file={cert}",
            f"cluster.tls_cert={cert}",
            f"cluster.tls_key={key}",
        ]
        alone = cli("run", *small(out, *secure, "cluster.wait_s=0.5"))
        assert (alone.status, f"Waiting for a worker to connect to {address}" in alone.err) == (
            1,
            True,
        )
        with worker(address, tmp_path, *tls):
            assert cli("run", *small(out, *secure)).status == 0


def test_run_works_inside_a_running_event_loop_and_off_the_main_thread(out, tmp_path):
    import asyncio

    async def as_in_a_notebook():
        return run(out, "cluster=local", "workers=1", "schemes=[]")

    assert (asyncio.run(as_in_a_notebook())["status"] == 1).all()
    thread = threading.Thread(target=run, args=(tmp_path / "other", "schemes=[]"))
    thread.start()
    thread.join()
    assert_same_bits(out, tmp_path / "other")


def test_help_imports_nothing_heavy():
    code = "import sys, campaign.cli.main; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert not {"numpy", "dask", "hydra", "pydantic"} & set(loaded.stdout.split())
    assert "rerun" in cli("--help").out
