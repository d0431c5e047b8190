import pytest
from matplotlib.figure import Figure

import campaign


@pytest.fixture
def ax():
    return Figure().add_subplot()


@pytest.fixture(scope="session")
def data(swept):
    return campaign.open(swept).load()
