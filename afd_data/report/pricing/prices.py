"""The report and the folder of a price list, whether `whatif` scored it or `recommend` found it."""

import math
import re
from dataclasses import asdict
from functools import partial
from typing import Any

import pandas as pd

from afd_data.core.wording import counted, label
from afd_data.demand.files import fit_files
from afd_data.files.store.formats import summary_header
from afd_data.pricing import Advice, PriceList
from afd_data.pricing.constraints import AVERAGE_PRICE
from afd_data.pricing.price_change import FILE_NAME, UNPROVEN_FILE, change_of, save_change
from afd_data.pricing.price_list import Total
from afd_data.pricing.stored import CURRENT_FILE
from afd_data.report.amounts import Money, share, share_span
from afd_data.report.content import FOLDER, Bullets, File, NextStep, Report, Section, Table
from afd_data.report.demand import demand_settings
from afd_data.report.folder import estimate_keys, free_names, records
from afd_data.report.pricing.answers import answer, total_money
from afd_data.report.pricing.price_page import price_page
from afd_data.report.workbook import write_workbook

_CHANGES_SHOWN = 25
_CHANGES_PRINTED = 10
_MEAN_DECIMALS = 6
_EXCELS_ROWS = 2**20
_PLAIN_ANSWERS = {
    "none": "Absorb the costs",
    "amount": "Add the same money",
    "margin": "Keep margins",
}
_SUPPLIER = re.compile("brand|supplier|vendor|manufacturer|maker", re.IGNORECASE)


def prices_report(prices: PriceList) -> Report:
    """Return the report, with the lists to load or edit, and what later commands need."""
    history = prices.demand.history
    summary = _summary(prices)
    headline, *details = answer(prices)
    page = price_page(prices)
    is_advice = isinstance(prices, Advice)
    return Report(
        title="Which prices should change?" if is_advice else "What would these prices do?",
        source=history.source,
        scope=counted(len(prices.prices), "product"),
        headline=headline,
        details=details,
        sections=[
            Section("", [page], "page"),
            Section(
                "The largest changes", [_changes(prices)], "terminal" if page else "everywhere"
            ),
            Section("Answers to the new costs", [_plain_answers(prices)]),
            Section("How sure the model's figures are", [_totals(prices)]),
            Section("Rules", [_rules(prices)]),
            Section("Method and limits", [_limits(prices), _response(prices)], "folded"),
        ],
        next_steps=_next_steps(prices),
        warnings=summary["warnings"],
        notes=summary["notes"],
        summary=summary,
        files=_files(prices, headline),
    )


def _changes(prices: PriceList) -> Table:
    """List the changes that move most money."""
    money = Money(prices.demand.history.source.currency, prices.shop.shelf.decimals)
    gain = partial(total_money(prices), signed=True)
    rows = [
        [
            label(row.Index),
            label(row.name, 60),
            money(row.price),
            money(row.new_price),
            share(row.change),
            gain(row.gain),
        ]
        for row in _changed(prices).head(_CHANGES_SHOWN).itertuples()
    ]
    remark = "prices.xlsx has every change."
    shelf = prices.shop.shelf
    if len(shelf.first_of_label) > len(prices.prices):
        remark += " These prices are means over the stores. store_prices.csv has each store's."
    if len(shelf.price) >= _EXCELS_ROWS:
        remark += " store_prices.csv is too long for Excel, so edit the workbook."
    headers = ["product", "name", "price", "new", "change", prices.objective]
    return Table(headers, rows, {2, 3, 4, 5}, remark, most_printed=_CHANGES_PRINTED)


def _changed(prices: PriceList) -> pd.DataFrame:
    """Return the products whose price changes, by the money that this moves."""
    shelf = prices.shop.shelf
    moved = pd.Series(abs(prices.new_price - shelf.price) * shelf.units, shelf.product)
    size = moved[prices.moves].groupby(level=0).sum()
    size.index = shelf.model.attributes.index[size.index]
    return prices.prices.loc[size.sort_values(ascending=False, kind="stable").index]


def _totals(prices: PriceList) -> Table:
    money = total_money(prices)
    totals = {"Units": prices.units, "Revenue": prices.revenue, "Profit": prices.profit}
    rows = []
    for name, total in totals.items():
        if total.today is not None and (prices.n_changes or prices.pass_on):
            write = Money("", money.decimals) if name == "Units" else money
            new = math.nan if total.new is None else total.new
            rows.append([name, write(total.today), write(new), *_change_cells(total)])
    headers = [f"a {prices.demand.history.period}", "today", "new", "change", "95% interval"]
    remark = "These are at regular prices, without deals or promotions."
    return Table(headers, rows, {1, 2, 3, 4}, remark)


