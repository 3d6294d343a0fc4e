"""The columns of what comes off a sale: discounts, returned units and tax."""

from itertools import product

import numpy as np
import pandas as pd

from afd_data.core.errors import InputError, NeedsOption, SeveralReadings
from afd_data.core.wording import quoted
from afd_data.sources import vocabulary
from afd_data.sources.columns.money import is_before_discounts, shown_kind
from afd_data.sources.columns.search import Reading, Search
from afd_data.sources.evidence import Evidence, agreement, has_currency, spread_within
from afd_data.sources.options import NONE

_FORMS = ("unit", "line", "share", "percent")
_HIGHEST_TAX = 0.3


def less_discount(price: np.ndarray, units: np.ndarray, off: np.ndarray, form: str) -> np.ndarray:
    """Return a unit's price after a discount, which is in one of `_FORMS`."""
    if form in ("unit", "line"):
        return price - (off if form == "unit" else off / units)
    return price * (1 - (off if form == "share" else off / 100))


def plus_discount(price: np.ndarray, units: np.ndarray, off: np.ndarray, form: str) -> np.ndarray:
    """Undo `less_discount`. There is no way back from a discount of the whole price."""
    if form in ("unit", "line"):
        return less_discount(price, units, -off, form)
    share_paid = less_discount(np.ones(len(price)), units, off, form)
    return price / np.where(share_paid > 0, share_paid, np.nan)


def less_tax(price: np.ndarray, units: np.ndarray, tax: np.ndarray, form: str) -> np.ndarray:
    """Return a unit's price without the tax that it includes. A rate is one on that net price."""
    if form in ("unit", "line"):
        return less_discount(price, units, tax, form)
    return plus_discount(price, units, -tax, form)


def find_regular_price(search: Search) -> list[Reading]:
    """Return the columns that are named like a regular price, or behave like one."""
    rows = search.rows
    if search.roles.discount or search.roles.money is None:
        return []
    paid = search.unit_prices(rows)
    found = []
    for name in search.numbers:
        is_money = vocabulary.is_price(name) or vocabulary.is_total(name)
        if vocabulary.is_side_amount(name) or not (is_money or vocabulary.is_regular(name)):
            continue
        regular = rows.numbers(name) / (search.units(rows) if _is_total(search, name) else 1)
        is_named = vocabulary.is_regular(name) and (regular > 0).any()
        # With a tax in it, a gross amount is never the same as the net one.
        if is_named and vocabulary.is_total(name):
            is_named = agreement(regular, paid) > 0.1
        if is_named or is_before_discounts(regular, paid):
            found.append(name)
    found = [name for name in found if vocabulary.is_regular(name)] or found
    found = [name for name in found if not _is_total(search, name)] or found
    return [{"regular_price": name} for name in found]


def _is_total(search: Search, name: str) -> bool:
    shown = search.is_sales and shown_kind(search.rows, name, search.roles.units, search.roles.id)
    if vocabulary.is_total(name) and not vocabulary.is_price(name):
        return shown != "price" or search.roles.sales is not None
    return shown == "sales"


def find_discount(search: Search) -> list[Reading]:
    """Return the columns of discounts, unless a regular price already tells them."""
    if search.roles.regular_price or search.roles.money is None:
        return []
    found = [name for name in _amounts_or_blank(search) if vocabulary.is_discount(name)]
    of_orders = [name for name in found if vocabulary.is_of_order(name)]
    if len(of_orders) == 1 and search.roles.order and not search.roles.order_discount:
        search.roles.order_discount = of_orders[0]
    found = [name for name in found if name not in of_orders and _rows_with(search, name)]
    # An amount and a percentage on the same lines are one discount.
    on_lines = {(np.abs(search.rows.numbers(name)) > 0).tobytes() for name in found}
    return [{"discount": name} for name in (found[:1] if len(on_lines) == 1 else found)]


def _amounts_or_blank(search: Search) -> list[str]:
    rows = search.rows
    return [name for name in search.free if rows.holds_numbers(name) or not rows.filled(name)]


def _rows_with(search: Search, name: str) -> Evidence | None:
    return search.rows_with(name, lambda rows, name: np.abs(rows.numbers(name)))


def settle_discount(search: Search, is_picked: bool) -> None:
    """Say what the columns of discounts and regular prices hold, by their values if they can."""
    roles = search.roles
    if roles.regular_price:
        roles.regular_is_total = _is_total(search, roles.regular_price)
    if roles.discount is None:
        return
    name = roles.discount
    forms = [roles.discount_as] if roles.discount_as else list(_FORMS)
    moments = [roles.discount_taken] if roles.discount_taken else ["already", "not-yet"]
    usual = ("line" if roles.sales else "unit", "already")
    rows = _rows_with(search, name) if search.is_sales and len(forms + moments) > 2 else None
    rows = rows or search.rows
    if not roles.discount_as:
        forms = _possible_forms(rows, name, search)
    readings = list(product(forms, moments))
    likeliest = _likeliest_readings(search, rows, readings) if search.is_sales else readings
    if len(likeliest) > 1 and is_picked:
        answers = [{"discount": name, "discount_as": a, "discount_taken": b} for a, b in likeliest]
        raise SeveralReadings(
            f"It is not clear how {quoted(name)} in {search.table.name} bears on what was paid.",
            "Say what it holds with --discount-as, and whether it has been taken off "
            f"{quoted(roles.money)} with --discount-taken.",
            [*answers, {"discount": NONE}],
        )
    roles.discount_as, roles.discount_taken = usual if usual in likeliest else likeliest[0]
    _explain_discount(search, np.nanmax(np.abs(rows.numbers(name)), initial=0), len(likeliest) > 1)


