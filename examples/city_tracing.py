"""Traces one of Sionna RT's scenes into a site file. docs/sites.md lists the keys."""

import numpy as np
from scipy import ndimage
from sionna import rt  # before Mitsuba, whose variant it chooses

import mitsuba as mi  # isort: skip

CARRIER_HZ, ANTENNAS = 3.5e9, 4
BAND_HZ = np.linspace(-50e6, 50e6, 16)
AP_HEIGHT_M, UE_HEIGHT_M, UAV_HEIGHT_M = 10.0, 1.5, 20.0
PIXEL_M = 0.5
COVERED = 1e-11  # the least power gain of a UE's best link


def trace(place, file):
    scene = rt.load_scene(getattr(rt.scene, place.scene))
    scene.frequency = CARRIER_HZ
    x, y, roofs = survey(scene, place.window_m)
    streets = find_streets(roofs)
    stride = round(place.step_m / PIXEL_M)
    on_grid = np.zeros_like(streets)
    on_grid[stride // 2 :: stride, stride // 2 :: stride] = True
    clear = ndimage.distance_transform_edt(streets) * PIXEL_M >= 1
    ground = np.stack([x, y], axis=-1)
    walkers = np.random.default_rng(0).choice(ground[clear], place.n_ues, replace=False)

    aps, ues = lift(place.aps_m, AP_HEIGHT_M), lift(walkers, UE_HEIGHT_M)
    targets = lift(ground[clear & on_grid], UAV_HEIGHT_M)
    h_ue_ap = channels(scene, ues, 1, aps, ANTENNAS, place.rays)[:, 0]
    # One UE out of reach of the DL or the UL APs would make its whole realization infeasible.
    sides = np.array_split(np.mean(np.abs(h_ue_ap) ** 2, axis=(2, 3)), 2, axis=1)
    covered = np.all([side.max(axis=1) > COVERED for side in sides], axis=0)
    ues = ues[covered]
    np.savez(
        file,
        carrier_ghz=CARRIER_HZ / 1e9,
        ap_xyz_m=aps,
        ue_xyz_m=ues,
        target_xyz_m=targets,
        h_ap_ap=channels(scene, aps, ANTENNAS, aps, ANTENNAS, place.rays),
        h_ue_ap=h_ue_ap[covered],
        h_ue_ue=channels(scene, ues, 1, ues, 1, place.rays)[:, 0, :, 0],
        h_target_ap=channels(scene, targets, 1, aps, ANTENNAS, place.rays)[:, 0],
        # For the picture. A campaign ignores them.
        window_m=place.window_m,
        roofs_m=roofs,
        streets=streets,
    )


def survey(scene, window_m):
    """Each pixel's x, y and height, from rays that fall straight down."""
    west, east, south, north = window_m
    x, y = np.meshgrid(
        np.arange(west + PIXEL_M / 2, east, PIXEL_M), np.arange(south + PIXEL_M / 2, north, PIXEL_M)
    )
    rays = mi.Ray3f(mi.Point3f(x.ravel(), y.ravel(), 1000.0), mi.Vector3f(0, 0, -1))
    return x, y, scene.mi_scene.ray_intersect(rays).p.z.numpy().reshape(x.shape)


def find_streets(roofs):
    """The largest connected patch of open ground, which leaves out the courtyards."""
    patches, _ = ndimage.label(roofs < 1)
    return patches == 1 + np.bincount(patches.ravel())[1:].argmax()


def lift(xy, height):
    return np.column_stack([xy, np.full(len(xy), height)])


def array(antennas):
    """Isotropic antennas along y, half a wavelength apart."""
    return rt.PlanarArray(num_rows=1, num_cols=antennas, pattern="iso", polarization="V")


def channels(
    scene, receivers, rx_antennas, transmitters, tx_antennas, rays, subcarriers_hz=BAND_HZ
):
    """The frequency response, shape (receiver, its antenna, transmitter, its antenna, subcarrier).

    Paths have up to three reflections, and may bend round one edge. None goes through a wall.
    """
    scene.rx_array, scene.tx_array = array(rx_antennas), array(tx_antennas)
    for number, position in enumerate(receivers):
        scene.add(rt.Receiver(f"rx{number}", position.tolist()))
    solver, responses = rt.PathSolver(), []
    for position in transmitters:  # one at a time, to bound the memory
        scene.add(rt.Transmitter("tx", position.tolist()))
        paths = solver(scene, max_depth=3, samples_per_src=rays, refraction=False, diffraction=True)
        response = paths.cfr(subcarriers_hz, normalize_delays=False, out_type="numpy")
        responses.append(response[..., 0, :])  # at time 0
        scene.remove("tx")
    for name in list(scene.receivers):
        scene.remove(name)
    return np.concatenate(responses, axis=2)
