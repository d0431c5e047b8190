"""QPSK symbols sent through the true channels, with cancellation and combining.

One step is a model, here as in the formulas: the CPU's soft estimate of a UL symbol. It is the
linear MMSE estimate from a link that just meets the UL target, whose noise is drawn afresh. A real
decoder's error would share its noise with the sensing receiver.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
import pytest

from campaign.isac import realization
from campaign.isac.data import scoring
from campaign.isac.data.receivers import starting_point
from campaign.isac.data.result import Design
from campaign.isac.design import transmission
from campaign.isac.design.schemes import built_in
from tests.isac import references as ref
from tests.isac.support import SMALL

# Weak pilots and a close crowd, so that no term hides behind the noise.
CROWDED = SMALL | {"area_side_m": 100, "ue_pilot_power_w": 1e-4, "ap_pilot_power_w": 0.1}
CROWDED |= {"dl_target_db": -8, "ul_target_db": -5}  # so that most designs are feasible
BUILT = {"inter_ap_remainder_db": -35, "rcs_dbsm": 0, "angular_spread_deg": 25}
SHARED_PILOT = {"tau_p": 3, "dl_target_db": -12, "ul_target_db": -12}
RICIAN = {"propagation": "umi", "ap_height_m": 10, "ue_height_m": 1.5, "area_side_m": 60}
SCENARIOS = [
    {"csi": "genie"},
    {"csi": "estimated"},
    BUILT | {"csi": "genie", "ul_combining": "mmse"},
    BUILT | SHARED_PILOT | {"csi": "estimated", "ul_combining": "mmse"},
    BUILT | RICIAN | {"csi": "estimated"},
    BUILT | {"csi": "estimated", "n_targets": 3},
    {"csi": "genie", "n_targets": 2, "sensing_leakage": "echo"},
    BUILT | {"csi": "estimated", "rcs_spread": 0.5, "sensing_leakage": "echo"},
]


class Link(NamedTuple):
    """One row a receiver, one column a symbol."""

    sent: np.ndarray
    received: np.ndarray


def qpsk(rng, *shape):
    return np.exp(0.5j * np.pi * (rng.integers(4, size=shape) + 0.5))


def joined(blocks):
    return np.block([list(row) for row in blocks])


def send(run, scene, declared, problem, design, count, rng):
    """The DL, UL and sensing links, and each sensing receiver's own echo."""
    training = realization.learn(run, scene, declared)
    fading = training.channels
    h_dl, h_ul = fading.actual[:2, :2].reshape(2, -1), fading.actual[2:, 2:].reshape(2, -1).T
    h_cross = np.sqrt(fading.cross_gain) * qpsk(rng, 2, 2)
    h_direct, h_echoes = joined(scene.clutter.actual), [joined(e.actual) for e in scene.echoes]
    h_between = h_direct + sum(h_echoes)
    h_estimated = h_between - joined(training.inter_ap.actual)

    symbols, s_ul = qpsk(rng, design.beams.shape[1], count), qpsk(rng, 2, count)
    x, amplitude = design.beams @ symbols, np.sqrt(design.ul_power)[:, None]
    at_ues = h_dl.conj() @ x + h_cross.T @ (amplitude * s_ul) + ref.gaussian(rng, 2, count)
    at_aps = h_ul @ (amplitude * s_ul) + h_between @ x + ref.gaussian(rng, 6, count)

    combined = design.uplink.combiners.conj().T @ (at_aps - h_estimated @ x)
    target = 10 ** (run.parameters["ul_target_db"] / 10)
    decoded = (target * s_ul + np.sqrt(target) * ref.gaussian(rng, 2, count)) / (1 + target)
    without_ul = at_aps - problem.h_ul @ (amplitude * decoded)
    # With `echo`, the other beams' direct paths are cancelled, and their echoes stay.
    canceller = h_direct if run.parameters["sensing_leakage"] == "echo" else h_estimated
    sensed, echoes = [], []
    for t, index in enumerate(np.flatnonzero(declared)):
        own, u = np.outer(design.beams[:, 2 + t], symbols[2 + t]), design.combiners[:, t].conj()
        cleaned = without_ul - canceller @ (x - own)
        if run.parameters["inter_ap_remainder_db"] is None:  # the paper leaves this path out
            cleaned -= h_direct @ own
        sensed.append(u @ cleaned)
        echoes.append(u @ h_echoes[index] @ own)
    links = Link(symbols[:2], at_ues), Link(s_ul, combined), Link(symbols[2:], np.array(sensed))
    return *links, np.array(echoes)


