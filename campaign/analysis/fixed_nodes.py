"""The APs and UEs that stand in one place throughout a dataset."""

import numpy as np
import xarray as xr

from campaign.analysis.origin import Cell, Origin, OriginError
from campaign.isac.scenario import PART_KINDS
from campaign.process import one_thread

_MOST_COMPARED = 12


def fixed_nodes(dataset: xr.Dataset) -> dict[str, np.ndarray]:
    """(count, 2) in metres for each kind of node that some cells, spread over the data, share.

    Raises OriginError if there is none.
    """
    seeds = np.unique(np.linspace(0, dataset.sizes["seed"] - 1, _MOST_COMPARED, dtype=int))
    origin = Origin(dataset.isel(seed=seeds))
    cells = np.argwhere(origin.present)
    if not len(cells):
        raise OriginError("nothing is stored yet")
    cells = cells[np.unique(np.linspace(0, len(cells) - 1, _MOST_COMPARED, dtype=int))]
    with one_thread():
        first, *others = (_nodes(origin, tuple(cell)) for cell in cells.tolist())
    shared = {
        kind: xy
        for kind, xy in first.items()
        if len(xy) and all(np.array_equal(xy, other.get(kind, ())) for other in others)
    }
    if not shared:
        raise OriginError("it differs between seeds or points; network_seed holds it")
    return shared


def _nodes(origin: Origin, cell: Cell) -> dict[str, np.ndarray]:
    """Only the placement decides where nodes stand, so a user's other parts are left out.

    So is a choice of modes, which may change with the target: those APs are drawn without one.
    """
    own = origin.own_parts(cell)
    if "placement" in own:
        raise OriginError("a user's code places it; pass network=campaign.replay(…)")
    chosen_modes = origin.parameters(cell)["ap_modes"] != "fixed"
    plain = {kind: PART_KINDS[kind][0] for kind in (*own, *["ap_modes"] * chosen_modes)}
    network = (origin.scene_with(cell, plain) if plain else origin.scene(cell)).network
    aps, ues = network.ap_xyz_m[:, :2], network.ue_xyz_m[:, :2]
    nodes = dict(zip(("dl_ue", "ul_ue"), np.split(ues, [network.n_dl_ues]), strict=True))
    if chosen_modes:
        return {"ap": aps} | nodes
    return dict(zip(("dl_ap", "ul_ap"), np.split(aps, [network.n_dl_aps]), strict=True)) | nodes
