"""`afd validate`."""

from typing import Any

from afd_cli.fitting import MODEL_FLAGS, VALIDATE, SourceArgument, few_threads, fit_prices
from afd_cli.flags import flags_of, with_flags
from afd_cli.results import Json, Out, publish, results_folder
from afd_cli.source_flags import load_catalog, with_source_flags
from afd_cli.terminal import note, progress_bar
from afd_data.core.errors import InputError

_FLAGS = MODEL_FLAGS | flags_of(VALIDATE, reference="ATTR=LEVEL...", seed="S")
_SLOW_RESULTS = ("coefficients", "verdict", "importance", "scale_comparison", "unused_columns")


@with_source_flags
@with_flags(fit_options=_FLAGS)
def validate(
    source: SourceArgument,
    *,
    fit_options: dict[str, Any],
    out: Out = None,
    as_json: Json = False,
    source_options: dict[str, Any],
) -> None:
    """Fit additive prices, judge the fit and explain it."""
    folder = results_folder(out, "validate")
    if "reference" in fit_options:
        fit_options["reference"] = _references(fit_options["reference"])
    catalog = load_catalog(source, source_options)

    from afd_data.report.validation.report import validation_report

    n_steps = len(_SLOW_RESULTS) + 2
    note(f"Fitting and testing {len(catalog):,} products…")
    with few_threads(catalog), progress_bar("Fitting", log=False) as show_progress:
        show_progress(0, n_steps)
        fit = fit_prices(source, catalog, fit_options, kept=[*MODEL_FLAGS, "reference"])
        for n_done, result in enumerate(_SLOW_RESULTS, start=1):
            show_progress(n_done, n_steps)
            getattr(fit, result)
        show_progress(n_steps - 1, n_steps)
        report = validation_report(fit)
    publish(report, folder, as_json)


def _references(flags: list[str]) -> dict[str, str]:
    """Read each `--reference ATTR=LEVEL`."""
    references = {}
    for text in flags:
        attribute, equals, level = text.partition("=")
        if not equals or attribute.strip() in references:
            raise InputError(
                f"--reference {text!r} is not ATTR=LEVEL, with one level for each attribute.",
                "Write it as in --reference BRAND=Private.",
            )
        references[attribute.strip()] = level.strip()
    return references
