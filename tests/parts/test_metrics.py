"""Users' metrics, and the extras of their schemes."""

import json
import shlex

import numpy as np
import pytest

import campaign
from campaign.errors import InputError
from tests.parts.support import mapping, scheme, write
from tests.support import ALWAYS_DETECTED, ROOT, assert_same_bits, cli, raw, run, small

EXAMPLE = f"metrics={ROOT / 'examples/energy_efficiency.py'}:energy_efficiency"


def measured(out, *metrics, **more):
    """On a network with two nodes of every kind, where no shape tells them apart."""
    asked = mapping(out, schemes="cps", metrics=list(metrics), seeds=2) | more
    return campaign.run(asked, progress=False)


def test_the_example_follows_its_formula_and_its_parameters(out):
    data = run(out, EXAMPLE, "grid.amplifier_efficiency=0.25,1", "ue_circuit_w=0")
    rate = data["se_dl"].sum("dl_ue", skipna=False) + data["se_ul"].sum("ul_ue")
    radiated = data["dl_power_w"].sum("dl_ap") + data["ul_power_w"].sum("ul_ue")
    expected = rate / (radiated / data["amplifier_efficiency"] + 12 * 0.2)
    assert expected.notnull().any()
    np.testing.assert_allclose(data["energy_efficiency"], expected)
    assert "energy_efficiency" in str(campaign.summarize(data))


def test_a_vector_gets_the_dimension_that_it_follows(out):
    def vectors(r, *, n_ul_ues):
        return {
            "a": r["se_dl"],
            "b": r.sinr_ul_db,
            "c": np.linalg.norm(r["w_dl"].reshape(-1, 3, r["w_dl"].shape[1]), axis=(1, 2)),
            "d": abs(r["ul_ap_xy_m"][:, 0]),
            "e": np.diag(np.linalg.inv(r["h_ul"].conj().T @ r["h_ul"])).real,
            "f": [1] * n_ul_ues,
            "fixed_ul_ap": [1, 2],
            "flag": r["sinr_dl_db"] > 0,
            "absent": None,
        }

    def weighted(r):
        return r["se_ul"] * [1, 2]

    data = measured(out, vectors, weighted)
    last = {name: data[name].dims[-1] for name in (*"abcdef", "fixed_ul_ap", "flag", "weighted")}
    assert " ".join(last.values()) == "dl_ue ul_ue dl_ap ul_ap ul_ue ul_ue ul_ap dl_ue ul_ue"
    np.testing.assert_array_equal(data["a"], data["se_dl"])
    np.testing.assert_allclose(data["c"] ** 2 <= data["dl_power_w"], True)
    assert "absent" not in data


def test_vectors_follow_an_axis_of_sizes(out):
    data = measured(out, lambda r: r["se_ul"], **{"grid.n_ul_ues": [0, 1, 2, 3]})
    np.testing.assert_array_equal(data["lambda"], data["se_ul"])


@pytest.mark.parametrize(
    ("metric", "message"),
    [
        (lambda r: np.percentile(r["se_dl"], [5, 95]), "whose they are is not clear"),
        (lambda r: r["se_dl"] - r["se_ul"], "whose they are is not clear"),
        (lambda r: np.r_[r["se_dl"], r["se_ul"]], "Return DL and UL apart"),
        (lambda r: {"x_dl_ue": [1, 2, 3]}, "gave 3 values of x_dl_ue for 2"),
        (lambda r: r["w_sensing"][0], "complex128"),
        (lambda r: abs(r["w_dl"]), "of shape (6, 2)"),
        (lambda r: "good", "is a str"),
        (lambda r: {"SE_dl": 1}, "name of a built-in variable"),
        (lambda r: {"w_dl": 1}, "name of a built-in variable"),
        (lambda r: {"a/b": 1}, "letters, digits and underscores"),
        (lambda r: {"gain": 1}, "as does an extra or another metric"),
        (lambda r: r["se_d"], "Did you mean se_dl"),
        (lambda r: r["se_dl"].fill(0), "read-only"),
    ],
)
def test_a_wrong_answer_says_how_to_mend_it(tmp_path, out, metric, message):
    with pytest.warns(UserWarning, match="1 realizations failed"):
        measured(out, metric, schemes=scheme(tmp_path), seeds=1)
    assert message in json.loads(cli("status", out, "--json").out)["failures"][0]["message"]


