"""What travels to which worker, and how often."""

import contextlib
import random
from dataclasses import dataclass

import cloudpickle
import numpy as np
import pytest
from distributed import Client

from campaign.commands.steps.models import model_of
from campaign.config.loading import load, settings_from
from campaign.engine.clusters.dask_executor import DaskExecutor
from campaign.engine.shards import Job
from tests.engine.clusters.support import scheduler, worker
from tests.support import cli, small, wait_for

BALLAST_BYTES = 20_000_000


@dataclass(frozen=True)
class Heavy:
    model: object
    ballast: bytes

    def prepare(self):
        assert self.ballast == random.Random(0).randbytes(BALLAST_BYTES)
        self.model.prepare()

    def for_seed(self, seed):
        return self.model.for_seed(seed)


@pytest.mark.system
@pytest.mark.filterwarnings("error:Sending large graph")
def test_a_large_job_reaches_each_worker_once_and_no_bytecode_is_sent(tmp_path, out, monkeypatch):
    study = load(settings_from(small(out, "schemes=[]"))).study
    job = Job(Heavy(model_of(study), random.Random(0).randbytes(BALLAST_BYTES)), study.layout())
    chunk = next(iter(job.layout.chunks()))
    shard = job.shard(chunk, np.arange(1), np.ones((1, 1, 1), dtype=bool))
    sent, submit = [], Client.submit

    def tallied(client, *call, **options):
        sent.append(cloudpickle.dumps(call))
        return submit(client, *call, **options)

    def compute(shards):
        for _ in range(shards):
            executor.submit(shard)
        return all(executor.next_result().done.sum() == 1 for _ in range(shards))

    def counts(dask_worker):
        log = dask_worker.transfer_incoming_log
        return sum(transfer["total"] for transfer in log), dask_worker.state.executed_count

    monkeypatch.setattr(Client, "submit", tallied)
    with scheduler(tmp_path) as address, contextlib.ExitStack() as stack:
        client = stack.enter_context(Client(address, set_as_default=False))
        first = stack.enter_context(worker(address, tmp_path))
        executor = stack.enter_context(contextlib.closing(DaskExecutor(client, job, print)))
        executor.check_workers()
        late = stack.enter_context(worker(address, tmp_path))
        wait_for(
            lambda: compute(8) and sum(n > 10 for _, n in client.run(counts).values()) == 2,
            "both workers to compute",
        )
        passed_on = sum(received for received, _ in client.run(counts).values())
        assert passed_on == pytest.approx(BALLAST_BYTES, rel=0.1)

        first.kill()
        late.kill()
        stack.enter_context(worker(address, tmp_path))
        assert compute(4)
    assert [len(call) > BALLAST_BYTES / 100 for call in sent].count(True) == 1
    assert not any(b"_make_function" in call for call in sent)


@pytest.mark.system
@pytest.mark.parametrize(
    ("file", "text", "reason"),
    [
        ("campaign.py", "", "cannot import campaign"),
        (
            "sitecustomize.py",
            "import campaign.engine.clusters.fingerprint as f, types\n"
            "f.sys = types.SimpleNamespace(version_info=types.SimpleNamespace(major=3, minor=99))",
            "Python 3.99",
        ),
    ],
    ids=["without the package", "on another Python"],
)
def test_an_unfit_worker_is_refused_before_any_work_and_lives_on(tmp_path, out, file, text, reason):
    (tmp_path / file).write_text(text)
    with scheduler(tmp_path) as address, worker(address, tmp_path) as unfit:
        finished = cli("run", *small(out, "cluster=remote", f"cluster.address={address}"))
        assert unfit.poll() is None
    assert (finished.status, reason in finished.err, out.exists()) == (2, True, False)
