"""All the user's parts of one campaign, each loaded when it is first needed."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from campaign.parts.contract import Part, Streams
from campaign.parts.source import Source


class OwnPart(Part):
    """Runs among its own modules. A parameter of its own that is unset takes its default."""

    def __init__(self, kind: str, source: Source, known: frozenset[str]) -> None:
        function, self._modules = source.load()
        self._defaults = source.defaults
        # Stores hold schemes' draws from a stream of this name.
        stream = f"scheme {getattr(function, '__name__', 'the scheme')}" * (kind == "scheme")
        super().__init__(kind, function, known, name=source.name, stream=stream)

    def __call__(self, streams: Streams, fixed: Streams, /, *subject: Any, **given: Any) -> Any:
        for name, value in list(given.items()):
            if isinstance(value, Part):
                given[name] = value.name
            elif name in self._defaults and value in (None, self._defaults[name]):
                del given[name]  # the function's own has all its digits, and its own type
        with self._modules:
            return super().__call__(streams, fixed, *subject, **given)


@dataclass(frozen=True)
class Kit:
    sources: Mapping[str, Mapping[str, Source]] = field(default_factory=dict)  # by kind and label
    parameters: frozenset[str] = frozenset()  # the campaign's; any other keyword keeps its default
    _parts: dict[tuple[str, str], Part] = field(default_factory=dict, compare=False, repr=False)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_parts": {}}

    def labels(self, kind: str) -> list[str]:
        return list(self.sources.get(kind, ()))

    def part(self, kind: str, label: str) -> Part:
        if (kind, label) not in self._parts:
            self._parts[kind, label] = OwnPart(kind, self.sources[kind][label], self.parameters)
        return self._parts[kind, label]

    def load(self) -> None:
        """Raises InputError unless every part loads in this process."""
        for kind, sources in self.sources.items():
            for label in sources:
                self.part(kind, label)
