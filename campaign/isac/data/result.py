"""What a scheme returns. An infeasible problem gives None instead."""

import math
from collections.abc import Mapping
from enum import IntEnum
from types import MappingProxyType
from typing import NamedTuple

from campaign.isac.algebra.arrays import Complex, Real
from campaign.isac.data.sinr import Uplink

# Both lists are codes in released stores: append, never reorder.
SOLVERS = ("none", "native", "clarabel", "scs", "mosek", "clarabel_fallback", "scs_fallback")


class Status(IntEnum):
    OK = 0
    INFEASIBLE = 1
    COMM_ONLY = 2
    QOS_MISSED = 3
    POWER_EXCEEDED = 4


class Iteration(NamedTuple):
    sensing_sinr: float
    ul_power: Real


class Design(NamedTuple):
    beams: Complex  # (N_tx, K_dl + T): the DL beams, then a beam for each target, in √W
    ul_power: Real  # (K_ul,), watts
    combiners: Complex  # (N_rx, T): u_t
    uplink: Uplink
    solver: str = "none"
    gap_db: float = math.nan
    trace: tuple[Iteration, ...] = ()
    comm_only: bool = False
    extras: Mapping[str, float] = MappingProxyType({})  # what a user's scheme wants stored

    @property
    def combiner(self) -> Complex:
        """The first target's."""
        return self.combiners[:, 0]
