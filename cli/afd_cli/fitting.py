"""The flags that choose a price model, for each command that fits one."""

from collections.abc import Iterable
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING, Annotated, Any

import typer

from afd_cli.flags import flags_of
from afd_cli.source_flags import stored_summary
from afd_cli.terminal import note

if TYPE_CHECKING:
    from afd_data.additive import PriceFit
    from afd_data.core.catalog import Catalog

_LARGE_CATALOGUE = 100_000
_NO_WEIGHTS = "none"

SourceArgument = Annotated[
    str,
    typer.Argument(
        metavar="SOURCE",
        help="dunnhumby, hm, your own file, or a folder that validate wrote, which keeps its own "
        "choice of model.",
    ),
]
VALIDATE = "additive.validation.validate"
MODEL_FLAGS = flags_of(VALIDATE, log="", effects="auto|pooled|exact", weights="units|sales|none")


def fit_prices(
    source: str, catalog: "Catalog", given: dict[str, Any], kept: Iterable[str] = MODEL_FLAGS
) -> "PriceFit":
    """Fit with the options given. A folder SOURCE supplies the others that are `kept`."""
    from afd_data.additive import validate

    stored = stored_summary(source).get("settings", {})
    options = {name: stored[name] for name in kept if stored.get(name)} | given
    if "log" not in given and options.get("log"):
        note(f"Fitting log prices, as {source} did. Pass --no-log for plain prices.")
    if "weights" not in given and options.get("weights"):
        note(f"Weighting by {options['weights']}, as {source} did. Pass --weights none not to.")
    if "reference" not in given and "reference" in options:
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


def _still_present(reference: dict[str, str], catalog: "Catalog") -> dict[str, str]:
    """Keep the stored references that this choice of rows and attributes still has."""
    attributes = catalog.attributes
    return {
        name: level
        for name, level in reference.items()
        if name in attributes and (attributes[name] == level).any()
    }
