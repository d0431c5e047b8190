"""Which variables a store can gain, and which it may let go."""

from collections.abc import Iterable

import numpy as np

from campaign.engine.store import added
from campaign.engine.store.files import LOG_FOLDER
from campaign.engine.store.layout import STATUS, STOP_REASON, Layout, Variable
from campaign.engine.store.reader import Store
from campaign.errors import CampaignError


def check(store: Store, layout: Layout, variables: Iterable[Variable]) -> None:
    """Raise CampaignError unless the store can become `layout`, and so hold `variables`.

    Each name is a folder, and some file systems do not tell capitals from small letters.
    """
    old, theirs = store.layout, added.found(store.path, store.layout)
    labels = dict.fromkeys([*layout.sizes, *layout.grid.swept])
    taken = [STATUS.name, STOP_REASON.name, LOG_FOLDER, *labels, *old.named]
    new = [name for name in layout.named if name not in old.named]
    for name in [*new, *labels]:
        if name.lower() in map(str.lower, theirs):
            raise CampaignError(
                f"the store cannot gain {name}, since an array of that name was added to it. "
                f"Delete or rename {store.path / name}."
            )
    for name in new:
        if not name.isidentifier() or name.lower() in map(str.lower, taken):
            raise CampaignError(
                f"the store cannot gain a variable called {name!r}: the name is taken, or is "
                "no identifier. Give it another."
            )
        taken.append(name)
    for variable in variables:
        known = old.named.get(variable.name) or layout.named[variable.name]
        if variable.dims != known.dims:
            raise CampaignError(
                f"{variable.name} has the dimensions ({', '.join(known.dims)}), and now comes "
                f"with ({', '.join(variable.dims)}). Give it one shape, or each shape a name."
            )


def is_orphan(store: Store, variable: Variable, layout: Layout) -> bool:
    """Whether a variable that `layout` does not ask for has values only for schemes it drops."""
    kept = [name in layout.schemes for name in store.layout.schemes]
    if all(kept) or variable.name in layout.named or not variable.per_scheme:
        return False
    blank = store.layout.blank(variable)[:, :, kept]
    return all(
        np.array_equal(store.read(variable, chunk)[:, :, kept], blank, equal_nan=True)
        for chunk in store.layout.chunks()
    )
