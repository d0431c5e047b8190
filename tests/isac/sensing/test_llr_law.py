import numpy as np
import pytest
from scipy import stats

from campaign.isac.sensing.llr_law import LlrLaw
from tests.isac import references as ref

MIXED = LlrLaw(np.array([6.0, 0.8, 0.05, 1e-4, 0.0]), np.array([0.5, 2.0, 0.0, 1.5, 3.0]))


def simulate(law, present, count):
    """ln CN(x; m, 1 + λ) − ln CN(x; 0, 1), from the two densities."""
    mean, scale = np.sqrt(law.energy), np.sqrt(1 + law.excess)
    x = ref.gaussian(np.random.default_rng(0), count, len(mean))
    x = mean + scale * x if present else x
    return (abs(x) ** 2 - abs((x - mean) / scale) ** 2 - 2 * np.log(scale)).sum(axis=1)


@pytest.mark.parametrize("pfa", [0.9, 0.5, 0.05, 1e-6, 1e-15])
@pytest.mark.parametrize("deflection", [1e-8, 0.1, 7.0, 1e6])
def test_a_known_echo_gives_the_gaussian_closed_form(deflection, pfa):
    threshold, pd = LlrLaw(np.zeros(1), np.array([deflection])).operating_point(pfa)
    spread = np.sqrt(2 * deflection)
    assert stats.norm.sf((threshold + deflection) / spread) == pytest.approx(pfa, rel=1e-7, abs=0)
    assert pd == pytest.approx(stats.norm.sf(stats.norm.isf(pfa) - spread), rel=1e-7, abs=0)


@pytest.mark.parametrize("pfa", [0.9, 0.05, 1e-6, 1e-12])
@pytest.mark.parametrize("count", [1, 3, 200])
@pytest.mark.parametrize(("excess", "energy"), [(1e-3, 0), (2, 0), (1e5, 0), (0.3, 1), (4, 20)])
def test_equal_components_give_a_chi_square(excess, energy, count, pfa):
    """The ratio is λ/(1 + λ)·Σ|x + m/λ|² − Σ(|m|²/λ + ln(1 + λ))."""
    law = LlrLaw(np.full(count, float(excess)), np.full(count, float(energy)))
    threshold, pd = law.operating_point(pfa)
    level = 2 * (threshold + count * (energy / excess + np.log1p(excess))) / excess
    centrality = 2 * count * energy / excess**2
    absent = stats.ncx2.sf(level * (1 + excess), 2 * count, centrality)
    present = stats.ncx2.sf(level, 2 * count, centrality * (1 + excess))
    assert (absent, pd) == pytest.approx((pfa, present), rel=1e-6, abs=0)


def test_unequal_zero_mean_components_give_a_sum_of_exponentials():
    excess = np.array([50.0, 3.0, 0.4])
    threshold, pd = LlrLaw(excess, np.zeros(3)).operating_point(1e-6)
    level = threshold + np.log1p(excess).sum()

    def tail(means):
        return sum(
            np.exp(-level / a) * np.prod([a / (a - b) for b in means if b != a]) for a in means
        )

    assert (tail(excess / (1 + excess)), tail(excess)) == pytest.approx((1e-6, pd), rel=1e-7, abs=0)


def test_a_mixed_law_agrees_with_simulation():
    threshold, pd = MIXED.operating_point(0.05)
    ref.assert_rate(simulate(MIXED, False, 200_000) > threshold, 0.05)
    ref.assert_rate(simulate(MIXED, True, 200_000) > threshold, pd)
    ref.assert_rate(MIXED.draw_absent(np.random.default_rng(1), 200_000) > threshold, 0.05)
    assert MIXED.detection_probability(threshold) == pd


def test_the_far_tail_agrees_with_importance_sampling():
    """Pfa = E[exp(−ratio); ratio > threshold] under H1, where the event is common."""
    threshold, _ = MIXED.operating_point(1e-6)
    ratio = simulate(MIXED, True, 200_000)
    ref.assert_mean(1e6 * np.exp(-ratio) * (ratio > threshold), 1)


def test_thresholds_beyond_the_ratios_range_give_certainty():
    law = LlrLaw(np.array([2.0]), np.zeros(1))
    assert law.detection_probability(-np.log(3) - 0.01) == 1
    assert law.detection_probability(1e6) == 0
