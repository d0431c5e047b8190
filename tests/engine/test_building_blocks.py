import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from campaign.engine.grid import Grid
from campaign.engine.stages import StageCache
from campaign.engine.store import zarr_format
from campaign.engine.store.layout import Layout, Variable
from campaign.engine.streams import Streams

VALUE = Variable("value", (), "float64", np.nan, {}, marker=True)


def test_streams_depend_on_root_seed_and_name_alone():
    first = Streams(0, 1)("a").random(4)
    assert (Streams(0, 1)("a").random(4) == first).all()
    for other in (Streams(1, 1)("a"), Streams(0, 2)("a"), Streams(1, 0)("a"), Streams(0, 1)("b")):
        assert not np.isin(other.random(4), first).any()


def test_neighbouring_seeds_are_uniform_and_uncorrelated():
    draws = np.array([Streams(0, seed)("a").random() for seed in range(4000)])
    assert stats.kstest(draws, "uniform").pvalue > 1e-3
    assert abs(np.corrcoef(draws[1:], draws[:-1])[0, 1]) < 4 / np.sqrt(len(draws))


def test_a_stage_runs_once_for_each_set_of_inputs_that_it_reads():
    calls = []

    def first(*, a):
        calls.append(("first", a))
        return [a]

    def second(earlier, *, b):
        calls.append(("second", earlier[0], b))

    run = StageCache()
    for run.parameters in Grid({"a": (1, 2), "b": (3, 4), "unread": (5, 6, 7)}, {}):
        run(second, run(first))
    assert len(calls) == len(set(calls)) == 2 + 4


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.lists(st.integers(1, 30), max_size=4), st.integers(1, 6), st.integers(1, 5))
def test_chunks_cover_every_realization_once(shape, seeds, shard_size):
    grid = Grid({f"x{i}": tuple(range(n)) for i, n in enumerate(shape)}, {})
    layout = Layout(grid, seeds, (), {}, (VALUE,)).chunked(shard_size)
    cells = [
        (layout.points_of(chunk)[:, None] * seeds + layout.seeds_of(chunk))[layout.inside(chunk)]
        for chunk in layout.chunks()
    ]
    np.testing.assert_array_equal(np.sort(np.concatenate(cells)), np.arange(grid.size * seeds))


def test_points_are_found_in_a_larger_grid_by_their_values():
    old = Grid({"a": (2, 5), "b": ("y", "x")}, {"c": 7})
    new = Grid({"c": (1, 7), "b": ("x", "z", "y"), "a": (1, 2, 5)}, {})
    assert [new.parameters(index) for index in old.indices_in(new)] == list(old)


def test_every_flipped_bit_of_a_chunk_is_noticed_or_harmless():
    values = np.arange(20.0)
    data, noticed = zarr_format.encode(values), 0
    for bit in range(8 * len(data)):
        changed = bytearray(data)
        changed[bit // 8] ^= 1 << bit % 8
        try:
            np.testing.assert_array_equal(zarr_format.decode(changed, "float64", (20,)), values)
        except ValueError:
            noticed += 1
    assert noticed > 7 * len(data)
    with pytest.raises(ValueError, match="."):  # noqa: RUF043
        zarr_format.decode(b"", "float64", (20,))


def test_a_route_is_reused_only_where_all_that_it_read_agrees():
    taken = []

    def route(run):
        taken.append(dict(cache.parameters))
        return run(lambda *, b: b) if run.parameters["a"] else run(lambda *, c: c)

    cache = StageCache()
    for a, b, c, unread in [*np.ndindex(2, 2, 2, 2)] * 2:
        cache.parameters = {"a": a, "b": b, "c": c, "unread": unread}
        assert cache.together(route) == (b if a else c)
    assert not any(point["unread"] for point in taken[2:])
