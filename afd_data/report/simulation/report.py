"""The report of a simulation: who won, how, and on what market."""

from functools import partial

from afd_data.core.catalog import Catalog
from afd_data.core.wording import counted, number, percent
from afd_data.learning.market.regimes import REGIMES
from afd_data.learning.simulation.league import League
from afd_data.learning.simulation.result import (
    SimulationResult,
    leagues_of,
    policies_of,
    worst_certificate,
)
from afd_data.learning.simulation.timeline import FIRST_YEAR
from afd_data.policies.registry import origin
from afd_data.report.content import Bullets, Figure, Report, Section, Table, dropped_lines
from afd_data.report.simulation import market_plots, plots, text
from afd_data.report.simulation.files import dropped_rows, simulation_files, simulation_summary


def simulation_report(result: SimulationResult, catalog: Catalog | None = None) -> Report:
    """Return the report, with what repeats the run. `catalog` adds its unreadable rows."""
    leagues = leagues_of(result)
    summary = simulation_summary(result)
    return Report(
        title="Which learning rule prices this market best?",
        source=result.market.source,
        scope=text.scope(result),
        headline=text.headline(leagues),
        details=[*map(text.finding, leagues), text.caution(result.market)],
        sections=[
            Section("", [Bullets(result.notes)], "page"),
            _first_year(result),
            _basis(result),
            _terms(result),
            _who_won(result),
            _regret(result),
            _revenue(result),
            _prices(result),
            _market(result),
            _optimum(result),
            _assumptions(result),
            _policies(result),
            Section("What was dropped", [dropped_lines(dropped_rows(result.market))], "folded"),
        ],
        warnings=summary["warnings"],
        summary=summary,
        files=simulation_files(result, catalog),
    )


def _first_year(result: SimulationResult) -> Section:
    objective = result.market.settings.objective
    alt = f"Each policy's {objective} against holding prices, on average and in its worst repeat"
    figure = Figure("first_year", partial(plots.first_year, result), alt, _planned_for(result))
    span = "a year" if result.horizon >= FIRST_YEAR else counted(result.horizon, "round")
    return Section(f"What would {span} of each rule have earned?", [figure])


def _planned_for(result: SimulationResult) -> str:
    if result.horizon <= FIRST_YEAR:
        return ""
    return (
        f"These policies planned for {result.horizon:,} rounds; to see them plan for one year, "
        f"run with --horizon {FIRST_YEAR}."
    )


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
    standings = [_standings(league, result.horizon) for league in leagues_of(result)]
    figure = Figure("league", partial(plots.league, result), alt)
    return Section("Who won", [figure, key, *standings])


def _standings(league: League, horizon: int) -> Section:
    rows = []
    more_rows = []
    for row in league.standings:
        regret = text.ratio(row.regret_vs_hold, row.regret_vs_hold_margin)
        gain = text.change(row.gain.final, row.gain.final_margin)
        rows.append([row.policy, text.ORIGINS[row.origin], text.SEES[row.feedback], regret, gain])
        behind = "" if row is league.winner else text.ratio(row.behind_best, row.behind_best_margin)
        first_year = text.change(row.gain.first_year, row.gain.first_year_margin)
        negative = percent(row.negative_demand_share, 1)
        more_rows.append([row.policy, behind, first_year, number(row.dynamic_regret), negative])

    headers = ["policy", "whose", "sees", "regret ÷ holding's", f"{league.objective} vs holding"]
    year = f"over the first {counted(min(horizon, FIRST_YEAR), 'round')}"
    more_headers = ["policy", "behind the winner", year, "regret", "negative demand"]
    remark = (
        "Negative demand is how often a product's simulated mean sales fell below zero, where the "
        "straight-line model stops being believable."
    )
    regime = league.case.regime
    table = Table(headers, rows, {3, 4}, remark=REGIMES[regime].meaning)
    more = Section("More measures", [Table(more_headers, more_rows, range(1, 5), remark)], "folded")
    return Section(text.regime_title(regime), [table, more])


def _regret(result: SimulationResult) -> Section:
    figure = Figure(
        "regret",
        partial(plots.regret, result),
        alt="Cumulative regret by round",
        caption="The flatter a curve, the nearer that policy's prices are to the best ones. One "
        "that rises as steeply as holding's is gaining nothing.",
    )
    objective = result.market.settings.objective
    return Section(f"{objective.capitalize()} missed as time goes on", [figure])


