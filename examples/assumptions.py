"""What each of the paper's assumptions is worth: python examples/assumptions.py FIGURE.png"""

import sys

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

import campaign

PAPER = {
    "csi": "genie",
    "angular_spread_deg": np.nan,
    "inter_ap_remainder_db": np.nan,
    "hotspot_radius_m": 0,
    "rcs_dbsm": 39,
    "design_margin_db": 0,
}
DRONE = {"csi": "estimated", "angular_spread_deg": 15, "inter_ap_remainder_db": -60, "rcs_dbsm": -5}
CASES = {
    "The paper": {},
    "Estimated CSI": {"csi": "estimated"},
    "Estimated CSI, 3 dB margin": {"csi": "estimated", "design_margin_db": 3},
    "Correlated fading": {"angular_spread_deg": 15},
    "Direct path, −60 dB remainder": {"inter_ap_remainder_db": -60},
    "Hotspot of 5 m": {"hotspot_radius_m": 5},
    "Target of −5 dBsm": {"rcs_dbsm": -5},
    "Drone": DRONE,
    "Drone, hotspot, 3 dB margin": DRONE | {"hotspot_radius_m": 5, "design_margin_db": 3},
}
PANELS = {
    "pd_exact": "Exact Pd",
    "sinr_sensing_true_db_diff": "Sensing SINR against\nthe paper's (dB)",
    "outage_dl": "DL outage",
    "outage_ul": "UL outage",
}


def main(file):
    data = campaign.run(["experiment=assumptions"]).sel(scheme="sdr_ao", drop=True)
    cases = [data.sel(PAPER | changes, drop=True) for changes in CASES.values()]
    # Stacked as schemes, the cases get paired differences on their shared seeds.
    stacked = xr.concat(cases, xr.DataArray(list(CASES), dims="scheme"), data_vars="all")
    summary = campaign.summarize(stacked).sel(versus="The paper")

    figure = Figure(figsize=(10, 3.6), layout="constrained")
    for ax, (name, label) in zip(figure.subplots(1, 4, sharey=True), PANELS.items(), strict=True):
        value, low, high = (summary[name + end].to_numpy() for end in ("", "_low", "_high"))
        ax.errorbar(value, list(CASES), xerr=[value - low, high - value], fmt="o", color="#0072B2")
        ax.set(xlabel=label, ylim=(len(CASES) - 0.5, -0.5))
        ax.grid(alpha=0.3)
    figure.savefig(file, dpi=130)
    print(
        summary[[*PANELS, "infeasible_share"]].drop_vars("versus").to_pandas().round(3).to_string()
    )


if __name__ == "__main__":
    main(sys.argv[1])
