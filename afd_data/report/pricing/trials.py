"""The report of a trial's plan, and what the report of its result shares with it."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from afd_data.core.errors import InputError
from afd_data.core.wording import counted, label
from afd_data.demand.files import fit_files
from afd_data.files.store.formats import summary_header
from afd_data.pricing import TrialPlan
from afd_data.pricing.price_change import FILE_NAME, PriceChange, save_change
from afd_data.pricing.shop import Shop
from afd_data.pricing.stored import CURRENT_FILE
from afd_data.pricing.trial_dates import end_name, period_label, period_name
from afd_data.pricing.trial_design import PLAN_FILE, TIME, save_design
from afd_data.pricing.trial_plan import ASSUMED_ELASTICITY
from afd_data.report.amounts import Money, decimal, share
from afd_data.report.content import FOLDER, Bullets, Figure, File, NextStep, Report, Section, Table
from afd_data.report.demand import demand_settings
from afd_data.report.pricing import trial_plots


def plan_report(plan: TrialPlan) -> Report:
    """Return the report, with a file for each block and what the reading needs."""
    design, history, shop = plan.design, plan.history, plan.shop
    if shop is None:
        raise InputError("This plan was read from its folder.", "Copy that folder to keep it.")
    summary = {
        **summary_header("trial plan", history.source, plan_settings(plan)),
        "unit": plan.unit,
        "compares": design.compares,
        "is_learning": design.is_learning,
        "n_pairs": plan.n_pairs,
        "periods": plan.periods,
        "start": period_label(history, design.start),
        "end": period_label(history, design.start + plan.periods - 1),
        "objective": design.objective,
        "expected_gain": design.expected_gain,
        "expected_cost": plan.expected_cost,
        "detectable": plan.detectable,
        "std_error": plan.std_errors,
        "notes": [*history.notes, *plan.notes],
        "warnings": list(plan.warnings),
    }
    lists = _lists(plan, shop)
    figure = Figure(
        "calendar",
        partial(trial_plots.calendar, plan, shop.shelf.decimals),
        alt="The best sellers' prices in each block",
        caption="These are the best sellers. Amber is above today's price, and blue is below it.",
    )
    purpose = "When the trial is over and its sales are in trial-sales.csv"
    return Report(
        title=f"How can prices be tried in {label(history.source.name, 60)}?",
        source=history.source,
        headline=_answer(plan),
        details=[*_what_it_detects(plan), _cost(plan), *_cautions(plan)],
        sections=[
            Section("The calendar", [_calendar(plan, list(lists))]),
            Section("", [figure] if design.compares == TIME else [], "page"),
            method(plan),
        ],
        next_steps=[NextStep(purpose, ["trial", "read", FOLDER, "trial-sales.csv"])],
        warnings=summary["warnings"],
        notes=summary["notes"],
        summary=summary,
        files={
            "assignment.csv": plan.assignment,
            **lists,
            PLAN_FILE: partial(save_design, design),
            **fit_files(plan.demand),
            **option_files(plan, plan.options),
        },
    )


def plan_settings(plan: TrialPlan) -> dict[str, Any]:
    """Return the options that give the fit and the draw."""
    design = plan.design
    drawn = {"unit": design.unit, "periods": design.periods, "seed": design.seed}
    return demand_settings(plan.demand) | drawn | {"block": design.block}


def option_files(plan: TrialPlan, options: dict[str, Any]) -> dict[str, File | None]:
    """Return the files by which later commands keep the shop's costs, rules and labels."""
    options = dict(options)
    current = options.pop("current", None)
    series = plan.design.series[["product", "store", "price", "new_price"]]
    files: dict[str, File | None] = {FILE_NAME: partial(save_change, PriceChange(series, options))}
    if isinstance(current, Path):
        files[CURRENT_FILE] = _holding(current.read_bytes())
    elif current is not None:
        files[CURRENT_FILE] = _holding(current.with_prices(np.full(len(series), np.nan), 0))
    return files


def whole_money(plan: TrialPlan, amount: float) -> str:
    """Write an amount for a whole trial."""
    return Money(plan.history.source.currency, 0 if abs(amount) >= 10 else 2)(amount)


def _answer(plan: TrialPlan) -> str:
    """Say what to do."""
    design, period = plan.design, plan.history.period
    series = design.series
    length = counted(plan.periods, period)
    prices = counted(series["product"][design.moves].nunique(), "price")
    if design.is_learning:
        reach = series[["control_price", "new_price"]].div(series["price"], axis=0) - 1
        moves = f"Move {prices} up and down by up to {reach.abs().max(axis=None):.0%}"
        if design.compares == TIME:
            return f"{moves} for {length}, in blocks of {counted(design.block, period)}."
        return f"{moves} for {length}: one way in {plan.n_pairs} stores, and the other in the rest."
    if design.compares == TIME:
        return (
            f"Switch {prices} between today's and the new for {length}, in blocks of "
            f"{counted(design.block, period)}."
        )
    return (
        f"Charge the new prices in {counted(plan.n_pairs, 'store')} for {length}, and keep today's "
        "in the others."
    )