def designs(run, scene, declared, rng):
    """(problem, design, record) by name.

    An optimum nulls most terms, so three random designs each let one kind of sender dominate.
    """
    problem, truth = realization.train(run, scene, declared)
    start, count = run(starting_point, problem), sum(declared)
    u = ref.gaussian(rng, 6, count)
    found = {
        name: Design(
            ref.gaussian(rng, 6, 2 + count) * [dl, dl, *[sensing] * count],
            np.full(2, ul),
            u / np.linalg.norm(u, axis=0),
            start.uplink,
        )
        for name, dl, sensing, ul in (
            ("loud DL", 1, 0.1, 1e-4),
            ("loud sensing", 0.03, 1, 1e-4),
            ("loud UL", 0.01, 0.01, 1.0),
        )
    }
    _, found["sdr_ao"] = transmission.design(
        run, problem, built_in("sdr_ao"), "fixed", scene.streams
    )
    # Feasibility depends only on what the CPU knows, so skipping by it biases nothing.
    return {
        name: (problem, design, scoring.score(problem, design, truth))
        for name, design in found.items()
        if design is not None
    }


@pytest.mark.parametrize("scenario", SCENARIOS, ids=str)
def test_measured_sinrs_are_the_true_sinrs(scenario):
    """Of three targets, the second is there but not declared."""
    rng, count = np.random.default_rng(0), 20_000
    declared = {1: (True,), 2: (True, True), 3: (True, False, True)}[scenario.get("n_targets", 1)]
    for run, scene in ref.scenes(20, **CROWDED | scenario):
        if "sdr_ao" in (found := designs(run, scene, declared, rng)):
            break
    assert len(found) == 4

    for problem, design, record in found.values():
        dl, ul, sensing, echo = send(run, scene, declared, problem, design, count, rng)
        for link, name in ((dl, "sinr_dl_true_db"), (ul, "sinr_ul_true_db")):
            gain = (link.received * link.sent.conj()).mean(axis=1, keepdims=True)
            measured = abs(gain[:, 0]) / (link.received - gain * link.sent).std(axis=1)
            expected = 10 ** (record[name] / 20)
            error = np.sqrt((2 + expected**2) / (4 * count))  # of this ratio of amplitudes
            np.testing.assert_array_less(abs(measured - expected), ref.SIGMAS * error)

        # The direct path carries the echo's own symbol, so no correlator could tell them apart.
        ratios = abs(sensing.received - echo) ** 2 / abs(echo) ** 2
        weakest = ratios[ratios.mean(axis=1).argmax()]
        ref.assert_mean(weakest * 10 ** (record["sinr_sensing_true_db"] / 10), 1)
        assert np.isnan(record["target_sinr_db"]).tolist() == [not yes for yes in declared]
        assert record["sinr_sensing_db"] == np.nanmin(record["target_sinr_db"])


@pytest.mark.parametrize(
    "scenario",
    [*SCENARIOS[:5], *(pytest.param(each, marks=pytest.mark.system) for each in SCENARIOS[5:])],
    ids=str,
)
def test_the_designs_sinrs_hold_on_average_over_what_the_cpu_does_not_know(scenario):
    """All but the signal that the CPU expects is disturbance, and its mean power is predicted."""
    rng, ratios = np.random.default_rng(0), defaultdict(list)
    declared = (True,) * scenario.get("n_targets", 1)
    for run, scene in ref.scenes(150, **CROWDED | scenario, learn_echo=False):
        for name, (problem, design, record) in designs(run, scene, declared, rng).items():
            dl, ul, sensing, echo = send(run, scene, declared, problem, design, 32, rng)
            v, u, beams = design.uplink.combiners, design.combiners, design.beams
            gains = np.concatenate(
                [
                    np.diag(problem.h_dl.conj().T @ beams),
                    np.diag(v.conj().T @ problem.h_ul) * np.sqrt(design.ul_power),
                    np.einsum("rt,trn,nt->t", u.conj(), problem.h_targets, beams[:, 2:]),
                ]
            )
            wanted = np.vstack([gains[:4, None] * np.vstack([dl.sent, ul.sent]), echo])
            disturbance = np.vstack([dl.received, ul.received, sensing.received]) - wanted
            sinr_db = np.hstack([record[f"{k}_db"] for k in ("sinr_dl", "sinr_ul", "target_sinr")])
            predicted = abs(gains) ** 2 / 10 ** (sinr_db / 10)
            ratios[name].append((abs(disturbance) ** 2).mean(axis=1) / predicted)
    assert len(ratios["sdr_ao"]) > 60
    for samples in ratios.values():
        ref.assert_mean(samples, 1)
        # A missing term could hide in a large sample variance. That of a Gaussian's power, over
        # its mean, is at most 1, and a finite number of symbols adds a little.
        bound = ref.SIGMAS * np.sqrt((1 + 2 / 32) / len(samples))
        np.testing.assert_allclose(np.mean(samples, axis=0), 1, atol=bound)
