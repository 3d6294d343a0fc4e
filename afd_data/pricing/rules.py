"""A shop's rules, as a TOML file states them."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from afd_data.core.errors import InputError, did_you_mean
from afd_data.core.settings import parse_settings
from afd_data.files.store.formats import check_version
from afd_data.files.tables.toml_file import read_toml

Texts = Annotated[
    list[str], BeforeValidator(lambda value: [value] if isinstance(value, str) else value)
]
_MODIFIERS = ("name", "where", "within", "cheaper", "dearer")


class Rule(BaseModel):
    """One `[[rule]]`. It may set several limits on the products that `where` picks."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, strict=True)

    name: str = ""
    where: Texts = []
    floor: float | None = Field(None, gt=0)
    ceiling: float | None = Field(None, gt=0)
    least_margin: float | None = Field(None, lt=1)
    locked: bool = False
    family: Texts | bool = False
    """True for one family, or the columns whose levels each make a family."""
    gap: float | None = Field(None, ge=0, lt=1)
    cheaper: Texts = []
    dearer: Texts = []
    pack_size: str | None = None
    within: Texts = []
    """The columns that two products must share for `gap` or `pack_size` to compare them."""
    most_changes: int | None = Field(None, ge=0)
    least_revenue: float | None = Field(None, gt=0, le=2)
    """A share of today's."""

    def limits(self) -> dict[str, Any]:
        """Return the limits that are set."""
        stated = self.model_dump(exclude_defaults=True)
        return {key: value for key, value in stated.items() if key not in _MODIFIERS}


class StoredRules(dict[str, Any]):
    """Rules from a folder. They were checked then, and --where may have left out their products."""


def read_rules(rules: str | PathLike[str] | Mapping[str, Any] | None) -> list[Rule]:
    """Read a TOML file, or the same as a dict. Each rule gets a name of its own."""
    if rules is None:
        return []
    place = "the rules"
    if not isinstance(rules, Mapping):
        place = str(rules)
        rules = read_toml(Path(rules), note=None)
    check_version("rules", rules.get("format_version", 1), Path(place))
    for key in rules.keys() - {"format_version", "rule"}:
        raise InputError(
            f"Unknown key {key!r} at the top of {place}.",
            f"{did_you_mean(key, ['rule'])}Start each rule with a line [[rule]].",
        )
    tables = rules.get("rule", [])
    if isinstance(tables, Mapping):
        tables = [tables]
    if not isinstance(tables, list) or not all(isinstance(table, Mapping) for table in tables):
        raise InputError(f"`rule` in {place} is no table.", "Start each rule with a line [[rule]].")

    named: dict[str, Rule] = {}
    for number, table in enumerate(tables, start=1):
        rule = parse_settings(Rule, table, f"rule {number} of {place}")
        _check(rule, f"Rule {number} of {place}")
        name = rule.name or f"rule {number} ({', '.join(rule.limits())})"
        if name in named:
            name = f"{name} (rule {number})"
        named[name] = rule.model_copy(update={"name": name})
    return list(named.values())


def _check(rule: Rule, place: str) -> None:
    if not rule.limits():
        limits = [key for key in Rule.model_fields if key not in _MODIFIERS]
        raise InputError(f"{place} sets no limit.", f"Add one of: {', '.join(limits)}.")
    parts_of_gap = [rule.gap is not None, bool(rule.cheaper), bool(rule.dearer)]
    if any(parts_of_gap) and not all(parts_of_gap):
        raise InputError(
            f"{place} has only a part of a gap.",
            "Give all three, as in gap = 0.15, cheaper = 'brand=Own' and dearer = 'brand=Acme'.",
        )
    if rule.within and rule.gap is None and rule.pack_size is None:
        raise InputError(f"{place} has `within`, but no gap or pack_size.", "Use `where` instead.")
