import codecs
import json
import re

import pytest
import yaml
from hydra import initialize_config_dir
from hydra.core.global_hydra import GlobalHydra

import campaign
from campaign.config.loading import load, settings_from
from campaign.config.shipped import CONF
from campaign.isac.scenario import Scenario
from tests.support import ROOT, cli, small


def study(*overrides, file=None):
    return load(settings_from(overrides, file)).study


def test_the_paper_scenario_is_the_models_default():
    assert study("experiment=single_point").scenario == dict(Scenario())


@pytest.mark.parametrize("group", ["experiment", "scenario"])
def test_every_shipped_config_is_valid_and_distinct(group):
    names = [file.stem for file in (CONF / group).glob("*.yaml")]
    assert len({study(f"{group}={name}").model_dump_json() for name in names}) == len(names) >= 3


def test_the_full_experiment_has_the_promised_grid():
    assert study("experiment=full").points.shape == (8, 9, 6)


def test_every_parameter_and_key_is_documented():
    page = (ROOT / "docs/configuration.md").read_text(encoding="utf-8")
    keys = yaml.safe_load((CONF / "config.yaml").read_text(encoding="utf-8")).keys() - {"defaults"}
    files = [file.stem for file in CONF.glob("*/*.yaml")]
    assert [name for name in (*keys, *files) if not re.search(rf"`{name}[`.]", page)] == []
    listed = dict(
        re.findall(r"^\| `(\w+)` \| (.*?) \|", page.partition("## Scenario par")[2], re.M)
    )
    typed = [f"{name}={default}" for name, default in listed.items()]
    assert listed.keys() == Scenario.model_fields.keys()
    assert study("experiment=single_point", *typed).scenario == dict(Scenario())


@pytest.mark.parametrize(
    ("spelling", "canonical"),
    [
        ("scenario.pfa=1e-3", "scenario.pfa=0.001"),
        ("scenario.tau_s=10.0", "scenario.tau_s=10"),
        ("tau_s=1e1", "scenario.tau_s=10"),
        ("scenario.ap_power_w=3", "scenario.ap_power_w=3.0"),
        ("seeds=1e3", "seeds=1000"),
        ("scenario=PAPER", "scenario=paper"),
        ("scenario.csi=Estimated", "scenario.csi=estimated"),
        ("scenario.target_present=False", "scenario.target_present=false"),
        ("grid.tau_s=10,5,5.0", "grid.tau_s=[5,10]"),
        ("+grid.tau_s=range(5,16,5)", "grid.tau_s=[5,10,15]"),
        ("grid.rho=range(0.1,0.4,0.1)", "grid.rho=[0.1,0.2,0.3]"),
        ("grid.rho=0.30000000000000004,0.3", "grid.rho=[0.3]"),
        ("grid.csi=genie,estimated", "grid.csi=[genie,estimated]"),
        ("grid.angular_spread_deg=null,10", "grid.angular_spread_deg=[10,null]"),
        ("~grid.rho", "scenario.rho=0.5"),
        ("schemes=CPS, spc", "schemes=[cps,spc]"),
        ("scenario.tau_p=${scenario.n_dl_ues}", "scenario.tau_p=4"),
    ],
)
def test_spellings_of_one_campaign(spelling, canonical):
    assert study(spelling).model_dump_json() == study(canonical).model_dump_json()


def test_python_values_stand_for_overrides():
    import numpy as np

    mapping = {
        "grid": {"rho": np.float32([0.1, 0.2, 0.3])},
        "grid.tau_s": range(5, 7),
        "seeds": 3,
    }
    assert load(settings_from(mapping)).study == study(
        "grid.rho=0.1,0.2,0.3", "grid.tau_s=5,6", "seeds=3"
    )


@pytest.mark.parametrize(
    ("overrides", "named"),
    [
        ("scenario.rho=1.5", "scenario.rho"),
        ("grid.rho=0.5,1.5", "grid.rho"),
        ("grid.tau_s=10,190", "tau_s=190 leaves no data symbols"),
        ("scenario.pfa=0", "scenario.pfa"),
        ("scenario.ap_power_w=nan", "scenario.ap_power_w"),
        ("scenario.tau_s=5.5", "scenario.tau_s"),
        ("scenario.tau_s=true", "scenario.tau_s"),
        ("scenario.rho=0,5", "decimal comma"),
        ("grid.rho=[]", "grid.rho: the axis is empty"),
        ("grid.rho=", "grid.rho"),
        ("grid.rho=[0.1", "grid.rho"),
        ("grid.tau_s=range(1,5,0)", "grid.tau_s"),
        ("grid.tau_s=range(1,1000000000000)", "grid.tau_s: the axis passes the limit"),
        ("grid.tau_p=range(1,1000) grid.tau_c=range(2000,3000)", "grid: it has 999,000 points"),
        ("schemes=[sdr_oa]", "Did you mean sdr_ao?"),
        ("schemes=[absent.py:f]", "cannot read absent.py"),
        ("scenario.tau=3", "Did you mean scenario.tau_"),
        ("seed=3", "Did you mean seeds?"),
        ("experiment=ful", "Did you mean full?"),
        ("solver=gurobi", "solver"),
        ("seeds=1000000000000", "seeds"),
        ("seeds=0", "seeds"),
        ("root_seed=-1", "root_seed"),
        ("scenario.n_dl_aps=5000", "scenario.n_dl_aps"),
        ("scenario.min_distance_m=500", "min_distance_m=500"),
        ("workers=0", "workers"),
        ("precision.pd=2", "precision.pd"),
        ("schemes=[] precision.sinr_db=1", "precision.sinr_db"),
        ("scenario.rho=${nowhere}", "scenario.rho"),
        ("cluster=remote", "cluster.address"),
        ("cluster.queue=main", "cluster.queue: there is no such key for cluster=serial"),
        ("cluster=slurm cluster.walltime=90", "cluster.walltime"),
        ("cluster=slurm cluster.queue=a;b", "cluster.queue"),
        ("seeds", "KEY=VALUE"),
    ],
)
def test_bad_input_exits_2_names_the_key_and_creates_nothing(tmp_path, overrides, named):
    finished = cli("run", *small(tmp_path / "new" / "out.zarr", *overrides.split()))
    assert finished.status == 2
    assert named in finished.err
    assert not list(tmp_path.iterdir())