def _change_cells(total: Total) -> list[str]:
    change = total.change
    if change is None:
        return ["not known", ""]
    if change.ci_high - change.ci_low < 1e-12:
        return [share(change.value), "certain"]
    return [share(change.value), share_span(change, "{} to {}")]


def _plain_answers(prices: PriceList) -> Table | None:
    """Set the list beside the three plain answers to new costs."""
    if not prices.pass_on:
        return None
    answers = {_PLAIN_ANSWERS[how]: plain for how, plain in prices.pass_on.items()}
    if not any((plain.new_price == prices.new_price).all() for plain in answers.values()):
        answers["This list"] = prices
    if not prices.shop.has_evidence:
        rows = [
            [name, f"{one.n_changes:,}", _break_even(one.break_even_units)]
            for name, one in answers.items()
        ]
        remark = "This is the change in the affected products' units that keeps today's profit."
        return Table(["answer", "changes", "breaks even at"], rows, {1, 2}, remark)
    rows = [
        [name, f"{one.n_changes:,}", _change_cells(one.units)[0], *_change_cells(one.profit)]
        for name, one in answers.items()
    ]
    remark = "These are the model's own figures, against today's prices and costs."
    return Table(
        ["answer", "changes", "units", "profit", "95% interval"], rows, {1, 2, 3, 4}, remark
    )


def _break_even(loss: float | None) -> str:
    return "never" if loss is None else share(-loss)


def _rules(prices: PriceList) -> Table:
    """Say which rules are broken, and for advice what each costs."""
    headers = ["rule", "broken today", "broken after"]
    remark = "Breaches are counted in prices, pairs of prices or groups."
    rules = prices.rules
    if not isinstance(prices, Advice):
        rules = rules[rules["broken_today"] + rules["broken_after"] > 0]
        remark += " The average price, endings and max change are the limits that advice keeps to."
    rows = [
        [row.rule, f"{row.broken_today:,}", f"{row.broken_after:,}"] for row in rules.itertuples()
    ]
    if isinstance(prices, Advice):
        headers.append("cost")
        remark += f" A rule's cost is the further {prices.objective} to expect without it."
        for row, cost in zip(rows, rules["cost"], strict=True):
            row.append(f"{cost:.2%}" if math.isfinite(cost) else "not known")
        if rules.loc[rules["rule"] == AVERAGE_PRICE, "cost"].notna().any():
            remark += " That of the average price is the least certain."
    return Table(headers, rows, {1, 2, 3}, remark)


def _limits(prices: PriceList) -> Bullets:
    lines = [
        "History is not an experiment. Test these prices in a trial first.",
        "Rival shops, stock and the rest of a shopper's basket are not in the model.",
        f"A product's {prices.objective} includes what its rivals' changes do to it.",
    ]
    if isinstance(prices, Advice):
        lines.append("Advice makes the fewest changes that keep nine tenths of the best gain.")
    return Bullets(lines)


def _response(prices: PriceList) -> Table | None:
    if not (isinstance(prices, Advice) and prices.n_changes and prices.gain):
        return None
    rows = [[f"{times:g} ×", share(gain, 2)] for times, gain in prices.gain_by_response.items()]
    remark = "Randomised prices often show less response than history does."
    return Table(["shoppers' response, against history's", "gain"], rows, {0, 1}, remark)


def _next_steps(prices: PriceList) -> list[NextStep]:
    is_advice = isinstance(prices, Advice)
    is_unclear = isinstance(prices, Advice) and not prices.is_clear
    steps = []
    if prices.pass_on and not is_advice and prices.shop.has_evidence:
        steps.append(NextStep("To find the best answer to the new costs", ["recommend", FOLDER]))
    if prices.pass_on and is_unclear:
        steps.append(NextStep("To keep your margins", ["whatif", FOLDER, "--pass-on", "margin"]))
    if is_advice and not prices.pass_on and prices.profit.today is not None:
        words = ["recommend", FOLDER, "--new-costs", _example_of_new_costs(prices)]
        steps.append(NextStep("If a supplier's prices have changed, say by 8%", words))
    if not prices.shop.current and (prices.n_changes or not prices.shop.shelf.is_sure.all()):
        words = ["recommend" if is_advice else "whatif", FOLDER, "--current", "products.csv"]
        steps.append(
            NextStep("For a file to import, with your shop's own export as products.csv", words)
        )
    if prices.n_changes or is_unclear:
        steps.append(NextStep("To plan a trial", ["trial", "plan", FOLDER]))
    return steps


def _example_of_new_costs(prices: PriceList) -> str:
    levels = prices.demand.history.attributes.loc[prices.prices.index].select_dtypes("category")
    for name in sorted(levels, key=lambda name: not _SUPPLIER.search(name)):
        return f"{name}={levels[name].mode()[0]}:+8%"
    return "+8%"


