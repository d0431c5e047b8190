"""The commands. Each imports what it needs when it runs, so that help is instant."""

from pathlib import Path
from typing import Annotated, Any

import typer

import campaign
from campaign.errors import InputError
from campaign.paths import absolute_path

app = typer.Typer(
    help="Monte Carlo campaigns for network-assisted full-duplex cell-free ISAC.",
    epilog="Exit status: 0 complete, 1 failures or damage, 2 bad input, 130 interrupted.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _words(name: str, meaning: str) -> Any:
    return typer.Argument(metavar=f"[{name}]...", help=meaning, show_default=False)


def _absolute(path: Path | None) -> Path | None:
    return path and absolute_path(path)


Store = Annotated[Path, typer.Argument(metavar="STORE", help="A Zarr store.", callback=_absolute)]
Stores = Annotated[
    list[Path],
    typer.Argument(
        metavar="STORE...",
        help="A Zarr store, or several that differ only in root_seed.",
        callback=lambda paths: list(map(absolute_path, paths)),
    ),
]
Overrides = Annotated[list[str] | None, _words("OVERRIDE", "Such as seeds=1000 grid.rho=0.2,0.8")]
ConfigFile = Annotated[Path | None, typer.Option(help="Your YAML file. Overrides go on top.")]


def _version(asked: bool) -> None:
    if asked:
        print(f"campaign {campaign.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    pass


@app.command()
def run(
    overrides: Overrides = None,
    config: ConfigFile = None,
    dry_run: Annotated[
        bool,
        typer.Option("--dry-run", help="Print the grid, its size, and time and memory needed."),
    ] = False,
    drop_scheme: Annotated[
        list[str] | None, typer.Option(help="Delete this scheme and its results from the store.")
    ] = None,
    drop_metric: Annotated[
        list[str] | None, typer.Option(help="Delete this metric and its values from the store.")
    ] = None,
) -> None:
    """Run, resume or extend a campaign.

    Keys: experiment, scenario, scenario.NAME, grid.NAME, link, schemes, metrics, site, channels,
    pages, solver, seeds, root_seed, precision.pd, precision.sinr_db, cluster, cluster.NAME,
    workers, shard_size, time_limit_s, out.
    """
    from campaign.cli import output
    from campaign.config.loading import load, settings_from

    loaded = load(settings_from(overrides or (), config))
    drop = [("scheme", name) for name in drop_scheme or ()]
    drop += [("metric", name) for name in drop_metric or ()]
    if dry_run:
        from campaign.commands.dry_run import estimate

        output.show_estimate(estimate(loaded, drop), loaded)
        return
    from campaign.commands import status as state
    from campaign.commands.run import execute
    from campaign.commands.steps.progress import Reporter

    with Reporter() as reporter:
        failed = execute(loaded, reporter, drop=drop)
    output.show_summary(loaded.out)
    if failed:
        output.show_status(state.status(loaded.out), as_json=False)
        raise typer.Exit(1)
    print(f"Complete: {loaded.out}")


@app.command()
def status(
    store: Store, json: Annotated[bool, typer.Option("--json", help="For scripts.")] = False
) -> None:
    """Count what is done, pending and failed, and why."""
    from campaign.cli import output
    from campaign.commands import status as state

    found = state.status(store)
    output.show_status(found, as_json=json)
    raise typer.Exit(int(bool(found["failed"] or found["damaged"])))


@app.command()
def rerun(
    store: Store,
    overrides: Annotated[list[str] | None, _words("OVERRIDE", "Such as cluster=slurm")] = None,
    seed: Annotated[list[int] | None, typer.Option(help="Only this seed; may be repeated.")] = None,
) -> None:
    """Compute failed, damaged or named seeds again."""
    from campaign.cli import output
    from campaign.commands import status as state
    from campaign.commands.rerun import rerun
    from campaign.commands.steps.progress import Reporter
    from campaign.config.loading import load_execution, settings_from

    execution = load_execution(settings_from(overrides or ()))
    with Reporter() as reporter:
        runner = rerun(store, seed or (), execution, reporter)
    print(f"Computed {runner.done:,} realizations.")
    if failure := runner.first_failure:
        print(f"{runner.failed:,} failed, the first with {failure.cause}: {failure.message}")
    output.show_status(state.status(store), as_json=False)
    raise typer.Exit(int(bool(runner.failed)))


@app.command()
def replay(
    store: Store,
    seed: Annotated[str, typer.Option(help="The seed to replay, or a range such as 0:2000.")],
    point: Annotated[list[str] | None, _words("AXIS=VALUE", "The grid point.")] = None,
    save_channels: Annotated[
        Path | None,
        typer.Option(help="A .npz or .mat file to write; many seeds make a bank."),
    ] = None,
) -> None:
    """Run one seed or many here, in full detail."""
    from campaign.cli import output

    values = _keywords(point, ("grid.", "scenario."))
    if taken := values.keys() & {"store", "seed", "save_channels"}:
        raise InputError(f"{taken.pop()} is not an axis; see `campaign replay --help`")
    dataset = campaign.replay(store, seed, save_channels=save_channels, **values)
    (output.show_shapes if "seed" in dataset.dims else output.show_realization)(dataset)
    if save_channels:
        print(f"Wrote {save_channels}")


@app.command()
def verify(
    store: Store,
    sample: Annotated[int, typer.Option(min=0, help="How many seeds to recompute.")] = 5,
) -> None:
    """Check every chunk, and recompute some seeds."""
    from campaign.cli import output
    from campaign.commands.verify import verify

    verdict = verify(store, sample)
    output.show_verdict(verdict, store)
    raise typer.Exit(int(bool(verdict.damaged or verdict.comparison.differences)))


@app.command()
def report(
    stores: Stores,
    out: Annotated[
        Path | None, typer.Option(help="By default beside the first store.", callback=_absolute)
    ] = None,
) -> None:
    """Write one self-contained HTML page."""
    from campaign.commands import publish as publishing

    name = stores[0].name.removesuffix(".zarr") + "-pooled" * (len(stores) > 1)
    out = out or stores[0].with_name(f"{name}.html")
    publishing.report(stores, out)
    print(f"Wrote {out}")


@app.command()
def export(
    stores: Stores,
    out: Annotated[Path, typer.Option(help="A .csv, .nc or .mat file.", callback=_absolute)],
) -> None:
    """Write the summary as CSV, or the data as NetCDF or MATLAB."""
    from campaign.commands import publish as publishing

    publishing.export(stores, out)
    print(f"Wrote {out}")


@app.command()
def paper(overrides: Overrides = None, config: ConfigFile = None) -> None:
    """Make the paper's ten figures and a table of its values beside ours.

    They go into the folder `out`, by default results/paper.
    """
    from campaign.config.loading import settings_from
    from campaign.paper import comparison, figures, results

    folder, campaigns = results.configs(settings_from(overrides or (), config))
    computed, failed = results.compute(campaigns)
    figures.save_all(computed, folder)
    print(f"{comparison.save_table(computed, folder)}\nThe figures and this table are in {folder}")
    if failed:
        print(f"{failed:,} realizations failed: see `campaign status` on the stores there.")
    raise typer.Exit(int(bool(failed)))


@app.command()
def solve(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A .npz or .mat channel file.")],
    overrides: Annotated[list[str] | None, _words("OVERRIDE", "Such as scheme=cps rho=0.3")] = None,
    out: Annotated[Path | None, typer.Option(help="Save the design as .npz or .mat.")] = None,
) -> None:
    """Design beams for your own channels."""
    from campaign.cli import output
    from campaign.files import channel_files

    values = _keywords(overrides, ("scenario.",))
    if "channels" in values:
        raise InputError("channels: give the file as the first argument")
    if "schemes" in values:
        if len(values["schemes"] or ()) != 1:
            raise InputError("schemes: solve takes one scheme")
        values["scheme"] = values.pop("schemes")[0]
    out = _absolute(Path(values.pop("out")) if values.get("out") else out)
    if out:
        channel_files.check_name(out)
        if out == _absolute(file):
            raise InputError(f"out: {out} is the channel file itself")
    design = campaign.solve(file, **values)
    output.show_realization(design)
    if out:
        channel_files.write(out, {str(name): array.to_numpy() for name, array in design.items()})
        print(f"Wrote {out}")


def _keywords(words: list[str] | None, prefixes: tuple[str, ...]) -> dict[str, Any]:
    from campaign.config.overrides import parse_overrides

    return {
        _keyword(setting.written, prefixes): setting.value
        for setting in parse_overrides(words or ())
    }


def _keyword(key: str, prefixes: tuple[str, ...]) -> str:
    """Only a parameter of the user's may have capitals."""
    from campaign.config.parameters import BUILT_IN_NAMES

    name = key.partition(".")[2] if key.lower().startswith(prefixes) else key
    return name.lower() if name.lower() in (*BUILT_IN_NAMES, "scheme", "schemes", "out") else name
