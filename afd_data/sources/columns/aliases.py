"""Columns that go by two names: those of Dunnhumby's two editions."""

from collections.abc import Collection

from afd_data.files.tables.names import look_up

KAGGLE_NAMES = {
    "manufacturer_id": "MANUFACTURER",
    "department": "DEPARTMENT",
    "brand": "BRAND",
    "product_category": "COMMODITY_DESC",
    "product_type": "SUB_COMMODITY_DESC",
    "package_size": "CURR_SIZE_OF_PRODUCT",
}
"""The bundled edition's name → Kaggle's, which afd shows for both."""
_SALES_NAMES = {"week": "WEEK_NO", "household_id": "household_key"}


def unaliased(wanted: str, columns: Collection[str]) -> str:
    """Return Kaggle's name for `wanted` if only that is among `columns`, and else `wanted`."""
    if look_up(wanted, columns):
        return wanted
    for alias in look_up(wanted, KAGGLE_NAMES):
        if KAGGLE_NAMES[alias] in columns:
            return KAGGLE_NAMES[alias]
    return wanted


def other_name(wanted: str, columns: Collection[str]) -> str:
    """Return either edition's name for `wanted` if only that is among `columns`, else `wanted`."""
    if look_up(wanted, columns):
        return wanted
    for names in (KAGGLE_NAMES | _SALES_NAMES).items():
        present = [name for name in names if name in columns]
        if present and look_up(wanted, names):
            return present[0]
    return wanted
