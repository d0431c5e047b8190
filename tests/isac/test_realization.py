"""The stages wired together: what a design may see, and what follows each decision."""

import numpy as np
import pytest

from campaign.isac import realization
from campaign.isac.data.result import Status
from campaign.isac.design.schemes import built_in
from campaign.isac.training import ue_channels as estimation
from campaign.isac.world import channels
from tests.isac import references as ref
from tests.isac.support import SMALL, pose, realize, sense

SCHEMES = ("sdr_ao", "cps", "spc")


def transmit(run, scene, stages=None, **decision):
    scene = scene._replace(detection=scene.detection | decision)
    return [*realization.transmit(stages or run, scene, map(built_in, SCHEMES), run.parameters)]


def in_another_world(run, scene):
    """(stages, scene) in which every true channel differs, but no estimate or covariance."""
    rng = np.random.default_rng(0)

    def disturb(result):
        return result._replace(actual=result.actual * ref.gaussian(rng, *result.actual.shape))

    fading = run(channels.draw_ue_channels, scene.streams, scene.nodes, scene.gains)
    replaced = {
        channels.draw_ue_channels: disturb(fading)._replace(cross_gain=3 * fading.cross_gain),
        estimation.estimate_ue_channels: run(
            estimation.estimate_ue_channels, scene.streams, fading
        ),
    }

    def stages(stage, *inputs):
        return replaced[stage] if stage in replaced else run(stage, *inputs)

    stages.parameters = run.parameters
    stages.together = lambda route, *inputs: route(stages, *inputs)
    return stages, scene._replace(clutter=disturb(scene.clutter), echoes=(disturb(scene.echo),))


@pytest.mark.parametrize("declared", [True, False])
@pytest.mark.parametrize(
    "extras", [{}, ref.DRONE | {"ul_combining": "mmse", "hotspot_radius_m": 5}]
)
@pytest.mark.parametrize("csi", ["estimated", "genie"])
def test_only_a_genie_design_depends_on_the_true_channels(csi, extras, declared):
    run, scene = sense(0, **extras | {"csi": csi})
    stages, other = in_another_world(run, scene)
    here, there = (
        transmit(run, scene, detected=declared),
        transmit(run, other, stages, detected=declared),
    )
    for first, second in zip(here, there, strict=True):
        for part in ("beams", "ul_power", "combiner"):
            same = np.array_equal(getattr(first.design, part), getattr(second.design, part))
            if csi == "estimated" or part == "beams":
                assert same == (csi == "estimated")
        assert (first.records[0]["sinr_dl_true_db"] != second.records[0]["sinr_dl_true_db"]).all()


@pytest.mark.parametrize("present", [True, False])
def test_without_a_declared_target_every_scheme_only_communicates(present):
    run, scene = sense(0, target_present=present)
    for _, design, (record, _), *_ in transmit(
        run, scene, detected=not present, false_alarm=present
    ):
        assert record["design_status"] == Status.COMM_ONLY
        assert not design.beams[:, -1].any()
        assert not [name for name in record if "sensing" in name]
        assert np.ptp(record["sinr_dl_db"]) < 0.01  # a max–min optimum is balanced
        assert record["sinr_ul_db"].min() > -1e-4


@pytest.mark.parametrize("csi", ["genie", "estimated"])
def test_a_false_alarm_aims_at_the_prediction_and_hears_nothing(csi):
    run, scene = sense(0, target_present=False, csi=csi)
    predicted = np.block([list(row) for row in scene.echo.predicted])
    for problem, design, (record, _), *_ in transmit(run, scene, detected=False, false_alarm=True):
        np.testing.assert_array_equal(problem.h_target, predicted)
        assert design.beams[:, -1].any()
        for name in ("sinr_sensing_db", "sinr_sensing_true_db", "sinr_sensing_ap_db"):
            assert np.all(record[name] == -np.inf)


def test_a_margin_raises_the_designs_targets_but_not_the_outage_level():
    outages = {}
    for margin in (0, 6):
        outcomes = [
            realize(seed, ["sdr_ao"], csi="estimated", design_margin_db=margin)[0]
            for seed in range(40)
        ]
        records = [o.records[0] for o in outcomes if o.records[0]["design_status"] == Status.OK]
        for record in records:
            for link in ("dl", "ul"):
                assert record[f"sinr_{link}_db"].min() > margin - 1e-4
                below = record[f"sinr_{link}_true_db"] < 10 * np.log10(1 - 1e-5)
                np.testing.assert_array_equal(record[f"outage_{link}"], below)
        outages[margin] = np.mean([record["outage_ul"] for record in records])
    assert outages[6] < outages[0]


@pytest.mark.parametrize("extras", [{}, ref.DRONE | {"ul_combining": "mmse", "rcs_dbsm": 30}])
@pytest.mark.parametrize(
    "size",
    [
        {"n_dl_ues": 0},
        {"n_ul_ues": 0},
        {"n_dl_ues": 0, "n_ul_ues": 0},
        dict.fromkeys(("n_dl_aps", "n_ul_aps", "antennas_per_ap", "n_dl_ues", "n_ul_ues"), 1)
        | {"dl_target_db": -30, "ul_target_db": -10},
    ],
    ids=str,
)
def test_the_smallest_networks_run(size, extras):
    run, scene = sense(0, **SMALL | size | extras)
    record, efficiency = transmit(run, scene, detected=True)[0].records
    assert record["design_status"] == Status.OK
    assert np.isfinite(record["sinr_sensing_true_db"])
    assert len(efficiency["se_dl"]) == run.parameters["n_dl_ues"]
    assert len(efficiency["se_ul"]) == run.parameters["n_ul_ues"]


def test_a_seed_gives_the_same_bits_every_time():
    first, second = (realize(3, SCHEMES, **ref.DRONE) for _ in range(2))
    np.testing.assert_equal([o.records for o in first], [o.records for o in second])


def test_schemes_cannot_change_the_shared_problem():
    problem = pose(0)
    for array in (problem.h_dl, problem.h_target, problem.residual.matrix, problem.ap_power_w):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 0
