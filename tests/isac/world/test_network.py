import numpy as np
import pytest

from campaign.engine.streams import Streams
from campaign.isac.world.ground import MODELLED
from campaign.isac.world.network import LayoutError, distances
from tests.isac.references import assert_uniform, scenes
from tests.isac.support import stages


def place(seed, **scenario):
    run, streams = stages(**scenario), Streams(0, seed)
    network = MODELLED.predict(run, streams, streams, MODELLED.place(run, streams, streams))
    return network, complex(*network.target_xyz_m[:2])


def gaps(first, second):
    return abs(np.subtract.outer(first, second))


def inside(points, side=200):
    corners = np.array([np.real(points), np.imag(points)])
    return ((corners >= 0) & (corners <= side)).all()


@pytest.mark.parametrize("side", [200, 60])
def test_nodes_keep_their_distance_from_every_ap(side):
    for seed in range(100):
        network, target = place(seed, area_side_m=side, n_dl_aps=4, n_ul_ues=3)
        assert (len(network.aps), len(network.ues)) == (9, 7)
        assert inside(network.aps, side)
        assert inside(network.ues, side)
        assert gaps(network.aps, network.aps)[np.triu_indices(9, 1)].min() >= 10
        assert gaps(network.aps, [*network.ues, target]).min() >= 10


def test_free_nodes_are_uniform_and_the_target_stays_near_the_centre():
    networks = [place(seed, min_distance_m=0)[0] for seed in range(300)]
    assert_uniform(np.array([n.aps for n in networks]).view(float), 0, 200)
    assert_uniform(np.array([n.ues for n in networks]).view(float), 0, 200)
    assert_uniform([n.target_xyz_m[:2] for n in networks], 90, 110)


def test_links_are_at_least_a_metre_long():
    assert distances(np.zeros((1, 3)), np.array([[0, 0, 0], [0, 0.5, 0], [3, 0, 4]])).tolist() == [
        [1, 1, 5]
    ]


def test_given_positions_are_kept_even_where_they_break_the_rules():
    network, target = place(
        0,
        **dict.fromkeys(("n_dl_aps", "n_ul_aps", "n_dl_ues", "n_ul_ues"), 1),
        dl_ap_positions_m=[(1, 2)],
        ul_ap_positions_m=[(3, 4)],
        dl_ue_positions_m=[(5, 6)],
        ul_ue_positions_m=[(-7, 800)],
        target_position_m=(9, 10),
    )
    assert [*network.aps, *network.ues, target] == [1 + 2j, 3 + 4j, 5 + 6j, -7 + 800j, 9 + 10j]


def test_drawn_nodes_avoid_given_ones():
    given = {"ul_ap_positions_m": [(25, 25)], "ul_ue_positions_m": [(10, 40)]}
    for seed in range(60):
        network, target = place(seed, area_side_m=50, n_ul_aps=1, n_ul_ues=1, **given)
        assert gaps(network.aps[:5], [25 + 25j, 10 + 40j]).min() >= 10
        assert gaps(25 + 25j, [*network.ues[:4], target]).min() >= 10


@pytest.mark.parametrize(
    ("scenario", "message"),
    [
        ({"area_side_m": 15}, "another AP at min_distance_m=10.*area_side_m=15"),
        (
            {"n_dl_aps": 1, "dl_ap_positions_m": [(100, 100)], "target_offset_m": 2},
            "another target",
        ),
        (
            {"n_dl_ues": 1, "dl_ue_positions_m": [(0, 0)], "target_ue_distance_m": 3}
            | {"n_dl_aps": 1, "dl_ap_positions_m": [(1, 0)]},
            "no spot at target_ue_distance_m=3",
        ),
    ],
)
def test_an_impossible_layout_is_an_error_that_names_its_parameters(scenario, message):
    with pytest.raises(LayoutError, match=message):
        place(0, **scenario)


def test_a_network_seed_fixes_positions_and_shadowing_but_not_fading():
    (_, first), (_, second) = scenes(2, network_seed=7, shadowing_db=8)
    np.testing.assert_array_equal(first.network.aps, place(7)[0].aps)
    np.testing.assert_array_equal(first.network.ues, second.network.ues)
    np.testing.assert_array_equal(first.gains.ue_ap, second.gains.ue_ap)
    assert (first.clutter.actual != second.clutter.actual).all()
    (_, first), (_, second) = scenes(2)
    assert (first.network.aps != second.network.aps).all()


@pytest.mark.parametrize("distance", [0.5, 5, 30, 400])
def test_the_target_moves_to_the_given_distance_from_its_closest_dl_ue(distance):
    for seed in range(40):
        network, target = place(seed, target_ue_distance_m=distance)
        np.testing.assert_array_equal(network.ues, place(seed)[0].ues)
        assert gaps(target, network.ues[:4]).min() == pytest.approx(distance)
        assert gaps(target, network.aps).min() >= 10
        assert inside(target) == (distance < 400)


def test_the_bearing_is_uniform_and_shared_by_all_distances():
    alone = {"n_dl_ues": 1, "dl_ue_positions_m": [(100, 100)], "min_distance_m": 0}
    near, far = (
        np.array([place(seed, target_ue_distance_m=d, **alone)[1] for seed in range(150)])
        - (100 + 100j)
        for d in (5, 50)
    )
    np.testing.assert_allclose(10 * near, far)
    assert_uniform(np.angle(near), -np.pi, np.pi)


@pytest.mark.parametrize(
    "given",
    [
        {"target_position_m": (10, 40)},
        {"dl_ap_positions_m": [(x, 100) for x in range(20, 200, 40)]},
        {"ul_ap_positions_m": [(x, 100) for x in range(20, 200, 40)]},
        {"dl_ue_positions_m": [(x, 100) for x in range(20, 180, 40)]},
        {"ul_ue_positions_m": [(x, 100) for x in range(20, 180, 40)]},
        {"n_targets": 2, "other_target_positions_m": [(60, 60)]},
    ],
    ids=lambda given: [*given][-1],
)
def test_under_a_network_seed_given_nodes_move_no_other(given):
    key = [*given][-1]
    for seed in range(20):
        drawn, found = (place(seed, network_seed=seed, **extras) for extras in ({}, given))
        before, after = ({*n.aps, *n.ues, target} for n, target in (drawn, found))
        replaced = 0 if "other" in key else np.size(given[key]) // 2
        assert len(before - after) == replaced
        assert np.isin(found[0].aps[:5], drawn[0].aps[:5]).all() == (key != "dl_ap_positions_m")


def test_further_targets_and_heights_move_no_node():
    flat, tall = place(3)[0], place(3, n_targets=3, ap_height_m=10, target_height_m=60)[0]
    np.testing.assert_array_equal(tall.ap_xyz_m - flat.ap_xyz_m, [[0, 0, 10]] * 10)
    np.testing.assert_array_equal(tall.ue_xyz_m, flat.ue_xyz_m)
    np.testing.assert_array_equal(tall.target_xyz_m - flat.target_xyz_m, [0, 0, 60])
    assert tall.targets_xyz_m.shape == (3, 3)
