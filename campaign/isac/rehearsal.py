"""Chooses the AP modes, by rehearsing the interval on fading draws that it will never meet."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np

from campaign.isac.algebra.arrays import Streams, to_db
from campaign.isac.data.posing import pose_problem
from campaign.isac.design.sdr_ao import first_round
from campaign.isac.scenario import Scenario
from campaign.isac.stages import Stages, Uncached, prefixed, reading
from campaign.isac.training import inter_ap
from campaign.isac.training.knowledge import EchoBelief, Training
from campaign.isac.training.ue_channels import estimate_ue_channels
from campaign.isac.world import channels
from campaign.isac.world.ap_modes import AP_MODES, Split, Survey, as_split
from campaign.isac.world.ground import Ground
from campaign.isac.world.network import Network, read_only
from campaign.isac.world.propagation import PathGains, noise_power_w, power_per_antenna
from campaign.isac.world.reflectors import reflector
from campaign.parts.contract import chosen

_INFEASIBLE_DB = -200.0
_CAUTION_DB = 3.0
_UNREAD = {
    *("tau_c", "tau_s", "waveform", "detector", "pfa", "threshold_method", "calibration_draws"),
    *("rho", "baselines", "locate", "track_intervals", "track_period_s"),
    *("target_speed_mps", "target_acceleration_mps2"),
}


def with_modes(
    run: Stages, ground: Ground, streams: Streams, fixed: Streams, placed: Network
) -> tuple[Network, PathGains]:
    """The network in the modes that the part chooses, and its gains."""
    twice = run(_in_both_modes, placed)
    gains = ground.survey(run, streams, fixed, twice, twice)
    survey = run(_survey, ground, run.parameters.get("site"), fixed, twice, gains)
    part = chosen(run.parameters["ap_modes"], AP_MODES)
    split = run(as_split, part, run(part, streams, fixed, survey), survey)
    return run(_apply, split, placed, gains)


def _in_both_modes(placed: Network) -> Network:
    return placed.with_aps(placed.ap_ids, placed.ap_ids)


def _apply(split: Split, placed: Network, gains: PathGains) -> tuple[Network, PathGains]:
    sides = np.flatnonzero(split), np.flatnonzero(~split)
    return placed.with_aps(*sides), gains.with_aps(*sides)


@reading("solver", *(name for name in Scenario.model_fields if name not in _UNREAD))
def _survey(
    ground: Ground, site: Any, fixed: Streams, twice: Network, gains: PathGains, **parameters: Any
) -> Survey:
    count, noise = twice.n_dl_aps, noise_power_w(parameters["noise_dbm"])
    # The pilots get the energy that they would have under the fixed split.
    pilot_power = parameters["ap_pilot_power_w"] * parameters["n_dl_aps"] / count
    run = Uncached(
        parameters | {"ap_pilot_power_w": pilot_power, "target_present": True, "site": site}
    )
    imagine = cache(partial(_imagine, run, ground, fixed, twice, gains.as_known()))

    def total(scattered: Any, mean: Any) -> Any:
        known = 0 if mean is None else power_per_antenna(mean)
        return (scattered + known) * noise

    return Survey(
        twice.ap_xyz_m[:count],
        twice.ue_xyz_m,
        twice.target_xyz_m,
        twice.targets_xyz_m,
        parameters["n_dl_aps"],
        twice.n_dl_ues,
        read_only(total(gains.ue_ap, gains.mean_ue_ap)[:, count:]),
        read_only(total(gains.ap_ap, gains.mean_ap_ap) * (1 - np.eye(count))),
        _scorer(run, imagine, count),
    )


def _scorer(run: Stages, imagine: Callable[[int], Training], count: int) -> Callable[..., float]:
    """A few draws cannot show a rare failure, so a split must also keep a margin on both targets.

    That is asked only where the fixed split keeps it.
    """
    most, margin = run.parameters["ap_mode_draws"], run.parameters["design_margin_db"]

    @cache
    def level_db(flags: bytes, draw: int, caution_db: float) -> float:
        split, stages = np.frombuffer(flags, bool), stages_with(caution_db)
        training = imagine(draw).with_aps(np.flatnonzero(split), np.flatnonzero(~split))
        level = stages(first_round, stages(pose_problem, training))
        return float(to_db(level)) if level else _INFEASIBLE_DB

    @cache
    def stages_with(caution_db: float) -> Stages:
        return Uncached({**run.parameters, "design_margin_db": margin + caution_db})

    @cache
    def caution_db() -> float:
        placed = (np.arange(count) < run.parameters["n_dl_aps"]).tobytes()
        kept = all(level_db(placed, draw, _CAUTION_DB) > _INFEASIBLE_DB for draw in range(most))
        return _CAUTION_DB * kept

    def score(transmits: Any, draws: int | None = None) -> float:
        split = np.asarray(transmits, bool)
        if split.shape != (count,):
            raise ValueError(f"score takes one boolean for each of {count} APs, not {split.shape}")
        if split.all() or not split.any():
            return -np.inf
        levels = [level_db(split.tobytes(), draw, caution_db()) for draw in range(draws or most)]
        return sum(levels) / len(levels)

    return score


def _imagine(
    run: Stages, ground: Ground, fixed: Streams, twice: Network, gains: PathGains, draw: int
) -> Training:
    """Stages 1 and 3 with every target declared, and an echo that must be learned as learned."""
    streams = prefixed(fixed, f"rehearsal {draw}")
    fading = run(channels.draw_ue_channels, streams, twice, gains)
    clutter = run(channels.draw_clutter, streams, twice, gains)
    echoes = run(ground.imagined_echoes, streams, twice, run(reflector))
    declared = (True,) * len(echoes)
    fit = run(inter_ap.fit_pilots, streams, clutter, echoes, declared)
    between = run(inter_ap.keep_priors, fit, clutter, echoes, declared)
    if echoes[0].vague:
        between = between._replace(echoes=tuple(EchoBelief.sure_of(e.actual) for e in echoes))
    ues = run(estimate_ue_channels, streams, fading)
    return Training(twice, fading, ues, clutter, echoes, declared, between)
