"""The kernel cache, as several workers meet it at once."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import campaign

PROGRAM = """
from campaign.isac.algebra.compiled import kernel, load

@kernel
def double(x):
    return 2 * x

def answer(x):
    return double(x) + 2

function = load(answer, "(i8,)")
print(function(20), "cached" if function.stats.cache_hits else "compiled")
"""


@pytest.fixture
def launch(tmp_path):
    """Runs the program in `count` processes at once, and gives their sorted outputs."""
    script = tmp_path / "program.py"
    script.write_text(PROGRAM)

    def run(cache, count):
        paths = {
            "NUMBA_CACHE_DIR": str(cache),
            "PYTHONPATH": str(Path(campaign.__path__[0]).parent),
        }
        options = {"env": os.environ | paths, "stdout": subprocess.PIPE, "text": True}
        processes = [subprocess.Popen([sys.executable, script], **options) for _ in range(count)]
        try:
            return sorted(process.communicate(timeout=120)[0].strip() for process in processes)
        finally:
            for process in processes:
                process.kill()

    return run


def test_a_cold_cache_is_filled_once_and_a_damaged_one_is_mended(launch, tmp_path):
    cache = tmp_path / "cache"
    assert launch(cache, 2) == ["42 cached", "42 compiled"]
    (damaged,) = cache.rglob("*.nbc")
    damaged.write_bytes(damaged.read_bytes()[:100])
    assert launch(cache, 1) + launch(cache, 1) == ["42 compiled", "42 cached"]


def test_an_unwritable_cache_only_costs_a_compilation(launch, tmp_path):
    blocker = tmp_path / "file"  # not even root can make a folder inside a file
    blocker.touch()
    assert launch(blocker / "cache", 2) == ["42 compiled", "42 compiled"]
    assert not list(tmp_path.rglob("*.nbi"))
