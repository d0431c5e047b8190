"""The energy detector. Its statistic uses no prior, though its threshold does."""

import numpy as np

from campaign.isac.algebra.arrays import hermitian, power
from campaign.isac.sensing.despreading import despread
from campaign.isac.sensing.sounding import Observation
from campaign.isac.sensing.squares_law import Squares, SquaresLaw
from campaign.isac.sensing.statistic import Statistic


def energy(observation: Observation) -> Statistic:
    """‖y‖², over all symbols and antennas."""
    llr_h0, llr_h1 = power(observation.y).sum(axis=(1, 2, 3)).tolist()
    small = despread(observation)
    covariance = small.covariance(observation.clutter_covariance) + np.eye(small.y.shape[1])
    mean, factors = small.summed(observation.clutter_mean), small.apart(observation.echo_factors)
    noise_alone = observation.y[0].size - small.y[..., 0].size
    absent = Squares.of(mean, covariance, noise_alone)
    present = Squares.of(
        mean + small.summed(observation.echo_mean),
        covariance + factors @ hermitian(factors),
        noise_alone,
    )
    return Statistic(llr_h0, llr_h1, SquaresLaw(absent, present))
