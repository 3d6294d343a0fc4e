"""Which options suit a user's own data, be it read as a catalogue or as a history."""

from afd_data.core.errors import InputError
from afd_data.core.wording import flag
from afd_data.sources.options import LoadOptions

OPTIONS = LoadOptions.model_fields.keys() - {"data_dir", "edition", "department"}
FILE_OPTIONS = {"sheet", "header_row", "separator", "encoding"}


def check_options(options: LoadOptions) -> None:
    """Refuse the options of a named data set, and those that contradict each other."""
    options.allow_only(OPTIONS, "your own data")
    if options.price is not None and options.sales is not None:
        raise InputError(
            "--price and --sales cannot go together.",
            "Use --price for the price of one unit, or --sales for the total of a row.",
        )
    if options.regular_price is not None and options.discount is not None:
        raise InputError(
            "--regular-price and --discount cannot go together.",
            "Either one gives the shelf price; keep the one that you trust more.",
        )
    for name in ("transactions_id", "transactions_sheet"):
        if getattr(options, name) is not None and options.transactions is None:
            raise InputError(f"{flag(name)} needs --transactions.", "Add that, or leave it out.")


def check_options_without_file(options: LoadOptions, what: str) -> None:
    """Also refuse the options that say how a file is written, unless there is a file of sales."""
    check_options(options)
    if options.transactions is None:
        options.allow_only(OPTIONS - FILE_OPTIONS, what)
