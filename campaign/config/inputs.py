"""The files that a campaign reads its channels from. Each is known by its content."""

from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path

from campaign.config.composition import Tree
from campaign.errors import InputError
from campaign.files import named_arrays
from campaign.files.banks import Bank
from campaign.files.sites import read_site, site_parameters
from campaign.isac.scenario import Scenario
from campaign.isac.world.site import Site


@dataclass(frozen=True)
class SiteFile:
    path: str = field(compare=False)  # a file may move
    sha256: str

    @classmethod
    def at(cls, path: Path) -> "SiteFile":
        return cls(str(path), named_arrays.sha256(path))

    def read(self) -> Site:
        """Raises InputError if the file is gone, or is no longer the same."""
        if not Path(self.path).is_file():
            raise InputError(
                f"site: {self.path} is gone. If it has moved, repeat the `campaign run` with its "
                "new path."
            )
        if self.at(Path(self.path)) != self:
            raise InputError(
                f"site: {self.path} has changed since the campaign began. Put the old file back, "
                "or run the new one into another `out`."
            )
        return _site(self)


@lru_cache(maxsize=1)
def _site(file: SiteFile) -> Site:
    return read_site(Path(file.path))


def with_site(tree: Tree) -> SiteFile | None:
    """What the site sets goes over the scenario's file, and under what the user gave."""
    if not (path := tree.path("site")):
        return None
    site, fixed = SiteFile.at(path), tree.values["scenario"]
    given = {name: value for name, value in fixed.items() if f"scenario.{name}" in tree.given}
    fixed |= {k: v for k, v in (site_parameters(_site(site), given) | given).items() if k in fixed}
    return site


def with_bank(tree: Tree) -> Bank | None:
    """A bank takes the place of the scenario, and gives the defaults of `seeds` and `schemes`."""
    values = tree.values
    if not (path := tree.path("channels")):
        if values["pages"] is not None:
            raise tree.blame("pages").error("it says how to read `channels`, which is not given")
        return None
    for key, clashes in {
        "site": values["site"],
        "scenario": "scenario" in tree.given,
        "precision.pd": values["precision"]["pd"],
    }.items():
        if clashes:
            raise tree.blame(key).error("not with `channels`, which runs only the design stage")
    bank = Bank.open(path, values["pages"] and str(values["pages"]).lower())

    fixed, swept = values["scenario"], values["grid"]
    kept = {name: value for name, value in fixed.items() if _is_chosen(tree, name, value)}
    base = bank.scenario([name for name in (*kept, *swept) if name in Scenario.model_fields])
    values["scenario"] = {name: value for name, value in (base | kept).items() if name not in swept}
    if "schemes" not in tree.given and bank.scheme:
        values["schemes"] = [bank.scheme]
    if not values["schemes"]:
        raise tree.blame("schemes").error("a bank runs only the design stage, so name a scheme")
    if "seeds" not in tree.given:
        values["seeds"] = bank.count
    return bank


def _is_chosen(tree: Tree, name: str, value: object) -> bool:
    """By the user or by the experiment, unless it is a part's own."""
    own = name not in Scenario.model_fields
    return own or f"scenario.{name}" in tree.given or value != Scenario.model_fields[name].default
