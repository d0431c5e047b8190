"""Our echo against Sionna RT's own radar solver, and the city example on a small scene."""

import importlib
import os
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread

import campaign
from campaign.isac.algebra.arrays import power, to_db
from tests.isac import support
from tests.isac.world import sites

pytestmark = pytest.mark.system

EXAMPLES = Path(__file__).parents[2] / "examples"
WATTS = {"noise_dbm": 30}  # makes the noise units plain amplitudes
DL_APS, UL_APS = [(0, 0, 10), (-30, 95, 10)], [(100, 20, 10), (70, -45, 10), (20, 130, 10)]
UAV = (40, 60, 55)


@pytest.fixture(scope="module")
def rt():
    """Without Sionna RT the tests are skipped, but in CI they fail."""
    required = os.environ.get("CAMPAIGN_REQUIRE_TOOLS")
    load = importlib.import_module if required else pytest.importorskip
    load("sionna.rt.rcs")
    return load("sionna.rt")


def traced_echo(rt, scene, senders, receivers, target, antennas):
    """(M_ul, M_dl, N, N) at 3.5 GHz, in Sionna RT's numbering."""
    scene.frequency = 3.5e9
    scene.tx_array = scene.rx_array = rt.PlanarArray(
        num_rows=1, num_cols=antennas, pattern="iso", polarization="V"
    )
    scene.add([rt.Transmitter(f"tx{i}", list(xyz)) for i, xyz in enumerate(senders)])
    scene.add([rt.Receiver(f"rx{m}", list(xyz)) for m, xyz in enumerate(receivers)])
    scene.add(target)
    paths = rt.rcs.RCSSolver()(scene, samples_per_sp=1000, buffer_size_per_sp=1000, seed=0)
    return paths.cfr([0.0], normalize_delays=False, out_type="numpy")[..., 0, 0].swapaxes(1, 2)


def small_uav(rt, position):
    steady = {"random_sigma_s": False, "random_phases": False, "random_xpr": False}
    return rt.rcs.TR38901SensingTarget(
        "uav", "uav-small-size", 1, position=list(position), **steady
    )


def our_echo(senders, receivers, target, antennas):
    """A small UAV's, without its log-normal factor."""
    nodes = {"n_dl_aps": len(senders), "n_ul_aps": len(receivers), "antennas_per_ap": antennas}
    positions = {
        "dl_ap_positions_m": [xyz[:2] for xyz in senders],
        "ul_ap_positions_m": [xyz[:2] for xyz in receivers],
        "target_position_m": target[:2],
        "ap_height_m": senders[0][2],
        "target_height_m": target[2],
    }
    _, scene = support.sense(
        0, target_type="small_uav", array_gain=True, **nodes | positions | WATTS
    )
    return scene.echo.predicted


def test_a_small_uavs_echo_has_sionnas_power(rt):
    geometry = [(0, 0, 10)], [(100, 0, 10)]
    theirs = traced_echo(rt, rt.load_scene(), *geometry, small_uav(rt, (40, 60, 10)), 1)
    ours = our_echo(*geometry, (40, 60, 10), 1)
    assert to_db(power(theirs)).item() == pytest.approx(-144.7666, abs=1e-3)
    assert to_db(power(ours)).item() == pytest.approx(to_db(power(theirs)).item(), abs=1e-3)


def test_the_echo_matrix_is_sionnas_with_the_transmit_antennas_reversed(rt):
    theirs = traced_echo(rt, rt.load_scene(), DL_APS, UL_APS, small_uav(rt, UAV), 4)
    ours = our_echo(DL_APS, UL_APS, UAV, 4)

    def miss(echo):
        """The model has no carrier phase, so each pair's is taken out."""
        ratio = echo / theirs
        return np.abs(ratio * np.exp(-1j * np.angle(ratio[..., :1, :1])) - 1).max()

    assert miss(ours[..., ::-1]) < 1e-4  # 0.001 dB
    assert min(miss(ours), miss(ours.conj()), miss(ours[..., ::-1, :])) > 1


def test_a_sites_two_legs_give_sionnas_echo_with_its_reflections_and_phases(rt):
    def over_a_plate():
        scene = rt.load_scene(rt.scene.simple_reflector)
        scene.frequency = 3.5e9
        (plate,) = scene.objects.values()
        plate.scaling = 400.0
        return scene

    tracing = runpy.run_path(EXAMPLES / "city_tracing.py")
    aps, uav = np.array(DL_APS + UL_APS, float), np.array([UAV], float)
    legs = tracing["channels"](over_a_plate(), uav, 1, aps, 4, 1000, subcarriers_hz=[0.0])[:, 0]
    arrays = sites.site_arrays(aps=5, antennas=4, samples=1)
    site = sites.as_site(arrays | {"ap_xyz_m": aps, "target_xyz_m": uav, "h_target_ap": legs})
    ours = sites.sense(site, 0, n_dl_aps=2, rcs_dbsm=10, rcs_spread=0, **WATTS)[1].echo.actual

    target = rt.rcs.ConstantRCSSensingTarget("point", sigma=10.0, position=list(UAV))
    theirs = traced_echo(rt, over_a_plate(), DL_APS, UL_APS, target, 4)
    assert np.abs(ours[..., ::-1] - theirs).max() < 0.005 * np.abs(theirs).max()
    assert power(legs).mean() > 1.5 * site.free_space_gain(uav).mean()  # the plate does reflect


def test_the_city_example_maps_a_small_scene_whose_site_runs_all_four_stages(rt, tmp_path):
    command = [EXAMPLES / "city.py", "map.png", "--place", "canyon", "--seeds", "20"]
    subprocess.run([sys.executable, *command], cwd=tmp_path, check=True)
    assert imread(tmp_path / "map.png").std() > 0.1
    data = campaign.open(tmp_path / "results" / "canyon.zarr")
    pd = data["detected"].mean("seed")
    assert pd.max() > 0.8
    assert pd.min() < 0.3
    assert data["false_alarm"].mean() < 0.1

    site = {"scenario": "urban", "site": tmp_path / "results" / "canyon.npz"}
    size = {"experiment": "single_point", "n_dl_ues": 2, "n_ul_ues": 2, "seeds": 10}
    data = campaign.run(site | size | {"cluster": "serial", "out": tmp_path / "all.zarr"})
    assert np.isfinite(data["sinr_sensing_true_db"].sel(scheme="sdr_ao")).any()
