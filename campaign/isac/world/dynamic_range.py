"""Refuses a world in which double precision could no longer hold the noise beside a signal."""

from campaign.isac.algebra.arrays import from_db, power, to_db
from campaign.isac.world.network import LayoutError
from campaign.isac.world.propagation import PathGains
from campaign.isac.world.target import Echo

_LIMIT = 1e15


def check_links(
    gains: PathGains,
    *,
    ap_power_w: float,
    ue_power_w: float,
    inter_ap_remainder_db: float | None,
) -> None:
    between_aps = gains.ap_ap.max() * from_db(inter_ap_remainder_db or 0.0)
    strongest = max(
        gains.ue_ap.max(initial=0) * max(ap_power_w, ue_power_w), between_aps * ap_power_w
    )
    _check(strongest, "a link", "the powers, reference_gain_db or shadowing_db")


def check_echoes(echoes: tuple[Echo, ...], *, ap_power_w: float) -> None:
    strongest = max(power(echo.actual).max() for echo in echoes) * ap_power_w
    _check(strongest, "the echo", "ap_power_w, rcs_dbsm or rcs_spread")


def _check(strongest: float, what: str, levers: str) -> None:
    if not strongest <= _LIMIT:
        raise LayoutError(
            f"{what} arrives {to_db(strongest):.0f} dB above the noise, and rounding allows "
            f"{to_db(_LIMIT):.0f} dB. Raise noise_dbm, or lower {levers}."
        )
