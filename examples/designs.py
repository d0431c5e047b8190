"""One figure for each design beyond the paper: python examples/designs.py FOLDER [OVERRIDE …]"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import campaign
from campaign import plots

OK = 0  # of `design_status`


def run(experiment, *overrides, name=None):
    out = f"out=results/designs/{name or experiment}.zarr"
    return campaign.run([f"experiment={experiment}", *overrides, *sys.argv[2:], out]).load()


def outage(left, right):
    data = run("outage", "scenario=drone").sel(scheme="sdr_ao")
    unset = data["outage_target"].isnull().to_numpy()
    free, held = data.isel(outage_target=unset.argmax()), data.isel(outage_target=~unset)
    percent = 100 * held["outage_target"]
    for link, marker in (("dl", "o"), ("ul", "s")):
        missed = held[f"outage_{link}"].where(held["design_status"] == OK)
        left.plot(percent, 100 * missed.mean(["seed", f"{link}_ue"]), marker, label=link.upper())
    left.axline((0, 0), slope=1, color="gray", linewidth=1, zorder=0)
    left.set(xlabel="Outage target (%)", ylabel="Counted outage (%)")
    left.legend()
    lost = free["sinr_sensing_db"] - held["sinr_sensing_db"]
    right.plot(percent, lost.median("seed"), "o-")
    right.set(xlabel="Outage target (%)", ylabel="Median sensing SINR lost (dB)", ylim=(0, None))


def priority(ax):
    """On one network, since a floor that is easy for one is out of reach for another."""
    floors = "grid.sensing_target_db=range(30,50)"
    joint = run("priority", "network_seed=0", floors)
    baselines = run("power_split", "network_seed=0", "schemes=cps,spc", name="baselines")
    for data, scheme, label in (
        (joint, "sdr_ao", "SDR-AO, over the floor"),
        (baselines, "cps", "CPS, over ρ"),
        (baselines, "spc", "SPC, over ρ"),
    ):
        one = data.sel(scheme=scheme)
        one = one.where(one["sinr_sensing_db"].notnull())
        weakest = one["sinr_dl_db"].min("dl_ue")
        ax.plot(one["sinr_sensing_db"].median("seed"), weakest.median("seed"), "o-", label=label)
    ax.set(xlabel="Median sensing SINR (dB)", ylabel="Median least DL SINR (dB)")
    ax.legend()


def duplex(left, right):
    data = run("duplex")
    plots.curve(data, "sinr_sensing_db", "dl_target_db", left, statistic="median")
    plots.curve(data, "infeasible_share", "dl_target_db", right)


def targets(ax):
    plots.curve(run("targets"), "sinr_sensing_db", "n_targets", ax, statistic="median")


def ap_modes(left, right):
    data = run("ap_modes")
    plots.cdf(data, "sinr_sensing_db", left)
    senders = data["ap_transmits"].sel(ap_modes="search").sum("ap")
    right.hist(senders, np.arange(data.sizes["ap"]) + 0.5, rwidth=0.8)
    right.set(xlabel="DL APs chosen by the search", ylabel="Networks")


def main(folder):
    for draw, panels in ((outage, 2), (priority, 1), (duplex, 2), (targets, 1), (ap_modes, 2)):
        figure = Figure(figsize=(4.5 * panels + 0.5, 3.4), layout="constrained")
        draw(*figure.subplots(1, panels, squeeze=False)[0])
        figure.savefig(Path(folder) / f"design_{draw.__name__}.png", dpi=110)


if __name__ == "__main__":
    main(sys.argv[1])
