"""What each of the paper's assumptions is worth: python examples/assumptions.py FIGURE.png"""

import re
import sys

import numpy as np
import xarray as xr
from matplotlib import rc_context
from matplotlib.figure import Figure

import campaign

CASES = {
    "The paper": "",
    "Estimated CSI": "csi=estimated",
    "Estimated CSI, 3 dB margin": "csi=estimated design_margin_db=3",
    "Correlated fading": "angular_spread_deg=15",
    "Direct path in full": "inter_ap_remainder_db=0",
    "The same, estimated CSI": "inter_ap_remainder_db=0 csi=estimated",
    "Direct path, −60 dB remainder": "inter_ap_remainder_db=-60",
    "Hotspot of 5 m": "hotspot_radius_m=5",
    "Hotspot of 5 m, estimated CSI": "hotspot_radius_m=5 csi=estimated",
    "Hotspot of 20 m, estimated CSI": "hotspot_radius_m=20 csi=estimated",
    "Unknown echo phases": "rcs_model=swerling1",
    "Unknown phases, estimated CSI": "rcs_model=swerling1 csi=estimated",
    "Target of −5 dBsm": "rcs_dbsm=-5",
    "Drone": "scenario=drone",
    "Drone, unknown phases": "scenario=drone rcs_model=swerling1",
    "Drone, hotspot, 3 dB margin": "scenario=drone hotspot_radius_m=5 design_margin_db=3",
}
PANELS = {
    "pd_exact": "Exact Pd",
    "sinr_sensing_true_db_diff": "Sensing SINR against\nthe paper's (dB)",
    "outage_dl": "DL outage",
    "outage_ul": "UL outage",
    "infeasible_share": "Infeasible",
}


def run(overrides):
    name = re.sub(r"[ =]", "_", overrides) or "paper"
    common = ["experiment=single_point", "schemes=sdr_ao", "cluster=serial"]
    data = campaign.run([*common, *overrides.split(), f"out=results/assumptions/{name}.zarr"])
    return data.sel(scheme="sdr_ao", drop=True)


def main(file):
    cases = [run(overrides) for overrides in CASES.values()]
    # Stacked as schemes, the cases get paired differences on their shared seeds.
    stacked = xr.concat(cases, xr.DataArray(list(CASES), dims="scheme"), data_vars="all")
    summary = campaign.summarize(stacked).sel(versus="The paper")

    figure, rows = Figure(figsize=(11, 5.4), layout="constrained"), np.arange(len(CASES))
    for ax, (name, label) in zip(figure.subplots(1, 5, sharey=True), PANELS.items(), strict=True):
        value, low, high = (summary[name + end].to_numpy() for end in ("", "_low", "_high"))
        bars = ax.barh(rows, value, xerr=[value - low, high - value], color="#56B4E9")
        ax.bar_label(bars, fmt="%.2f", padding=3, size="small")
        ax.set_yticks(rows, CASES)
        ax.set(xlabel=label, ylim=(len(CASES) - 0.4, -0.6))
        ax.margins(x=0.75 if name.endswith("_diff") else 0.35)
    with rc_context({"pdf.fonttype": 42}):  # TrueType, which journals take
        figure.savefig(file, dpi=130)


if __name__ == "__main__":
    main(sys.argv[1])
