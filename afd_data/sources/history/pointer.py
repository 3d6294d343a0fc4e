"""What to tell someone who asks for the catalogue of dated sales that have no attributes."""

from collections.abc import Iterator
from contextlib import contextmanager

from afd_data.core.errors import InputError
from afd_data.sources.options import LoadOptions, command
from afd_data.sources.products import Products


class OnlyAHistory(InputError):
    """The sales have dates, but their products have no attributes."""


@contextmanager
def pointing_to_history(products: Products) -> Iterator[None]:
    """Turn a failure to find attributes into `OnlyAHistory`, if the products' sales are dated."""
    try:
        yield
    except InputError as error:
        if not products.days:
            raise
        raise OnlyAHistory(f"There is nothing to test. {error.cause}", error.remedy) from None


def with_history_commands(
    error: OnlyAHistory, path: str | None, options: LoadOptions
) -> InputError:
    """Return the error with the commands that need no attributes."""
    commands = [command(path, options.given(), "history")]
    if path is not None:
        commands.append(command(path, options.given(), "demand"))
    lead = "Without attributes, these sales still show how prices and units moved:"
    return InputError(error.cause, "\n  ".join([f"{error.remedy} {lead}", *commands]))
