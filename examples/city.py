"""Where a network in a real city sees a small UAV: python examples/city.py city.png

Needs Sionna RT: pip install ".[city]". The site file and the store are kept in --folder, so a
second run traces nothing, and a larger --seeds adds to the first.
"""

import argparse
import json
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.colors import LightSource, LinearSegmentedColormap
from matplotlib.figure import Figure
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar
from scipy.interpolate import griddata

import campaign


class Place(NamedTuple):
    title: str
    credit: str
    scene: str  # a name in sionna.rt.scene
    window_m: tuple[float, float, float, float]  # west, east, south, north
    aps_m: list[tuple[float, float]]  # the first half transmit
    step_m: float  # between the UAV's positions
    n_ues: int  # before those out of reach are left out
    rays: int  # from each transmitter


PLACES = {
    "munich": Place(
        title="Munich's old town",
        credit="Scene from Sionna RT, with data © OpenStreetMap contributors (ODbL)",
        scene="munich",
        window_m=(-290, 154, -141, 141),
        aps_m=[
            *[(-245, 70), (-150, -55), (-32, 60), (100, 95), (55, -112), (-65, -88)],
            *[(-228, -18), (-195, 105), (-10, 115), (84, 5), (-5, -108), (-50, -10)],
        ],
        step_m=6,
        n_ues=64,
        rays=30_000,
    ),
    "canyon": Place(
        title="a street canyon",
        credit="Scene from Sionna RT",
        scene="simple_street_canyon",
        window_m=(-90, 90, -58, 58),
        aps_m=[(-50, 0), (25, 25), (-22, -20), (50, 0)],
        step_m=18,
        n_ues=32,
        rays=2_000,
    ),
}
PFA = 0.01
ROOFS = LinearSegmentedColormap.from_list("roofs", ["#ffffff", "#b5aea0"])


def detect(site_file, seeds):
    """The share of seeds that detect the UAV, at each position of the site's pool."""
    positions = np.load(site_file)["target_xyz_m"][:, :2].tolist()
    data = campaign.run(
        {
            "scenario": "urban",
            "site": site_file,
            "pfa": PFA,
            "experiment": "single_point",
            "grid.target_position_m": positions,
            "schemes": [],  # the detector alone
            "seeds": seeds,
            "out": site_file.with_suffix(".zarr"),
        }
    )
    return data["detected"].mean("seed"), data.sizes["seed"]


def draw(place, site, pd, seeds):
    figure = Figure(figsize=(10, 7.7))
    ax = figure.add_axes((0.02, 0.11, 0.96, 0.792))
    field = draw_map(ax, site, pd)
    bar = figure.colorbar(field, figure.add_axes((0.02, 0.072, 0.36, 0.02)), location="bottom")
    bar.set_ticks([0, 0.25, 0.5, 0.75, 1], labels=["0", "0.25", "0.5", "0.75", "1"])
    bar.outline.set_visible(False)
    bar.ax.tick_params(length=0)
    figure.text(0.39, 0.082, "Probability of detection", va="center")
    figure.legend(loc="center right", bbox_to_anchor=(0.99, 0.082), ncols=2, frameon=False)
    beside = {"bbox_to_anchor": (0.615, 0.072), "bbox_transform": figure.transFigure}
    scale = AnchoredSizeBar(ax.transData, 20, "20 m", "center", sep=5, frameon=False, **beside)
    figure.add_artist(scale)

    n_aps, antennas = site["h_ap_ap"].shape[:2]
    title = f"Where a cell-free network sees a small UAV in {place.title}"
    setting = (
        f"{n_aps} APs of {antennas} antennas at {site['carrier_ghz']:g} GHz, on ray-traced "
        f"channels. The UAV flies at {site['target_xyz_m'][0, 2]:g} m, and the APs sound its "
        f"position. Pfa = {PFA:g}."
    )
    figure.text(0.02, 0.957, title, size=16, weight="bold")
    figure.text(0.02, 0.922, setting, size=10.5)
    count = f"Counted over {seeds} seeds at each of {len(pd):,} positions, {place.step_m} m apart"
    figure.text(0.02, 0.015, count, size=8.5, color="dimgrey")
    figure.text(0.98, 0.015, place.credit, size=8.5, color="dimgrey", ha="right")
    return figure


def draw_map(ax, site, pd):
    """Streets take the Pd of the nearest position. Taller buildings are darker."""
    west, east, south, north = site["window_m"]
    roofs, streets = site["roofs_m"], site["streets"]
    rows, columns = roofs.shape
    x, y = np.meshgrid(np.linspace(west, east, columns), np.linspace(south, north, rows))
    positions = [json.loads(label) for label in pd["target_position_m"].to_numpy()]
    filled = griddata(positions, pd.to_numpy(), (x, y), method="nearest")

    layer = {"extent": (west, east, south, north), "origin": "lower"}
    sun = LightSource(azdeg=225, altdeg=50).hillshade(roofs, vert_exag=1.5)
    ax.imshow(ROOFS(roofs / 70)[..., :3] * (0.8 + 0.2 * sun[..., None]), **layer)
    field = ax.imshow(np.ma.array(filled, mask=~streets), cmap="viridis", vmin=0, vmax=1, **layer)
    ax.contour(x, y, roofs < 1, [0.5], colors="dimgrey", linewidths=0.4)
    dl, ul = np.array_split(site["ap_xyz_m"][:, :2], 2)
    look = {"edgecolors": "black", "linewidths": 1.2, "zorder": 3}
    ax.scatter(*dl.T, 150, "#e5383b", marker="^", label="Transmitting AP", **look)
    ax.scatter(*ul.T, 100, "white", marker="o", label="Receiving AP", **look)
    ax.set_axis_off()
    return field


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("figure", type=Path)
    parser.add_argument("--place", choices=PLACES, default="munich")
    parser.add_argument("--folder", type=Path, default=Path("results"))
    parser.add_argument("--seeds", type=int, default=100)
    arguments = parser.parse_args()
    place, site_file = PLACES[arguments.place], arguments.folder / f"{arguments.place}.npz"
    if not site_file.exists():
        from city_tracing import trace

        print(f"Tracing {place.title} → {site_file}")
        arguments.folder.mkdir(parents=True, exist_ok=True)
        trace(place, site_file)
    pd, seeds = detect(site_file, arguments.seeds)
    draw(place, np.load(site_file), pd, seeds).savefig(arguments.figure, dpi=160)


if __name__ == "__main__":
    main()