def _files(prices: PriceList, headline: str) -> dict[str, File | None]:
    history = prices.demand.history
    has_stores = len(prices.shop.shelf.model.stores) > 1
    unproven = prices.unproven if isinstance(prices, Advice) else None
    names = free_names(list(history.attributes), {"product", "store", *prices.prices.columns})
    attributes = history.attributes.loc[prices.prices.index].rename(columns=names)
    table = _rounded(prices.prices, prices.shop.shelf.decimals)
    table = pd.concat([table[["name"]], attributes, table.drop(columns="name")], axis=1)

    columns = ["name", "price", "new_price", "change", "units", "new_units", "gain", "reason"]
    changes = table.loc[_changed(prices).index, columns].reset_index(names="product")
    changes = changes.rename(columns={"gain": f"{prices.objective}_gain"})
    money = f"#,##0.{'0' * prices.shop.shelf.decimals}".rstrip(".")
    formats = [
        None,
        None,
        money,
        money,
        "+0.0%;-0.0%",
        "#,##0.0",
        "#,##0.0",
        f"+{money};-{money};0",
    ]
    about = [
        headline,
        f"The data is {history.source}.",
        f"Units and gains are the model's own figures, for a {history.period}.",
        "Retype new_price or delete a row. `afd whatif` with --prices then scores this file.",
    ]
    return {
        "prices.csv": table.reset_index(names="product"),
        "store_prices.csv": prices.store_prices if has_stores else None,
        "prices.xlsx": partial(write_workbook, changes, formats, "new_price", about),
        UNPROVEN_FILE: unproven.store_prices[unproven.moves] if unproven else None,
        "upload.csv": _holding(prices.shop.upload(prices.new_price)),
        CURRENT_FILE: _holding(prices.shop.upload(prices.shop.shelf.price)),
        **fit_files(prices.demand),
        FILE_NAME: partial(save_change, change_of(prices)),
    }


def _holding(content: bytes | None) -> File | None:
    return None if content is None else lambda path: path.write_bytes(content)


def _rounded(table: pd.DataFrame, decimals: int) -> pd.DataFrame:
    """Round money to the currency's step, and the rest to six digits. A mean price keeps more."""
    figures = table[["change", "cost", "units", "new_units", "elasticity"]]
    table = table.assign(**figures.map("{:.6g}".format).astype(float))
    means = dict.fromkeys(["price", "new_price"], max(decimals, _MEAN_DECIMALS))
    return table.round(means).assign(gain=table["gain"].round(decimals) + 0.0)


def _summary(prices: PriceList) -> dict[str, Any]:
    """Scripts depend on these keys, so each is spelt out here."""
    demand = prices.demand
    history = demand.history
    command = "recommend" if isinstance(prices, Advice) else "whatif"
    return {
        **summary_header(command, history.source, {**demand_settings(demand), **prices.settings}),
        "objective": prices.objective,
        "today": prices.today,
        "period": history.period,
        "verdict": {"label": demand.verdict},
        "n_products": len(prices.prices),
        "n_without_cost": int(prices.prices["cost"].isna().sum()),
        **_outcome_keys(prices),
        "n_unseen": prices.n_unseen,
        "average_price_change": prices.average_price_change,
        "pass_on": {how: _outcome_keys(plain) for how, plain in prices.pass_on.items()} or None,
        **(_advice_keys(prices) if isinstance(prices, Advice) else {}),
        "rules": records(prices.rules),
        "notes": [*history.notes, *prices.notes],
        "warnings": [*history.warnings, *demand.warnings, *prices.warnings],
    }


def _outcome_keys(prices: PriceList) -> dict[str, Any]:
    return {
        "n_changes": prices.n_changes,
        "units": asdict(prices.units),
        "revenue": asdict(prices.revenue),
        "profit": asdict(prices.profit),
        "break_even_units": prices.break_even_units,
    }


def _advice_keys(advice: Advice) -> dict[str, Any]:
    best = advice.unproven
    return {
        "gain": _gain_keys(advice),
        "is_clear": advice.is_clear,
        "unproven": best and {"n_changes": best.n_changes, "gain": _gain_keys(best)},
        "gain_by_response": {f"{times:g}": gain for times, gain in advice.gain_by_response.items()},
        "shortfall": advice.shortfall,
    }


def _gain_keys(advice: Advice) -> dict[str, Any]:
    checked = advice.cross_checked
    return {
        **(estimate_keys(advice.gain) or dict.fromkeys(["value", "ci_low", "ci_high"])),
        "cross_checked": checked and checked.value,
        "cross_checked_low": checked and checked.ci_low,
        "cross_checked_high": checked and checked.ci_high,
    }
