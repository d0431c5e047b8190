"""The exact law of SINR = |z|²/(Σ|y_i|² + 1), for jointly Gaussian z and y.

SINR < γ when the indefinite form Q = Σ|y_i|² + 1 − |z|²/γ is positive. Rotate y to independent
y_i ~ CN(μ_i, λ_i), and let z ~ CN(m, σ²) and c_i = Cov(z, y_i). With g_i = s/(1 − sλ_i),

    E exp(sQ) = exp(s + Σ|μ_i|²g_i − (s/γ)·M·M′/D) / (D·Π(1 − sλ_i)),
    M = m + Σ c_iμ_i·g_i,   M′ = m* + Σ (c_iμ_i)*·g_i,   D = 1 + (s/γ)(σ² + Σ|c_i|²g_i),

so one rotation serves every γ. P(Q > 0) is (1/2πj)∫ E exp(sQ)/s ds. The contour runs through the
saddle point, so that the error is relative, and bends to the side on which the integrand dies.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from campaign.isac.algebra.arrays import Complex, Real
from campaign.isac.algebra.compiled import kernel, lazy

_BEND = 0.35  # the contour's slope off the vertical
_STEP = 0.25  # of the trapezoidal rule, whose error is about exp(−2.4/step)
_NEGLIGIBLE = 1e-5  # a term of the rule, relative to the first
_CERTAIN = 1e-7  # a SINR with a smaller relative spread counts as known


class Quantiles(NamedTuple):
    sinr: Real  # (R,)
    steepness: Real  # (R,): d ln P/d ln γ there


def sinr_quantiles(
    means: Complex, covariances: Complex, wanted: NDArray[np.intp], probability: float
) -> Quantiles:
    """The SINR that each of R receivers falls below with this probability.

    Receiver r hears amplitudes with the mean `means[r]` (n,) and the covariance `covariances[r]`.
    Entry `wanted[r]` is its signal. Both arrays are overwritten.
    """
    rows = np.arange(len(means))
    signal, variance = means[rows, wanted], covariances[rows, wanted, wanted].real.copy()
    means[rows, wanted] = covariances[rows, :, wanted] = 0
    ties = covariances[rows, wanted]
    covariances[rows, wanted] = 0
    spreads, basis = np.linalg.eigh(covariances)
    offsets, ties = (means[:, None] @ basis.conj())[:, 0], (ties[:, None] @ basis)[:, 0]
    found = np.empty((2, len(means)))
    _quantiles(signal, variance, offsets, np.maximum(spreads, 0), ties, probability, found)
    return Quantiles(*found)


class _Link(NamedTuple):
    signal: complex  # m
    variance: float  # σ²
    offsets: Complex  # μ
    spreads: Real  # λ
    ties: Complex  # c


@kernel
def _square(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag


@kernel
def _transform(link: _Link, gamma: float, s: complex) -> tuple[complex, complex, complex, bool]:
    """E exp(sQ) as factor·exp(exponent), its logarithm's derivative by ln γ, and if it exists."""
    exponent, factor, past_poles = s, 1.0 + 0j, 0
    mean, mirrored, variance = link.signal, link.signal.conjugate(), link.variance + 0j
    for i in range(len(link.spreads)):
        base = 1.0 - s * link.spreads[i]
        past_poles += base.real <= 0.0
        inverse = base.conjugate() * (1.0 / _square(base))
        g, pull = s * inverse, link.ties[i] * link.offsets[i]
        factor *= inverse
        exponent += _square(link.offsets[i]) * g
        mean += pull * g
        mirrored += pull.conjugate() * g
        variance += _square(link.ties[i]) * g
    base = 1.0 + s * variance * (1.0 / gamma)
    inverse = base.conjugate() * (1.0 / _square(base))
    wanted = s * mean * mirrored * inverse * (1.0 / gamma)
    # D cancels the first pole of the product, and has the true one a little further on.
    exists = past_poles == (base.real <= 0.0)
    return exponent - wanted, factor * inverse, 1.0 - inverse + wanted * inverse, exists