def _what_it_detects(plan: TrialPlan) -> list[str]:
    design = plan.design
    response, gain = plan.detectable["response"], plan.detectable["gain"]
    lines = []
    if response is not None:
        size = f"a response of {decimal(response)} times the predicted one"
        if design.is_probe:
            size = f"an elasticity of {decimal(response)}"
        std_error = decimal(plan.std_errors["response"] or 0)
        lines.append(f"It can detect {size}, with a standard error of about {std_error}.")
    if gain is not None:
        line = f"{design.objective.capitalize()} must move {gain:.1%} to be seen."
        shows_response = response is not None and response <= 1
        if design.expected_gain is not None and abs(design.expected_gain) < gain and shows_response:
            line += (
                f" The list should move it by {share(design.expected_gain)}, so judge the trial by "
                "how units respond."
            )
        lines.append(line)
    return lines


def _cost(plan: TrialPlan) -> str:
    design, cost = plan.design, plan.expected_cost
    usual = design.series["margin"] @ design.series["units"] * plan.periods
    line = (
        f"The trial should {'cost' if cost > 0 else 'earn'} about {whole_money(plan, abs(cost))}, "
        f"or {abs(cost / usual):.1%} of the {design.objective} of those {plan.history.period}s"
    )
    if design.is_probe:
        line += f", if the elasticity is {ASSUMED_ELASTICITY:g}"
    if design.objective == "revenue" and plan.options.get("objective") == "profit":
        line += ". For its cost in profit, pass --costs FILE or --margin 0.3"
    return f"{line}."


def _cautions(plan: TrialPlan) -> list[str]:
    if plan.design.compares != TIME:
        return ["Run the same deals in all stores."]
    return ["A short block shows a short-run response. For a longer one, pass a larger --block."]


def _lists(plan: TrialPlan, shop: Shop) -> dict[str, File]:
    """Return a file to load for each block, and last one with today's prices."""
    design = plan.design
    prices = {str(n): price for n, price in enumerate(design.by_arm("price").T, start=1)}
    lists = {**prices, "after": shop.shelf.price}
    if shop.current is None:
        moves = (np.column_stack(list(prices.values())) != shop.shelf.price[:, None]).any(axis=1)
        return {f"block-{key}.csv": _plain_list(plan, price)[moves] for key, price in lists.items()}
    try:
        uploads = {key: shop.upload(price) for key, price in lists.items()}
    except InputError:
        # The shop's file has no stores, so each arm's stores get one of their own.
        is_drawn = design.series["place"].to_numpy() >= 0
        arms = {"new": design.is_new[:, 0], "control": is_drawn & ~design.is_new[:, 0]}
        lists = {arm: np.where(is_in, prices["1"], np.nan) for arm, is_in in arms.items()}
        uploads = {key: shop.upload(price) for key, price in lists.items()}
        uploads["after"] = shop.upload(shop.shelf.price)
    return {f"upload-{key}.csv": _holding(content or b"") for key, content in uploads.items()}


def _plain_list(plan: TrialPlan, price: np.ndarray) -> pd.DataFrame:
    series, history = plan.design.series, plan.history
    ids = history.attributes.index
    columns = {
        "store": history.stores[series["store"]],
        "product": ids[series["product"]],
        "name": np.array(history.names(ids), dtype=object)[series["product"]],
        "price": price,
    }
    return pd.DataFrame(columns)


def _holding(content: bytes) -> File:
    return lambda path: path.write_bytes(content)


def _calendar(plan: TrialPlan, files: list[str]) -> Table:
    design, history = plan.design, plan.history
    *loaded, after = files
    if len(loaded) > design.n_blocks:
        loaded = [" or ".join(loaded)]
    starts = design.edges
    rows = [
        [
            period_name(history, start),
            end_name(history, start + design.block),
            f"{n:,}",
            file,
        ]
        for start, n, file in zip(starts, plan.calendar["n_changes"], loaded, strict=False)
    ]
    is_off = design.by_arm("price")[:, -1] != design.series["price"]
    n_restored = design.series["product"][is_off].nunique()
    rows.append([period_name(history, starts[-1]), "", f"{n_restored:,}", after])
    remark = "The last file puts today's prices back. assignment.csv has the whole calendar."
    if "current" not in plan.options:
        remark += " With --current, each file is your shop's own export, ready to import."
    headers = ["from", "to", "prices to change", "load"]
    return Table(headers, rows, {2}, remark)


def method(plan: TrialPlan) -> Section:
    """Say how the trial is drawn and read."""
    design = plan.design
    drawn = "Stores or products of a like size are paired, and a coin gives one the new prices."
    if design.compares == TIME:
        drawn = (
            f"In each pair of blocks, a coin decides when a {plan.unit} has its new prices. "
            "Products that a rule ties together share their coin."
        )
    lines = [
        drawn,
        "The response is the change in log units between the arms, divided by the change that was "
        "predicted at the prices that were charged. Its interval comes from how far the coins' "
        "results disagree.",
        "Periods with a deal count for little or nothing, and a missing row is not a lost sale.",
        "The history and the trials both count where they agree. Where they do not, the trials "
        "decide.",
        "A short trial does not show how shoppers' habits change over a year.",
    ]
    if design.is_learning or not design.shows_totals:
        lines.append(
            "A group's average price differs from block to block, or from store to store, which "
            "shows whether its total moves or its products only take sales from each other."
        )
    return Section("Method and limits", [Bullets(lines)], "folded")
