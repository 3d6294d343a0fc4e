"""The report of a simulation: who won, how, and on what market."""

import inspect
from functools import partial

from afd_data.core.catalog import Catalog
from afd_data.core.wording import counted, number, percent
from afd_data.learning.market.regimes import REGIMES
from afd_data.learning.simulation.league import League
from afd_data.learning.simulation.result import SimulationResult
from afd_data.learning.simulation.timeline import FIRST_YEAR
from afd_data.policies.registry import origin
from afd_data.report.content import Bullets, Figure, Report, Section, Table, dropped_lines
from afd_data.report.simulation import market_plots, plots, text
from afd_data.report.simulation.files import simulation_files, simulation_summary


def simulation_report(result: SimulationResult, catalog: Catalog | None = None) -> Report:
    """Return the report, with what repeats the run. `catalog` adds its unreadable rows."""
    leagues = result.leagues
    summary = simulation_summary(result)
    moved = [one for one in leagues if result.market.fitted and one.winner["policy"] != "hold"]
    return Report(
        title="Which learning rule prices this market best?",
        source=result.market.source,
        scope=text.scope(result),
        headline=text.headline(leagues),
        details=[
            *map(text.finding, leagues),
            *map(text.price_level, moved),
            text.caution(result.market),
        ],
        sections=[
            Section("", [Bullets(result.notes)], "page"),
            _first_year(result),
            _basis(result),
            _terms(result),
            _who_won(result),
            _over_time(result),
            _market(result),
            _assumptions(result),
            _policies(result),
            Section("What was dropped", [dropped_lines(summary["dropped"])], "folded"),
        ],
        warnings=summary["warnings"],
        summary=summary,
        files=simulation_files(result, catalog),
    )


def _first_year(result: SimulationResult) -> Section:
    objective = result.market.settings.objective
    alt = f"Each policy's {objective} against holding prices, on average and in its worst repeat"
    caption = ""
    if result.horizon > FIRST_YEAR:
        caption = (
            f"These policies planned for {result.horizon:,} rounds; to see them plan for one year, "
            f"run with --horizon {FIRST_YEAR}."
        )
    figure = Figure("first_year", partial(plots.first_year, result), alt, caption)
    return Section(f"What would {text.year_or_run(result)} of each rule have earned?", [figure])


def _basis(result: SimulationResult) -> Section:
    market = result.market_report
    measured = f"Measured: {'; '.join(market.measured) or 'nothing'}."
    return Section("", [measured, f"Assumed: {'; '.join(market.assumed)}."])


def _terms(result: SimulationResult) -> Section:
    market = result.market
    rounds = counted(result.horizon, "round")
    if market.fitted or (market.observed and market.observed.days):
        rounds += " of one day" if result.horizon == 1 else " of one day each"
    policy = (
        "A product's price is the sum of its attributes' prices. A policy is a rule that sets "
        f"those attribute prices, sees what sells, and sets them again. It did that for {rounds}, "
        f"in {counted(len(result.seeds), 'repeat')} with different luck, called seeds. Within a "
        "seed, every policy met the same market."
    )
    regret = (
        f"Regret is the {market.settings.objective} that a policy missed, against someone who "
        "always knew the best prices. It includes the cost of experiments. We divide it by the "
        "regret of holding the starting prices: 0 is perfect, 1 is no better than doing nothing, "
        "and above 1 learning did harm. A policy that sees revenue gets one number a round: the "
        f"total {market.settings.objective}. One that sees demand gets the units sold of each kind "
        "of product, which tells it far more."
    )
    return Section("How to read this", [policy, regret], "page")


def _who_won(result: SimulationResult) -> Section:
    alt = "Each policy's regret over that of holding prices"
    key = (
        f"{text.regret_key(result.market)} ± is a 95% interval over seeds; it does not cover the "
        "assumptions."
    )
    standings = map(_standings, result.leagues)
    figure = Figure("league", partial(plots.league, result), alt)
    return Section("Who won", [figure, key, *standings])


def _standings(league: League) -> Section:
    gain = f"{league.objective}_vs_hold"
    rows = []
    for _, row in league.standings.iterrows():
        regret = text.ratio(row.regret_vs_hold, row.regret_vs_hold_margin)
        change = text.change(row[gain], row[f"{gain}_margin"])
        rows.append([row.policy, text.ORIGINS[row.origin], text.SEES[row.feedback], regret, change])
    headers = ["policy", "whose", "sees", "regret ÷ holding's", f"{league.objective} vs holding"]
    regime = league.case.regime
    return Section(
        text.regime_title(regime), [Table(headers, rows, {3, 4}, REGIMES[regime].meaning)]
    )


