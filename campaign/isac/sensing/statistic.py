"""What every detector comes to: its statistic under both hypotheses, and that statistic's law."""

from typing import NamedTuple, Protocol

import numpy as np

from campaign.isac.algebra.arrays import Real


class Law(Protocol):
    def operating_point(self, pfa: float) -> tuple[float, float]:
        """The threshold whose false-alarm probability is `pfa`, and its detection probability."""

    def detection_probability(self, threshold: float) -> float: ...

    def p_value(self, statistic: float) -> float:
        """The probability of exceeding it without the target."""

    def draw_absent(self, rng: np.random.Generator, count: int) -> Real:
        """`count` values of the statistic without the target."""


class Statistic(NamedTuple):
    llr_h0: float
    llr_h1: float
    law: Law


def calibrated_threshold(draws: Real, pfa: float) -> float:
    """Weibull's plotting position makes the false-alarm probability right on average."""
    return float(np.quantile(draws, 1 - pfa, method="weibull"))
