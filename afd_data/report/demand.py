"""The report of a demand fit."""

import math
from functools import partial
from typing import Any

import pandas as pd

from afd_data.core.statistics import Estimate
from afd_data.core.wording import DASH, counted, label, percent
from afd_data.demand import DemandFit
from afd_data.demand.backtest import Backtest
from afd_data.demand.competition import WHOLE_GROUP
from afd_data.demand.files import MODEL_FILE, fit_files, save_demand_model
from afd_data.demand.verdict import CHECK_NAMES
from afd_data.files.store.formats import summary_header
from afd_data.report import demand_plots as plots
from afd_data.report.amounts import decimal, span
from afd_data.report.content import (
    FOLDER,
    Bullets,
    Figure,
    NextStep,
    Report,
    Section,
    Table,
    dropped_lines,
)
from afd_data.report.folder import estimate_keys, free_names, records

_KINDS = {
    "regular": ("Regular price", "One product's price changes for good"),
    "deal": ("Deal", "One product's price is cut for a short while"),
    "between_stores": ("Between stores", "Stores charge different prices at the same time"),
    "range": ("Whole range", "All the regular prices of a group move together"),
}


def demand_report(fit: DemandFit) -> Report:
    """Return the report, with the tables and what later commands read."""
    history = fit.history
    summary = _summary(fit)
    return Report(
        title=f"How do shoppers respond to price in {label(history.source.name, 60)}?",
        source=history.source,
        headline=_answer(fit),
        details=[_verdict(fit), _evidence(fit)],
        sections=[
            _elasticities(fit),
            _baselines(fit),
            _levels(fit),
            _substitution(fit),
            _promotions(fit),
            _curves(fit),
            _checks(fit),
            _backtest(fit),
            _limits(fit),
            _method(fit),
            Section("What was dropped", [dropped_lines(history.dropped)], "folded"),
        ],
        next_steps=[_next_step(fit)],
        warnings=summary["warnings"],
        notes=summary["notes"],
        summary=summary,
        files={
            "elasticities.csv": elasticity_list(fit),
            "levels.csv": fit.levels,
            **fit_files(fit),
            MODEL_FILE: partial(save_demand_model, fit.model),
        },
    )


def elasticity_list(fit: DemandFit) -> pd.DataFrame:
    """Return what `elasticities.csv` holds."""
    attributes = fit.history.attributes
    names = free_names(list(attributes), {"product", *fit.elasticities.columns})
    products = pd.concat([attributes.rename(columns=names), fit.elasticities], axis=1)
    return products.reset_index(names="product")


def _evidence(fit: DemandFit) -> str:
    if fit.trials:
        return f"These figures rest on the history and {counted(len(fit.trials), 'trial')}."
    return "History is not an experiment, and a backtest is no proof of cause."


def _answer(fit: DemandFit) -> str:
    """Return the answer in a shopkeeper's words."""
    regular = fit.elasticity.regular
    if regular is None:
        return "This history cannot tell how shoppers respond to a regular price."
    if fit.verdict == "no-evidence":
        return "This history shows no clear response to regular prices."
    return (
        f"Raise a regular price 1% and lose {regular.value:.1f}% of its units, between "
        f"{regular.ci_low:.1f} and {regular.ci_high:.1f}."
    )


def _verdict(fit: DemandFit) -> str:
    """Give the verdict, and the reason for it."""
    regular = fit.elasticity.regular
    if regular is None:
        return (
            "Verdict: no evidence. Regular prices never moved, or only all at once, which cannot "
            "be told from the season."
        )
    if fit.verdict == "no-evidence":
        interval = span(regular.ci_low, regular.ci_high)
        return f"Verdict: no evidence. The elasticity's interval, {interval}, reaches zero."
    if fit.doubts:
        return " ".join(["Verdict: weak.", *fit.doubts])
    if fit.figures.rest_on_trials:
        return "Verdict: measured. Prices that were drawn at random show the response."
    verdict = "Verdict: measured. Other readings of these sales agree."
    if fit.backtest is None or fit.backtest.calibration is None:
        return f"{verdict} No price moved in the last periods, so the backtest decides nothing."
    explained = fit.backtest.explained
    return (
        f"{verdict} In the last {counted(fit.backtest.n_periods, fit.history.period)}, which the "
        f"backtest's fit did not see, it explains {percent(explained['afd'], 1)} of the swings in "
        f"sales. Without prices, {percent(explained['promotions'], 1)} is explained."
    )