def _possible_forms(rows: Evidence, name: str, search: Search) -> list[str]:
    sizes = np.abs(rows.numbers(name))
    largest = np.nanmax(sizes, initial=0)
    if rows.sample(name).str.contains("%").any():
        return ["percent"]
    shares = ["share"] if largest <= 1 else ["percent"] if largest <= 100 else []
    if vocabulary.is_rate(name):
        return shares or ["percent"]
    money = ["line", "unit"] if search.roles.sales else ["unit", "line"]
    if (search.units(rows)[sizes > 0] == 1).all():
        money = money[:1]
    is_money = has_currency(rows.sample(name)) or vocabulary.is_total(name)
    return money if is_money else money + shares


def _likeliest_readings(
    search: Search, rows: Evidence, readings: list[tuple[str, str]]
) -> list[tuple[str, str]]:
    """Keep the readings that another column bears out, or else the lines without a discount."""
    off = np.abs(rows.numbers(search.roles.discount))
    has_discount = off > 0
    if len(readings) == 1 or not has_discount.any():
        return readings
    units = search.units(rows)
    price = search.unit_prices(rows)
    other_prices = {}
    for form, taken in readings:
        undo = plus_discount if taken == "already" else less_discount
        other_prices[form, taken] = np.where(has_discount, undo(price, units, off, form), np.nan)
    readings = [one for one in readings if (other_prices[one] <= 0).mean() < 0.02] or readings

    others = [rows.numbers(name) for name in search.numbers]
    others += [numbers / units for numbers in others]
    proven = [one for one in readings if any(agreement(other_prices[one], x) > 0.9 for x in others)]
    if proven:
        return proven[:1]

    # The regular price is the one that the product's lines had just before or after.
    plain = pd.Series(np.where(has_discount, np.nan, price)).groupby(rows.joint(search.roles.id))
    neighbours = [filled.to_numpy()[has_discount] for filled in (plain.ffill(), plain.bfill())]
    fits = {}
    misses = {}
    for form, taken in readings:
        regular = other_prices[form, taken] if taken == "already" else price
        fits[form, taken] = max(agreement(regular[has_discount], x) for x in neighbours)
        misses[form, taken] = min(
            pd.Series(regular[has_discount] / x - 1).abs().median() for x in neighbours
        )
    if max(fits.values()) > 0.5:
        readings = [one for one in readings if fits[one] >= max(fits.values()) - 0.02]
        closest = min(misses[one] for one in readings)
        readings = [one for one in readings if not misses[one] > 2 * closest + 1e-4]
    if all(taken == "already" for _, taken in readings):
        return readings[:1]

    # A shop gives a few round percentages, whatever the price and the quantity.
    def is_round(reading: tuple[str, str]) -> bool:
        ratio = (other_prices[reading] / price)[has_discount]
        percent = 100 * (1 - np.minimum(ratio, 1 / ratio))
        return bool((np.abs(percent / 5 - (percent / 5).round().clip(1)) < 0.06).mean() > 0.8)

    if len({taken for _, taken in readings}) == 1:
        return [one for one in readings if is_round(one)] or readings
    return readings


def _explain_discount(search: Search, largest: float, is_assumed: bool) -> None:
    roles = search.roles
    name = quoted(roles.discount)
    what = {"unit": "money off one unit", "line": "money off a row's total"}
    when = "already" if roles.discount_taken == "already" else "not yet"
    search.ledger.note(
        f"Read {name} as {what.get(str(roles.discount_as), 'a share of the regular price')}, "
        f"{when} taken off {quoted(roles.money)} (--discount-as, --discount-taken)."
    )
    if is_assumed and 0 < largest < 1:
        search.ledger.warn(
            f"Every value of {name} is below 1. If they are shares, and not money, write them "
            "like 20%, or pass --discount-as share."
        )


def find_returned(search: Search) -> list[Reading]:
    """Return a column of the units or the money that came back, unless the sales are net of it."""
    roles = search.roles
    if any("net" in vocabulary.words(name or "") for name in (roles.units, roles.money)):
        return []
    for name in filter(vocabulary.is_returns, _amounts_or_blank(search)):
        is_money = vocabulary.is_total(name) or has_currency(search.rows.sample(name))
        is_money = is_money or not search.rows.is_whole(name)
        return [{"returned": name, "returned_is_money": is_money}]
    return []


