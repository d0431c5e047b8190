"""The model that a study asks for, the user's own parts included."""

from collections.abc import Mapping
from typing import Any

from campaign.bank_model import BankModel
from campaign.config.own_parts import labelled
from campaign.config.parameters import BUILT_IN_NAMES, checked_own, own_defaults, shared_default
from campaign.config.settings import Setting, plain
from campaign.config.study import Study
from campaign.errors import InputError
from campaign.isac.design.own import as_scheme
from campaign.isac.design.schemes import BUILT_IN, Scheme, built_in
from campaign.model import RadioModel
from campaign.parts.kit import Kit, OwnPart
from campaign.parts.source import in_this_process


def model_of(study: Study, *, own: bool = True) -> RadioModel:
    """A user's scheme whose code the model lacks, as all do without `own`, runs as CPS."""
    parts = study.parts if own else {}
    kit = Kit(parts, frozenset({*BUILT_IN_NAMES, *study.scenario, *study.points.swept}))
    runnable = (*BUILT_IN, *kit.labels("scheme"))
    schemes = tuple(name if name in runnable else "cps" for name in study.schemes)
    if study.channels:
        return BankModel(study.root_seed, study.solver, schemes, kit, bank=study.channels)
    site = study.site.read() if study.site else None
    return RadioModel(study.root_seed, study.solver, schemes, kit, site)


def with_present_files(study: Study) -> Study:
    """The user's parts as their files now stand. Where a file is gone, the stored text serves."""
    parts = {
        kind: {label: own.as_it_is_now(kind, BUILT_IN_NAMES) for label, own in sources.items()}
        for kind, sources in study.parts.items()
    }
    return study.model_copy(update={"parts": parts})


def edited_parts(stored: Study, study: Study) -> list[str]:
    """Those that both have, with other code, each as "kind label"."""
    return [
        f"{kind} {label}"
        for kind, sources in stored.parts.items()
        for label, old in sources.items()
        if not old.same_code(study.parts.get(kind, {}).get(label, old))
    ]


def lone_scheme(scheme: Any, given: Mapping[str, Any]) -> tuple[Scheme, dict[str, Any]]:
    """A word, `file.py:function` or a function, and its own parameters with `given`'s values."""
    if callable(scheme):
        source = in_this_process(scheme, "scheme", BUILT_IN_NAMES)
    else:
        (label,), sources = labelled("scheme", Setting("scheme", [scheme]))
        if not sources:
            return built_in(label), {}
        source = sources[label]
    parameters = {}
    for name, defaults in own_defaults({"scheme": {source.name: source}}).items():
        try:
            parameters[name] = checked_own(
                plain(given.get(name, shared_default(defaults))), defaults
            )
        except ValueError as error:
            raise InputError(f"{name}: {error}") from None
    return as_scheme(
        OwnPart("scheme", source, frozenset({*BUILT_IN_NAMES, *parameters}))
    ), parameters
