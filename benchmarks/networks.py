"""Times one realization of `sdr_ao` on larger and more realistic networks, storing nothing.

    python -m benchmarks.networks [release] [doubled] [urban] [search] [locate] [hundred]

The table gives means over seeds. `release` needs the git history.
"""

import io
import os
import subprocess
import sys
import tempfile
import tracemalloc
import zipfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks import realizations
from benchmarks.designs import scheme_design
from benchmarks.tables import Row, faster, print_groups, slower
from benchmarks.timing import seconds
from campaign.process import ONE_THREAD, collect_rarely, one_thread

ROOT, RELEASE = Path(__file__).parents[1], "f8ae4a1"
PAPER = "schemes=sdr_ao"
DRONE, URBAN = f"{PAPER} scenario=drone", f"{PAPER} scenario=urban"
REALISTIC = (
    f"{PAPER} scenario=large csi=estimated angular_spread_deg=15 inter_ap_remainder_db=-60 "
    "rcs_dbsm=-5"
)
HUNDRED = f"{URBAN} n_dl_aps=50 n_ul_aps=50 n_dl_ues=20 n_ul_ues=20 tau_p=40 tau_s=64 tau_c=1000"


def best_means(*sides: tuple[str, int], rounds: int = 3) -> list[float]:
    """The best of each side's mean times. A side is its overrides, and how many seeds."""
    works = [(realizations.realizer(overrides), seeds) for overrides, seeds in sides]
    times = [[realizations.mean_seconds(*work) for work in works] for _ in range(rounds)]
    return list(map(min, zip(*times, strict=True)))


def release() -> Iterator[Row]:
    archive = subprocess.check_output(["git", "archive", "--format=zip", RELEASE], cwd=ROOT)
    command = [sys.executable, realizations.__file__, "12", REALISTIC]
    with tempfile.TemporaryDirectory() as folder:
        zipfile.ZipFile(io.BytesIO(archive)).extractall(folder)
        old = {"PYTHONPATH": folder, "NUMBA_CACHE_DIR": f"{folder}/cache"}
        sides = [os.environ | ONE_THREAD | side for side in ({"PYTHONPATH": str(ROOT)}, old)]
        times = [
            [float(subprocess.check_output(command, env=env)) for env in sides] for _ in range(2)
        ]
    ours, theirs = map(min, zip(*times, strict=True))
    yield faster("`large`, estimated CSI, correlated fading", ours, RELEASE, theirs, "5×")


def doubled() -> Iterator[Row]:
    large, small = best_means((f"{REALISTIC} n_dl_aps=32 n_ul_aps=32", 12), (REALISTIC, 12))
    yield slower("`large` as above, with twice the APs", large, "16 + 16 APs", small, 4)


def urban() -> Iterator[Row]:
    ours, paper = best_means((URBAN, 100), (PAPER, 300))
    yield slower("`urban`, with its outage target", ours, "`paper`", paper, 8)


def search() -> Iterator[Row]:
    """The search's time is what it adds to a realization."""
    searched, fixed = best_means((f"{PAPER} ap_modes=search", 10), (PAPER, 10), rounds=2)
    design = sum(seconds(scheme_design(seed, "sdr_ao")) for seed in range(10)) / 10
    yield slower("AP mode search at ten APs", searched - fixed, "one design", design, 300)


def locate() -> Iterator[Row]:
    """Locating's time is what it adds to a realization."""
    for name, base in (("paper", PAPER), ("drone", DRONE)):
        located, ordinary = best_means((f"{base} locate=true", 60), (base, 60))
        yield slower(f"Locating, in `{name}`", located - ordinary, "a realization", ordinary, 5)


def hundred() -> Iterator[Row]:
    huge, small = best_means((HUNDRED, 3), (URBAN, 50), rounds=1)
    yield slower("`urban` with 100 APs and 40 UEs", huge, "10 APs and 8 UEs", small)
    huge, small = map(peak_mb, (HUNDRED, URBAN))
    yield "What it allocates at its peak", f"{huge:.0f} MB", f"10 APs: {small:.1f} MB", "", ""


def peak_mb(overrides: str) -> float:
    """NumPy and Numba both report their arrays to tracemalloc."""
    realize = realizations.realizer(overrides)
    tracemalloc.start()
    realize(0)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return peak / 1e6


if __name__ == "__main__":
    collect_rarely()
    with one_thread():
        print_groups(release, doubled, urban, search, locate, hundred)
