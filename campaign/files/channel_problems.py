"""Between a channel file's page and a design `Problem`. docs/channels.md lists the keys."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from campaign.errors import InputError
from campaign.files.channel_keys import MOST_NUMBERS
from campaign.isac.algebra.arrays import Complex, Real, from_db, hermitian, to_db
from campaign.isac.algebra.covariance import Blocks, PairCovariance
from campaign.isac.data.problem import Leak, Problem

_WIDEST_DB = 200  # of targets, of powers over a watt, and of gains over the noise


class _Values:
    """Checks each array's numbers as it is taken. Gains come out in units of the noise."""

    def __init__(self, page: Mapping[str, Any]) -> None:
        self.page = page
        self.per_ap = int(np.real(page["antennas_per_ap"]))
        self.noise = self.positive("noise_power_w", ()).item()

    def numbers(self, key: str) -> Complex:
        values = np.array(self.page[key], dtype=complex, order="C")
        if not np.isfinite(values).all():
            raise InputError(f"{key}: expected finite numbers, found NaN or infinity")
        return values

    def real(self, key: str, shape: tuple[int, ...]) -> Real:
        """One number may stand for all, and zero for what is absent."""
        if key not in self.page or not all(shape):
            return np.zeros(shape)
        values = self.numbers(key)
        if values.imag.any():
            raise InputError(f"{key}: expected real numbers")
        return np.full(shape, values.real)

    def positive(self, key: str, shape: tuple[int, ...]) -> Real:
        values = self.real(key, shape)
        if (least := values.min(initial=1)) <= 0:
            raise InputError(f"{key}: expected numbers above 0, found {least:g}")
        return values

    def watts(self, key: str, count: int) -> Real:
        values = self.positive(key, (count,))
        if np.abs(to_db(values)).max(initial=0) > _WIDEST_DB:
            raise InputError(f"{key}: expected watts between 1e-20 and 1e20")
        return values

    def decibels(self, key: str, count: int) -> Real:
        values = self.real(key, (count,))
        if np.abs(values).max(initial=0) > _WIDEST_DB:
            raise InputError(f"{key}: expected decibels between −{_WIDEST_DB} and {_WIDEST_DB}")
        return values

    def over_noise(self, key: str, values: np.ndarray, exponent: float) -> np.ndarray:
        """`exponent` is 1 for powers and ½ for amplitudes."""
        unit = self.noise**exponent
        if np.abs(values).max(initial=0) > unit * from_db(2 * _WIDEST_DB * exponent):
            raise InputError(f"{key} is over {2 * _WIDEST_DB} dB above noise_power_w: check units")
        return values / unit

    def gains(self, key: str, shape: tuple[int, ...]) -> Real:
        values = self.real(key, shape)
        if (least := values.min(initial=0)) < 0:
            raise InputError(f"{key}: expected numbers at least 0, found {least:g}")
        return self.over_noise(key, values, 1)

    def channel(self, key: str, shape_if_absent: tuple[int, ...] = ()) -> Complex:
        if key not in self.page:
            return np.zeros(shape_if_absent, dtype=complex)
        return self.over_noise(key, self.numbers(key), 0.5)

    def ue_channels(self, key: str, antennas: int) -> Complex:
        channels = self.channel(key, (antennas, 0))
        if not _audible(channels).any(axis=0).all():
            raise InputError(f"{key}: a UE's channel is zero; leave that UE out")
        return channels

    def errors(self, link: str, channels: Complex, per_ap: int) -> Blocks:
        (antennas, ues), key = channels.shape, f"h_{link}_covariance"
        if key in self.page:
            blocks = self.over_noise(key, self.numbers(key), 1)
            symmetric, size = (blocks + hermitian(blocks)) / 2, 1e-6 * np.abs(blocks).max()
            if (
                np.abs(blocks - symmetric).max() > size
                or np.linalg.eigvalsh(symmetric).min() < -size
            ):
                raise InputError(f"{key}: expected Hermitian, positive semidefinite blocks")
            return symmetric
        key = f"h_{link}_error"
        by_ap = self.gains(key, channels.shape).T.reshape(ues, antennas // per_ap, per_ap)
        if (by_ap == by_ap[..., :1]).all():
            return by_ap[..., 0].copy()
        if by_ap.size * per_ap > MOST_NUMBERS:
            raise InputError(f"{key}: APs this large need one variance for all their antennas")
        return by_ap[..., None] * np.eye(per_ap, dtype=complex)

    def shared_errors(self) -> Blocks | None:
        if (key := "h_ul_shared_covariance") in self.page:
            return self.over_noise(key, self.numbers(key), 1)
        if (key := "h_ul_shared_error") in self.page:
            return self.over_noise(key, self.real(key, self.page[key].shape), 1)
        return None

    def random_part(self, key: str, shape: tuple[int, ...]) -> PairCovariance | None:
        variance, rx, tx, factors = (f"{key}_{part}" for part in PairCovariance._fields)
        if variance not in self.page and factors not in self.page:
            return None
        pairs = (shape[0] // self.per_ap, shape[1] // self.per_ap, self.per_ap, self.per_ap)
        return PairCovariance(
            self.gains(variance, pairs),
            self.numbers(rx) if rx in self.page else None,
            self.numbers(tx) if tx in self.page else None,
            self.channel(factors) if factors in self.page else None,
        )

    def leak(self, key: str, shape: tuple[int, ...]) -> Leak | None:
        covariance = self.random_part(key, shape)
        if key not in self.page and covariance is None:
            return None
        return Leak(self.channel(key, shape), covariance)


def _audible(channels: Complex) -> np.ndarray:
    """What is fainter underflows in the design's products."""
    return np.abs(channels) > from_db(-_WIDEST_DB)


def as_problem(
    page: Mapping[str, Any],
    *,
    design_margin_db: float,
    ul_combining: str,
    sensing_leakage: str,
    outage_target: float | None,
    priority: str,
    sensing_target_db: float | None,
) -> Problem:
    values = _Values(page)
    h_target = values.channel("h_target")
    if is_declared(page) and not _audible(h_target).any():
        raise InputError("h_target: expected a channel that is not all zero")
    (n_rx, n_tx), per_ap = h_target.shape, values.per_ap
    h_dl, h_ul = values.ue_channels("h_dl", n_tx), values.ue_channels("h_ul", n_rx)
    n_dl, n_ul = h_dl.shape[1], h_ul.shape[1]
    target_error, echo_leak = values.random_part("h_target", h_target.shape), None
    if sensing_leakage == "echo":
        echo_leak = values.leak("h_echo", h_target.shape) or Leak(h_target, target_error)
    cross_gain = values.gains("cross_gain", (n_ul, n_dl))
    cross_scatter = values.gains("cross_scatter", (n_ul, n_dl)) if "cross_scatter" in page else None
    if cross_scatter is not None and (cross_scatter > cross_gain * (1 + 1e-6)).any():
        raise InputError("cross_scatter is a part of cross_gain, and so cannot exceed it")
    return Problem(
        h_dl=h_dl,
        h_ul=h_ul,
        dl_error=values.errors("dl", h_dl, per_ap),
        ul_error=values.errors("ul", h_ul, n_rx if n_rx % per_ap else per_ap),
        cross_gain=cross_gain,
        h_target=h_target,
        residual=values.leak("h_residual", h_target.shape) or Leak(np.zeros_like(h_target)),
        direct=values.leak("h_direct", h_target.shape),
        ap_power_w=values.watts("ap_power_w", n_tx // per_ap),
        ue_power_w=values.watts("ue_power_w", n_ul),
        dl_target=from_db(values.decibels("dl_target_db", n_dl) + design_margin_db),
        ul_target=from_db(values.decibels("ul_target_db", n_ul) + design_margin_db),
        margin=from_db(design_margin_db),
        ul_combining=ul_combining,
        target_error=target_error,
        echo_leak=echo_leak,
        sensing_target=from_db(sensing_target_db) if priority == "communication" else None,
        outage_target=outage_target,
        cross_scatter=cross_scatter,
        ul_shared_error=values.shared_errors(),
    )


def is_declared(page: Mapping[str, Any]) -> bool:
    if (declared := page.get("target_declared", 1)) not in (0, 1):
        raise InputError(f"target_declared: expected 0 or 1, found {declared}")
    return bool(declared)


def as_page(problem: Problem, noise: float) -> dict[str, Any]:
    """The inverse of `as_problem`, for a noise power in watts."""
    per_ul_ap = len(problem.h_ul) // problem.ul_error.shape[1]
    page: dict[str, Any] = {
        "h_dl": problem.h_dl * np.sqrt(noise),
        "h_ul": problem.h_ul * np.sqrt(noise),
        "cross_gain": problem.cross_gain * noise,
        "antennas_per_ap": problem.antennas_per_ap,
        "noise_power_w": noise,
        "ap_power_w": problem.ap_power_w,
        "ue_power_w": problem.ue_power_w,
        "dl_target_db": to_db(problem.dl_target / problem.margin),
        "ul_target_db": to_db(problem.ul_target / problem.margin),
    }
    errors = ("dl", problem.dl_error, problem.antennas_per_ap), ("ul", problem.ul_error, per_ul_ap)
    for link, error, per_ap in errors:
        if error.ndim == 2:
            page[f"h_{link}_error"] = error.T.repeat(per_ap, axis=0) * noise
        else:
            page[f"h_{link}_covariance"] = error * noise
    if problem.cross_scatter is not None:
        page["cross_scatter"] = problem.cross_scatter * noise
    if (shared := problem.ul_shared_error) is not None:
        page["h_ul_shared_error" if shared.ndim == 3 else "h_ul_shared_covariance"] = shared * noise
    leaks = {
        "h_residual": problem.residual,
        "h_direct": problem.direct,
        "h_echo": problem.echo_leak,
    }
    for key, leak in {**leaks, "h_target": Leak(problem.h_target, problem.target_error)}.items():
        if leak is not None:
            page |= _leak_keys(key, leak, noise)
    return page


def _leak_keys(key: str, leak: Leak, noise: float) -> dict[str, Any]:
    amplitude = np.sqrt(noise)
    parts = zip(
        PairCovariance._fields, leak.covariance or (), (noise, 1, 1, amplitude), strict=False
    )
    random = {f"{key}_{part}": array * unit for part, array, unit in parts if array is not None}
    return {key: leak.matrix * amplitude, **random}
