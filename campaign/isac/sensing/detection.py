"""Detector parts, and the decision that follows from any of them."""

from collections.abc import Mapping
from typing import Any

from campaign.isac.algebra.arrays import Streams
from campaign.isac.sensing.calibration import calibrate
from campaign.isac.sensing.energy import energy
from campaign.isac.sensing.glrt import glrt
from campaign.isac.sensing.maprt import maprt
from campaign.isac.sensing.sounding import Observation
from campaign.isac.sensing.statistic import Statistic, calibrated_threshold
from campaign.isac.stages import Stages, binding
from campaign.isac.world.network import Network
from campaign.isac.world.target import numbered
from campaign.parts.contract import Part

DETECTORS = {function.__name__: Part("detector", function) for function in (maprt, glrt, energy)}
"""Each returns its exact law with its statistic, and so needs no calibration."""


def measure(
    run: Stages, streams: Streams, fixed: Streams, observation: Observation, target: int
) -> Statistic:
    choice = run.parameters["detector"]
    if isinstance(choice, str):
        return run(DETECTORS[choice], streams, fixed, observation)
    detector = run(binding(choice), streams, fixed)
    return run(calibrate, choice, detector, streams, observation, target)


def decide(
    streams: Streams,
    statistic: Statistic,
    target: int,
    *,
    pfa: float,
    threshold_method: str,
    calibration_draws: int,
) -> dict[str, float]:
    """Set the threshold and apply it under both hypotheses. Keys are the store's variables."""
    llr_h0, llr_h1, law = statistic
    if threshold_method == "exact":
        threshold, pd_exact = law.operating_point(pfa)
    else:
        draws = law.draw_absent(streams(numbered("calibration", target)), calibration_draws)
        threshold = calibrated_threshold(draws, pfa)
        pd_exact = law.detection_probability(threshold)
    return {
        "detected": llr_h1 > threshold,
        "false_alarm": llr_h0 > threshold,
        "llr_h1": llr_h1,
        "llr_h0": llr_h0,
        "threshold": threshold,
        "pd_exact": pd_exact,
        "p_value_h1": law.p_value(llr_h1),
        "p_value_h0": law.p_value(llr_h0),
    }


def split(network: Network) -> list[bool]:
    """Whether each AP transmits, in the order in which they were placed."""
    return (network.ap_ids.argsort() < network.n_dl_aps).tolist()


def record(transmits: list[bool], *decisions: Mapping[str, float]) -> dict[str, Any]:
    """All that a realization stores apart from its schemes. Plain names are the first target's."""
    return {
        **decisions[0],
        "target_detected": [decision["detected"] for decision in decisions],
        "target_false_alarm": [decision["false_alarm"] for decision in decisions],
        "ap_transmits": transmits,
    }
