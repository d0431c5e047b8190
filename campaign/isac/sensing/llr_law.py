"""The exact law of the log-likelihood ratio, a generalised chi-square.

After whitening, the ratio is a sum over independent components x ~ CN(0, 1) under H0 and
CN(m, 1 + λ) under H1. Its cumulant generating function under H0 is

    K(s) = Σ (1 − s)·ln(1 + λ) − ln(1 + λ(1 − s)) + |m|²·s(s − 1)/(1 + λ(1 − s)),

and under H1 it is K(s + 1). A tail probability is (1/2πj)∫ exp(K(s) − sx)/s ds. The contour runs
through the saddle point, so the error is relative even in the far tail, and bends to the right,
so that the integrand dies quickly however few components there are.
"""

import cmath
import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from campaign.isac.algebra.arrays import Real, complex_normal, power
from campaign.isac.algebra.compiled import kernel, load

_BATCH_ENTRIES = 2**18  # bounds the memory of a long calibration
_BEND = 0.4  # the contour's slope off the vertical; Gaussian terms decay while it is below 1
_STEP = 0.1  # of the trapezoidal rule, whose error is about exp(−2.4/step)


class LlrLaw(NamedTuple):
    excess: Real  # λ
    energy: Real  # |m|²

    def operating_point(self, pfa: float) -> tuple[float, float]:
        """The threshold whose false-alarm probability is `pfa`, and its detection probability."""
        return compiled()(self.excess, self.energy, pfa, math.nan, 1.0)

    def detection_probability(self, threshold: float) -> float:
        return compiled()(self.excess, self.energy, math.nan, threshold, 1.0)[1]

    def p_value(self, statistic: float) -> float:
        return compiled()(self.excess, self.energy, math.nan, statistic, 0.0)[1]

    def draw_absent(self, rng: np.random.Generator, count: int) -> Real:
        """`count` values of the ratio under H0."""
        size, mean = len(self.excess), np.sqrt(self.energy)
        batch = max(_BATCH_ENTRIES // size, 1)
        values = []
        for done in range(0, count, batch):
            x = complex_normal(rng, min(batch, count - done), size)
            values.append((power(x) - power(x - mean) / (1 + self.excess)).sum(axis=1))
        return np.concatenate(values) - np.log1p(self.excess).sum()


@kernel
def _slopes(excess: Real, energy: Real, s: float) -> tuple[float, float]:
    """K′(s) + Σ ln(1 + λ), and K″(s)."""
    first = second = 0.0
    for i in range(len(excess)):
        inverse = 1.0 / (1.0 + excess[i] * (1.0 - s))
        ratio = excess[i] * inverse
        first += ratio + energy[i] * inverse * (2.0 * s - 1.0 + s * (s - 1.0) * ratio)
        second += ratio * ratio + 2.0 * energy[i] * (1.0 + excess[i]) * inverse**3
    return first, second


@kernel
def _tail(excess: Real, energy: Real, shift: float, x: float) -> tuple[float, float]:
    """P(ratio > x) and the density at x. `shift` is 0 under H0 and 1 under H1."""
    offset = largest = 0.0
    for i in range(len(excess)):
        offset += math.log1p(excess[i])
        largest = max(largest, excess[i])
    mean, variance = _slopes(excess, energy, shift)
    upper = x + offset >= mean
    low, high = (0.0, 1.0 + 1.0 / largest - shift) if upper else (-math.inf, 0.0)

    # The saddle point c of K(c + shift) − cx − ln|c|, by Newton's method inside a bracket.
    c = min(1.0 / math.sqrt(variance), high / 2) if upper else -1.0 / math.sqrt(variance)
    width = 0.0
    for _ in range(200):
        first, second = _slopes(excess, energy, c + shift)
        slope, width = first - offset - x - 1.0 / c, 1.0 / math.sqrt(second + 1.0 / c**2)
        if abs(slope) * width < 0.05:
            break
        low, high = (low, c) if slope > 0.0 else (c, high)
        c -= slope * width**2
        if not low < c < high:
            c = (low + high) / 2
    else:
        return (0.0 if upper else 1.0), 0.0  # x lies beyond the ratio's range

    peak = -c * x + (1.0 - c - shift) * offset
    for i in range(len(excess)):
        s = c + shift
        base = 1.0 + excess[i] * (1.0 - s)
        peak += energy[i] * s * (s - 1.0) / base - math.log(base)
    if peak < -700.0:
        return (0.0 if upper else 1.0), 0.0

    tail = density = centre = 0.0
    for node in range(400):
        grown = math.exp(node * _STEP)
        sinh, cosh = (grown - 1.0 / grown) / 2, (grown + 1.0 / grown) / 2
        away = complex(_BEND * (cosh - 1.0), sinh) * width
        point = c + shift + away
        product, total = 1.0 + 0j, 0j
        for i in range(len(excess)):
            real, imag = 1.0 + excess[i] * (1.0 - point.real), excess[i] * point.imag
            inverse = complex(real, imag) * (1.0 / (real * real + imag * imag))
            product *= inverse * (1.0 + excess[i] * (1.0 - c - shift))
            total += energy[i] * inverse
        exponent = total * point * (point - 1.0) - away * (x + offset)
        if node == 0:
            centre = exponent.real
        term = cmath.exp(exponent - centre) * product * complex(cosh, -_BEND * sinh)
        weight = 0.5 if node == 0 else 1.0
        density += weight * term.real
        term /= c + away
        tail += weight * term.real
        if abs(term.real) + abs(term.imag) < 1e-13 * abs(tail):
            break
    scale = math.exp(peak) * width * _STEP / math.pi
    return min(max(tail * scale + (0.0 if upper else 1.0), 0.0), 1.0), density * scale


def _operating_point(
    excess: Real, energy: Real, pfa: float, x: float, shift: float
) -> tuple[float, float]:
    """The threshold `x` or, if that is NaN, the one that gives `pfa`; and `_tail` there."""
    if math.isnan(x):
        mean, variance = _slopes(excess, energy, 0.0)
        for i in range(len(excess)):
            mean -= math.log1p(excess[i])
        spread = math.sqrt(variance)
        # Cantelli's inequality brackets the root; Newton's method runs on ln P.
        low = mean - spread * math.sqrt(pfa / (1.0 - pfa))
        high = mean + spread * math.sqrt((1.0 - pfa) / pfa)
        x = min(mean + spread * math.sqrt(max(-2.0 * math.log(5.0 * pfa), 0.0)), high)
        for _ in range(200):
            tail, density = _tail(excess, energy, 0.0, x)
            low, high = (x, high) if tail > pfa else (low, x)
            miss = math.log(tail / pfa)
            x += miss * tail / density
            if abs(miss) < 1e-6 * (1.0 - pfa):  # the step just taken squares this
                break
            if not low < x < high:
                x = (low + high) / 2
    return x, _tail(excess, energy, shift, x)[0]


@cache
def compiled() -> Callable[[Real, Real, float, float, float], tuple[float, float]]:
    return load(_operating_point, "(f8[::1], f8[::1], f8, f8, f8)")
