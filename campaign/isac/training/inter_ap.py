"""Stage 3: the MMSE estimate of the inter-AP channel H^J = H^AA + Σ H^ATA, from pilots."""

import math
from typing import NamedTuple

import numpy as np

from campaign.isac.algebra.arrays import Complex, Streams, complex_normal, hermitian
from campaign.isac.algebra.batches import Lazy, batches
from campaign.isac.algebra.covariance import PairCovariance
from campaign.isac.algebra.products import whiten
from campaign.isac.training.knowledge import EchoBelief, InterAp
from campaign.isac.world.channels import Clutter
from campaign.isac.world.target import Echo


class PilotFit(NamedTuple):
    """With F the declared echoes' Q factors, and LLᴴ = I + gram, those of the error are L⁻¹F."""

    joint: Complex  # (M_ul, M_dl, N, N): H^J
    heard: Complex  # Y
    noise: float  # ν
    error: Complex  # H̃ = H^J − Ȟ
    covariance: PairCovariance  # of H̃, as the CPU believes it
    gram: Complex  # (M_ul, M_dl, Q, Q)
    weights: Complex  # (M_ul, M_dl, 1, Q): the echoes' estimate is their mean plus weights·L⁻¹F


def fit_pilots(
    streams: Streams,
    clutter: Clutter,
    echoes: tuple[Echo, ...],
    declared: tuple[bool, ...],
    *,
    target_present: bool,
    ap_pilot_power_w: float,
    csi: str,
) -> PilotFit:
    """The prior is CN(Σ δ̂·H̄, R^AA + Σ δ̂·R^ATA), pair by pair.

    The observation is Y = H^J + n, where n has variance ν = 1/(τdp·ρdp). With K the prior
    covariance plus νI, the estimate is Y − ν·K⁻¹(Y − Σ δ̂·H̄), and the error covariance νI − ν²K⁻¹.
    In R^AA's eigenbasis K is diagonal plus low rank, so Woodbury's identity inverts it.
    """
    _, n_dl, antennas, _ = shape = clutter.actual.shape
    variance = 1 / (n_dl * antennas * ap_pilot_power_w)
    noise = math.sqrt(variance) * complex_normal(streams("inter_ap_pilot_noise"), *shape)
    believed = [echo for echo, seen in zip(echoes, declared, strict=True) if seen]
    joint = sum((echo.actual for echo in echoes if target_present), clutter.actual)
    surprise = sum((-echo.mean for echo in believed), heard := joint + noise)[:, :, None]
    prior = clutter.covariance
    share = variance / (prior.variance + variance)  # ν·K⁻¹ without the low-rank part
    # A genie has no use for the error's covariance, which for a hotspot can take gigabytes.
    keep = csi != "genie" or not any(isinstance(echo.factors, Lazy) for echo in believed)

    def fit(rows: slice) -> tuple[Complex, ...]:
        part = prior.of_receivers(rows)
        stack = part.to_eigenbasis(
            np.concatenate([surprise[rows], *(echo.factors[rows] for echo in believed)], axis=2)
        )
        plain = stack.reshape(*stack.shape[:3], -1)
        weighted = plain * share[rows].reshape(*stack.shape[:2], 1, -1)
        gram = weighted[:, :, 1:] @ hermitian(plain[:, :, 1:]) / variance
        weighted[:, :, 1:] = directions = whiten(gram, weighted[:, :, 1:])
        weights = plain[:, :, :1] @ hermitian(directions) / variance
        weighted[:, :, :1] -= weights @ directions
        kept = weighted.reshape(stack.shape)[:, :, : None if keep else 1]
        return part.from_eigenbasis(kept if keep else kept.copy()), gram, weights

    count = sum(echo.factors.shape[2] for echo in believed)
    fits = [fit(rows) for rows in batches((*shape, 1 + count))]
    solved, gram, weights = (
        fits[0] if len(fits) == 1 else map(np.concatenate, zip(*fits, strict=True))
    )
    factors = solved[:, :, 1:] if believed and keep else None
    covariance = PairCovariance(share * prior.variance, prior.rx_basis, prior.tx_basis, factors)
    return PilotFit(joint, heard, variance, solved[:, :, 0] - noise, covariance, gram, weights)


def keep_priors(
    fit: PilotFit,
    clutter: Clutter,
    echoes: tuple[Echo, ...],
    declared: tuple[bool, ...],
    *,
    csi: str,
) -> InterAp:
    """The pilots serve the canceller alone, and a design aims at the predicted echoes."""
    beliefs = tuple(
        EchoBelief(echo.predicted, echo.factors[:])
        if seen and csi != "genie"
        else EchoBelief.sure_of(seen * echo.predicted)
        for echo, seen in zip(echoes, declared, strict=True)
    )
    return InterAp(fit.error, fit.covariance, beliefs, None, clutter.covariance, learned=False)