def _revenue(result: SimulationResult) -> Section:
    aim = None
    if result.market.settings.objective == "profit":
        aim = "These policies sought profit, and may give up revenue for it."
    first_year = None
    if result.horizon > FIRST_YEAR:
        first_year = Figure(
            "revenue_first_year",
            partial(plots.revenue, result, FIRST_YEAR),
            alt="Revenue against holding prices in the first year",
            caption=f"The first {FIRST_YEAR} rounds are what a shop would live through, and "
            f"experiments cost before they pay. {_planned_for(result)}",
        )
    alt = "Revenue against holding prices over the whole run"
    whole_run = Figure("revenue", partial(plots.revenue, result), alt)
    return Section("Revenue against holding prices", [aim, first_year, whole_run], "page")


def _prices(result: SimulationResult) -> Section:
    how_to_read = (
        "These are the attribute levels that carry most revenue. Judge a policy by the right-hand "
        "column. Raising one attribute's prices and lowering another's can leave every product's "
        "price unchanged, so on the left it may differ from the optimum and lose nothing."
    )
    regimes: list[Section] = []
    for regime in result.settings["regime"]:
        draw = partial(plots.price_paths, result, regime)
        figure = Figure(f"prices_{regime}", draw, "Prices over time beside the optimum")
        regimes.append(
            Section(text.regime_title(regime), [figure], "folded" if regimes else "page")
        )
    return Section("Prices over time", [how_to_read, *regimes], "page")


def _market(result: SimulationResult) -> Section:
    facts = result.market_report.figures
    size = (
        f"It has {counted(facts['n_products'], 'product')} and "
        f"{counted(facts['n_levels'], 'attribute price')}. While it stays steady, holding the "
        f"starting prices loses {percent(facts['hold_loss'], 2)} of the best "
        f"{result.market.settings.objective}. A market that moves may leave more to win, or less."
    )
    return Section("The market", [size, _beside_the_data(result), _elasticities(result)], "page")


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
        partial(market_plots.draw_calibration, market),
        alt="Simulated against observed price, units and revenue",
        caption="Totals flatter the fit, and total units are matched by construction. Product by "
        f"product, the market explains {explained}. {percent(facts['prices_outside_box'])} of the "
        "real prices lie outside the range that a policy may post.",
    )
    table = Table(["", "simulated", observed, "ratio"], rows, {1, 2, 3})
    return Section("Beside the data", [table, figure])


def _elasticities(result: SimulationResult) -> Section:
    market = result.market_report
    facts = market.figures
    spread = (
        f"The median product's elasticity is {number(facts['median_elasticity'])}, and eight in "
        f"ten lie between {number(facts['elasticity_p10'])} and {number(facts['elasticity_p90'])}."
    )
    if not result.market.fitted:
        spread += " This follows from the assumptions; nothing in the data measured it."
    draw = partial(market_plots.draw_elasticities, market)
    figure = Figure("elasticities", draw, "The spread of elasticities", spread)
    return Section("How demand responds to price", [figure, _beside_the_fit(result)])


def _beside_the_fit(result: SimulationResult) -> Section | None:
    if not result.market.fitted:
        return None
    facts = result.market_report.figures
    rows = [
        ["The demand fit", f"{facts['fit_elasticity']:.2f}"],
        ["One random draw from the fit's uncertainty", f"{facts['drawn_elasticity']:.2f}"],
        ["The market, which is built on that draw", f"{facts['mean_elasticity']:.2f}"],
    ]
    table = Table(["at today's prices, weighted by revenue", "elasticity"], rows, {1})
    figure = Figure(
        "beside_fit",
        partial(market_plots.draw_beside_fit, result.market_report),
        alt="The market's elasticities against the fit's",
        caption="Product by product, the market's elasticity differs from the drawn one by "
        f"{facts['elasticity_miss']:.2f} on average. It is never lower. It is higher where "
        "substitution alone implies more than the drawn elasticity. cells.csv has every product.",
    )
    return Section("", [table, figure])


def _optimum(result: SimulationResult) -> Section:
    proof = (
        f"Under these conditions {result.market.settings.objective} has a single peak, so the best "
        "prices can be proved. Every optimum in this run is proved to be within a share of "
        f"{worst_certificate(result):.1e} of that peak."
    )
    rows = [
        [row.condition, number(row.least), "yes" if row.holds else "no"]
        for row in result.market.conditions.itertuples()
    ]
    table = Table(["condition", "least value, or a lower bound", "holds"], rows, {1})
    return Section("Are the best prices really the best?", [proof, table], "folded")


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
    for policy in policies_of(result):
        parameters = result.settings["parameters"].get(policy.name, {})
        values = ", ".join(f"{name} {value:g}" for name, value in parameters.items())
        rows.append([policy.name, text.ORIGINS[origin(policy)], text.rule(policy), values])
    remark = (
        "“The paper” is Learning to Price, by Sethuraman and Lakshminarayanan. To repeat this run, "
        "pass the config.toml beside this page to afd simulate --config."
    )
    table = Table(["policy", "whose", "rule", "parameters"], rows, remark=remark, stacked=True)
    return Section("The policies", [table], "folded")
