"""The package as users get it: outside the checkout, in a clean environment, on any system."""

import os
import shutil
import sys

import numpy as np
import pytest

import campaign
from tests.support import ROOT, SMALL_NETWORK, call, run, tool

pytestmark = pytest.mark.system

PURE_PYTHON_SOURCES = "antlr4-python3-runtime"  # Hydra's parser, which needs no compiler


@pytest.fixture(scope="module")
def lowest(tmp_path_factory):
    """The programs of an install from a git URL, with each dependency at its lower bound."""
    venv = tmp_path_factory.mktemp("lowest") / "venv"
    call(tool("uv"), "venv", "--python", sys.executable, venv)
    install = [tool("uv"), "pip", "install", "--python", venv]
    call(*install, "--resolution", "lowest-direct", "-r", ROOT / "pyproject.toml")
    call(*install, "--no-deps", f"git+file://{ROOT}")
    yield venv / "bin"
    shutil.rmtree(venv)


def test_the_lowest_versions_run_every_command_and_record_the_commit(lowest, tmp_path, out):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}

    def command(*arguments):
        return call(lowest / "campaign", *arguments, cwd=tmp_path, env=environment)

    asked = ["grid.rho=0.2,0.8", "seeds=8"]
    assert "Exact Pd" in command("run", *SMALL_NETWORK, *asked, "workers=1", "out=low.zarr")
    low, expected = campaign.open(tmp_path / "low.zarr"), run(out, *asked)
    np.testing.assert_allclose(low["sinr_sensing_db"], expected["sinr_sensing_db"], atol=1e-3)
    assert low.attrs["git_commit"] == call("git", "rev-parse", "HEAD", cwd=ROOT).strip()

    for solver in ("clarabel", "scs"):
        options = [f"solver={solver}", "--out", f"{solver}.npz"]
        command("solve", ROOT / "tests/cases/paper_size_a.npz", *options)
        native = campaign.solve(ROOT / "tests/cases/paper_size_a.npz")["sinr_sensing_db"]
        with np.load(tmp_path / f"{solver}.npz") as solved:
            np.testing.assert_allclose(solved["sinr_sensing_db"], native, atol=0.05)
    command("verify", "low.zarr")
    command("report", "low.zarr")
    command("replay", "low.zarr", "--seed", 0, "rho=0.2", "--save-channels", "one.mat")
    for suffix in ("csv", "mat", "nc"):
        command("export", "low.zarr", "--out", f"low.{suffix}")


@pytest.mark.parametrize(
    "system", ["x86_64-pc-windows-msvc", "aarch64-apple-darwin", "x86_64-apple-darwin"]
)
@pytest.mark.parametrize(
    "install",
    [
        ["--python-version", "3.11", "--extra", "dev", "--constraint", "constraints.txt"],
        ["--python-version", "3.13"],
    ],
    ids=["pinned", "latest"],
)
def test_every_version_that_an_installer_picks_has_a_wheel(system, install):
    """pip takes the newest release even if it must be compiled, so wheels must change nothing."""
    resolve = [tool("uv"), "pip", "compile", "pyproject.toml", "--no-header", "--no-annotate"]
    resolve += ["--python-platform", system, *install]
    wheels_only = ["--only-binary", ":all:", "--no-binary", PURE_PYTHON_SOURCES]
    picked = call(*resolve, cwd=ROOT)
    assert "numba==" in picked
    assert call(*resolve, *wheels_only, cwd=ROOT) == picked
