"""Every parameter of the radio, with its meaning and its valid range. Defaults are the paper's."""

import json
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    model_validator,
)

from campaign.isac.combinations import refusals

MAX_APS = 256
MAX_UES = 256
MAX_ANTENNAS_PER_AP = 128
MAX_TARGETS = 8

PART_KINDS = {
    "placement": ("uniform",),
    "ap_modes": ("fixed", "search", "exhaustive"),
    "propagation": ("power_law", "umi"),
    "detector": ("maprt", "glrt", "energy"),
}
"""The parameters that name a part, and their built-in words. A user's part has its own label."""


def _no_flag(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("expected a number")
    if isinstance(value, str) and "e" in value.lower() and not value.strip().isalpha():
        try:
            return float(value)  # lets 1e3 stand for an integer
        except ValueError:
            return value
    return value


def _canonical(value: float) -> float:
    """Twelve significant digits, so that 0.1 + 0.2 and 0.3 are one value."""
    return float(f"{value:.12g}") + 0.0


def _lower(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


def _from_json(value: Any) -> Any:
    return json.loads(value) if isinstance(value, str) else value


Integer = Annotated[int, BeforeValidator(_no_flag)]
Number = Annotated[
    float, Field(allow_inf_nan=False), BeforeValidator(_no_flag), AfterValidator(_canonical)
]
Word = BeforeValidator(_lower)
Coordinate = Annotated[Number, Field(ge=-1e7, le=1e7)]  # wide enough for map coordinates
Height = Annotated[Number, Field(ge=0, le=1e4)]
TargetType = Literal["small_uav", "large_uav", "human", "vehicle", "agv"]
Position = Annotated[tuple[Coordinate, Coordinate], BeforeValidator(_from_json)]
Positions = Annotated[tuple[tuple[Coordinate, Coordinate], ...], BeforeValidator(_from_json)]


def _field(default: Any, meaning: str, units: str = "1", **limits: Any) -> Any:
    return Field(default, description=meaning, json_schema_extra={"units": units}, **limits)


class Scenario(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    n_dl_aps: Integer = _field(5, "DL APs", ge=1, le=MAX_APS)
    n_ul_aps: Integer = _field(5, "UL APs", ge=1, le=MAX_APS)
    antennas_per_ap: Integer = _field(4, "antennas per AP", ge=1, le=MAX_ANTENNAS_PER_AP)
    n_dl_ues: Integer = _field(4, "DL UEs", ge=0, le=MAX_UES)
    n_ul_ues: Integer = _field(4, "UL UEs", ge=0, le=MAX_UES)

    placement: str = _field("uniform", "placement")
    ap_modes: str = _field("fixed", "AP modes")
    ap_mode_draws: Integer = _field(8, "fading draws that score a split", ge=1, le=1000)
    area_side_m: Number = _field(200.0, "side of the square", "m", gt=0, le=1e5)
    min_distance_m: Number = _field(10.0, "least distance from an AP to any node", "m", ge=0)
    target_offset_m: Number = _field(10.0, "target's largest offset from the centre", "m", ge=0)
    target_ue_distance_m: Number | None = _field(None, "target–UE distance", "m", gt=0, le=1e5)
    network_seed: Integer | None = _field(None, "seed that fixes the positions", ge=0, lt=10**12)
    dl_ap_positions_m: Positions | None = _field(None, "DL AP positions", "m")
    ul_ap_positions_m: Positions | None = _field(None, "UL AP positions", "m")
    dl_ue_positions_m: Positions | None = _field(None, "DL UE positions", "m")
    ul_ue_positions_m: Positions | None = _field(None, "UL UE positions", "m")
    target_position_m: Position | None = _field(None, "predicted target position", "m")
    other_target_positions_m: Positions | None = _field(None, "further targets' positions", "m")
    ap_height_m: Height = _field(0.0, "AP height", "m")
    ue_height_m: Height = _field(0.0, "UE height", "m")
    target_height_m: Height = _field(0.0, "target height", "m")

    propagation: str = _field("power_law", "propagation model")
    carrier_ghz: Number = _field(3.5, "carrier frequency", "GHz", ge=1e-3, le=1e4)
    noise_dbm: Number = _field(-83.0, "noise power", "dBm", ge=-200, le=50)
    reference_gain_db: Number = _field(-30.0, "path gain at 1 m", "dB", ge=-200, le=50)
    ap_ue_exponent: Number = _field(3.2, "AP–UE path-loss exponent", ge=0, le=10)
    ue_ue_exponent: Number = _field(3.8, "UE–UE path-loss exponent", ge=0, le=10)
    ap_ap_exponent: Number = _field(2.6, "AP–AP path-loss exponent", ge=0, le=10)
    shadowing_db: Number = _field(0.0, "shadowing standard deviation", "dB", ge=0, le=30)
    angular_spread_deg: Number | None = _field(None, "angular spread", "degree", ge=0, le=360)
    inter_ap_remainder_db: Number | None = _field(
        None, "unknown share of the inter-AP channel", "dB", ge=-200, le=0
    )

    n_targets: Integer = _field(1, "targets", ge=1, le=MAX_TARGETS)
    target_type: Annotated[TargetType, Word] | None = _field(None, "3GPP target")
    array_gain: bool = _field(False, "array gain in the echo")
    target_present: bool = _field(True, "target present in stages 3 and 4")
    rcs_dbsm: Number = _field(39.0, "mean RCS", "dBsm", ge=-100, le=100)
    rcs_model: Annotated[Literal["known_mean", "swerling1"], Word] = _field(
        "known_mean", "law of the echo's amplitude"
    )
    rcs_spread: Number = _field(0.1, "relative spread of the echo's amplitude", ge=0, le=100)
    hotspot_radius_m: Number = _field(0.0, "hotspot radius", "m", ge=0, le=1e4)
    learn_echo: bool | None = _field(None, "design aims at the learned echo")

    tau_c: Integer = _field(200, "coherence interval", "symbols", ge=1, le=10**7)
    tau_p: Integer = _field(8, "UL pilot length", "symbols", ge=1, le=10**4)
    tau_s: Integer = _field(10, "sensing duration τs", "symbols", ge=1, le=10**4)
    ap_power_w: Number = _field(3.0, "AP power limit", "W", ge=1e-9, le=1e6)
    ue_power_w: Number = _field(0.1, "UE power limit", "W", ge=1e-9, le=1e6)
    ue_pilot_power_w: Number = _field(0.1, "UE pilot power", "W", ge=1e-9, le=1e6)
    ap_pilot_power_w: Number = _field(3.0, "inter-AP pilot power", "W", ge=1e-9, le=1e6)

    detector: str = _field("maprt", "detector")
    pfa: Number = _field(0.05, "design false-alarm probability", ge=1e-15, lt=1)
    waveform: Annotated[Literal["qpsk", "orthogonal"], Word] = _field("qpsk", "sensing waveform")
    threshold_method: Annotated[Literal["exact", "calibrated"], Word] = _field(
        "exact", "how the threshold is set"
    )
    calibration_draws: Integer = _field(300, "target-absent draws for calibration", ge=1, le=10**6)

    dl_target_db: Number = _field(0.0, "DL SINR target", "dB", ge=-100, le=100)
    ul_target_db: Number = _field(0.0, "UL SINR target", "dB", ge=-100, le=100)
    design_margin_db: Number = _field(0.0, "design margin on both targets", "dB", ge=0, le=60)
    outage_target: Number | None = _field(None, "outage probability of a UE", ge=1e-6, le=0.5)
    priority: Annotated[Literal["sensing", "communication"], Word] = _field(
        "sensing", "what the joint design maximises"
    )
    sensing_target_db: Number | None = _field(None, "sensing SINR floor", "dB", ge=-100, le=200)
    duplex: Annotated[Literal["nafd", "tdd"], Word] = _field("nafd", "duplexing")
    dl_qos: Annotated[Literal["fixed", "cps"], Word] = _field("fixed", "source of the DL targets")
    rho: Number = _field(0.5, "communication power share ρ", ge=0, le=1)
    baselines: Annotated[Literal["tuned", "plain"], Word] = _field(
        "tuned", "receiver and UL powers of CPS and SPC"
    )
    rzf_regularisation: Number | None = _field(None, "CPS's regulariser λ", "1/W", ge=0, le=1e30)
    sensing_leakage: Annotated[Literal["residual", "echo"], Word] = _field(
        "residual", "path of the DL beams into the sensing receiver"
    )
    csi: Annotated[Literal["genie", "estimated"], Word] = _field("genie", "what the design knows")
    ul_combining: Annotated[Literal["mrc", "mmse"], Word] = _field("mrc", "UL combining")
    refine_backoff_db: Number = _field(0.0, "sensing SINR given up for the DL", "dB", ge=0, le=60)
    ao_tolerance_db: Number = _field(1e-3, "AO tolerance", "dB", ge=0)
    ao_max_iterations: Integer = _field(15, "most AO iterations", ge=1, le=1000)
    bisection_tolerance: Number = _field(1e-3, "Algorithm 1's bisection tolerance", ge=0)
    bisection_max_steps: Integer = _field(20, "most bisection steps", ge=1, le=100)

    locate: bool = _field(False, "locate the target")
    track_intervals: Integer = _field(0, "intervals of tracking", ge=0, le=10**4)
    track_period_s: Number = _field(0.1, "time between tracked intervals", "s", gt=0, le=100)
    target_speed_mps: Number = _field(10.0, "target speed", "m/s", ge=0, le=1e3)
    target_acceleration_mps2: Number = _field(1.0, "random acceleration", "m/s²", ge=0, le=1e3)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for reason in refusals(self):
            raise ValueError(reason)
        return self


def describe(name: str) -> dict[str, str]:
    """A parameter's `long_name` and `units`."""
    field = Scenario.model_fields[name]
    assert isinstance(field.json_schema_extra, dict)
    return {"long_name": str(field.description), "units": str(field.json_schema_extra["units"])}