def _elasticities(fit: DemandFit) -> Section:
    """Set the four elasticities side by side."""
    rows = []
    for key, (name, meaning) in _KINDS.items():
        estimate: Estimate | None = getattr(fit.elasticity, key)
        if estimate is None:
            rows.append([name, meaning, DASH, "cannot tell"])
        else:
            rows.append(
                [name, meaning, decimal(estimate.value), span(estimate.ci_low, estimate.ci_high)]
            )
    remark = (
        "An elasticity is the units lost, in %, when a price rises 1%. These are means over the "
        "products, weighted by sales."
    )
    headers = ["elasticity", "when", "value", "95% interval"]
    return Section("How shoppers respond", [Table(headers, rows, {2, 3}, remark)])


def _levels(fit: DemandFit) -> Section:
    figure = Figure(
        "levels",
        partial(plots.demand_levels, fit),
        alt="The regular elasticity of each attribute's best-selling levels",
        caption="Each dot is the mean over a level's products, weighted by sales, with its 95% "
        "interval. These are the levels that sell most. levels.csv has them all, and "
        "elasticities.csv has every product.",
    )
    return Section("Elasticities by attribute", [figure] if len(fit.levels) else [])


def _substitution(fit: DemandFit) -> Section:
    """Say which products take sales from which."""
    rows = []
    for row in fit.substitution.itertuples():
        rivals = f"The same {row.attribute}"
        if row.attribute == WHOLE_GROUP:
            rivals = f"The same {fit.within}" if fit.within else "All products"
        interval = span(row.ci_low, row.ci_high)
        rows.append([rivals, decimal(row.value), interval, percent(row.diversion), _reading(row)])
    remark = (
        "Substitution is the units won, in %, when these rivals become 1% dearer, on top of the "
        "other rows. The share is how much of what a cheaper product wins comes from them. afd's "
        "model allows no negative figure, so advice treats one as zero."
    )
    headers = ["rivals", "substitution", "95% interval", "share", "reading"]
    return Section("Who takes sales from whom", [Table(headers, rows, {1, 2, 3}, remark)])


def _promotions(fit: DemandFit) -> Section:
    """Say what each promotion adds."""
    rows = []
    for row in fit.promotions.itertuples():
        interval = DASH
        if math.isfinite(row.value):
            interval = f"{_lift(row.ci_low)} to {_lift(row.ci_high)}"
        rows.append([row.promotion, _lift(row.value), interval])
    remark = (
        "This is the change in units when the column goes from 0 to 1, at an equal price. For a "
        "share of stores, that is from none of them to all."
    )
    headers = ["promotion", "lift", "95% interval"]
    return Section("What promotions add", [Table(headers, rows, {1, 2}, remark), _dip(fit)])


def _dip(fit: DemandFit) -> str:
    clear = fit.dips[(fit.dips["lag"] == 1) & (fit.dips["ci_low"] > 0)]
    if clear.empty:
        return ""
    return f"Just after a deal, sales dip by {percent(clear['value'].iloc[0])} of its own effect."


def _baselines(fit: DemandFit) -> Section:
    figure = Figure(
        "baselines",
        partial(plots.baselines, fit),
        alt="The best sellers' units over time, against their baselines",
        caption="The baseline is what a product would have sold at its usual price, with no deal "
        "in the shop, so rivals' deals can keep sales below it. It follows the season and the "
        "product's own trend. The elasticity comes from how far sales leave it when the regular "
        "price changes, at the dotted lines.",
    )
    return Section("Where the figure comes from", [figure])


def _checks(fit: DemandFit) -> Section:
    rows = [
        [CHECK_NAMES[row.check], decimal(row.value), "Agrees" if row.agrees else "Disagrees"]
        for row in fit.checks.itertuples()
    ]
    remark = "Where a check lies further off than chance explains, the interval is widened."
    table = Table(["check", "elasticity", "reading"], rows, {1}, remark)
    return Section("The same sales, read in other ways", [table], "page")


def _curves(fit: DemandFit) -> Section:
    figure = Figure(
        "curves",
        partial(plots.demand_curves, fit),
        alt="Units against price for the best sellers",
        caption=f"Each dot is one {fit.history.period}, with the baseline, promotions "
        "and rivals' prices taken out. A line is the fitted response, where the data shows one.",
    )
    return Section("Demand curves of the best sellers", [figure])


def _backtest(fit: DemandFit) -> Section:
    """Score each model on the held-out periods."""
    backtest = fit.backtest
    if backtest is None:
        return Section("The backtest", [])
    rows = [[name, decimal(backtest.explained[key], 3)] for key, name in plots.MODEL_NAMES.items()]
    remark = (
        "The score is the share of deviance explained in the last "
        f"{counted(backtest.n_periods, fit.history.period)}, against no price and no promotions. "
        f"With a separate fit for each product, {percent(backtest.wrong_sign_share)} of products "
        "would seem to sell more when dearer."
    )
    if backtest.calibration is not None:
        calibration = backtest.calibration
        remark += (
            f" Shoppers responded {decimal(calibration.value)} times as much as afd predicted "
            f"({span(calibration.ci_low, calibration.ci_high)})."
        )
    alt = "The held-out score of afd and three simple models"
    figure = Figure("backtest", partial(plots.backtest, fit), alt)
    return Section("The backtest", [figure, Table(["model", "explained"], rows, {1}, remark)])


