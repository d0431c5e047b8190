"""Propagation parts, and their answers as `PathGains`. All is divided by the noise here, once."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from campaign.isac.algebra.arrays import Complex, Real, from_db, hermitian, power
from campaign.isac.world.answers import as_array, as_mapping
from campaign.isac.world.network import Network
from campaign.isac.world.power_law import power_law
from campaign.isac.world.umi import umi
from campaign.parts.contract import Part

PROPAGATIONS = {
    "power_law": Part("propagation", power_law, stream="shadowing"),
    "umi": Part("propagation", umi),
}

_LINKS = {
    "ue_ap": ("K", "M"),
    "ue_ue": ("K_ul", "K_dl"),
    "ap_ap": ("M_ul", "M_dl"),
}
_AXES = {
    f"{what}_{link}": axes + ("N",) * (link.count("ap") if what != "gain" else 0)
    for link, axes in _LINKS.items()
    for what in ("gain", "mean", "h")
} | {"covariance_ue_ap": ("K", "M", "N", "N")}


class PathGains(NamedTuple):
    """A link is its known mean, absent if zero, plus scattering. `h_` is its truth, if given.

    The first three are the scattering's power gains per antenna, over the noise power, in 1/W.
    """

    ue_ap: Real  # (K, M)
    ue_ue: Real  # (K_ul, K_dl)
    ap_ap: Real  # (M_ul, M_dl)
    mean_ue_ap: Complex | None = None  # (K, M, N)
    mean_ue_ue: Complex | None = None  # (K_ul, K_dl)
    mean_ap_ap: Complex | None = None  # (M_ul, M_dl, N, N)
    covariance_ue_ap: Complex | None = None  # (K, M, N, N), of the scattering
    h_ue_ap: Complex | None = None
    h_ue_ue: Complex | None = None
    h_ap_ap: Complex | None = None

    def with_aps(self, senders: NDArray[np.intp], receivers: NDArray[np.intp]) -> "PathGains":
        """From the gains of a network that lists each of its APs in both modes."""
        columns = np.concatenate([senders, len(self.ap_ap) + receivers])
        picks: dict[str, Any] = {
            "ue_ap": np.s_[:, columns],
            "ue_ue": ...,
            "ap_ap": np.ix_(receivers, senders),
        }
        parts = self._asdict().items()
        return self._replace(**{name: x[picks[name[-5:]]] for name, x in parts if x is not None})

    def as_known(self) -> "PathGains":
        return self._replace(h_ue_ap=None, h_ue_ue=None, h_ap_ap=None)


def noise_power_w(noise_dbm: float) -> float:
    return from_db(noise_dbm - 30.0)


def in_noise_units(answer: Mapping[str, Any], *, noise_dbm: float) -> PathGains:
    """A link's gain counts its mean's power too, so the scattering has what is left."""
    noise = noise_power_w(noise_dbm)
    gains = PathGains(*(answer[f"gain_{link}"] / noise for link in _LINKS))
    if len(answer) == len(_LINKS):
        return gains
    fields = {
        key: value / (noise if key.startswith("covariance") else np.sqrt(noise))
        for key, value in answer.items()
        if not key.startswith("gain")
    }
    for link in _LINKS:
        if (mean := fields.get(f"mean_{link}")) is not None:
            fields[link] = np.maximum(getattr(gains, link) - power_per_antenna(mean), 0)
    if (covariance := fields.get("covariance_ue_ap")) is not None:
        fields["ue_ap"] = covariance.diagonal(axis1=2, axis2=3).real.mean(axis=2)
    return gains._replace(**fields)


def power_per_antenna(channels: Complex) -> Real:
    return power(channels).mean(axis=tuple(range(2, channels.ndim)))


def completed(
    part: Part, answer: Any, built_in: Mapping[str, Any], network: Network, *, antennas_per_ap: int
) -> dict[str, Any]:
    """A user's answer, checked, with the `built_in` gain of each link that it leaves out."""
    aps, ues, _, n_dl_aps, n_dl_ues, ids = network
    sizes = {"K": len(ues), "K_dl": n_dl_ues, "K_ul": len(ues) - n_dl_ues, "N": antennas_per_ap}
    sizes |= {"M": len(aps), "M_dl": n_dl_aps, "M_ul": len(aps) - n_dl_aps}
    itself = ids[n_dl_aps:, None] == ids[:n_dl_aps]  # where APs are listed in both modes
    given = {
        key: as_array(
            *(part, key, value, tuple(sizes[axis] for axis in _AXES[key])),
            axes=f"({', '.join(_AXES[key])})",
            kind=float if key.startswith("gain") else complex,
            unused=itself if key.endswith("ap_ap") else None,
        )
        for key, value in as_mapping(part, answer, _AXES).items()
    }
    if (covariance := given.get("covariance_ue_ap")) is not None:
        given["covariance_ue_ap"] = _semidefinite(part, covariance)
    for link in _LINKS:
        gain, mean = given.get(f"gain_{link}"), given.get(f"mean_{link}")
        if link == "ue_ap" and covariance is not None:
            if gain is not None:
                raise part.error("returned both gain_ue_ap and covariance_ue_ap. Return one.")
        elif gain is None:
            if mean is not None or f"h_{link}" in given:
                raise part.error(f"must return gain_{link} too: the CPU's prior is made from it")
        elif ((gain < 0) | (gain > 1)).any():
            raise part.error(
                f"returned gain_{link} from {gain.min():g} to {gain.max():g}. Return linear power "
                "gains between 0 and 1, such as 10 ** (-loss_db / 10)."
            )
        elif mean is not None and (power_per_antenna(mean) > gain * (1 + 1e-6)).any():
            raise part.error(f"returned a mean_{link} stronger than gain_{link}, which includes it")
    return {**built_in, **given}


def _semidefinite(part: Part, blocks: Complex) -> Complex:
    symmetric = (blocks + hermitian(blocks)) / 2
    slack = 1e-6 * np.abs(blocks).max(axis=(2, 3))
    skew, least = np.abs(blocks - symmetric).max(axis=(2, 3)), np.linalg.eigvalsh(symmetric)[..., 0]
    if ((skew > slack) | (least < -slack)).any():
        raise part.error("returned a covariance_ue_ap that is not Hermitian and semidefinite")
    return symmetric
