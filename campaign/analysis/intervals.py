"""Estimates with 95 % intervals. Seeds are the independent samples, and NaN marks an absent one.

Samples have shape (…, seeds, pooled): what a seed holds at several grid points counts once.
"""

from typing import NamedTuple

import numpy as np
from scipy import stats

_TAIL = 0.025
_Z = stats.norm.isf(_TAIL)


class Estimate(NamedTuple):
    value: np.ndarray
    low: np.ndarray
    high: np.ndarray


def seed_count(samples: np.ndarray) -> np.ndarray:
    return (~np.isnan(samples)).any(axis=-1).sum(axis=-1)


@np.errstate(all="ignore")
def wilson(share: np.ndarray, n: np.ndarray) -> Estimate:
    """Wilson's score interval for a share of n trials."""
    weight = _Z**2 / n
    centre = (share + weight / 2) / (1 + weight)
    half = np.sqrt(weight * share * (1 - share) + weight**2 / 4) / (1 + weight)
    # At 0 and 1 rounding could leave the share a hair outside.
    return Estimate(share, np.clip(centre - half, 0, share), np.clip(centre + half, share, 1))


@np.errstate(all="ignore")
def half_width(squares: np.ndarray, n: np.ndarray) -> np.ndarray:
    """Of Student's interval for a mean, from the sum of squared deviations."""
    return stats.t.isf(_TAIL, n - 1) * np.sqrt(squares / (n - 1) / n)


@np.errstate(all="ignore")
def _moments(samples: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    by_seed = np.nansum(samples, axis=-1) / (~np.isnan(samples)).sum(axis=-1)
    n = (~np.isnan(by_seed)).sum(axis=-1)
    centre = np.nansum(by_seed, axis=-1) / n
    return centre, half_width(np.nansum((by_seed - centre[..., None]) ** 2, axis=-1), n), n


@np.errstate(all="ignore")
def mean(samples: np.ndarray) -> Estimate:
    centre, half, _ = _moments(samples)
    half = np.where(np.isinf(centre), np.nan, half)
    return Estimate(centre, centre - half, centre + half)


def share(samples: np.ndarray) -> Estimate:
    """Of events. Pooled events count as one trial a seed, which errs on the wide side."""
    centre, _, n = _moments(samples)
    return wilson(centre, n)


@np.errstate(all="ignore")
def probability(samples: np.ndarray) -> Estimate:
    """The mean of probabilities: Wilson's interval at as many trials as match their variance."""
    centre, half, n = _moments(samples)
    return wilson(centre, np.fmax(_Z**2 * centre * (1 - centre) / half**2, n))


@np.errstate(all="ignore")
def quantiles(samples: np.ndarray, levels: list[float]) -> list[Estimate]:
    """Each with the interval between two order statistics, which assumes no distribution.

    A bound that lies beyond the sample is NaN.
    """
    n, ordered = seed_count(samples), np.sort(samples.reshape(*samples.shape[:-2], -1))
    size = (~np.isnan(ordered)).sum(axis=-1)

    def at(rank: np.ndarray) -> np.ndarray:
        inside = (rank >= 0) & (rank < size)
        index = np.where(inside, rank, 0).astype(int)[..., None]
        return np.where(inside, np.take_along_axis(ordered, index, -1)[..., 0], np.nan)

    estimates = []
    for level in levels:
        position = level * (size - 1)
        below, above = at(np.floor(position)), at(np.ceil(position))
        value = np.where(np.isinf(below), below, below + (above - below) * (position % 1))
        first, last = stats.binom.ppf(_TAIL, n, level), stats.binom.isf(_TAIL, n, level)
        low, high = at(np.floor((first - 1) * size / n)), at(np.ceil((last + 1) * size / n) - 1)
        estimates.append(Estimate(value, low, high))
    return estimates


@np.errstate(all="ignore")
def rms(samples: np.ndarray) -> Estimate:
    """The root mean square. Squares are skewed, so Student's interval is taken on the logarithm."""
    centre, half, _ = _moments(samples**2)
    root, factor = np.sqrt(centre), np.exp(np.where(half == 0, 0, half / centre) / 2)
    return Estimate(root, root / factor, root * factor)
