import numpy as np
import pytest

from campaign.engine.streams import Streams
from campaign.isac import realization
from campaign.isac.design.schemes import built_in
from campaign.isac.world import ap_modes
from campaign.parts.contract import Part
from tests.isac import references as ref
from tests.isac.support import stages

SIX = {"n_dl_aps": 3, "n_ul_aps": 3, "n_dl_ues": 2, "n_ul_ues": 2, "rcs_dbsm": 70}


def on_fresh_fading(modes, networks, **scenario):
    """The sensing SINR of each network, NaN where it is infeasible."""
    scenes = ref.scenes(networks, ap_modes=modes, **scenario)
    outcomes = (
        next(realization.transmit(run, s, [built_in("sdr_ao")], run.parameters))
        for run, s in scenes
    )
    return np.array([outcome.records[0].get("sinr_sensing_db", np.nan) for outcome in outcomes])


def test_the_search_gains_on_fresh_fading_and_stays_feasible():
    fixed, found = (on_fresh_fading(modes, 25, rcs_dbsm=60) for modes in ("fixed", "search"))
    gains = (found - fixed)[np.isfinite(found - fixed)]
    assert gains.mean() > ref.SIGMAS * gains.std() / np.sqrt(len(gains))
    assert np.isnan(found).sum() <= np.isnan(fixed).sum()


def test_the_search_comes_close_to_the_best_of_all_splits():
    shortfalls = []

    def compare(network):
        best, found = ap_modes.exhaustive(network), ap_modes.search(network, ap_mode_draws=3)
        shortfalls.append(network.score(best) - network.score(found))
        return best

    for seed in range(8):
        run = stages(**SIX, ap_mode_draws=3)
        run.parameters = run.parameters | {"ap_modes": Part("ap_modes", compare)}
        realization.sense(run, Streams(0, seed), Streams(0, seed))
    assert 0 <= np.mean(shortfalls) < 0.1


@pytest.mark.parametrize("extras", [{}, ref.URBAN], ids=["paper", "urban"])
def test_the_choice_never_sees_the_intervals_fading(extras):
    """Up to the choice, no stream of the interval is opened, and a true channel changes nothing."""
    opened, scores = [], []

    def streams(name):
        opened.append(name)
        return Streams(0, 0)(name)

    def rule(network):
        split = ap_modes.search(network, ap_mode_draws=2)
        assert opened == []
        scores.append(network.score(split))
        return split

    for truth in (1e-5, 1e-7j):
        answer = {"gain_ue_ap": np.full((4, 12), 1e-9), "h_ue_ap": np.full((4, 12, 4), truth)}
        run = stages(**extras | SIX, ap_mode_draws=2)
        parts = {"ap_modes": rule, "propagation": lambda network, answer=answer: answer}
        run.parameters = run.parameters | {k: Part(k, f, known=()) for k, f in parts.items()}
        realization.sense(run, streams, lambda name: Streams(0, 0)(name))
        assert "inter_ap_fading" in opened
        opened.clear()
    assert scores[0] == scores[1] > -100


def test_a_rehearsal_shares_no_stream_with_the_interval():
    names = []

    def streams(name):
        names.append(name)
        return Streams(0, 0)(name)

    run = stages(**SIX, ap_modes="search", ap_mode_draws=2)
    realization.learn(run, realization.sense(run, streams, streams), (True,))
    assert names.count("ue_fading") == names.count("inter_ap_fading") == 1
    assert sum("rehearsal" in name and "ue_fading" in name for name in names) == 2


def test_the_search_works_at_32_aps():
    sinrs = [
        on_fresh_fading(m, 1, n_dl_aps=16, n_ul_aps=16, antennas_per_ap=2, ap_mode_draws=2)
        for m in ("fixed", "search")
    ]
    assert sinrs[1] > sinrs[0]
