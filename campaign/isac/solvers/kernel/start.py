"""Where the interior-point method starts. Nothing here can change a verdict, only its cost."""

import math
from typing import NamedTuple

from campaign.isac.algebra.arrays import Complex, Real
from campaign.isac.algebra.compiled import kernel
from campaign.isac.solvers.kernel.lanes import real_dot
from campaign.isac.solvers.kernel.newton import System
from campaign.isac.solvers.kernel.tables import Table, view


class Factors(NamedTuple):
    """On each kind of unknown's natural scale. A search for the fewest steps chose them."""

    objective_price: float
    other_price: float  # of the other beams' rows
    ul_price: float
    ap_price: float
    objective_slack: float
    other_slack: float
    ul_slack: float
    budget_slack: float
    price_product: float  # y·ω
    slack_product: float  # s·z
    cold_share: float  # in a restart


_SENSING = Factors(1.0, 1.5, 0.1, 1.0, 0.01, 0.05, 0.03, 0.02, 0.01, 0.01, 0.01)
_MAX_MIN_DL = Factors(0.4, 40.0, 0.01, 0.5, 0.15, 2.0, 1.5, 0.01, 0.006, 0.018, 0.001)
_CAP_PRICE, _EVEN_SHARE = 0.01, 0.05
_CAUTION = 10.0  # on the products


@kernel
def start(
    system: System,
    signals: Complex,
    coupling: Real,
    noise: Real,
    targets: Real,
    ap_power: Real,
    ue_power: Real,
    maximise_dl: bool,
    cautious: bool,
    restart: Table,
) -> None:
    """A centred point near the optimum that the program would have without interference.

    A `restart` that is not zero is mixed with a little of that point, to bring it off the boundary.
    """
    (beams, antennas), (rows, n_powers), n_aps = signals.shape, coupling.shape, len(ap_power)
    size, first, last, per_ap = system.size, system.first, system.last, antennas // n_aps
    factors, state = _MAX_MIN_DL if maximise_dl else _SENSING, system.state[0]

    # A unit of signal takes 1/‖signal‖² watts, from each AP by its share of that norm.
    gains, cost, load = system.scratch[0], 0.0, 0.0
    for beam in range(beams):
        total = 0.0
        for ap in range(n_aps):
            gain = 0.0
            for n in range(ap * per_ap, (ap + 1) * per_ap):
                gain += real_dot(view(signals)[beam, n], view(signals)[beam, n])
            gains[ap] = gain
            total += gain
        watts = state[size + beam] = 1.0 / total
        if first <= beam < last:
            cost += targets[beam] * watts
            load += targets[beam] * watts * noise[beam]
            for ap in range(n_aps):
                state[rows + ap] += targets[beam] * watts * watts * gains[ap]
    budget = whole = 0.0
    for ap in range(n_aps):
        state[rows + ap] = math.sqrt(state[rows + ap] * ap_power[ap])
        budget, whole = budget + ap_power[ap], whole + state[rows + ap]
    worth = budget / cost  # the objective, at unit noise

    for beam in range(beams):
        price, chief = state[size + beam] / cost, first <= beam < last
        factor = factors.objective_price * budget / load if chief else factors.other_price
        state[beam] = factor * price * targets[beam]
        state[size + beam] = price * (factors.objective_slack if chief else factors.other_slack)
    for row in range(beams, rows):
        state[row] = factors.ul_price * worth / abs(noise[row])
    for ap in range(n_aps):
        share = state[rows + ap] / whole + _EVEN_SHARE / n_aps
        state[rows + ap] = factors.ap_price * worth * share / ap_power[ap]
    for j in range(n_powers):
        total = state[rows + n_aps + j] = _CAP_PRICE * worth / ue_power[j]
        for row in range(rows):
            total += abs(view(coupling)[row, j]) * state[row]
        state[size + beams + j] = factors.ul_slack * total
    state[size + beams + n_powers] = factors.budget_slack * worth

    worth *= _CAUTION if cautious else 1.0
    share = factors.cold_share if restart[0, 0] else 1.0
    for i in range(size + system.constraints):
        dual = worth * (factors.price_product if i < size else factors.slack_product) / state[i]
        system.state[1, i] = share * dual + (1.0 - share) * restart[1, i]
        state[i] = share * state[i] + (1.0 - share) * restart[0, i]
