import csv
import json
import shutil

import numpy as np
import pytest

import campaign
from campaign.config.loading import settings_from
from campaign.paper import comparison, example_figures, results
from tests.support import SMALL_NETWORK, cli


def test_the_paper_command_makes_every_figure_and_resumes(tmp_path):
    folder = tmp_path / "paper"
    arguments = ["paper", *SMALL_NETWORK[1:], "cluster=serial", "seeds=12", f"out={folder}"]
    finished = cli(*arguments)
    assert finished.status == 0, finished.err
    assert len(list(folder.glob("*.png"))) == len(list(folder.glob("*.pdf"))) == 10
    for pdf in folder.glob("*.pdf"):
        assert not {b"/Type3", b"/Image"} & set(pdf.read_bytes().split())
    with (folder / "comparison.csv").open(encoding="utf-8-sig") as file:
        rows = {row["Quantity"]: row for row in csv.DictReader(file)}
    exact = campaign.open(folder / "detection.zarr")["pd_exact"].sel(tau_s=5).mean().item()
    assert rows["Exact Pd, τs = 5"]["Ours [95 % interval]"].startswith(f"{exact:.3f}")
    assert rows["AO iterations"]["Verdict"] == "not reproduced"
    assert not any(row["Verdict"] == "agrees" for name, row in rows.items() if "Log-ratio" in name)
    echo = campaign.open(folder / "power_split_echo.zarr").sel(scheme="cps", rho=0.1)
    stored = json.loads(echo.attrs["config"])["scenario"]
    assert (stored["sensing_leakage"], stored["baselines"]) == ("echo", "plain")
    row = rows["CPS sensing SINR, ρ = 0.1, echo leakage (dB)"]
    assert row["Ours [95 % interval]"].startswith(f"{echo['sinr_sensing_db'].median().item():.1f}")

    shutil.rmtree(folder / "distance.zarr")
    results.compute(results.configs(settings_from(arguments[1:]))[1])
    for name in ("detection", "distance"):
        log = (folder / f"{name}.zarr/campaign_log/runs.jsonl").read_text()
        assert len([json.loads(line) for line in log.split("\n") if line]) == 1
    assert cli(*arguments, "grid.rho=0.1").status == 2
    assert cli(*arguments, "sensing_leakage=echo").status == 2


@pytest.mark.parametrize(
    ("paper", "fit", "verdict"),
    [
        (0.0, "", "agrees"),
        (0.0, "follows from the fit", "follows from the fit"),
        (0.4, "follows from the fit", "within our spread, follows from the fit"),
        (1.2, "follows from the fit", "not reproduced"),
    ],
)
def test_a_verdict_has_no_slack_unless_its_row_gives_one(paper, fit, verdict):
    row = comparison.Row("Log-ratio", (paper, paper), np.linspace(-1, 1, 1001), fit=fit)
    assert row.cells()[-1] == verdict


@pytest.mark.parametrize(
    ("trace", "count"), [([5, 6, 6.0005, 6.0006], 3), ([5, 6], 3), ([1, 2, 3, 4], 4)]
)
def test_iterations_under_the_linear_tolerance(trace, count):
    assert results.iterations_to_settle(np.array(trace), most=4) == count


def test_the_power_over_the_map_peaks_along_a_beam_at_its_free_space_level():
    turns = np.radians(np.arange(-90, 91))
    spots = 100 * np.column_stack([np.cos(turns), np.sin(turns), 0 * turns])
    beam = np.sqrt(3 / 8) * np.exp(1j * np.pi * np.arange(8) * np.sin(np.radians(30)))
    density = example_figures.power_density(beam.reshape(1, 8, 1), np.zeros((1, 3)), spots)
    assert np.degrees(turns[density.argmax()]) == pytest.approx(30)
    assert density.max() == pytest.approx(3 * 8 / (4 * np.pi * 100**2))
