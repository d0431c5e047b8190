"""Values, grid points and quantities in words, for tables, figures and captions."""

import math
from collections.abc import Mapping
from typing import Any

import xarray as xr

SCHEME_LABELS = {"sdr_ao": "SDR-AO", "cps": "CPS", "spc": "SPC", "algorithm1": "Algorithm 1"}
_SHORT = {
    "tau_s": "τs = {}",
    "rho": "ρ = {}",
    "target_ue_distance_m": "d = {} m",
    "dl_target_db": "DL target = {} dB",
    "sensing_target_db": "floor = {} dB",
}


def value_text(value: Any) -> str:
    if isinstance(value, float):
        return "unset" if math.isnan(value) else f"{value:.12g}"
    return str(value)


def point_label(point: Mapping[str, Any]) -> str:
    """Short, for a legend: "CPS, ρ = 0.5"."""
    return ", ".join(
        SCHEME_LABELS.get(value, value)
        if name == "scheme"
        else _SHORT.get(name, f"{name} = {{}}").replace("{}", value_text(value))
        for name, value in sorted(point.items(), key=lambda item: item[0] != "scheme")
    )


def meaning_of(coordinate: xr.DataArray) -> str:
    return str(coordinate.attrs.get("long_name", coordinate.name))


def point_in_words(point: Mapping[str, Any], dataset: xr.Dataset) -> str:
    """In full, for a caption: "target–UE distance 10 m"."""
    words = []
    for name, value in point.items():
        units, text = dataset[name].attrs.get("units", "1"), value_text(value)
        with_units = text + f" {units}" * (units != "1" and text != "unset")
        words.append(f"{meaning_of(dataset[name])} = {with_units}")
    return ", ".join(words)


def quantity_label(meaning: str, units: str) -> str:
    return meaning + f" ({units})" * (units != "1")


def heading_of(array: xr.DataArray) -> str:
    """Its meaning with a capital, but a name of the user's as it is spelled."""
    meaning = meaning_of(array)
    return meaning if meaning == array.name else meaning[:1].upper() + meaning[1:]


def percent(share: float) -> str:
    """To two digits, but never rounded up to all."""
    return f"{min(100 * share, 99):.2g} %" if share < 1 else "100 %"
