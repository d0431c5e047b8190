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

MAX_APS = 256
MAX_UES = 256
MAX_ANTENNAS_PER_AP = 128
MAX_ANTENNAS = 2048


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

    target_present: bool = _field(True, "target present in stages 3 and 4")
    rcs_dbsm: Number = _field(39.0, "mean RCS", "dBsm", ge=-100, le=100)
    rcs_model: Annotated[Literal["known_mean", "swerling1"], Word] = _field(
        "known_mean", "law of the echo's amplitude"
    )
    rcs_spread: Number = _field(0.1, "relative spread of the echo's amplitude", ge=0, le=100)
    hotspot_radius_m: Number = _field(0.0, "hotspot radius", "m", ge=0, le=1e4)

    tau_c: Integer = _field(200, "coherence interval", "symbols", ge=1, le=10**7)
    tau_p: Integer = _field(8, "UL pilot length", "symbols", ge=1, le=10**4)
    tau_s: Integer = _field(10, "sensing duration τs", "symbols", ge=1, le=10**4)
    ap_power_w: Number = _field(3.0, "AP power limit", "W", ge=1e-9, le=1e6)
    ue_power_w: Number = _field(0.1, "UE power limit", "W", ge=1e-9, le=1e6)
    ue_pilot_power_w: Number = _field(0.1, "UE pilot power", "W", ge=1e-9, le=1e6)
    ap_pilot_power_w: Number = _field(3.0, "inter-AP pilot power", "W", ge=1e-9, le=1e6)

    pfa: Number = _field(0.05, "design false-alarm probability", ge=1e-15, lt=1)
    waveform: Annotated[Literal["qpsk", "orthogonal"], Word] = _field("qpsk", "sensing waveform")
    threshold_method: Annotated[Literal["exact", "calibrated"], Word] = _field(
        "exact", "how the threshold is set"
    )
    calibration_draws: Integer = _field(300, "target-absent draws for calibration", ge=1, le=10**6)

    dl_target_db: Number = _field(0.0, "DL SINR target", "dB", ge=-100, le=100)
    ul_target_db: Number = _field(0.0, "UL SINR target", "dB", ge=-100, le=100)
    design_margin_db: Number = _field(0.0, "design margin on both targets", "dB", ge=0, le=60)
    dl_qos: Annotated[Literal["fixed", "cps"], Word] = _field("fixed", "source of the DL targets")
    rho: Number = _field(0.5, "communication power share ρ", ge=0, le=1)
    baselines: Annotated[Literal["tuned", "plain"], Word] = _field(
        "tuned", "receiver and UL powers of CPS and SPC"
    )
    csi: Annotated[Literal["genie", "estimated"], Word] = _field("genie", "what the design knows")
    ul_combining: Annotated[Literal["mrc", "mmse"], Word] = _field("mrc", "UL combining")
    refine_backoff_db: Number = _field(0.0, "sensing SINR given up for the DL", "dB", ge=0, le=60)
    ao_tolerance_db: Number = _field(1e-3, "AO tolerance", "dB", ge=0)
    ao_max_iterations: Integer = _field(15, "most AO iterations", ge=1, le=1000)
    bisection_tolerance: Number = _field(1e-3, "Algorithm 1's bisection tolerance", ge=0)
    bisection_max_steps: Integer = _field(20, "most bisection steps", ge=1, le=100)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for name in ("n_dl_aps", "n_ul_aps"):
            if (total := getattr(self, name) * self.antennas_per_ap) > MAX_ANTENNAS:
                raise ValueError(f"{name} × antennas_per_ap = {total}; the limit is {MAX_ANTENNAS}")
        pilots = self.n_dl_aps * self.antennas_per_ap
        if self.tau_c - self.tau_p - self.tau_s - pilots <= 0:
            raise ValueError(
                f"tau_s={self.tau_s} leaves no data symbols: tau_c={self.tau_c} must exceed "
                f"tau_p + tau_s + n_dl_aps × antennas_per_ap = {self.tau_p} + {self.tau_s} + "
                f"{pilots}"
            )
        if self.waveform == "orthogonal" and self.tau_s < self.n_dl_aps:
            raise ValueError(
                f"waveform=orthogonal needs tau_s ≥ n_dl_aps, but {self.tau_s} < {self.n_dl_aps}"
            )
        rarer = min(self.pfa, 1 - self.pfa)
        if self.threshold_method == "calibrated" and (self.calibration_draws + 1) * rarer < 1:
            raise ValueError(
                f"calibration_draws={self.calibration_draws} cannot resolve pfa={self.pfa}: "
                f"take at least {1 / rarer:.0f}, or threshold_method=exact"
            )
        if self.dl_qos == "cps" and self.rho == 0:
            raise ValueError("dl_qos=cps needs rho > 0: at rho=0 CPS sends no DL data")
        if self.target_ue_distance_m is not None:
            if self.n_dl_ues == 0:
                raise ValueError("target_ue_distance_m needs a DL UE, but n_dl_ues=0")
            if self.target_position_m is not None:
                raise ValueError("give target_position_m or target_ue_distance_m, not both")
        for node in ("dl_ap", "ul_ap", "dl_ue", "ul_ue"):
            given, count = getattr(self, f"{node}_positions_m"), getattr(self, f"n_{node}s")
            if given is not None and len(given) != count:
                raise ValueError(
                    f"{node}_positions_m has {len(given)} positions, but n_{node}s={count}"
                )
        return self


def describe(name: str) -> dict[str, str]:
    """A parameter's `long_name` and `units`."""
    field = Scenario.model_fields[name]
    assert isinstance(field.json_schema_extra, dict)
    return {"long_name": str(field.description), "units": str(field.json_schema_extra["units"])}