def _over_time(result: SimulationResult) -> Section:
    regret = Figure(
        "regret",
        partial(plots.regret, result),
        alt="Cumulative regret by round",
        caption="The flatter a curve, the nearer that policy's prices are to the best ones. One "
        "that rises as steeply as holding's is gaining nothing.",
    )
    aim = "Experiments cost before they pay."
    if result.market.settings.objective == "profit":
        aim = "These policies sought profit, and may give up revenue for it."
    revenue = Figure("revenue", partial(plots.revenue, result), "Revenue against holding", aim)
    how_to_read = (
        "These are the attribute levels that carry most revenue. Judge a policy by the right-hand "
        "column. Raising one attribute's prices and lowering another's can leave every product's "
        "price unchanged, so on the left it may differ from the optimum and lose nothing."
    )
    prices = []
    for regime in result.plan.regimes:
        draw = partial(plots.price_paths, result, regime)
        figure = Figure(f"prices_{regime}", draw, "Prices beside the optimum", how_to_read)
        prices.append(Section(f"Prices in {text.regime_title(regime)}", [figure], "folded"))
    return Section("As time goes on", [regret, revenue, *prices], "page")


def _market(result: SimulationResult) -> Section:
    market = result.market
    facts = result.market_report.figures
    stakes = (
        "While the market stays steady, holding the starting prices loses "
        f"{percent(facts['hold_loss'], 2)} of the best {market.settings.objective}. Every optimum "
        f"is proved to be within a share of {result.benchmarks.certificate.max():.1e} of the best. "
        f"At worst, {percent(result.summary.negative_demand_share.max(), 1)} of a policy's mean "
        "sales fell below zero, where the straight-line model stops being believable."
    )
    spread = (
        f"The median product's elasticity is {number(facts['median_elasticity'])}, and eight in "
        f"ten lie between {number(facts['elasticity_p10'])} and {number(facts['elasticity_p90'])}."
    )
    if market.fitted:
        spread += (
            f" Weighted by revenue, it is {facts['fit_elasticity']:.2f} in the demand fit, "
            f"{facts['drawn_elasticity']:.2f} in one random draw from the fit's uncertainty, and "
            f"{facts['mean_elasticity']:.2f} in the market, which is built on that draw. "
            "cells.csv has every product."
        )
    else:
        spread += " This follows from the assumptions; nothing in the data measured it."
    draw = partial(market_plots.elasticities, market)
    figure = Figure("elasticities", draw, "The spread of elasticities", spread)
    return Section("The market", [stakes, figure, _beside_the_data(result)], "page")


def _beside_the_data(result: SimulationResult) -> Section | None:
    if not result.market.observed:
        return None
    market = result.market_report
    facts = market.figures
    rows = []
    for row in market.totals.itertuples():
        amounts = [number(row.simulated, 4), number(row.observed, 4), f"{row.ratio:.2f}"]
        rows.append([row.quantity, *amounts])
    observed = "observed" if facts["units_measured"] else "observed prices, assumed units"
    explained = f"{percent(facts['price_r2'])} of the variation in prices"
    if facts["units_r2"] is not None:
        explained += f" and {percent(facts['units_r2'])} of that in units"
    figure = Figure(
        "calibration",
        partial(market_plots.calibration, result.market),
        alt="Simulated against observed price, units and revenue",
        caption="Totals flatter the fit, and total units are matched by construction. Product by "
        f"product, the market explains {explained}. {percent(facts['prices_outside_box'])} of the "
        "real prices lie outside the range that a policy may post.",
    )
    table = Table(["", "simulated", observed, "ratio"], rows, {1, 2, 3})
    return Section("Beside the data", [table, figure])


def _assumptions(result: SimulationResult) -> Section:
    rows = [
        [row.setting, "default" if row.value is None else str(row.value), row.meaning]
        for row in result.market_report.assumptions.itertuples()
    ]
    remark = "Change one with --assume NAME=VALUE, or try several with --assume NAME=1,2,3."
    table = Table(["setting", "value", "meaning"], rows, remark=remark, stacked=True)
    return Section("Every assumption", [table], "folded")


def _policies(result: SimulationResult) -> Section:
    rows = []
    for policy in result.plan.policies:
        parameters = result.settings["parameters"].get(policy.name, {})
        values = ", ".join(f"{name} {value:g}" for name, value in parameters.items())
        rule, _, _ = inspect.cleandoc(policy.__doc__ or "").partition("\n")
        rows.append([policy.name, text.ORIGINS[origin(policy)], rule, values])
    remark = (
        "“The paper” is Learning to Price, by Sethuraman and Lakshminarayanan. To repeat this run, "
        "pass the config.toml beside this page to afd simulate --config."
    )
    table = Table(["policy", "whose", "rule", "parameters"], rows, remark=remark, stacked=True)
    return Section("The policies", [table], "folded")
