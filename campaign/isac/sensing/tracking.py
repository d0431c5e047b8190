"""A Kalman filter that follows one target. A state is (x, y, v_x, v_y), in metres and m/s."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from campaign.isac.algebra.arrays import Real, Streams
from campaign.isac.sensing.locating import Fix

Interval = Callable[[int, complex, complex, float], Fix | None]
"""(number, true position, hotspot's centre, its radius) → the fix, or None after a miss."""

_GATE = -2 * math.log(1e-3)  # a right fix falls outside it once in a thousand
_COASTS_TO_LOSE = 10


class Belief(NamedTuple):
    state: Real
    covariance: Real

    def updated(self, fix: Fix | None) -> "Belief | None":
        """None if there is no fix, or if it lies too far from the prediction to be the target."""
        if fix is None or fix.covariance is None:
            return None
        surprise = np.array([fix.spot.real, fix.spot.imag]) - self.state[:2]
        weight = np.linalg.inv(self.covariance[:2, :2] + fix.covariance)
        if surprise @ weight @ surprise > _GATE:
            return None
        gain = self.covariance[:, :2] @ weight
        kept = np.eye(4) - gain @ np.eye(2, 4)  # Joseph's form stays semidefinite
        covariance = kept @ self.covariance @ kept.T + gain @ fix.covariance @ gain.T
        return Belief(self.state + gain @ surprise, covariance)


class Track(NamedTuple):
    """One row an interval. Row 0 is the ordinary realization."""

    true_states: Real  # (intervals, 4)
    states: Real  # (intervals, 4)
    covariances: Real  # (intervals, 4, 4)
    updated: NDArray[np.bool_]  # (intervals,): the filter took a fix, and did not coast

    def record(self) -> dict[str, Any]:
        """Keys are the store's variables."""
        error = self.states[-1] - self.true_states[-1]
        return {
            "track_position_error_m": math.hypot(*error[:2]),
            "track_velocity_error_mps": math.hypot(*error[2:]),
            "track_lost": not self.updated[-_COASTS_TO_LOSE:].any(),
        }


def follow(
    streams: Streams,
    start: complex,
    predicted: complex,
    first: Fix | None,
    interval: Interval,
    *,
    hotspot_radius_m: float,
    track_intervals: int,
    track_period_s: float,
    target_speed_mps: float,
    target_acceleration_mps2: float,
) -> Track:
    """The target leaves in any direction, and takes a new random acceleration in each period.

    The filter knows those laws, and not their draws. Each hotspot is the disc with the variance of
    the filter's prediction.
    """
    rng, period = streams("target_motion"), track_period_s
    motion = np.kron([[1, period], [0, 1]], np.eye(2))
    push = target_acceleration_mps2 * np.kron([[period**2 / 2], [period]], np.eye(2))
    velocity = target_speed_mps * np.exp(2j * np.pi * rng.random())
    truth = np.array([start, velocity]).view(float)
    variances = np.repeat([hotspot_radius_m**2 / 4, target_speed_mps**2 / 2], 2)
    belief, fix, rows = Belief(np.array([predicted, 0]).view(float), np.diag(variances)), first, []
    for number in range(track_intervals + 1):
        if number:
            truth = motion @ truth + push @ rng.standard_normal(2)
            belief = Belief(
                motion @ belief.state, motion @ belief.covariance @ motion.T + push @ push.T
            )
            radius = math.sqrt(2 * belief.covariance[:2, :2].trace())
            fix = interval(number, complex(*truth[:2]), complex(*belief.state[:2]), radius)
        belief = (better := belief.updated(fix)) or belief
        rows.append((truth, *belief, better is not None))
    return Track(*map(np.array, zip(*rows, strict=True)))