@kernel
def _saddle(link: _Link, gamma: float, c: float) -> tuple[float, float]:
    """The least of E exp(cQ)/c over c > 0, and the peak's width, by Newton's method from c."""
    low, high, width = 0.0, math.inf, c
    for _ in range(200):
        exponent, factor, _slope, exists = _transform(link, gamma, c + 0j)
        if exists:
            nudge = 1e-3 * c  # an imaginary step gives both derivatives
            beside, other, _slope, exists = _transform(link, gamma, complex(c, nudge))
            change = beside - exponent + cmath.log(other * (1.0 / factor.real))
            slope = change.imag / nudge - 1.0 / c
            width = 1.0 / math.sqrt(max(-2.0 * change.real / nudge**2, 0.0) + 1.0 / c**2)
            if abs(slope) * width < 0.2:
                break
            low, high = (low, c) if slope > 0.0 else (c, high)
            c -= slope * width**2
        else:
            high = c
        if not low < c < high:
            c = (low + high) / 2
    return c, width


@kernel
def _integrate(
    link: _Link, gamma: float, c: float, width: float, bend: float
) -> tuple[float, float, float]:
    """ln P(SINR < γ), its derivative by ln γ, and a measure of how badly the terms behaved."""
    peak, height, slope, _ = _transform(link, gamma, c + 0j)
    tail, rise, grown, size, bulk = 0.5, 0.5 * slope.real, 1.0, 1.0, 0.0
    while _NEGLIGIBLE < size < 10.0 and grown < 1e20:
        grown *= math.exp(_STEP)
        sinh, cosh = (grown - 1.0 / grown) / 2, (grown + 1.0 / grown) / 2
        s = c + width * complex(bend * (cosh - 1.0), sinh)
        exponent, factor, slope, _ = _transform(link, gamma, s)
        term = cmath.exp(exponent - peak) * factor * complex(cosh, -bend * sinh) * s.conjugate()
        term *= c / (height.real * _square(s))
        tail, rise, size = tail + term.real, rise + (term * slope).real, math.sqrt(_square(term))
        bulk += size * cosh  # far nodes lie too far apart to follow an oscillation
    reached = peak.real + math.log(height.real * tail * width * _STEP / (math.pi * c))
    return reached, rise / tail, bulk if size <= _NEGLIGIBLE else math.inf


@kernel
def _outage(link: _Link, gamma: float, c: float, width: float) -> tuple[float, float]:
    """The side on which the integrand dies depends on which powers are the steadier."""
    left = _integrate(link, gamma, c, width, -_BEND)
    right = _integrate(link, gamma, c, width, _BEND)
    if min(left[2], right[2]) == math.inf:
        return _integrate(link, gamma, c, width, 0.0)[:2]
    return left[:2] if left[2] < right[2] else right[:2]


@kernel
def _quantile(link: _Link, probability: float) -> tuple[float, float]:
    """Newton's method on ln P over ln γ, in a bracket, from a log-normal guess."""
    wanted, floor, unrest = _square(link.signal) + link.variance, 1.0, 0.0
    if not wanted > 0.0:
        return 0.0, 1.0
    for i in range(len(link.spreads)):
        floor += _square(link.offsets[i]) + link.spreads[i]
        unrest += link.spreads[i] * (link.spreads[i] + 2.0 * _square(link.offsets[i]))
    share = link.variance / wanted
    spread = math.sqrt(share * (2.0 - share) + unrest / floor**2)
    if spread < _CERTAIN:
        return wanted / floor, 1.0 / _CERTAIN
    sigmas = math.sqrt(-2.0 * math.log(probability)) - 0.8
    x, low, high = math.log(wanted / floor) - sigmas * spread, -math.inf, math.inf
    c, steepness = 0.5 / (spread * floor), 1.0
    for _ in range(100):
        c, width = _saddle(link, math.exp(x), c)
        reached, steepness = _outage(link, math.exp(x), c, width)
        miss = reached - math.log(probability)
        if abs(miss) < 0.02:  # the step about to be taken squares this
            return math.exp(x - miss / steepness), steepness
        low, high = (low, x) if miss > 0.0 else (x, high)
        step = abs(miss / steepness)
        step = step if step < 4.0 * spread else 4.0 * spread  # so written that NaN is cut too
        x += -step if miss > 0.0 else step
        if not low < x < high:
            x = (low + high) / 2
    return math.exp(low), steepness


@lazy("c16[:]", "f8[:]", "c16[:, :]", "f8[:, :]", "c16[:, :]", "f8", "f8[:, ::1]")
def _quantiles(
    signals: Complex,
    variances: Real,
    offsets: Complex,
    spreads: Real,
    ties: Complex,
    probability: float,
    found: Real,
) -> None:
    for r in range(len(signals)):
        link = _Link(signals[r], variances[r], offsets[r], spreads[r], ties[r])
        found[0, r], found[1, r] = _quantile(link, probability)
