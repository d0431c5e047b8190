"""The target's position: its Cramér–Rao bound, and its maximum-likelihood estimate."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from campaign.isac.algebra.arrays import Complex, Real
from campaign.isac.algebra.batches import batches
from campaign.isac.sensing.position_likelihood import Likelihood
from campaign.isac.world.network import Network, on_the_map

_STENCIL = np.array([0, 1, -1, 1j, -1j, 1 + 1j, -1 - 1j])
_MOST_CELLS, _MOST_STEPS = 12, 40
_SETTLED = 1e-3  # nats left to gain; the last step then cuts the error far below the estimate's own
_FLATTEST = 1e-12  # the least ratio of the Fisher matrix's eigenvalues that still locates


class Fix(NamedTuple):
    """An estimate, with the covariance that the CPU gives it; absent if the peak is no peak."""

    spot: complex
    covariance: Real | None


class Peak(NamedTuple):
    height: float
    spot: complex
    curvature: Real  # minus the Hessian


class Area(NamedTuple):
    """Where the search looks: the rectangle that holds the network, a quarter wider each way."""

    centre: complex
    half: complex

    @classmethod
    def around(cls, network: Network) -> "Area":
        xy = np.concatenate([network.ap_xyz_m, network.ue_xyz_m, network.targets_xyz_m])[:, :2]
        low, high = xy.min(axis=0), xy.max(axis=0)
        half = (high - low) / 2 + (high - low).max() / 4 + 1
        return cls(complex(*(low + high) / 2), complex(*half))

    def holds(self, spot: complex) -> bool:
        offset = spot - self.centre
        return abs(offset.real) <= self.half.real and abs(offset.imag) <= self.half.imag


def bound_m(information: Real) -> float:
    """√trace of the inverse; infinite where some direction cannot be told."""
    least, most = np.linalg.eigvalsh(information).tolist()
    return math.sqrt(1 / least + 1 / most) if least > _FLATTEST * most else math.inf


def bright_cells(likelihood: Likelihood, *, antennas_per_ap: int) -> list[complex]:
    """The best points of a grid whose cells are about half a beam wide, mid-way across the area."""
    centre, half = Area.around(likelihood.network)
    steps = np.linspace(-0.8, 0.8, min(2 * antennas_per_ap + 2, 48))
    cells = centre + (half.real * steps + 1j * half.imag * steps[:, None]).ravel()
    runs = batches((len(cells), *likelihood.into_looks[:, :, 0].shape))
    heights = np.concatenate([likelihood.at(cells[run]) for run in runs])
    return cells[np.argsort(-heights)[:_MOST_CELLS]].tolist()


def estimate(likelihood: Likelihood, cells: Sequence[complex] = ()) -> Peak:
    """The highest peak uphill of the predicted position or of the best cell.

    The search goes on only while that peak leaves more unexplained than noise could. Then,
    and close to an AP, where lobes are narrower than a cell, it ends on a finer grid.
    """
    area = Area.around(likelihood.network)
    reach = abs(area.half) / likelihood.clutter.variance.shape[2] / 4
    best = _climb(likelihood, area, complex(on_the_map(likelihood.network.target_xyz_m)), reach)
    for cell in cells:
        if abs(cell - best.spot) > 2 * reach or not likelihood.explains(best.height):
            best = max(best, _climb(likelihood, area, cell, reach), key=lambda peak: peak.height)
        if likelihood.explains(best.height):
            break
    if (
        likelihood.explains(best.height)
        and np.abs(likelihood.network.aps - best.spot).min() > 1.5 * reach
    ):
        return best
    steps = np.linspace(-reach, reach, 11)
    near = best.spot + (steps + 1j * steps[:, None]).ravel()
    closer = _climb(likelihood, area, complex(near[likelihood.at(near).argmax()]), reach / 5)
    return max(best, closer, key=lambda peak: peak.height)


def fix(likelihood: Likelihood) -> Fix:
    """For a tracker, which looks near its prediction only.

    With C the curvature and F the Fisher matrix at the estimated amplitudes, the covariance is
    C⁻¹FC⁻¹. Unlike F⁻¹, it allows for the noise in so many amplitudes. A false peak beside an AP
    can be very sharp, so in no direction is the covariance less than F⁻¹ at the prediction.
    """
    _, spot, curvature = estimate(likelihood)
    information = likelihood.information(spot)
    expected = likelihood.information(complex(on_the_map(likelihood.network.target_xyz_m)))
    if math.isinf(bound_m(curvature) + bound_m(information) + bound_m(expected)):
        return Fix(spot, None)
    inverse, least = np.linalg.inv(curvature), np.linalg.inv(expected)
    whitening = np.linalg.inv(root := np.linalg.cholesky(least))
    ratios, axes = np.linalg.eigh(whitening @ inverse @ information @ inverse @ whitening.T)
    return Fix(spot, (root @ axes * np.maximum(ratios, 1)) @ (root @ axes).T)


def _climb(likelihood: Likelihood, area: Area, spot: complex, reach: float) -> Peak:
    """Newton's method in a trust region, on differences."""
    width = reach / 200
    height, slope, curvature = _shape(likelihood.at(spot + width * _STENCIL), width)
    for _ in range(_MOST_STEPS):
        values, axes = np.linalg.eigh(curvature)
        along = slope @ axes
        step = axes @ (along / (np.maximum(values, np.abs(along) / reach) + 1e-300))
        trial = spot + complex(*step)
        if slope @ step < _SETTLED or reach < 1e-3 * width:
            return Peak(height, trial if area.holds(trial) else spot, curvature)
        found = _shape(likelihood.at(trial + width * _STENCIL), width)
        if found[0] > height and area.holds(trial):
            spot, (height, slope, curvature) = trial, found
        else:
            reach = abs(trial - spot) / 3
    return Peak(height, spot, curvature)


def _shape(heights: Complex | Real, width: float) -> tuple[float, Real, Real]:
    """The height, the gradient and minus the Hessian, from the heights on the stencil."""
    centre, east, west, north, south, up, down = heights.tolist()
    xx, yy = 2 * centre - east - west, 2 * centre - north - south
    xy = (2 * centre - up - down - xx - yy) / 2
    slope = np.array([east - west, north - south]) / (2 * width)
    return centre, slope, np.array([[xx, xy], [xy, yy]]) / width**2
