"""The position error beside its bound, and one track: python examples/locating.py [FOLDER]"""

import sys
from pathlib import Path

import campaign
from campaign import plots


def main(folder="results"):
    located = campaign.run(["experiment=locating"]).sel(scheme="sdr_ao", drop=True)
    ax = plots.curve(located, "position_rmse_m", "rcs_dbsm")
    ax.legend(ax.lines, ["Maximum likelihood", "Cramér–Rao bound"])
    ax.set(yscale="log", ylabel="RMS position error (m)")
    ax.figure.savefig(Path(folder, "locating.png"), dpi=110)

    campaign.run(["experiment=tracking", "seeds=1"])
    ax = plots.track(campaign.replay("results/tracking.zarr", 0, rcs_dbsm=5))
    ax.set(xlim=(40, 150), ylim=(85, 150))
    ax.figure.savefig(Path(folder, "tracking.png"), dpi=110)


if __name__ == "__main__":
    main(*sys.argv[1:])
