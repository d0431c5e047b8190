"""One design for the user's own channels."""

import traceback
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import Any

import xarray as xr
from pydantic import TypeAdapter, ValidationError

import campaign
from campaign import details
from campaign.commands.steps.datasets import Stack, as_dataset
from campaign.commands.steps.models import lone_scheme
from campaign.config.parameters import checked, explain
from campaign.config.study import Solver
from campaign.engine.stages import StageCache
from campaign.engine.streams import Streams
from campaign.errors import CampaignError, InputError, suggestion
from campaign.files import named_arrays, page_design, paging
from campaign.files.channel_contents import ANCHOR, KEYS, Contents
from campaign.files.formats.entry import Entry
from campaign.isac.design.transmission import Outcome
from campaign.isac.scenario import Scenario
from campaign.isac.solvers.dispatch import check_usable
from campaign.isac.solvers.program import SolverError
from campaign.own_outputs import extras_record
from campaign.parts.contract import PartError
from campaign.paths import absolute_path
from campaign.process import one_thread

Channels = str | Path | Mapping[str, Any]


def solve(
    channels: Channels, scheme: str | Callable[..., Any] | None = None, **parameters: Any
) -> xr.Dataset:
    """Design for a file or a mapping with the keys of docs/channels.md.

    `scheme` is a built-in name, `file.py:function` or a function; by default the one that the file
    names, or `sdr_ao`. `parameters` are `solver`, design parameters such as `rho`, the scheme's
    own, and any of the file's keys, over which they win. An infeasible problem is a result: see
    `design_status`.
    """
    with _opened(channels) as entries:
        overrides = {name: parameters[name] for name in KEYS if name in parameters}
        contents = Contents(entries | _as_entries(overrides))
        if scheme is None:
            scheme = contents.scheme() or "sdr_ao"
        designer, own = lone_scheme(scheme, parameters)
        _check_known(parameters, [*KEYS, *own, "solver"])
        file = channels if isinstance(channels, str | Path) else "FILE"
        read = paging.of_one(contents.shapes, contents.per_ap, str(file))
        contents.check_names(read)
        contents.require(*contents.lacking(read))
        chosen = contents.parameters() | {"solver": parameters.get("solver", "native")}
        page = contents.shared(read)
    settings = page_design.parameters_of(page) | own
    settings |= {name: _checked(name, value) for name, value in chosen.items()}
    page_design.check_design(settings, [str(scheme).lower()])
    check_usable(settings["solver"])

    with one_thread(), _failures_explained():
        return _as_dataset(page_design.serve(StageCache(settings), page, designer, Streams(0, 0)))


def _opened(channels: Channels) -> AbstractContextManager[dict[str, Entry]]:
    if isinstance(channels, str | Path):
        return named_arrays.opened(absolute_path(channels), ANCHOR)
    if not isinstance(channels, Mapping):
        raise InputError(f"channels: expected a file or a mapping, got {type(channels).__name__}")
    return nullcontext(_as_entries(channels))


def _as_entries(values: Mapping[Any, Any]) -> dict[str, Entry]:
    """None stands for an empty array, as MATLAB's [] does."""
    return {str(k): Entry.of(str(k), () if v is None else v) for k, v in values.items()}


def _checked(name: str, value: Any) -> Any:
    try:
        if name == "solver":
            return TypeAdapter(Solver).validate_python(value)
        return checked(name, value)
    except ValidationError as error:
        raise InputError(f"{name}: {explain(error)[1]}") from None


def _check_known(parameters: Mapping[str, Any], known: list[str]) -> None:
    for name in parameters.keys() - set(known):
        simulated = "It shapes a simulated network, but the channels are given."
        why = simulated if name in Scenario.model_fields else suggestion(name, known)
        raise InputError(f"solve takes no {name}. {why}")


@contextmanager
def _failures_explained() -> Iterator[None]:
    """In Python the cause keeps its traceback. The command shows just the message."""
    try:
        yield
    except CampaignError:
        raise
    except PartError as error:
        raise InputError(str(error)) from None
    except SolverError as error:
        raise CampaignError(f"no solver could decide this problem: {error}") from error
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)[1:]
        package = Path(campaign.__file__).parent
        frame = next((f for f in frames if package not in Path(f.filename).parents), frames[-1])
        place = f"{frame.name} ({frame.filename}, line {frame.lineno})"
        raise CampaignError(f"{place} raised {type(error).__name__}: {error}") from error


def _as_dataset(outcome: Outcome) -> xr.Dataset:
    stack = Stack(seeds=1, schemes=1)
    extras = extras_record(outcome.design.extras if outcome.design else {})
    for values in (*outcome.records, extras, details.of_design(outcome, None)):
        stack.put((0, 0), values)
    sizes, rows = details.item_sizes(outcome), {"seed": 1, "scheme": 1}
    variables = (*details.design_variables(), *extras.variables)
    return as_dataset(stack, variables, sizes, rows, {}).squeeze(list(rows), drop=True)
