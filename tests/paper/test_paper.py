import csv
import json
import shutil

import campaign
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

    from campaign.config.loading import settings_from
    from campaign.paper import results

    shutil.rmtree(folder / "distance.zarr")
    results.compute(results.configs(settings_from(arguments[1:]))[1])
    for name in ("detection", "distance"):
        log = (folder / f"{name}.zarr/campaign_log/runs.jsonl").read_text()
        assert len([json.loads(line) for line in log.split("\n") if line]) == 1
    assert cli(*arguments, "grid.rho=0.1").status == 2
