import pytest

from campaign.errors import InputError
from campaign.paths import absolute_path
from tests.support import SMALL_NETWORK, cli


@pytest.fixture(autouse=True)
def _variables(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("SCRATCH", str(tmp_path / "scratch"))
    monkeypatch.setenv("JOB", "17")
    monkeypatch.setenv("EMPTY", "")
    monkeypatch.delenv("UNSET", raising=False)
    for home in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(home, str(tmp_path / "home"))


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ("$SCRATCH/x.zarr", "scratch/x.zarr"),
        ("${SCRATCH}/run_${JOB}_a/$JOB.zarr", "scratch/run_17_a/17.zarr"),
        ("~/$JOB", "home/17"),
        ("costs 5$/$1", "costs 5$/$1"),
    ],
)
def test_variables_and_home_are_expanded(tmp_path, written, meant):
    assert absolute_path(written) == tmp_path / meant


@pytest.mark.parametrize("name", ["UNSET", "EMPTY"])
def test_a_variable_without_a_value_is_refused(name):
    with pytest.raises(InputError, match=f"{name} is not set"):
        absolute_path(f"${name}/x.zarr")


def test_a_folder_that_has_such_a_name_is_still_found(tmp_path):
    (tmp_path / "$SCRATCH").mkdir()
    assert absolute_path("$SCRATCH/x.zarr") == tmp_path / "$SCRATCH/x.zarr"


@pytest.mark.parametrize("spelling", ["$SCRATCH", "${SCRATCH}"])
def test_a_config_files_store_lands_in_the_variables_folder(tmp_path, spelling):
    (tmp_path / "study.yaml").write_text(f"out: {spelling}/x.zarr\ncluster: serial\nseeds: 1\n")
    assert cli("run", "--config", "study.yaml", *SMALL_NETWORK, "seeds=1").status == 0
    assert (tmp_path / "scratch/x.zarr/zarr.json").exists()
