"""What a folder of `recommend` or `whatif` gives to later commands: its options, and its list."""

from os import PathLike
from typing import Any, cast

from afd_data.core.errors import InputError
from afd_data.core.wording import listed
from afd_data.demand.files import load_demand
from afd_data.files.store.formats import stored_settings
from afd_data.files.store.manifest import edited_files
from afd_data.pricing.price_change import FILE_NAME, LIST_FILES, UNPROVEN_FILE, load_change
from afd_data.pricing.price_list import PriceList
from afd_data.pricing.rules import StoredRules
from afd_data.pricing.scenarios import whatif
from afd_data.sources.options import at_home

CURRENT_FILE = "current.csv"
"""A copy of the file that `--current` named."""


def stored_options(folder: str | PathLike[str]) -> dict[str, Any]:
    """Return the options of `recommend` behind a folder, with its costs and today's prices."""
    path = at_home(folder)
    options = load_change(path / FILE_NAME).options if (path / FILE_NAME).is_file() else {}
    if options:
        options["rules"] = StoredRules(options["rules"])
    if options and (path / CURRENT_FILE).is_file():
        options["current"] = path / CURRENT_FILE
    return options


def with_options(stored: dict[str, Any], given: dict[str, Any]) -> dict[str, Any]:
    """Return stored options under those that are given. Costs replace a margin, and the reverse."""
    replaced = ("costs", "margin") if given.keys() & {"costs", "margin"} else ()
    return {name: value for name, value in stored.items() if name not in replaced} | given


def stored_list(folder: str | PathLike[str]) -> dict[str, Any]:
    """Return the arguments of `whatif` that give a folder's list, as the user has edited it."""
    path = at_home(folder)
    present = [name for name in LIST_FILES if (path / name).is_file()]
    if not present or not (path / FILE_NAME).is_file():
        return {}
    edited = edited_files(path, present)
    if len(edited) > 1:
        raise InputError(
            f"Several lists in {folder} have been edited: {listed(edited)}.",
            "Name the one to use: afd whatif FOLDER --prices FILE.",
        )
    settings = stored_settings(path)
    # A change such as +5% is made again, so that it starts from any newer prices of today.
    if not edited and settings.get("listed") is False:
        return {"change": settings["change"], "pass_on": settings["pass_on"]}
    return {"prices": path / (edited or present)[0]}


def load_price_list(folder: str | PathLike[str], *, or_unproven: bool = False) -> PriceList:
    """Return a folder's list as the user has edited it, with the shop and its rules.

    With `or_unproven`, advice that showed no clear gain and was not edited gives its best list.
    """
    path = at_home(folder)
    arguments = stored_list(path)
    if not arguments:
        raise InputError(f"{folder} holds no price list.", "Run `afd recommend` or `afd whatif`.")
    if or_unproven and (path / UNPROVEN_FILE).is_file() and not edited_files(path, LIST_FILES):
        arguments = {"prices": path / UNPROVEN_FILE}
    return cast(PriceList, whatif(load_demand(path), **arguments, **stored_options(path)))
