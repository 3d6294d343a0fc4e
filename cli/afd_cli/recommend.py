"""`afd recommend`."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from afd_cli.demand import Within, fit_demand
from afd_cli.flags import Json, Out, point_to_report, results_folder
from afd_cli.history_flags import HistorySource, read_history, with_history_flags
from afd_cli.source_flags import stored_summary
from afd_cli.terminal import note, progress_bar, say, show_section, suggest, warn

if TYPE_CHECKING:
    from afd_data.pricing import Advice

_SLOW_RESULTS = ("gain", "cross_checked", "rules")


def _option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, show_default=False)


def _stored_options(source: str, given: dict[str, Any]) -> dict[str, Any]:
    """Return the options of the advice or trial that SOURCE holds, where none replaces them."""
    from afd_data.pricing.price_change import stored_options
    from afd_data.sources.options import at_home

    stored = stored_options(at_home(source)) if stored_summary(source) else {}
    if "costs" in given or "margin" in given:
        stored.pop("costs", None)
        stored.pop("margin", None)
    if stored:
        note(f"Keeping the costs and rules of the advice in {source}, where no flag replaces them.")
    return stored


def _show(advice: "Advice") -> None:
    from afd_data.report.pricing import advice_text

    say(str(advice.demand.history.source))
    say()
    say(advice_text.answer(advice), "bold")
    for line in advice_text.details(advice):
        say(line)
    show_section(advice_text.changes_table(advice, most=10))
    show_section(advice_text.response_table(advice))
    show_section(advice_text.rules_table(advice))
    say()
    if advice.n_changes:
        say(advice_text.shortfall(advice))


@with_history_flags
def recommend(
    source: HistorySource,
    *,
    costs: Annotated[str | None, _option("FILE", "A file of product ids and unit costs.")] = None,
    margin: Annotated[float | None, _option("SHARE", "Assume this margin, such as 0.3.")] = None,
    objective: Annotated[str | None, _option("profit|revenue", "Default: profit.")] = None,
    max_change: Annotated[
        float | None, _option("SHARE", "The largest change. Default: 0.05.")
    ] = None,
    average_price: Annotated[
        str | None,
        _option("LOW:HIGH|free", "How far each group's average may move. Default: -0.005:0."),
    ] = None,
    endings: Annotated[str | None, _option("49,99", "The last digits of a new price.")] = None,
    by: Annotated[
        list[str] | None, _option("ATTR", "Change only this attribute's prices. Repeats.")
    ] = None,
    response: Annotated[float | None, _option("R", "Scale every elasticity.")] = None,
    rules: Annotated[str | None, _option("FILE", "Your rules, in TOML.")] = None,
    price_step: Annotated[float | None, _option("AMOUNT", "Default: a cent.")] = None,
    within: Within = None,
    out: Out = None,
    as_json: Json = False,
    source_options: dict[str, Any],
) -> None:
    """Choose new regular prices under your rules."""
    folder = results_folder(out, "recommend")
    flags = {
        "costs": costs,
        "margin": margin,
        "objective": objective,
        "max_change": max_change,
        "average_price": average_price,
        "endings": endings,
        "by": by or None,
        "response": response,
        "rules": rules,
        "price_step": price_step,
    }
    given = {name: value for name, value in flags.items() if value is not None}

    from threadpoolctl import threadpool_limits

    from afd_data import pricing
    from afd_data.files.store.formats import to_json
    from afd_data.pricing.rules import read_rules
    from afd_data.report.pricing.advice_folder import write_advice

    read_rules(rules)  # A typing error should not wait for the fit.
    history = read_history(source, source_options)
    demand = fit_demand(source, history, within)
    with threadpool_limits(1), progress_bar("Choosing prices", log=False) as show_progress:
        options: dict[str, Any] = _stored_options(source, given) | given
        advice = pricing.recommend(demand, **options)
        for n_done, result in enumerate(_SLOW_RESULTS):
            show_progress(n_done, len(_SLOW_RESULTS))
            getattr(advice, result)
        summary = write_advice(advice, folder)
    for line in advice.notes:
        note(line)
    for message in advice.warnings:
        warn(message)
    if as_json:
        print(to_json(summary))
    else:
        _show(advice)
    point_to_report(folder, as_json)
    if advice.n_changes or demand.verdict == "no-evidence":
        suggest("To plan a trial", ["trial", "plan", folder], as_json)
