"""Stage 2: the DL APs light up a hotspot, and the UL APs listen."""

import math
from typing import NamedTuple

import numpy as np

from campaign.isac.algebra.arrays import Complex, Streams, complex_normal, fewest_rows, hermitian
from campaign.isac.algebra.batches import Rows, batches
from campaign.isac.algebra.covariance import Blocks, as_matrices
from campaign.isac.stages import Stages
from campaign.isac.world.channels import Clutter
from campaign.isac.world.network import Network
from campaign.isac.world.target import Echo, numbered

QPSK = np.array([1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j]) * math.sqrt(0.5)
_BLOCK_SYMBOLS = 16


class Sounding(NamedTuple):
    """The first τs symbols of the seed's sensing waveform and noise."""

    symbols: Complex  # (τs, M_dl)
    noise: Complex  # (τs, M_ul, N)


class Priors(NamedTuple):
    """What the CPU expects UL AP m to hear of DL AP i's beam, g_mi = H_mi·w_i, by [m, i].

    Clutter is all that is there without this target: the unknown H^AA, and the other targets.
    """

    beams: Complex  # (M_dl, N): w_i, in √W
    clutter_blocks: Blocks  # (M_ul, M_dl[, N, N]): the clutter's covariance
    clutter_mean: Complex  # (M_ul, M_dl, N)
    echo_mean: Complex  # (M_ul, M_dl, N)
    echo_factors: Complex  # (M_ul, M_dl, N, Q): F, where FFᴴ is the echo's covariance and Q ≤ N
    echo_nominal: Complex  # (M_ul, M_dl, N): the predicted echo at amplitude 1


class Illumination(NamedTuple):
    priors: Priors
    actual: Complex  # (2, M_dl, M_ul·N): g without the target, and with it


class Observation(NamedTuple):
    """What a detector gets: y[t, m] = Σ_i symbols[t, i]·g_mi + noise of power 1, and `Priors`."""

    y: Complex  # (τs, M_ul, N). A built-in detector gets several, stacked along a first axis.
    symbols: Complex  # (τs, M_dl)
    beams: Complex
    clutter_blocks: Blocks
    clutter_mean: Complex
    echo_mean: Complex
    echo_factors: Complex
    echo_nominal: Complex

    @property
    def clutter_covariance(self) -> Complex:
        """(M_ul, M_dl, N, N)"""
        return as_matrices(self.clutter_blocks, self.beams.shape[1])


def draw_sounding(run: Stages, streams: Streams, network: Network, target: int) -> Sounding:
    """A shorter sounding is the start of a longer one, so similar lengths share one draw."""
    blocks = math.ceil(run.parameters["tau_s"] / _BLOCK_SYMBOLS)
    return run(_start_of, run(_draw_blocks, streams, network, target, blocks))


def _draw_blocks(
    streams: Streams, network: Network, target: int, blocks: int, *, antennas_per_ap: int
) -> Sounding:
    length, n_dl_aps = blocks * _BLOCK_SYMBOLS, network.n_dl_aps
    uniform = streams(numbered("sensing_symbols", target)).random((length, n_dl_aps))
    rng = streams(numbered("sensing_noise", target))
    noise = complex_normal(rng, length, len(network.ap_ids) - n_dl_aps, antennas_per_ap)
    return Sounding(QPSK[(4 * uniform).astype(int)], noise)


def _start_of(drawn: Sounding, *, tau_s: int, waveform: str) -> Sounding:
    symbols = drawn.symbols[:tau_s]
    if waveform == "orthogonal":
        symbols = np.exp(2j * np.pi * np.outer(*map(np.arange, symbols.shape)) / tau_s)
    return Sounding(symbols, drawn.noise[:tau_s])


def illuminate(
    clutter: Clutter, echoes: tuple[Echo, ...], target: int, *, ap_power_w: float
) -> Illumination:
    """Each DL AP sends w_i = √P·a(θ_i) towards this target's predicted position."""
    echo, others = echoes[target], echoes[:target] + echoes[target + 1 :]
    beams = math.sqrt(ap_power_w) * echo.steering
    columns = beams[..., None]
    heard = (np.array([clutter.actual, echo.actual, echo.mean, echo.predicted]) @ columns)[..., 0]
    if clutter.covariance.rx_basis is None:
        covariance: Blocks = ap_power_w * clutter.covariance.variance[..., 0, 0]
    else:
        covariance = clutter.covariance.received_from_each(beams)
    clutter_mean = np.zeros_like(heard[0])
    for other in others:
        factors = _heard(other.factors, beams)
        covariance = as_matrices(covariance, len(beams.T)) + factors @ hermitian(factors)
        clutter_mean += (other.mean @ columns)[..., 0]
        heard[0] += (other.actual @ columns)[..., 0]
    heard[1] += heard[0]
    priors = Priors(
        beams, covariance, clutter_mean, heard[2], _heard(echo.factors, beams), heard[3]
    )
    return Illumination(priors, heard[:2].swapaxes(1, 2).reshape(2, len(beams), -1))


def _heard(factors: Rows, beams: Complex) -> Complex:
    """At most N columns with the covariance of Σ_q ξ_q·F_q·w_i."""
    images = [(factors[rows] @ beams[:, None, :, None])[..., 0] for rows in batches(factors.shape)]
    return fewest_rows(np.concatenate(images)).swapaxes(2, 3)


def observe(sounding: Sounding, light: Illumination) -> Observation:
    """Without the target and with it, in the same clutter and noise."""
    symbols, noise = sounding
    return Observation(
        (symbols @ light.actual).reshape(2, *noise.shape) + noise, symbols, *light.priors
    )
