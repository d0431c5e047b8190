"""The benchmarks' results as Markdown."""

import sys
from collections.abc import Callable, Iterable, Sequence

Row = tuple[str, str, str, str, str]


def duration(value: float) -> str:
    scale, unit = (1e6, "µs") if value < 1e-3 else (1e3, "ms") if value < 1 else (1, "s")
    return f"{value * scale:.3g} {unit}"


def print_table(
    rows: Iterable[Sequence[str]],
    header: Sequence[str] = ("Work", "Measured", "Against", "Ratio", "Target"),
) -> None:
    print(f"\n| {' | '.join(header)} |\n|{'---|' * len(header)}")
    for row in rows:
        print(f"| {' | '.join(row)} |", flush=True)


def faster(work: str, ours: float, rival: str, theirs: float, target: str = "") -> Row:
    return work, duration(ours), f"{rival}: {duration(theirs)}", times(theirs / ours), target


def slower(work: str, ours: float, unit: str, theirs: float, most: float | None = None) -> Row:
    against, target = f"{unit}: {duration(theirs)}", f"at most {most:g}×" if most else ""
    return work, duration(ours), against, f"{times(ours / theirs)} the time", target


def times(ratio: float) -> str:
    return f"{ratio:,.0f}×" if ratio >= 20 else f"{ratio:.1f}×"


def print_groups(*functions: Callable[[], Iterable[Row]]) -> None:
    """One table of the groups that the command line names, or of them all."""
    groups = {function.__name__: function for function in functions}
    names = sys.argv[1:] or list(groups)
    if unknown := [name for name in names if name not in groups]:
        sys.exit(f"no group is called {unknown[0]}. There are: {', '.join(groups)}")
    print_table(row for name in names for row in groups[name]())
