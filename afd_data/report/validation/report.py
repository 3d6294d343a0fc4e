"""The report of a validation: the answers first, then the evidence, and the method folded."""

import math
from functools import partial

from afd_data.additive import PriceFit, findings
from afd_data.additive.identification import FRAGILE
from afd_data.core.wording import DASH, label, number, percent, printable
from afd_data.report.amounts import Money, score
from afd_data.report.content import (
    Bullets,
    Figure,
    Interactive,
    Report,
    Section,
    Table,
    dropped_lines,
)
from afd_data.report.folder import rejected_rows
from afd_data.report.validation import answers, plots, product_plots, text
from afd_data.report.validation.files import validation_files, validation_summary

_PAIRS_SHOWN = 10
_GAIN_HEADERS = ["gain in held-out R²", "95% interval"]


def validation_report(fit: PriceFit) -> Report:
    """Return the report, with the fit's tables and its catalogue."""
    catalog = fit.catalog
    summary = validation_summary(fit)
    r2_line = f"{_r2_name(fit)}: {fit.r2:.6f} in sample, {score(fit.r2_heldout)} held out"
    mean_price = Money.of(catalog)(summary["mean_price"])
    return Report(
        title=f"Do attribute prices add up in {label(catalog.source.name, 60)}?",
        source=catalog.source,
        scope=f"{len(catalog):,} products, mean price {mean_price}",
        headline=text.answer(fit),
        details=[*text.reservations(fit), r2_line],
        sections=[
            answers.worth(fit),
            *answers.premiums(fit),
            answers.curves(fit),
            answers.mispriced(fit),
            _largest_effects(fit),
            _evidence(fit),
            _other_models(fit),
            _all_levels(fit),
            _dropped(fit),
            _method(fit),
        ],
        warnings=summary["warnings"],
        notes=summary["notes"],
        summary=summary,
        files=validation_files(fit),
    )


def _largest_effects(fit: PriceFit) -> Section:
    start = "a typical price" if fit.log else "the mean price"
    caption = [f"Each bar is what a level adds to {start}, with the other attributes held fixed."]
    if findings.overview(fit).n_tested:
        caption.append("Its line is a 95% interval.")
    if fit.effects == "pooled":
        caption.append(
            "The effects are pooled: each is pulled towards zero, the further the less the data "
            "say of it."
        )
    caption.append(
        "Levels with few products are left out, because chance gives them the largest effects; "
        "the table of all levels has them. A level's products can be cheap though its effect is "
        "high, if their other attributes pull the price down."
    )
    if len(fit.importance) > plots.MOST_ATTRIBUTES:
        caption.append(f"These are the {plots.MOST_ATTRIBUTES} attributes that move prices most.")
    alt = "The highest and lowest effects of each attribute"
    figure = Figure("coefficients", partial(plots.coefficients, fit), alt, " ".join(caption))
    return Section("The levels that raise and lower prices most", [figure])


def _evidence(fit: PriceFit) -> Section:
    claim = (
        "Prices are additive if a product's price is the average price, plus or minus a fixed "
        "amount for each of its attributes."
    )
    if fit.log:
        claim = (
            "This page tests whether a product's price is a typical price, raised or lowered by a "
            "fixed percentage for each of its attributes."
        )
    terms = (
        f"{claim} The attributes here are {', '.join(fit.catalog.attributes)}. R² is the share of "
        f"the variation in {text.target(fit)} that a model explains: 0 is none, and 1 is all. It "
        "is held out when measured on products that the model was not fitted to."
    )
    figure = Figure(
        "verdict",
        partial(plots.verdict, fit),
        alt="Held-out R² of the additive model and its two rivals, and the additive share",
        caption=f"{text.thresholds()} The verdict says whether combinations of attributes need "
        "prices of their own, not whether the attributes explain most of the price.",
    )
    evidence = " ".join(text.evidence(fit))
    return Section("The evidence for the verdict", [evidence, Section("", [terms, figure], "page")])


def _other_models(fit: PriceFit) -> Section:
    interactions = fit.verdict.interactions
    pairs = []
    for row in interactions.head(_PAIRS_SHOWN).itertuples():
        name = text.pair_name(row.attribute_a, row.attribute_b)
        pairs.append([name, *_gain(row.r2_gain, row.ci_low, row.ci_high)])
    cut = f"These are the top {_PAIRS_SHOWN}." if len(interactions) > _PAIRS_SHOWN else ""

    columns = []
    for row in fit.unused_columns.itertuples():
        name = f"{row.column}, as a quantity" if row.numeric else row.column
        columns.append([name, f"{row.n_values:,}", *_gain(row.r2_gain, row.ci_low, row.ci_high)])
    caution = (
        "A column that was worked out from the price, such as a discount or a price band, scores "
        "well here and explains nothing."
    )
    tables = [
        Table(["added to the model", *_GAIN_HEADERS], pairs, {1, 2}, cut),
        Table(["unused column", "different values", *_GAIN_HEADERS], columns, {1, 2, 3}, caution),
    ]
    tried = Section("The pairs and columns that were tried", tables, "folded")
    return Section("Would another model do better?", [Bullets(text.advice(fit)), tried])


