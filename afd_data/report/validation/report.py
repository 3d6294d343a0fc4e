"""The report of a validation: the answers first, then the evidence, and the method folded."""

from functools import partial

from afd_data.additive import PriceFit
from afd_data.additive.identification import FRAGILE
from afd_data.additive.verdict import THRESHOLDS
from afd_data.core.wording import label, percent, printable
from afd_data.report.amounts import Money, decimal, score, span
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


def validation_report(fit: PriceFit) -> Report:
    """Return the report, with the fit's tables and its catalogue."""
    catalog = fit.catalog
    summary = validation_summary(fit)
    r2_name = "R² of log price" if fit.log else "R²"
    r2_line = f"{r2_name}: {fit.r2:.6f} in sample, {score(fit.r2_heldout)} held out"
    mean_price = Money.of(catalog)(summary["mean_price"])
    return Report(
        title=f"Do attribute prices add up in {label(catalog.source.name, 60)}?",
        source=catalog.source,
        scope=f"{len(catalog):,} products, mean price {mean_price}",
        headline=text.answer(fit),
        details=[*text.reservations(fit), r2_line],
        sections=[
            answers.worth(fit),
            *(answers.premiums_over(fit, attribute) for attribute in fit.reference),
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
    caption = (
        f"Each bar is what a level adds to {start}, with the other attributes held fixed, and a "
        "line is its 95% interval. Where an attribute has larger levels, those with few products "
        "are left out, because chance gives them the largest effects. A level's products can be "
        "cheap though its effect is high, if their other attributes pull the price down."
    )
    if fit.effects == "pooled":
        caption += " Each effect is pooled: pulled towards zero, if the data say little of it."
    if len(fit.importance) > plots.MOST_ATTRIBUTES:
        caption += f" These are the {plots.MOST_ATTRIBUTES} attributes that move prices most."
    alt = "The highest and lowest effects of each attribute"
    figure = Figure("coefficients", partial(plots.coefficients, fit), alt, caption)
    return Section("The levels that raise and lower prices most", [figure])


def _evidence(fit: PriceFit) -> Section:
    step = "percentage" if fit.log else "amount"
    caption = (
        f"Prices are additive if each attribute raises or lowers a product's price by a fixed "
        f"{step}. R² is the share of the variation in {text.target(fit)} that a model explains, "
        "here on products that it was not fitted to. An additive share of "
        f"{percent(THRESHOLDS['additive'])} or more is additive, and "
        f"{percent(THRESHOLDS['mostly-additive'])} or more mostly so. The verdict says whether "
        "combinations of attributes need prices of their own, not whether the attributes explain "
        "most of the price."
    )
    alt = "Held-out R² of the additive model and its two rivals, and the additive share"
    figure = Figure("verdict", partial(plots.verdict, fit), alt, caption)
    return Section("The evidence for the verdict", [text.evidence(fit), figure])


def _other_models(fit: PriceFit) -> Section:
    tried = []
    for row in fit.verdict.interactions.head(_PAIRS_SHOWN).itertuples():
        is_curve = row.attribute_a == row.attribute_b
        first = "a curve in" if is_curve else f"{row.attribute_a} ×"
        tried.append((f"{first} {row.attribute_b}", row))
    for row in fit.unused_columns.itertuples():
        tried.append((f"the unused column {row.column}", row))
    rows = []
    for name, row in tried:
        rows.append([name, score(row.r2_gain, signed=True), span(row.ci_low, row.ci_high, 3)])
    caution = (
        "A column that was worked out from the price, such as a discount or a price band, scores "
        "well here and explains nothing."
    )
    table = Table(
        ["added to the model", "gain in held-out R²", "95% interval"], rows, {1, 2}, caution
    )
    best = None
    if not fit.verdict.too_few:
        best = Section("The best pairs and columns that were tried", [table], "folded")
    return Section("Would another model do better?", [Bullets(text.advice(fit)), best])


def _all_levels(fit: PriceFit) -> Section:
    money = Money.of(fit.catalog)
    write = text.EffectText(fit)
    quantities = set(fit.catalog.attributes.select_dtypes("number"))
    rows = []
    for row in fit.coefficients.itertuples():
        # The effect of one more unit can be tiny.
        precise = row.attribute in quantities
        cells = [
            printable(row.attribute),
            printable(row.level),
            f"{row.n_products:,}",
            money(row.mean_price),
            write(row.effect, precise=precise),
            write.span(row.ci_low, row.ci_high, precise=precise),
            "< 0.001" if row.q_value < 0.001 else decimal(row.q_value, 3),
            "fragile" if row.note == FRAGILE else printable(row.note),
        ]
        # The page sorts by the last two.
        rows.append((cells, row.n_products, float(f"{row.effect:.6g}")))
    terms = (
        "A fragile effect rests on the few products that link two overlapping attributes, and the "
        "other attribute may offset it. A q-value is a p-value that allows for testing many levels "
        "at once: picking those at 0.05 or less aims to keep false finds to 5%. Intervals are "
        "rough for levels with fewer than 30 products, where variants of one model count once."
    )
    return Section("All levels", [Interactive("levels", rows), terms], "page")


def _dropped(fit: PriceFit) -> Section:
    pointer = None
    if rejected_rows(fit.catalog) is not None:
        pointer = "dropped_rows.csv lists dropped rows of the input, each with its line and reason."
    return Section("What was dropped", [dropped_lines(fit.catalog.dropped), pointer])


def _method(fit: PriceFit) -> Section:
    if fit.effects == "pooled":
        sharing = "Pooling shares it by how far each attribute's levels tend to differ."
    elif fit.rank is None:
        sharing = "At this size, it is shared evenly between them."
    else:
        sharing = "The attribute with fewer levels then gets the group's average."
    overlap = f"Where attributes overlap, the data fix only the sum of their effects. {sharing}"
    importance = Figure(
        "importance",
        partial(plots.importance, fit),
        alt="Each attribute's average effect, and the held-out R² that is lost without it",
        caption="An attribute can move prices a long way and still add little, if another one "
        "carries the same information.",
    )
    shap = Figure(
        "shap",
        partial(product_plots.shap, fit),
        alt="SHAP values by attribute",
        caption="Each product has one dot in each row, at what its level of that attribute adds. "
        f"The mean and a product's dots add up to its fitted {text.target(fit)}.",
    )
    predicted = Figure(
        "predicted",
        partial(product_plots.predicted, fit),
        alt="Actual prices against held-out predictions",
        caption="A product above the line is dearer than its attributes suggest.",
    )
    residuals = Figure(
        "residuals",
        partial(product_plots.residuals, fit),
        alt="Residuals in bands of fitted price",
        caption="If the model suits cheap and dear products alike, every mean miss is near zero.",
    )
    parts = [
        Section("What the data can and cannot separate", [overlap, Bullets(text.separation(fit))]),
        Section("Which attributes matter", [importance, shap]),
        Section("Predicted against actual", [Bullets(text.misses(fit)), predicted, residuals]),
    ]
    return Section("Method and diagnostics", parts, "folded")
