"""What `replay` saves: a channel file for one seed, and a bank with its designs for several."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from campaign.commands.steps.datasets import Stack
from campaign.errors import InputError
from campaign.files import channel_files
from campaign.files.channel_contents import KEYS
from campaign.files.channel_keys import DESIGN_PARAMETERS

_NEEDS = {
    "n_targets": (1, "describes one target"),
    "duplex": ("nafd", "has no UL channels to the DL APs"),
}


class ChannelSaver:
    def __init__(self, path: Path, parameters: Mapping[str, Any], seeds: int | list[int]) -> None:
        channel_files.check_name(path)
        for name, (possible, why) in _NEEDS.items():
            if parameters.get(name, possible) != possible:
                raise InputError(
                    f"save_channels: a channel file {why}, so it would not give the designs of "
                    f"{name}={parameters[name]}. Without it, replay still returns their arrays."
                )
        self._path, self._count = path, len(seeds) if isinstance(seeds, list) else None
        self._settings = {n: parameters[n] for n in DESIGN_PARAMETERS if parameters[n] is not None}
        # Some seeds' errors have more factors than others', and a factor of zeros adds nothing.
        self._pages = Stack(self._count or 1, schemes=0, fill=0.0)
        self._antennas: tuple[int, ...] = ()

    def add(self, row: int, page: Mapping[str, Any]) -> None:
        """One seed's file is written at once, so that it is there even if a scheme then crashes."""
        if self._count is None:
            channel_files.write(self._path, {**page, **self._settings})
            return
        if not row:
            self._antennas = page["h_target"].shape
            for key, values in page.items():
                channel_files.check_size(self._path, key, np.asarray(values).nbytes * self._count)
        if page["h_target"].shape != self._antennas:
            raise InputError(
                "save_channels: these seeds split the APs differently, and all pages of a bank "
                "must have the same shapes. Save one seed at a time, or seeds with equal splits."
            )
        self._pages.put((row,), page)

    def finish(self, replayed: xr.Dataset) -> None:
        if self._count is None:
            return
        pages, shared = dict(self._pages.arrays), dict(self._settings)
        for key in ("antennas_per_ap", "noise_power_w"):
            if (pages[key] == pages[key][0]).all():
                shared[key] = pages.pop(key)[0]
        (_, n_rx, n_tx), per_ap = pages["h_target"].shape, int(shared["antennas_per_ap"])
        sizes = {"rx_antenna": n_rx, "tx_antenna": n_tx, "dl_ap": n_tx // per_ap}
        sizes |= {"ul_ap": max(n_rx // per_ap, 1)}
        sizes |= {f"{link}_ue": pages[f"h_{link}"].shape[2] for link in ("dl", "ul")}
        unpadded = replayed.isel({d: slice(n) for d, n in sizes.items()}, missing_dims="ignore")
        results = {
            str(name): array.to_numpy()
            for name, array in unpadded.variables.items()
            if "seed" in array.dims and name not in (*KEYS, "scheme")
        }
        schemes = replayed["scheme"].to_numpy().tolist() if "scheme" in replayed.dims else []
        channel_files.write_bank(self._path, pages | results, shared | {"schemes": schemes})
