"""Figures from a dataset. Each function draws on the Matplotlib axis `ax`, and returns it.

A `metric` is a name from docs/statistics.md, or any variable of the dataset. Dimensions that are
not drawn give one line each; narrow them with `dataset.sel`, or pool them with `over`. Bands and
bars are 95 % intervals. `options` are those of `campaign.summarize`. Whatever a figure cannot show
is named above it.
"""

from campaign.analysis.plots.curves import curve
from campaign.analysis.plots.distributions import cdf, roc
from campaign.analysis.plots.maps import heatmap, map
from campaign.analysis.plots.saving import save
from campaign.analysis.plots.tracks import track
from campaign.analysis.plots.tradeoffs import tradeoff

__all__ = ["cdf", "curve", "heatmap", "map", "roc", "save", "track", "tradeoff"]
