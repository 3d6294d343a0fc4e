"""`afd simulate`."""

from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from afd_cli.flags import flags_of, given, with_flags
from afd_cli.results import WORKER_FLAGS, Json, Out, publish, results_folder, working
from afd_cli.source_flags import load_catalog, with_source_flags
from afd_cli.terminal import note
from afd_data.core.errors import InputError


def _flag(kind: Any, name: str, metavar: str, text: str, panel: str | None = None) -> Any:
    option = typer.Option(name, metavar=metavar, help=text, rich_help_panel=panel)
    return Annotated[kind | None, option]


_CHOICE_FLAGS = {
    "source": _flag(
        str,
        "--from",
        "SOURCE",
        "dunnhumby, hm, synthetic, your own file, a market.npz, or a results folder. That of "
        "afd demand gives a measured market.",
    ),
    "regime": _flag(
        list[str],
        "--regime",
        "NAME|all",
        "Such as S1 steady (default), S2 shocks, S3 drift, S4 other model, S5 one-sided, "
        "S6 a real shop. Repeats.",
    ),
    "policies": _flag(
        list[str], "--policy", "NAME", "A built-in policy, or yours as module:Class. Repeats."
    ),
    "config": _flag(Path, "--config", "FILE", "A TOML experiment. Flags override it."),
}
_assumed = partial(_flag, panel="Assumptions")
_MARKET_FLAGS = {
    "market_seed": _assumed(int, "--market-seed", "S", "Draws the market. Default: 0."),
    "elasticity": _assumed(float, "--elasticity", "E", "The typical price elasticity. Default: 1."),
    "objective": _assumed(
        str, "--objective", "revenue|profit", "What policies seek. Default: revenue."
    ),
    "margin": _assumed(float, "--margin", "M", "For profit: assume this margin, such as 0.3."),
    "costs": _assumed(str, "--costs", "FILE", "For profit: each product's id and unit cost."),
    "assume": _assumed(
        list[str], "--assume", "NAME=VALUE", "Any market setting; NAME=A,B,C sweeps. Repeats."
    ),
}
_RUN_FLAGS = flags_of("learning.simulation.run.simulate", horizon="T", seeds="N", seed="S", tune="")


@with_source_flags
@with_flags(options=_CHOICE_FLAGS | _RUN_FLAGS, assumed=_MARKET_FLAGS, worker_options=WORKER_FLAGS)
def simulate(
    *,
    options: dict[str, Any],
    assumed: dict[str, Any],
    worker_options: dict[str, Any],
    out: Out = None,
    as_json: Json = False,
    source_options: dict[str, Any],
) -> None:
    """Compare pricing policies on a market seeded from your data, or measured by afd demand."""
    from afd_data.core.catalog import Catalog
    from afd_data.learning.experiments.config import read_experiment
    from afd_data.learning.experiments.run import check_experiment, find_basis, run_experiment
    from afd_data.learning.experiments.sweeps import SweepResult

    config = options.pop("config", None)
    costs = assumed.pop("costs", None)
    margin = assumed.get("margin")
    if margin is not None and costs:
        raise InputError("--margin and --costs both give the costs.", "Leave one of them out.")
    market, swept = _assumptions(assumed.pop("assume", []))
    market |= {name.removeprefix("market_"): value for name, value in assumed.items()}
    if costs:
        # A margin in a config or a saved market would hide them.
        market["margin"] = None
    flags = {"from": options.pop("source", None), **options}
    flags |= {"source": source_options, "market": market, "costs": costs, "sweep": swept}
    experiment = read_experiment(config, given(flags), note)
    seeks_profit = experiment.market.get("objective") == "profit" or "objective" in swept
    if (margin is not None or costs) and not seeks_profit:
        note("Costs count only where the objective is profit: see --objective.")
    policy_folders = [config.parent] if config else []
    check_experiment(experiment, policy_folders)
    folder = results_folder(out, "simulate")
    basis = find_basis(experiment, load_catalog, note)

    title = "Tuning and simulating" if experiment.tune else "Simulating"
    with working(folder, experiment.model_dump_json(), worker_options, title) as workers:
        result = run_experiment(experiment, basis, workers, note)

        # The report loads matplotlib, which bad input should not have to wait for.
        from afd_data.report.simulation.report import simulation_report
        from afd_data.report.simulation.sweep import sweep_report

        catalog = basis if isinstance(basis, Catalog) else None
        if isinstance(result, SweepResult):
            report, simulations = sweep_report(result, catalog), list(result.results)
        else:
            report, simulations = simulation_report(result, catalog), [result]
        for simulation in simulations:
            for line in simulation.notes:
                note(line)
        publish(report, folder, as_json)


def _assumptions(texts: list[str]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Split `--assume` flags into the fixed settings and the swept ones."""
    fixed = {}
    swept = {}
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
    if ":" in text:
        return [_value(end) for end in text.split(":")]
    return text
