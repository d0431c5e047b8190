"""A small site file's arrays, from the lengths of the paths between single antennas."""

import tempfile
from pathlib import Path

import numpy as np

from campaign.engine.streams import Streams
from campaign.files.sites import check_site, read_site, site_parameters
from campaign.isac import realization
from tests.isac.support import stages

LIGHT_SPEED = 299_792_458.0


def site_arrays(*, aps=4, antennas=3, ues=9, targets=7, samples=6, echoes=3, blocked=0.3, seed=0):
    """Each link has a direct path, unless it is `blocked`, and one by way of each reflector."""
    rng = np.random.default_rng(seed)
    frequencies = 3.5e9 + 7e6 * (np.arange(samples) - samples // 2)

    def scatter(count, height):
        return np.column_stack([rng.uniform(0, 120, (count, 2)), np.full(count, height)])

    ap_xyz, ue_xyz, target_xyz = scatter(aps, 10.0), scatter(ues, 1.5), scatter(targets, 40.0)
    reflectors = scatter(echoes, 15.0)
    steps = np.outer(np.arange(antennas), [0, LIGHT_SPEED / 3.5e9 / 2, 0])
    elements = ap_xyz[:, None] + steps

    def wave(length):
        cycles = length[..., None] * frequencies / LIGHT_SPEED
        return np.exp(-2j * np.pi * cycles) / (4 * np.pi * np.maximum(cycles, 1))

    def link(ends, starts):
        """(node, antenna, node, antenna, sample)"""
        ends = ends[:, :, None, None]
        clear = rng.random((len(ends), 1, len(starts), 1, 1)) >= blocked
        total = clear * wave(np.linalg.norm(ends - starts, axis=-1))
        for point in reflectors:
            legs = np.linalg.norm(ends - point, axis=-1) + np.linalg.norm(starts - point, axis=-1)
            total = total + 0.4 * wave(legs)
        return total

    return {
        "carrier_ghz": 3.5,
        "ap_xyz_m": ap_xyz,
        "ue_xyz_m": ue_xyz,
        "target_xyz_m": target_xyz,
        "h_ap_ap": link(elements, elements),
        "h_ue_ap": link(ue_xyz[:, None], elements)[:, 0],
        "h_ue_ue": 0.01 * link(ue_xyz[:, None], ue_xyz[:, None])[:, 0, :, 0],
        "h_target_ap": link(target_xyz[:, None], elements)[:, 0],
    }


def as_site(arrays):
    with tempfile.TemporaryDirectory() as folder:
        np.savez(path := Path(folder, "site.npz"), **arrays)
        return read_site(path)


def sense(site, seed, **scenario):
    """(stage cache, scene) of one seed."""
    run = stages(**site_parameters(site, scenario) | scenario)
    check_site(site, run.parameters)
    run.parameters["site"], streams = site, Streams(0, seed)
    network_seed = run.parameters["network_seed"]
    fixed = streams if network_seed is None else Streams(0, network_seed)
    return run, realization.sense(run, streams, fixed)