def test_a_metric_is_refused_for_its_name_or_for_want_of_a_scheme(out):
    def se_dl(realization):
        return 1

    with pytest.raises(InputError, match="se_dl is the name of a built-in variable"):
        measured(out, se_dl)
    with pytest.raises(InputError, match="a metric scores a scheme"):
        measured(out, lambda r: 1, schemes=[])
    with pytest.raises(InputError, match="only a scheme is given"):
        measured(out, lambda r, optimum: 1)


def test_a_metric_runs_once_for_each_outcome_that_has_a_design(out):
    calls = []
    grid = {"grid.rho": [0.2, 0.8], "grid.dl_target_db": [0, 90], "schemes": "sdr_ao"}
    data = measured(out, lambda r: calls.append(1) or 1, **grid)
    assert len(calls) == 2
    assert data["lambda"].isnull().equals(data["design_status"] == 1)


def test_a_metric_is_filled_into_a_finished_store_and_dropped_again(tmp_path, out):
    asked = [f"schemes=cps,{scheme(tmp_path)}", "grid.tau_s=5,10"]
    run(out, *asked)
    before = raw(out)
    assert "8 are to run" in cli("run", *small(out, *asked, EXAMPLE), "--dry-run").out
    assert run(out, *asked, EXAMPLE)["energy_efficiency"].notnull().any()
    run(tmp_path / "fresh", *asked, EXAMPLE)
    assert_same_bits(out, tmp_path / "fresh")

    assert cli("run", *small(out, *asked)).status == 0
    assert "--drop-metric energy_efficiency" in cli("run", *small(out, *asked, "seeds=5")).err
    assert cli("run", *small(out, *asked), "--drop-metric", "energy_efficiency").status == 0
    assert_same_bits(out, before)


def test_an_edited_metric_may_add_a_value_but_not_change_one(tmp_path, out):
    def asked(answer):
        file = write(tmp_path, "m.py", f"def m(r): return {answer}")
        return f"metrics={file}:m", "schemes=cps", ALWAYS_DETECTED

    run(out, *asked("{'a': 1}"))
    with pytest.raises(InputError, match=r"metric m was edited.*--drop-metric m"):
        run(out, *asked("{'a': 2}"))
    assert (run(out, *asked("{'a': 1, 'b': 2}"))["b"] == 2).all()


def test_extras_are_stored_for_the_schemes_that_give_them(tmp_path, out):
    data = run(out, f"schemes=cps,{scheme(tmp_path)}", "seeds=12")
    designed = (data["detected"] == 1) & (data["scheme"] == "mine")
    assert 0 < designed.sum() < 12
    assert (data["gain"] == 0.1).equals(designed)
    with pytest.raises(InputError, match=r"grid\.gain: the store has a variable"):
        run(out, f"schemes=cps,{scheme(tmp_path, 'gain=0.1')}", "grid.gain=0.1,0.2")


@pytest.mark.parametrize(
    "options",
    [{"duplex": "tdd"}, {"n_targets": 2}, {"ap_modes": "search"}, {"outage_target": 0.1}],
    ids=lambda options: next(iter(options)),
)
def test_vectors_keep_their_nodes_under_every_option(out, options):
    def each(r, *, antennas_per_ap):
        by_ap = abs(r["w_sensing"]).reshape(len(r["dl_power_w"]), -1).sum(axis=1)
        heard = abs(r["combiner"].reshape(-1, antennas_per_ap, *r["combiner"].shape[1:]))
        by_ul_ap = heard.reshape(len(heard), -1).sum(axis=1)
        return {"a": r["se_dl"], "b": abs(r["h_ul"]).sum(axis=0), "c": by_ap, "d": by_ul_ap}

    data = measured(out, each, schemes="sdr_ao", seeds=1, **options)
    assert [data[name].dims[-1] for name in "abcd"] == ["dl_ue", "ul_ue", "dl_ap", "ul_ap"]
    np.testing.assert_array_equal(campaign.replay(out, 0)["c"], data["c"].isel(seed=0))


def test_a_mended_metric_is_rerun(tmp_path, out):
    file = write(
        tmp_path, "m.py", "def m(r, *, Level=1.0): return Level / (r.llr_h0 - r.llr_h0).item()"
    )
    asked = small(out, f"metrics={file}:m", "schemes=cps", "grid.level=1,2", ALWAYS_DETECTED)
    assert cli("run", *asked).status == 1
    replay = json.loads(cli("status", out, "--json").out)["failures"][0]["replay"]
    file.write_text("def m(r, *, Level=1.0): return Level")
    assert cli(*shlex.split(replay)[1:]).status == cli("rerun", out, "cluster=serial").status == 0
    data = campaign.open(out)
    assert (data["m"] == data["Level"]).all()