def find_vat(search: Search) -> list[Reading]:
    """Return a column of the tax that the prices include. Ask unless its values prove that."""
    rows = search.rows
    _ask_of_tax_in_orders(search)
    answers: list[Reading] = []
    for name in filter(vocabulary.is_tax, search.numbers if search.roles.money else ()):
        paid = search.unit_prices(rows) * search.units(rows)
        tax = np.abs(rows.numbers(name))
        if not (tax > 0).any():
            continue
        form = _tax_form(search, name)
        units = search.units(rows)
        net = less_tax(search.unit_prices(rows), units, tax, form) * units
        is_rate = form in ("share", "percent")
        with_tax = paid * paid / net if is_rate else 2 * paid - net
        others = [rows.numbers(other)[tax > 0] for other in search.numbers]
        if any(agreement(with_tax[tax > 0], other) > 0.9 for other in others):
            continue
        is_included = not is_rate and _is_round_rate(paid - net, net)
        is_added = not is_rate and _is_round_rate(paid - net, paid)
        if is_included and not is_added:
            return [{"vat": name}]
        # A sales tax is added at the till, and its rates are seldom round.
        if is_included or (
            not is_added and (is_rate or vocabulary.VAT & set(vocabulary.words(name)))
        ):
            answers.append({"vat": name})
    if not answers and vocabulary.includes_tax(search.roles.money or ""):
        raise NeedsOption(
            f"{quoted(search.roles.money)} in {search.table.name} includes a tax.",
            "Give its rate, as in --vat 20%, or pass --vat none to keep it in the sales.",
            vat=NONE,
        )
    return [*answers, {"vat": NONE}] if answers else []


def _ask_of_tax_in_orders(search: Search) -> None:
    """Ask for the rate if an order's tax is not added to its total, and so is in its prices."""
    rows, roles = search.rows, search.roles
    amounts = (roles.order_subtotal, roles.order_shipping, roles.order_total)
    for name in filter(vocabulary.is_tax, search.unused if all(amounts) else ()):
        is_taxed = rows.numbers(name) > 0
        tax, goods, shipping, total = (rows.numbers(one)[is_taxed] for one in (name, *amounts))
        if agreement(goods + shipping, total) > 0.9:
            # The shipping may or may not be taxed, and only one of the two gives a steady rate.
            rates = pd.Series(np.concatenate([tax / (goods - tax), tax / (total - tax)]))
            usual = (200 * rates).round().mode()[0] / 2
            raise SeveralReadings(
                f"The prices in {search.table.name} include the tax in {quoted(name)}, which is "
                "given only for whole orders.",
                "Give its rate with --vat, or pass --vat none to keep it in the sales.",
                [{"vat": f"{usual:g}%"}, {"vat": NONE}],
            )


def _is_round_rate(tax: np.ndarray, base: np.ndarray) -> bool:
    """Tell whether each tax is a whole or half percentage of its base, but for rounding."""
    is_taxed = (tax > 0) & (base > 0)
    tax = tax[is_taxed]
    base = base[is_taxed]
    rates = pd.Series((200 * tax / base).round() / 200).value_counts().index[:4].to_numpy()
    misses = np.abs(tax[:, None] - base[:, None] * rates).min(axis=1, initial=np.inf)
    if not len(rates) or rates[0] > _HIGHEST_TAX:
        return False
    return bool((misses <= 0.0065 + 0.0002 * base).mean() > 0.9)


def _tax_form(search: Search, name: str) -> str:
    """Tell rates from amounts, which grow with the price."""
    rows = search.rows
    tax = np.log(np.abs(np.where(rows.numbers(name) == 0, np.nan, rows.numbers(name))))
    price = np.log(np.where(search.unit_prices(rows) > 0, search.unit_prices(rows), np.nan))
    units = np.log(search.units(rows))
    products = rows.joint(search.roles.id)
    spreads = {
        "rate": spread_within(tax, products),
        "line": spread_within(tax - price - units, products),
        "unit": spread_within(tax - price, products),
    }
    is_rate = vocabulary.is_rate(name) or rows.sample(name).str.contains("%").any()
    if rows.n_levels(name) > 8 or has_currency(rows.sample(name)):
        del spreads["rate"]
    form = "rate" if is_rate else min(spreads, key=spreads.__getitem__)
    if form != "rate":
        return form
    return "share" if np.nanmax(tax, initial=-1) < 0 else "percent"


def settle_vat(search: Search) -> None:
    """Say what the column of tax holds."""
    roles = search.roles
    if roles.vat:
        roles.vat_as = _tax_form(search, roles.vat)
    if roles.vat or roles.vat_rate:
        tax = f"{100 * roles.vat_rate:g}% tax" if roles.vat_rate else f"the tax in {roles.vat!r}"
        search.ledger.note(f"Prices include {tax} (--vat), and sales are without it.")


def vat_rate(text: str) -> float | None:
    """Read `20%`, `0.2` or `20` as a rate. Other text names a column."""
    try:
        number = float(text.strip().removesuffix("%").replace(",", "."))
    except ValueError:
        return None
    rate = number / 100 if "%" in text or number >= 1 else number
    if not 0 <= rate <= 0.5:
        raise InputError(f"--vat cannot be {quoted(text)}.", "Give a rate such as 20% or 0.2.")
    return rate
