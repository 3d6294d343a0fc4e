"""The report of a planned deal."""

from afd_data.core.wording import counted, label, number, percent
from afd_data.demand.files import fit_files
from afd_data.pricing import DealPlan
from afd_data.report.content import Bullets, Report, Section, Table
from afd_data.report.folder import records
from afd_data.report.pricing.deals import BASKET, Terms, deal_keys, money_section, split_section


def deal_plan_report(plan: DealPlan) -> Report:
    """Return the report, with the deal's figures and its prices."""
    history = plan.demand.history
    terms = Terms.of(plan)
    summary = {
        **deal_keys(plan, "whatif"),
        "units": plan.units,
        "baseline_units": plan.baseline_units,
        "break_even_funding": plan.break_even_funding,
        "best_depth": plan.best_depth,
        "by_depth": records(plan.by_depth),
    }
    return Report(
        title=f"Would this deal pay in {label(history.source.name, 60)}?",
        source=history.source,
        scope=_scope(plan),
        headline=_answer(plan, terms),
        details=_details(plan, terms),
        sections=[
            money_section(plan, terms, "Where the money would go"),
            split_section(plan, "Where the extra sales would come from"),
            _depths(plan, terms),
            _limits(plan),
        ],
        warnings=summary["warnings"],
        notes=summary["notes"],
        summary=summary,
        files={
            "deals.csv": terms.rounded(plan.deals),
            "deal_prices.csv": plan.store_prices,
            **fit_files(plan.demand),
        },
    )


def _scope(plan: DealPlan) -> str:
    names = plan.deals["name"]
    what = label(names.iloc[0], 60) if len(names) == 1 else counted(len(names), "product")
    length = counted(plan.settings["deal"], plan.demand.history.period)
    cut = percent(plan.discount / (plan.discount + plan.sales))
    promotions = "".join(f", with {label(name)}" for name in plan.settings["with"])
    return f"{what} at {cut} off for {length}{promotions}"


def _answer(plan: DealPlan, terms: Terms) -> str:
    gain = plan.profit or plan.revenue
    assert gain is not None
    return (
        f"This deal should give away {terms.total(plan.discount)}, and change {terms.gain} by "
        f"{terms.total(gain.value, signed=True)}: between "
        f"{terms.span(gain.ci_low, gain.ci_high, 'and')}."
    )


def _details(plan: DealPlan, terms: Terms) -> list[str]:
    lines = [
        f"It should sell {number(plan.units)} units in place of {number(plan.baseline_units)}."
    ]
    if plan.break_even_funding is None:
        lines.append("Profit needs costs: pass --cost COL, --costs FILE or --margin 0.3.")
        if plan.break_even_margin is not None:
            margin = percent(plan.break_even_margin)
            lines[0] += f" It pays if your margin at regular prices is above about {margin}."
    elif plan.break_even_funding > 0:
        funding = terms.unit(plan.break_even_funding, precise=plan.break_even_funding < 0.01)
        lines[0] += f" To break even, a supplier must add {funding} for each unit sold."

    if plan.best_depth == 0:
        lines.append("At these costs, no cut in price adds profit.")
    elif plan.best_depth:
        most = terms.total(plan.by_depth["profit"].max(), signed=True)
        lines.append(f"A cut of {percent(plan.best_depth)} would add most profit: {most}.")
        if plan.best_depth == plan.by_depth["depth"].max():
            lines[-1] += " The history has too few deeper ones to tell."
    return lines


def _depths(plan: DealPlan, terms: Terms) -> Section:
    rows = [
        [percent(depth), number(units), terms.total(gain, signed=True)]
        for depth, units, gain in plan.by_depth[["depth", "units", terms.gain]].to_numpy()
    ]
    remark = "Each has the same products, length, promotions and costs."
    table = Table(["depth", "units", terms.gain], rows, {0, 1, 2}, remark)
    return Section("The same deal at other depths", [table if len(rows) > 1 else None])


def _limits(plan: DealPlan) -> Section:
    lines = [
        "These are the figures to expect of such a deal in a usual period, while the shop's other "
        "deals go on as before. One deal's sales can fall well outside the interval.",
        f"{BASKET} Nor is the cost of a display or an advert.",
    ]
    if plan.profit and abs(plan.parts["funding"]) < 1e-9:
        lines.append(
            "No supplier's funding is counted. --new-costs gives the costs during the deal."
        )
    return Section("Limits", [Bullets(lines)])
