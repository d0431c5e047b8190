"""Saves the ten figures, each one column of a two-column journal wide."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from campaign.analysis.plots.style import TRUE_TYPE
from campaign.paper import example_figures as example
from campaign.paper import sweep_figures as sweep
from campaign.paper.results import Results

_JOURNAL: Any = TRUE_TYPE | {
    "font.size": 8,
    "font.family": "STIXGeneral",
    "mathtext.fontset": "stix",
    "legend.fontsize": 7,
    "axes.linewidth": 0.6,
    "lines.linewidth": 1.1,
    "savefig.dpi": 300,
}
_COLUMN_IN = 3.5

FIGURES: dict[Callable[..., None], tuple[float, ...]] = {
    example.network: (3.6,),
    sweep.power_split: (2.4, 2.4),
    sweep.distance: (2.4, 2.4),
    sweep.ao_convergence: (2.3,),
    example.user_sinrs: (2.3,),
    example.ul_power: (2.3,),
    example.ap_power: (2.3,),
    sweep.detection: (2.3,),
    sweep.statistic: (2.3,),
    example.beampattern: (2.0, 3.3),
}
"""Each with the heights of its panels, in inches."""


def save_all(results: Results, folder: Path) -> None:
    with matplotlib.rc_context(_JOURNAL):
        for number, (draw, heights) in enumerate(FIGURES.items(), 1):
            figure = Figure(figsize=(_COLUMN_IN, sum(heights)), layout="constrained")
            panels = figure.subplots(len(heights), height_ratios=heights, squeeze=False)
            draw(results, *panels[:, 0])
            name = f"{number:02}_{draw.__name__}"
            figure.savefig(folder / f"{name}.png")
            figure.savefig(folder / f"{name}.pdf", metadata={"CreationDate": None})
