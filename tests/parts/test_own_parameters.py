"""A part's keywords as parameters of the campaign."""

import json
from dataclasses import replace

import numpy as np
import pytest

import campaign
from campaign.config.loading import load, settings_from
from campaign.engine.store import writer
from campaign.errors import InputError
from tests.parts.support import scheme, write
from tests.support import ALWAYS_DETECTED, assert_same_bits, cli, run, small


def study(*overrides, file=None):
    return load(settings_from(["experiment=single_point", *overrides], file)).study


def gains(out, *overrides):
    return run(out, ALWAYS_DETECTED, "seeds=2", *overrides)["gain"].isel(seed=0).squeeze()


def test_a_keyword_is_swept_stored_extended_and_replayed(tmp_path, out):
    own = f"schemes={scheme(tmp_path, 'reg=0.1', 'reg')}"
    assert gains(out, own) == 0.1
    assert json.loads(campaign.open(out).attrs["config"])["scenario"]["reg"] == 0.1
    assert (
        "scenario.reg: 0.1 in the store, 0.3 now"
        in cli("run", *small(out, own, ALWAYS_DETECTED, "reg=0.3")).err
    )

    swept = gains(out, own, "grid.reg=0.3,0.01")
    assert swept.to_numpy().tolist() == swept["reg"].to_numpy().tolist() == [0.01, 0.1, 0.3]
    gains(tmp_path / "fresh", own, "grid.reg=0.01,0.1,0.3")
    assert_same_bits(out, tmp_path / "fresh")
    stored = campaign.open(out)["dl_power_w"].sel(reg=0.3, seed=1)
    np.testing.assert_array_equal(campaign.replay(out, 1, reg=0.3)["dl_power_w"], stored)
    np.testing.assert_allclose(stored, 9 * campaign.open(out)["dl_power_w"].sel(reg=0.1, seed=1))


def test_a_part_runs_once_for_each_value_that_it_reads(tmp_path, out):
    log = tmp_path / "calls"
    inside = f"with open({str(log)!r}, 'a') as log: log.write('x')"
    own = scheme(tmp_path, "reg=0.1", "reg", inside=inside)
    gains(out, f"schemes={own}", "grid.reg=0.1,0.2", "grid.rho=0.2,0.5,0.8")
    assert len(log.read_text()) == 2 * 2


@pytest.mark.parametrize(
    ("keyword", "text", "value"),
    [
        ("x=0.1", "3", 3.0),
        ("x=None", "null", None),
        ("x=3", "1e3", 1000),
        ("x: float = 3", "0.5", 0.5),
        ("x=False", "True", True),
        ("x='Fast'", "Slow", "Slow"),
        ("x='a.npy'", r"C:\new\b.npy", r"C:\new\b.npy"),
        ("x=None", "1e-3", 0.001),
        ("x=None", "true", True),
        ("x=None", "word", "word"),
        ("x=[1, 2]", "[0.5,2]", (0.5, 2)),
        ("x=float('inf')", "−7.5", -7.5),
    ],
)
def test_a_value_takes_the_type_of_the_default(tmp_path, keyword, text, value):
    own = f"schemes={scheme(tmp_path, keyword)}"
    file = write(tmp_path, "study.yaml", f"X: {text}")
    for loaded in (study(f"x={text}", own), study(own, file=file)):
        assert repr(loaded.scenario["x"]) == repr(value)
        assert type(loaded).stored_in({"config": loaded.model_dump_json()}) == loaded


@pytest.mark.parametrize(
    ("keywords", "override", "message"),
    [
        ("reg=0.1", "reg=big", "scenario.reg: should be a valid number"),
        ("reg=0.1", "grid.reg=1,nan", "grid.reg: should be a finite number"),
        ("reg=0.1", "regg=1", "Did you mean reg?"),
        ("mode='zf'", "grid.mode=zf,none", "mean unset, but its default is zf"),
        ("steps=3", "steps=2.5", "a default such as 1.0"),
        ("taps=(1, 2)", "taps=3", "should be a list"),
        ("kernel=abs", "kernel=max", "mine has this keyword, but it keeps its default"),
        ("threshold=0.5", "grid.threshold=1,2", "rename it"),
        ("seed=1", "grid.seed=1,2", "rename it"),
        ("Ab=1, aB=2", "ab=3", "write Ab or aB"),
    ],
)
def test_a_bad_value_or_name_is_refused(tmp_path, keywords, override, message):
    with pytest.raises(InputError) as caught:
        study(f"schemes={scheme(tmp_path, keywords)}", override)
    assert message in str(caught.value)


def test_capitals_matter_only_where_they_tell_names_apart(tmp_path):
    own = f"schemes={scheme(tmp_path, 'K=1, k=2, Reg=0.1, Rho=0.0')}"
    found = study(own, "K=5", "REG=0.5", "Rho=7", "rho=0.25").scenario
    assert [found[name] for name in ("K", "k", "Reg", "Rho", "rho")] == [5, 2, 0.5, 7, 0.25]


