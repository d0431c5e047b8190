"""Keywords for Matplotlib that the paper's figures share."""

from typing import Any

LIMIT: dict[str, Any] = {"color": "black", "linestyle": "--", "linewidth": 0.8}
ABOVE: dict[str, Any] = {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "frameon": False}
