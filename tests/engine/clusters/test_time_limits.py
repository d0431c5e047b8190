import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from campaign.engine.clusters.time_limits import TimeLimitError, interrupting


def test_a_thread_is_interrupted_only_within_a_realization():
    reached = []

    def work():
        with interrupting(0.05) as watch:
            time.sleep(0.15)
            reached.append("the first realization")
            watch(0)
            for _ in range(3000):
                time.sleep(0.01)

    with ThreadPoolExecutor() as pool, pytest.raises(TimeLimitError):
        pool.submit(work).result()
    assert reached == ["the first realization"]


def test_the_fatal_limit_is_for_each_realization_and_spares_the_time_between_seeds():
    code = """
import time
from campaign.engine.clusters.time_limits import fatal
with fatal(0.5, 2) as watch:
    for _ in range(70):
        watch(0), time.sleep(0.01)
    watch(-1), time.sleep(0.6)
    print("spared", flush=True)
    watch(1), time.sleep(30)
"""
    finished = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert (finished.returncode, finished.stdout.strip()) == (1, "spared")
    assert "line 9" in finished.stderr