CLEAN = """\
experiment: single_point
scenario:
  pfa: 0.001
  target_present: true
  csi: estimated
grid:
  tau_s: [5, 10]
seeds: 10
out: résultats/a=b c.zarr
"""


@pytest.mark.parametrize(
    "content",
    [
        codecs.BOM_UTF8 + CLEAN.encode(),
        CLEAN.replace("\n", "\r\n").encode(),
        CLEAN.encode("utf-16"),
        CLEAN.replace(" ", "\N{NO-BREAK SPACE}").encode(),
        CLEAN.encode("utf-16-be"),
        CLEAN.replace("true", "True").replace("estimated", "ESTIMATED").encode(),
        CLEAN.replace("0.001", "1e-3").replace("seeds: 10", "seeds: 010").encode(),
        CLEAN.replace("[5, 10]", "range(5, 11, 5)").encode(),
        CLEAN.replace("grid:\n  tau_s", "grid.tau_s").encode(),
        CLEAN.replace(
            "experiment: single_point", "defaults: [{experiment: single_point}]"
        ).encode(),
    ],
)
def test_files_as_people_save_them(tmp_path, content):
    (tmp_path / "clean.yaml").write_text(CLEAN, encoding="utf-8")
    (tmp_path / "other.yaml").write_bytes(content)
    clean, other = (load(settings_from((), tmp_path / f"{n}.yaml")) for n in ("clean", "other"))
    assert other == clean
    assert (clean.study.scenario["pfa"], clean.out.name) == (0.001, "a=b c.zarr")


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("0.001", "0,001", ["line 3", "scenario.pfa", "decimal comma"]),
        ("tau_s: [5, 10]", "ap_power_w: [1,5, 2,5]", ["grid.ap_power_w", "decimal comma"]),
        ("  pfa", "\tpfa", ["line 3", "tab", "pfa"]),
        ("seeds: 10", "seeds: 10\nseeds: 20", ["line 9", "seeds", "repeated"]),
        ("seeds: 10", "scenario.pfa: 0.1", ["scenario.pfa", "repeated"]),
        ("pfa", "pfaa", ["line 3", "scenario.pfaa", "Did you mean scenario.pfa?"]),
        ("0.001", "7", ["line 3", "scenario.pfa", "less than 1"]),
        (CLEAN, "- a\n- b", ["mapping"]),
        (CLEAN, "", ["mapping"]),
    ],
)
def test_faulty_files_name_the_file_the_key_and_the_cause(tmp_path, old, new, said):
    file = tmp_path / "faulty.yaml"
    file.write_text(CLEAN.replace(old, new), encoding="utf-8")
    with pytest.raises(campaign.InputError) as raised:
        study(file=file)
    for words in ["faulty.yaml", *said]:
        assert words in str(raised.value)


def test_overrides_win_over_the_file():
    loaded = study("seeds=3", "scenario.tau_s=8", file=ROOT / "examples/study.yaml")
    assert (loaded.seeds, loaded.scenario["tau_s"], list(loaded.grid)) == (3, 8, ["ap_power_w"])


@pytest.mark.parametrize("name", ["a b/é=1 [x],y.zarr", "~/~home.zarr"])
def test_awkward_paths_work_and_interpolations_are_stored_resolved(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("os.path.expanduser", lambda path: str(path).replace("~", str(tmp_path), 1))
    monkeypatch.setenv("PILOTS", "6")
    dataset = campaign.run(
        small(name, "scenario.tau_p=${oc.env:PILOTS}", "schemes=[]"), progress=False
    )
    assert (tmp_path / name.removeprefix("~/") / "zarr.json").exists()
    assert json.loads(dataset.attrs["config"])["scenario"]["tau_p"] == 6


def test_a_callers_own_hydra_survives(tmp_path):
    with initialize_config_dir(str(tmp_path), version_base="1.3"):
        theirs = GlobalHydra.instance().hydra
        study()
        assert GlobalHydra.instance().hydra is theirs


def test_a_file_keeps_its_axes_clears_the_grid_and_runs_on_another_cluster(tmp_path):
    file = tmp_path / "study.yaml"
    file.write_text("grid: {rho: [0.1, 0.2]}\nrho: 0.3\ncluster: {kind: slurm, queue: q}")
    assert study(file=file).grid["rho"] == (0.1, 0.2)
    assert load(settings_from(["cluster=serial"], file)).execution.cluster.kind == "serial"
    assert load(settings_from(["cluster=slurm"], file)).execution.cluster.queue == "q"
    file.write_text("grid: {}")
    assert study(file=file).grid == study("grid={}").grid == {}
