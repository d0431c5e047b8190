"""A store gains variables: in the middle of a run, and when it is extended."""

import itertools
import os
import shutil
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest

from campaign import CampaignError
from campaign.engine.grid import Grid
from campaign.engine.store import failures, writer
from campaign.engine.store import layout as layouts
from campaign.engine.store.layout import Layout, Status, Variable
from campaign.engine.store.reader import Store
from tests.engine.toy import HALF, SCALED, VARIABLES, Arithmetic, fill
from tests.support import assert_same_bits, raw


@pytest.fixture(autouse=True)
def _small_chunks(monkeypatch):
    monkeypatch.setattr(layouts, "_CHUNK_REALIZATIONS", 4)


def layout(schemes="x", variables=VARIABLES, seeds=4, items=None):
    grid = Grid({"a": (1, 2)}, {"b": 3})
    return Layout(grid, seeds, tuple(schemes), items or {}, variables).chunked()


def filled(path, layout, model):
    writer.create(path, layout, {})
    with writer.locked(path) as store:
        fill(store, model)
    return path


def test_a_name_that_is_first_seen_late_is_stored_and_its_loss_is_noticed(out):
    data = raw(filled(out, layout(seeds=30), Arithmetic(half_from=21)))
    np.testing.assert_array_equal(data["half"], (data["scaled"] / 2).where(data["seed"] >= 21))
    assert not Store(out).damage(thorough=True)
    for run in (0, 14):  # the first held only NaN, so nothing is lost with it
        (out / f"half/c.0.{run}.0").unlink()
    assert [*Store(out).damage().values()] == [[f"{out}/half/c.0.14.0"]]


@pytest.mark.parametrize(
    ("variable", "cause"),
    [
        (HALF._replace(name="SEEN"), "name is taken"),
        (HALF._replace(name="a"), "name is taken"),
        (HALF._replace(name="../up"), "no identifier"),
        (SCALED._replace(dims=()), "one shape"),
    ],
)
def test_a_variable_that_clashes_is_refused(out, variable, cause):
    with writer.locked(filled(out, layout(), None)) as store:
        with pytest.raises(CampaignError, match=cause):
            store.gain([variable])
        assert store.layout.variables == VARIABLES


def test_a_new_last_dimension_comes_with_its_variable(out):
    each = Variable("each", ("scheme", "target"), "float64", np.nan, {})
    with writer.locked(filled(out, layout(), None)) as store:
        store.extend(layout(variables=(*VARIABLES, each), items={"target": 3}), {})
        assert store.counts()[Status.PENDING] == 8
        fill(store)
    assert raw(out)["each"].shape == (2, 4, 1, 3)
    assert raw(out)["target"].to_numpy().tolist() == [0, 1, 2]


def test_a_dropped_scheme_takes_only_its_own_variables_along(out):
    with writer.locked(filled(out, layout("xy"), Arithmetic(0))) as store:
        store.extend(layout("x"), {})
        assert "half" in store.layout.named
        store.extend(layout(""), {})
        assert "half" not in store.layout.named
    assert not (out / "half").exists()


def test_a_refill_that_fails_keeps_the_old_values_and_is_made_up_for(out, tmp_path):
    before = raw(filled(out, layout("xy"), Arithmetic(failing=[(1, 1)])))
    with writer.locked(out) as store:
        store.extend(layout("xy"), {}, refill=True)
        fill(store, Arithmetic(0, failing=[(1, 0)]))
        assert raw(out)["scaled"].sel(scheme="x").equals(before["scaled"].sel(scheme="x"))
        store.extend(layout("xy", seeds=5), {})
        store.extend(layout("xyz", seeds=5), {})
        fill(store, Arithmetic(0), retry=True)
    assert_same_bits(out, filled(tmp_path / "fresh", layout("xyz", seeds=5), Arithmetic(0)))


class Killed(BaseException):
    pass


@pytest.mark.system
def test_a_refill_with_a_new_scheme_survives_a_kill_at_any_write(tmp_path, monkeypatch):
    failing = [(1, 1)]
    first = filled(tmp_path / "first", layout("xy", seeds=3), Arithmetic(failing=failing))
    fresh = Store(filled(tmp_path / "fresh", layout("xyz", seeds=3), Arithmetic(0, failing)))
    old, rename = Store(first).slab(SCALED, 0, 3), os.replace
    monkeypatch.setattr(os, "fsync", lambda descriptor: None)

    def grow(path):
        with writer.locked(path) as store:
            store.tidy()
            if not store.attributes.get("grown"):
                store.extend(layout("xyz", seeds=3), {"grown": True}, refill=True)
            fill(store, Arithmetic(0, failing))

    for allowed in itertools.count():
        path, left = shutil.copytree(first, tmp_path / str(allowed)), iter(range(allowed, -1, -1))

        def dying(source, target, left=left):
            if not next(left, 0):
                raise Killed
            rename(source, target)

        with monkeypatch.context() as patch, suppress(Killed):
            patch.setattr(os, "replace", dying)
            grow(path)
            break
        assert not Store(path).damage(thorough=True)
        np.testing.assert_array_equal(Store(path).slab(SCALED, 0, 3)[..., :2], old)
        grow(path)
        store = Store(path)
        assert store.layout.named.keys() == fresh.layout.named.keys()
        for variable in (layouts.STATUS, *fresh.layout.variables):
            np.testing.assert_array_equal(store.slab(variable, 0, 3), fresh.slab(variable, 0, 3))
    assert allowed > 30


def test_failures_keep_their_points_when_a_parameter_newer_than_the_store_is_swept(out):
    with writer.locked(filled(out, layout(), Arithmetic(failing=[(1, 0)]))) as store:
        store.layout = replace(store.layout, grid=Grid({"a": (1, 2)}, {"b": 3, "c": 5}))
        swept = Grid({"c": (4, 5), "a": (1, 2)}, {"b": 3})
        store.extend(replace(layout(), grid=swept).chunked(), {})
    (group,) = failures.grouped(Store(out))
    assert (group.realizations, group.first_point) == (2, {"c": 5, "a": 1})
    assert group.cause.startswith("AssertionError")
