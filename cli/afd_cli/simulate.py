"""`afd simulate`."""

import hashlib
import shutil
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

import typer

from afd_cli.flags import Json, Out, point_to_report, results_folder
from afd_cli.simulate_view import show_simulation, show_sweep
from afd_cli.source_flags import load_catalog, with_source_flags
from afd_cli.terminal import note, progress_bar, warn
from afd_data.errors import InputError


def _option(name: str, metavar: str, text: str, panel: str | None = None) -> Any:
    return typer.Option(name, metavar=metavar, help=text, rich_help_panel=panel)


_MARKET, _RUNNING = "Assumptions", "Where it runs"


@with_source_flags
def simulate(
    *,
    source: Annotated[
        str | None,
        _option(
            "--from",
            "SOURCE",
            "dunnhumby, hm, synthetic, your own file, a results folder or a market.npz.",
        ),
    ] = None,
    regime: Annotated[
        list[str] | None,
        _option(
            "--regime",
            "S1…S5|all",
            "S1 steady (default), S2 shocks, S3 drift, S4 other model, S5 one-sided. Repeats.",
        ),
    ] = None,
    policies: Annotated[
        list[str] | None,
        _option("--policy", "NAME", "A built-in policy, or yours as module:Class. Repeats."),
    ] = None,
    horizon: Annotated[int | None, _option("--horizon", "T", "Rounds. Default: 50000.")] = None,
    seeds: Annotated[int | None, _option("--seeds", "N", "Repeats. Default: 8.")] = None,
    seed: Annotated[int | None, _option("--seed", "S", "The first seed. Default: 0.")] = None,
    tune: Annotated[
        bool | None,
        typer.Option(
            "--tune/--no-tune",
            show_default=False,
            help="First tune each policy on this market, on separate seeds.",
        ),
    ] = None,
    config: Annotated[
        Path | None, _option("--config", "FILE", "A TOML experiment. Flags override it.")
    ] = None,
    market_seed: Annotated[
        int | None, _option("--market-seed", "S", "Draws the market. Default: 0.", _MARKET)
    ] = None,
    elasticity: Annotated[
        float | None,
        _option("--elasticity", "E", "The typical price elasticity. Default: 1.", _MARKET),
    ] = None,
    assume: Annotated[
        list[str] | None,
        _option(
            "--assume",
            "NAME=VALUE",
            "Any market setting; NAME=A,B,C sweeps over it. Repeats.",
            _MARKET,
        ),
    ] = None,
    jobs: Annotated[
        int | None, _option("--jobs", "N", "Processes. Default: all cores.", _RUNNING)
    ] = None,
    scheduler: Annotated[
        str | None, _option("--scheduler", "ADDRESS", "Run on this Dask cluster.", _RUNNING)
    ] = None,
    out: Out = None,
    as_json: Json = False,
    source_options: dict[str, Any],
) -> None:
    """Compare pricing policies on a market seeded from your data."""
    from afd_data.catalog import Catalog
    from afd_data.experiments.config import read_experiment
    from afd_data.experiments.run import check_experiment, find_basis, run_experiment
    from afd_data.experiments.sweeps import SweepResult
    from afd_data.simulation.workers import Workers
    from afd_data.store.formats import to_json

    fixed, swept = _assumptions(assume or [])
    fixed |= _given(seed=market_seed, elasticity=elasticity)
    flags = _given(
        regime=regime, policies=policies, horizon=horizon, seeds=seeds, seed=seed, tune=tune
    )
    flags |= _given(**{"from": source}) | {
        "source": source_options,
        "market": fixed,
        "sweep": swept,
    }
    experiment = read_experiment(config, flags)
    check_experiment(experiment, [config.parent] if config else [])
    folder = results_folder(out, "simulate")
    basis = find_basis(experiment, load_catalog)

    digest = hashlib.sha256(experiment.model_dump_json().encode()).hexdigest()[:12]
    unfinished = folder.resolve().parent / f".unfinished-{digest}"
    if unfinished.exists():
        note(f"Resuming from the finished parts in {unfinished}.")
    try:
        with progress_bar("Tuning and simulating" if experiment.tune else "Simulating") as progress:
            result = run_experiment(
                experiment, basis, Workers(jobs, scheduler, unfinished, progress)
            )
    except KeyboardInterrupt:
        note("Interrupted. The finished parts are kept, and the same command resumes from them.")
        raise

    from afd_data.report.simulation.folder import write_simulation

    summary = write_simulation(result, folder, basis if isinstance(basis, Catalog) else None)
    shutil.rmtree(unfinished, ignore_errors=True)
    for one in result.results if isinstance(result, SweepResult) else [result]:
        for text in one.notes:
            note(text)
        for text in one.market_report.warnings:
            warn(text)
    if as_json:
        print(to_json(summary))
    elif isinstance(result, SweepResult):
        show_sweep(result)
    else:
        show_simulation(result)
    point_to_report(folder, as_json)


def _given(**values: Any) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value is not None}


def _assumptions(texts: list[str]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Split `--assume` flags into the fixed settings and the swept ones."""
    fixed, swept = {}, {}
    for text in texts:
        name, _, listed = text.partition("=")
        name = name.strip().replace("-", "_")
        if not name or not listed:
            raise InputError(f"--assume cannot be {text!r}.", "Write NAME=VALUE, as in box=0.2.")
        values = [_value(item.strip()) for item in listed.split(",")]
        if len(values) > 1:
            swept[name] = values
        else:
            fixed[name] = values[0]
    return fixed, swept


def _value(text: str) -> Any:
    """Read a number, a range written LOW:HIGH, or a word."""
    for kind in (int, float):
        with suppress(ValueError):
            return kind(text)
    return [_value(end) for end in text.split(":")] if ":" in text else text
