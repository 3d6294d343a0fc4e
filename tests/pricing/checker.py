"""Checks a price list against its rules with plain loops. It shares no code with the optimiser."""

from itertools import permutations

import pandas as pd

SLACK = 1e-7


def picks(conditions, row):
    conditions = [conditions] if isinstance(conditions, str) else conditions
    pairs = [condition.split("=", 1) for condition in conditions]
    return all(str(row[name]) in values.split(",") for name, values in pairs)


def as_list(names):
    return [names] if isinstance(names, str) else list(names)


def broken_rules(shelf, rules, group=None, max_change=0.05, average=(-0.005, 0), endings=()):
    """`shelf` has `store, product, price, new_price, cost, units` and the attributes.

    A rule that today's prices break counts as broken only if it has become worse.
    """
    rows = shelf.to_dict("records")
    faults = []
    for row in rows:
        cents = row["new_price"] * 100
        if abs(cents - round(cents)) > 1e-6:
            faults.append(("cents", row))
        if abs(row["new_price"] / row["price"] - 1) > max_change + SLACK:
            faults.append(("max change", row))
        if endings and row["new_price"] != row["price"] and round(cents) % 100 not in endings:
            faults.append(("ending", row))
    for _, members in shelf.groupby(shelf[group] if group else [0] * len(shelf), observed=True):
        change = members["new_price"] @ members["units"] / (members["price"] @ members["units"]) - 1
        if average and not average[0] - SLACK <= change <= average[1] + SLACK:
            faults.append(("average price", change))
    for rule in rules:
        picked = [row for row in rows if picks(rule.get("where", []), row)]
        faults += [(rule, fault) for fault in faults_of(rule, picked, endings)]
    return faults


def faults_of(rule, rows, endings):
    for row in rows:
        least = rule.get("floor", 0)
        if "least_margin" in rule:
            least = max(least, row["cost"] / (1 - rule["least_margin"]))
        if row["new_price"] < min(least, row["price"]) - SLACK:
            yield row
        if row["new_price"] > max(rule.get("ceiling", 1e99), row["price"]) + SLACK:
            yield row
        if rule.get("locked") and row["new_price"] != row["price"]:
            yield row
    changed = {row["product"] for row in rows if row["new_price"] != row["price"]}
    if len(changed) > rule.get("most_changes", len(rows)):
        yield changed

    shared = [*as_list(rule.get("within", [])), "store"]
    if "family" in rule:
        shared = as_list(rule["family"])
    alike = {}
    for row in rows:
        alike.setdefault(tuple(row[name] for name in shared), []).append(row)
    for members in alike.values():
        if "family" in rule:
            yield from family_faults(members, endings)
        elif "gap" in rule or "pack_size" in rule:
            yield from pair_faults(rule, members)


def family_faults(members, endings):
    """One percentage must be within a rounding of every member's new price."""
    rounding = 0.5 if endings else 0.01
    lowest = max((row["new_price"] - rounding) / row["price"] for row in members)
    highest = min((row["new_price"] + rounding) / row["price"] for row in members)
    if lowest > highest + SLACK:
        yield members


def pair_faults(rule, members):
    for first, second in permutations(members, 2):
        if "gap" in rule:
            applies = picks(rule["cheaper"], first) and picks(rule["dearer"], second)
            most = 1 - rule["gap"]
        else:
            most = float(first[rule["pack_size"]]) / float(second[rule["pack_size"]])
            applies = most > 1
        allowed = max(most, first["price"] / second["price"])
        if applies and first["new_price"] / second["new_price"] > allowed + SLACK:
            yield first, second


def shelf_of(advice):
    shelf = advice.shop.shelf
    table = advice.store_prices.assign(units=shelf.units, cost=shelf.cost)
    return pd.merge(table, advice.demand.history.attributes, left_on="product", right_index=True)
