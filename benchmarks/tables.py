"""The benchmarks' results as Markdown."""

from collections.abc import Iterable, Sequence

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
