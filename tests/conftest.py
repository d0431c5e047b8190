import os

from campaign.process import ONE_THREAD

os.environ.update(ONE_THREAD, MPLBACKEND="Agg")

import pytest

from tests.support import run


@pytest.fixture(scope="session")
def swept(tmp_path_factory):
    """The path of a small finished store with two axes and three schemes. Do not change it."""
    out = tmp_path_factory.mktemp("swept") / "swept.zarr"
    run(out, "grid.tau_s=5,10", "grid.rho=0.2,0.5,0.8", "seeds=40")
    return out


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out.zarr"
