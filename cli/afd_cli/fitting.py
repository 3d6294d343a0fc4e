"""The flags that choose a price model, for each command that fits one."""

from contextlib import AbstractContextManager
from typing import TYPE_CHECKING, Annotated, Any

import typer

from afd_cli.source_flags import stored_summary
from afd_cli.terminal import note
from afd_data.core.errors import InputError

if TYPE_CHECKING:
    from afd_data.additive import PriceFit
    from afd_data.core.catalog import Catalog

_LARGE_CATALOGUE = 100_000
_NO_WEIGHTS = "none"

SourceArgument = Annotated[
    str,
    typer.Argument(
        metavar="SOURCE", help="dunnhumby, hm, your own file, or a folder that validate wrote."
    ),
]
Log = Annotated[
    bool | None,
    typer.Option(
        "--log/--no-log",
        show_default=False,
        help="Fit log prices, so that effects are percentages. A folder keeps its own choice.",
    ),
]
Effects = Annotated[
    str | None,
    typer.Option(
        metavar="auto|pooled|exact",
        help="pooled shrinks effects that overlap, and exact is least squares. The default, auto, "
        "pools where least squares cannot pin down a large level.",
    ),
]
Weights = Annotated[
    str | None,
    typer.Option(metavar="units|sales|none", help="Let best sellers count for more."),
]


def fit_prices(source: str, catalog: "Catalog", **given: Any) -> "PriceFit":
    """Fit with the options given. Where one is None, a folder SOURCE supplies its own."""
    from afd_data.additive import validate

    stored = stored_summary(source).get("settings", {})
    options = {}
    for name, value in given.items():
        if value is not None:
            options[name] = value
        elif stored.get(name):
            options[name] = stored[name]
    if given.get("log") is None and options.get("log"):
        note(f"Fitting log prices, as {source} did. Pass --no-log for plain prices.")
    if given.get("weights") is None and options.get("weights"):
        note(f"Weighting by {options['weights']}, as {source} did. Pass --weights none not to.")
    if given.get("reference") is None and "reference" in options:
        options["reference"] = _still_present(options["reference"], catalog)
    if options.get("weights") == _NO_WEIGHTS:
        del options["weights"]

    fit = validate(catalog, **options)
    for line in fit.notes:
        note(line)
    return fit


def few_threads(catalog: "Catalog") -> AbstractContextManager[Any]:
    """Limit BLAS. On a usual catalogue the algebra is small, and idle threads only spin."""
    from threadpoolctl import threadpool_limits

    # Only libraries that are already loaded can be limited.
    import afd_data.additive  # noqa: F401

    return threadpool_limits(1 if len(catalog) < _LARGE_CATALOGUE else None)


def parse_references(flags: list[str] | None) -> dict[str, str] | None:
    """Read each `--reference ATTR=LEVEL`."""
    if not flags:
        return None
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


def _still_present(reference: dict[str, str], catalog: "Catalog") -> dict[str, str]:
    """Keep the stored references that this choice of rows and attributes still has."""
    attributes = catalog.attributes
    return {
        name: level
        for name, level in reference.items()
        if name in attributes and (attributes[name] == level).any()
    }
