"""The posterior of the echoes and the clutter, given stages 2 and 3 together.

After stage 3, the error of Ȟ at an AP pair is e + Σ_q η_q·D_q: independent entries e in the
clutter's eigenbasis, and standard normal η for what is left unknown of the echoes. The soundings
saw that same error through their beams, so one Kalman update takes them in.

The means are exact. The covariances leave out how the soundings tie the DL APs together, and what
they reveal of e, which errs on the safe side.
"""

import numpy as np

from campaign.isac.algebra.arrays import Complex, hermitian
from campaign.isac.algebra.covariance import Correlation, PairCovariance
from campaign.isac.algebra.products import whiten
from campaign.isac.sensing.sounding import Observation
from campaign.isac.training.inter_ap import PilotFit
from campaign.isac.training.knowledge import EchoBelief, InterAp
from campaign.isac.world.target import Echo


def is_wanted(echoes: tuple[Echo, ...], *, csi: str, learn_echo: bool | None) -> bool:
    """A genie has the echoes already, and a prior with no mean leaves no choice."""
    if csi == "genie":
        return False
    return echoes[0].vague if learn_echo is None else learn_echo or not echoes[0].mean.any()


def learn_echoes(
    fit: PilotFit,
    echoes: tuple[Echo, ...],
    declared: tuple[bool, ...],
    *observations: Observation,
    target_present: bool,
) -> InterAp:
    """`observations` are those of the declared targets' hotspots."""
    covariance, estimate = fit.covariance, fit.joint - fit.error
    assert covariance.factors is not None
    beams = np.stack([observation.beams for observation in observations], axis=-1)
    images = (covariance.factors @ beams[:, None]).swapaxes(3, 4)  # D_q·w_t
    images = images.reshape(*images.shape[:3], -1)
    spread = images.swapaxes(2, 3) @ images.conj() + _through(covariance, beams)
    pull, precision = _update(spread, estimate @ beams, observations, target_present)

    learned = (images.conj() @ pull[..., None]).swapaxes(2, 3)  # the mean of η
    unknown = np.eye(images.shape[2]) - images.conj() @ precision @ images.swapaxes(2, 3)
    root = Correlation.of(unknown).raised_to(0.5).swapaxes(2, 3)
    pulled = pull.reshape(*pull.shape[:2], len(observations), -1).swapaxes(2, 3) @ hermitian(beams)
    entries = covariance.variance[:, :, None] * covariance.to_eigenbasis(pulled[:, :, None])
    step = (covariance.from_eigenbasis(entries) + _mixed(learned, covariance.factors))[:, :, 0]

    unmixing = whiten(fit.gram, np.broadcast_to(np.eye(len(root[0, 0])), root.shape))
    beliefs, start = [], 0
    for echo, seen in zip(echoes, declared, strict=True):
        if not seen:
            beliefs.append(EchoBelief.sure_of(np.zeros_like(echo.mean)))
            continue
        factors = _mixed(
            unmixing[..., start : (start := start + echo.factors.shape[2])], echo.factors[:]
        )
        mean = echo.mean + _mixed(fit.weights + learned, factors)[:, :, 0]
        beliefs.append(EchoBelief(mean, _mixed(root, factors)))

    residual = _mixed(root, covariance.factors)
    return InterAp(
        fit.error - step,
        covariance._replace(factors=residual),
        tuple(beliefs),
        estimate + step - sum(belief.mean for belief in beliefs),
        covariance._replace(factors=residual - sum(belief.factors for belief in beliefs)),
        learned=True,
    )


def _mixed(weights: Complex, factors: Complex) -> Complex:
    """Σ_q weights[r, q]·factors[q] at each AP pair."""
    mixed = weights @ factors.reshape(*factors.shape[:3], -1)
    return mixed.reshape(*weights.shape[:3], *factors.shape[3:])


def _through(covariance: PairCovariance, beams: Complex) -> Complex:
    """The covariance of e·w_t, stacked over the T beams (M_dl, N, T); (M_ul, M_dl, T·N, T·N)."""
    variance, rx, tx, _ = covariance
    antennas, count = beams.shape[1:]
    rotated = beams if tx is None else hermitian(tx) @ beams
    products = (rotated[..., None] * rotated[..., None, :].conj()).reshape(*rotated.shape[:-1], -1)
    powers = (variance @ products).swapaxes(2, 3)[..., None, :]
    basis = np.eye(antennas) if rx is None else rx[:, :, None]
    blocks = ((basis * powers) @ hermitian(basis)).reshape(-1, count, count, antennas, antennas)
    return blocks.swapaxes(2, 3).reshape(*variance.shape[:2], count * antennas, -1)


def _update(
    spread: Complex, expected: Complex, observations: tuple[Observation, ...], present: bool
) -> tuple[Complex, Complex]:
    """z = SᴴΣ⁻¹(y − S·ĝ) and the diagonal blocks of SᴴΣ⁻¹S, where Σ = S·G·Sᴴ + I.

    At each UL AP, g stacks what arrives from each DL AP in each sounding. Its mean ĝ is `expected`
    (M_ul, M_dl, N, T), and its covariance G has the blocks `spread`. SᴴΣ⁻¹ = (I + SᴴS·G)⁻¹Sᴴ.
    """
    n_ul, n_dl, antennas, count = expected.shape
    grams = np.array([hermitian(seen.symbols) @ seen.symbols for seen in observations])
    matched = [
        hermitian(seen.symbols) @ seen.y[int(present)].swapaxes(0, 1) for seen in observations
    ]
    surprise = np.stack(matched, axis=1) - grams @ expected.transpose(0, 3, 1, 2)
    block, size = count * antennas, n_dl * count * antennas
    scales = grams.repeat(antennas, axis=0).swapaxes(0, 1)[..., None]  # (M_dl, T·N, M_dl, 1)
    system = (scales * spread.swapaxes(1, 2)[:, None]).reshape(n_ul, size, size) + np.eye(size)
    sides = np.empty((n_ul, size, 1 + size), dtype=complex)
    sides[..., 0] = surprise.swapaxes(1, 2).reshape(n_ul, size)
    sides[..., 1:] = (scales * np.eye(block)[:, None]).reshape(size, size)
    solved = np.linalg.solve(system, sides)
    precision = solved[..., 1:].reshape(n_ul, n_dl, block, n_dl, block).diagonal(axis1=1, axis2=3)
    return solved[..., 0].reshape(n_ul, n_dl, block), np.moveaxis(precision, -1, 1)