def test_a_keyword_named_like_a_key_is_set_in_full(tmp_path):
    own = f"schemes={scheme(tmp_path, 'seeds=3')}"
    with pytest.warns(UserWarning, match="write scenario.seeds"):
        loaded = study(own, "seeds=9")
    assert (loaded.seeds, loaded.scenario["seeds"]) == (9, 3)
    assert study(own, "scenario.seeds=5").scenario["seeds"] == 5


def test_a_default_arrives_as_it_was_written(tmp_path, out):
    keywords = "third=1/3, taps=[1, 2], kernel=abs, cap=float('inf')"
    own = scheme(
        tmp_path, keywords, "kernel(-third)", inside="assert taps + [cap] == [1, 2, 1e999]"
    )
    assert gains(out, f"schemes={own}") == 1 / 3


def test_parts_that_share_a_name_keep_their_defaults_until_it_is_set(tmp_path, out):
    a, b = (scheme(tmp_path, f"reg={x}", "reg", name=n) for n, x in (("a", 0.1), ("b", 0.2)))
    assert gains(out, f"schemes={a}") == 0.1
    assert gains(out, f"schemes={a},{b}").to_numpy().tolist() == [0.1, 0.2]
    both = gains(out, f"schemes={a},{b}", "grid.reg=0.3")
    assert both.to_numpy().tolist() == [[0.3, 0.3], [0.1, 0.2]]
    gains(tmp_path / "fresh", f"schemes={a},{b}", "grid.reg=null,0.3")
    assert_same_bits(out, tmp_path / "fresh")


def test_a_dropped_scheme_takes_its_parameter_along(tmp_path, out):
    a, b = (scheme(tmp_path, f"reg={x}", "reg", name=n) for n, x in (("a", 0.1), ("b", 0.2)))
    gains(out, f"schemes={a}")
    asked = small(out, ALWAYS_DETECTED, "seeds=2", f"schemes={b}")
    assert cli("run", *asked, "--drop-scheme", "a").status == 0
    assert gains(out, f"schemes={b}") == 0.2


def test_a_new_scheme_may_bring_an_axis(tmp_path, out):
    run(out, "schemes=cps", ALWAYS_DETECTED, "seeds=2")
    asked = [f"schemes=cps,{scheme(tmp_path, 'reg=0.1', 'reg')}", "grid.reg=0.2,0.3"]
    gains(out, *asked)
    gains(tmp_path / "fresh", *asked)
    assert_same_bits(out, tmp_path / "fresh")


def test_an_edited_default_is_another_campaign(tmp_path, out):
    gains(out, f"schemes={scheme(tmp_path, 'reg=0.1', 'reg')}")
    own = f"schemes={scheme(tmp_path, 'reg=0.2', 'reg')}"
    with pytest.raises(InputError, match=r"reg: 0\.1 in the store, 0\.2 now"):
        gains(out, own, "seeds=3")
    assert gains(out, own, "reg=0.1", "seeds=3") == 0.1


def as_released(out):
    """Rewrites a store's config as release 1.0 kept it: no own parameter, and no later one."""
    with writer.locked(out) as store:
        config = json.loads(store.attributes["config"])
        own = config.pop("parts")["scheme"]["mine"]
        config["scheme_files"] = {"mine": {"path": own["path"], "source": own["source"]}}
        for name in ("reg", "ap_mode_draws", "array_gain"):
            config["scenario"].pop(name, None)
        layout = replace(store.layout, grid=replace(store.layout.grid, fixed=config["scenario"]))
        store.commit(layout, store.attributes | {"config": json.dumps(config)})


@pytest.mark.parametrize("more", ["seeds=3", "grid.reg=0.1,0.2", "grid.array_gain=false,true"])
def test_an_older_store_takes_the_default_and_goes_on(tmp_path, out, more):
    own = f"schemes={scheme(tmp_path, 'reg=0.1', 'reg')}"
    gains(out, own)
    as_released(out)
    with pytest.raises(InputError, match=r"reg: 0\.1 in the store, 0\.2 now"):
        gains(out, own, "reg=0.2")
    gains(out, own, more)
    gains(tmp_path / "fresh", own, more)
    assert_same_bits(out, tmp_path / "fresh")


def test_an_older_keyword_that_has_become_a_parameter_mixes_nothing(tmp_path, out):
    own = f"schemes={scheme(tmp_path, 'ap_mode_draws=5', 'ap_mode_draws / 50')}"
    gains(out, own, "ap_mode_draws=5")
    as_released(out)
    with pytest.raises(InputError, match="no longer gives the stored results"):
        gains(out, own, "seeds=3")