def _all_levels(fit: PriceFit) -> Section:
    if fit.effects == "pooled":
        intervals = "the mixed model's posterior ones"
    elif findings.n_groups(fit):
        intervals = "clustered by model, and are rough for levels with fewer than 30 models"
    else:
        intervals = (
            "robust to unequal noise (HC3), and are rough for levels with fewer than 30 products"
        )
    terms = (
        "A fragile effect rests on the few products that link two overlapping attributes, and the "
        "other attribute may offset it. A q-value is a p-value that allows for testing many levels "
        "at once: picking those at 0.05 or less aims to keep false finds to 5%. Intervals are "
        f"{intervals}."
    )
    return Section("All levels", [Interactive("levels", _level_rows(fit)), terms], "page")


def _level_rows(fit: PriceFit) -> list[tuple[list[str], int, float]]:
    """Return each level's cells, then its products and its effect, by which the page sorts."""
    money = Money.of(fit.catalog)
    quantities = set(fit.catalog.attributes.select_dtypes("number"))
    write = text.change if fit.log else partial(money, signed=True)
    rows = []
    for row in fit.coefficients.itertuples():
        # The effect of one more unit can be tiny.
        amount = partial(write, precise=row.attribute in quantities)
        interval = DASH
        if not math.isnan(row.std_error):
            interval = f"{amount(row.ci_low)} to {amount(row.ci_high)}"
        cells = [
            printable(row.attribute),
            printable(row.level),
            f"{row.n_products:,}",
            money(row.mean_price),
            amount(row.effect),
            interval,
            text.p_value(row.q_value),
            "fragile" if row.note == FRAGILE else printable(row.note),
        ]
        rows.append((cells, row.n_products, float(f"{row.effect:.6g}")))
    return rows


def _dropped(fit: PriceFit) -> Section:
    pointer = None
    if rejected_rows(fit.catalog) is not None:
        pointer = "dropped_rows.csv lists dropped rows of the input, each with its line and reason."
    return Section("What was dropped", [dropped_lines(fit.catalog.dropped), pointer])


def _method(fit: PriceFit) -> Section:
    parts = [_fit(fit), _separation(fit), _importance(fit), _shap(fit), _misses(fit)]
    return Section("Method and diagnostics", parts, "folded")


def _fit(fit: PriceFit) -> Section:
    typical_miss = percent(fit.diagnostics.median_error_heldout)
    rows = [
        [f"{_r2_name(fit)} on the products that were fitted", score(fit.r2)],
        [f"{_r2_name(fit)} held out, which is the one to go by", score(fit.r2_heldout)],
        ["Half of the held-out predictions miss the price by less than", typical_miss],
    ]
    return Section("The fit", [Table(["measure", "value"], rows, {1})])


def _separation(fit: PriceFit) -> Section:
    if fit.effects == "pooled":
        sharing = (
            "Pooling shares it by how far each attribute's levels tend to differ, which REML "
            "estimates. R², the rank and the q-values are those of least squares."
        )
    elif fit.rank is None:
        sharing = "At this size, the overlap is shared evenly between them."
    else:
        sharing = (
            "The attribute with fewer levels then gets the group's average, and the one with more "
            "levels gets the differences within the group. No fitted price depends on this."
        )
    overlap = f"Where attributes overlap, the data fix only the sum of their effects. {sharing}"
    lines = Bullets(text.identification(fit) + text.significance(fit))
    return Section("What the data can and cannot separate", [lines, overlap])


def _importance(fit: PriceFit) -> Section:
    figure = Figure(
        "importance",
        partial(plots.importance, fit),
        alt="Each attribute's average effect, and the held-out R² that is lost without it",
        caption="An attribute can move prices a long way and still add little, if another one "
        "carries the same information.",
    )
    rows = []
    for row in plots.ranked_importance(fit).itertuples():
        rows.append(
            [
                row.attribute,
                f"{row.n_levels:,}",
                DASH if fit.rank is None else number(row.rank_added, 1),
                text.effect_size(row.mean_abs_effect, fit),
                score(row.r2_added, signed=True),
                *_gain(row.r2_heldout_added, row.ci_low, row.ci_high),
            ]
        )
    headers = ["attribute", "levels", "rank added", "average size of effect", "R² added"]
    headers += ["held-out R² added", "95% interval"]
    remark = (
        "“Added” is what the fit loses without the attribute. Rank added counts the independent "
        "amounts that only this attribute brings."
    )
    return Section("Which attributes matter", [figure, Table(headers, rows, range(1, 7), remark)])


def _shap(fit: PriceFit) -> Section:
    figure = Figure(
        "shap",
        partial(product_plots.shap, fit),
        alt="SHAP values by attribute",
        caption="Each product has one dot in each row, at its SHAP value: what its level of that "
        f"attribute adds to its {text.target(fit)}. The mean and a product's dots add up to its "
        f"fitted {text.target(fit)}.",
    )
    return Section("What each attribute adds, product by product", [figure])


def _misses(fit: PriceFit) -> Section:
    predicted = Figure(
        "predicted",
        partial(product_plots.predicted, fit),
        alt="Actual prices against held-out predictions",
        caption="Each product is predicted by a fit that did not see it. A product above the line "
        "is dearer than its attributes suggest.",
    )
    residuals = Figure(
        "residuals",
        partial(product_plots.residuals, fit),
        alt="Residuals in bands of fitted price",
        caption="If the model suits cheap and dear products alike, the mean miss stays near zero "
        "in every band below.",
    )
    return Section("Predicted against actual", [predicted, residuals, Bullets(text.residuals(fit))])


def _r2_name(fit: PriceFit) -> str:
    return "R² of log price" if fit.log else "R²"


def _gain(gain: float, low: float, high: float) -> list[str]:
    """Return a gain in R², and its interval."""
    return [score(gain, signed=True), f"{score(low, signed=True)} to {score(high, signed=True)}"]