def _limits(fit: DemandFit) -> Section:
    n_own = int((fit.elasticities["basis"] == "own").sum())
    lines = [
        "History is not an experiment. Prices often change for reasons that also move sales, and "
        "a backtest is no proof of cause. Bray, Sanders and Stamatopoulos found an elasticity of "
        "0.34 from randomised grocery prices, where history gave about 2. A trial settles it.",
        f"Of {counted(len(fit.elasticities), 'product')}, {n_own:,} sold steadily enough to inform "
        f"the fit. They make {percent(fit.revenue_share_used)} of sales. Any others take "
        "the elasticity of their attributes.",
        "An elasticity holds near the prices that were charged, so do not carry it far beyond "
        "them. Shoppers who slowly leave the shop after a rise look like a moving baseline, and "
        "are not seen.",
    ]
    if fit.elasticity.range is None:
        lines.append(
            "What happens when all the prices of a group rise together cannot be told from the "
            "season here."
        )
    return Section("What history cannot tell", [Bullets(lines)], "page")


def _method(fit: DemandFit) -> Section:
    rivals = f"within each {fit.within}" if fit.within else "with all the others"
    method = (
        "Log units are a moving baseline for each product, an effect for each "
        f"{fit.history.period}, the promotions, the response to the regular price and to deals, "
        "and the dip after a deal. Each of a product's two slopes is a mean, one effect for each "
        "attribute and its own effect, shrunk by variances that are estimated. Products compete "
        f"{rivals}: a share of what one wins is taken from the others. Errors allow for "
        "baselines that wander, and are clustered by runs of periods."
    )
    return Section("Method", [method], "folded")


def _next_step(fit: DemandFit) -> NextStep:
    if fit.verdict == "no-evidence":
        words = ["trial", "plan", FOLDER, "--max-change", 0.1]
        return NextStep("To plan a trial that measures the response", words)
    if "cost" in fit.history.rows:
        return NextStep("To see what to change", ["recommend", FOLDER])
    purpose = "To see what to change, with a margin of your own in place of 30%"
    return NextStep(purpose, ["recommend", FOLDER, "--margin", 0.3])


def _reading(row: pd.Series) -> str:
    if row.ci_low > 0:
        return "They take sales from each other"
    if row.ci_high < 0:
        return "A price cut on one helps the others"
    return "Not clear" if math.isfinite(row.value) else "Cannot be told from the season"


def _lift(log_ratio: float) -> str:
    if not math.isfinite(log_ratio):
        return DASH
    return f"{math.expm1(log_ratio):+z,.0%}".replace("-", "−")


def _summary(fit: DemandFit) -> dict[str, Any]:
    """Scripts depend on these keys, so each is spelt out here."""
    history = fit.history
    noise = fit.measurement.noise
    return {
        **summary_header("demand", history.source, demand_settings(fit)),
        "history": {
            "period": history.period,
            "n_periods": len(history.periods),
            "n_stores": len(history.stores),
            "n_products": len(history.attributes),
            "revenue_share_used": fit.revenue_share_used,
        },
        "elasticity": {
            "regular": estimate_keys(fit.elasticity.regular),
            "deal": estimate_keys(fit.elasticity.deal),
            "between_stores": estimate_keys(fit.elasticity.between_stores),
            "range": estimate_keys(fit.elasticity.range),
        },
        "substitution": records(fit.substitution),
        "promotions": records(fit.promotions),
        "backtest": _backtest_keys(fit.backtest),
        "dips": records(fit.dips),
        "checks": records(fit.checks),
        "verdict": {"label": fit.verdict, "reasons": list(fit.doubts)},
        "noise": {"a": noise.a, "b": noise.b, "design_effect": noise.design_effect},
        "n_trials": len(fit.trials),
        "converged": fit.converged,
        "dropped": dict(history.dropped),
        "notes": list(history.notes),
        "warnings": [*history.warnings, *fit.warnings],
    }


def demand_settings(fit: DemandFit) -> dict[str, Any]:
    """Return the options that give this fit."""
    return {**fit.history.settings, "within": fit.within or "none"}


def _backtest_keys(backtest: Backtest | None) -> dict[str, Any]:
    if backtest is None:
        explained = dict.fromkeys(["promotions", "pooled", "per_product", "afd"])
        return {
            "n_periods": 0,
            "explained": explained,
            "calibration": None,
            "wrong_sign_share": None,
        }
    return {
        "n_periods": backtest.n_periods,
        "explained": backtest.explained,
        "calibration": estimate_keys(backtest.calibration),
        "wrong_sign_share": backtest.wrong_sign_share,
    }
