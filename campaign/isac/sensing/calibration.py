"""A user's detector, whose law is found by running it on simulated target-absent observations."""

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from campaign.isac.algebra.arrays import Complex, Real, Streams, complex_normal
from campaign.isac.algebra.covariance import Correlation
from campaign.isac.sensing.sounding import Observation
from campaign.isac.sensing.statistic import Statistic, calibrated_threshold
from campaign.isac.world.answers import as_array
from campaign.isac.world.network import read_only
from campaign.isac.world.target import numbered
from campaign.parts.contract import Part

_BATCH = 64


class SampledLaw(NamedTuple):
    """Nothing is known of the statistic with the target."""

    draws: Real

    def operating_point(self, pfa: float) -> tuple[float, float]:
        return calibrated_threshold(self.draws, pfa), math.nan

    def detection_probability(self, threshold: float) -> float:
        return math.nan

    def p_value(self, statistic: float) -> float:
        return (1 + int((self.draws >= statistic).sum())) / (1 + len(self.draws))

    def draw_absent(self, rng: np.random.Generator, count: int) -> Real:
        return self.draws


def calibrate(
    part: Part,
    detector: Callable[[Observation], Any],
    streams: Streams,
    observation: Observation,
    target: int,
    *,
    calibration_draws: int,
) -> Statistic:
    """`detector` is the part with its parameters bound."""
    shared = Observation._make(read_only(array.copy()) for array in observation)

    def statistic(y: Complex) -> float:
        # A copy, since a view of the pair would lead to the other hypothesis.
        answer = detector(shared._replace(y=read_only(y.copy())))
        if isinstance(answer, float) and math.isfinite(answer):
            return answer
        if answer is None or isinstance(answer, bool | np.bool_):
            raise part.error(
                f"returned {answer}. Return a number that is larger with a target: its threshold "
                "is set for you."
            )
        return float(as_array(part, "its statistic", answer, (), "one number", float))

    absent = _without_the_target(streams(numbered("calibration", target)), observation)
    draws = np.fromiter(map(statistic, absent), float, calibration_draws)
    llr_h0, llr_h1 = map(statistic, observation.y)
    return Statistic(llr_h0, llr_h1, SampledLaw(draws))


def _without_the_target(rng: np.random.Generator, observation: Observation) -> Iterator[Complex]:
    """Observations without end, each with new clutter and noise from the CPU's priors."""
    clutter, mean = Correlation.of(observation.clutter_covariance), observation.clutter_mean
    while True:
        arrivals = mean + clutter.coloured(complex_normal(rng, _BATCH, *mean.shape))
        noise = complex_normal(rng, _BATCH, *observation.y.shape[1:])
        yield from (observation.symbols @ arrivals).swapaxes(1, 2) + noise
