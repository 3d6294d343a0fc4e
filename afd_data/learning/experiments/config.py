"""An experiment as TOML. Defaults live in typed code; a file, then flags, change them."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import tomli_w
from pydantic import Field, field_validator

from afd_data.core.errors import InputError
from afd_data.core.settings import parse_settings
from afd_data.demand.files import MODEL_FILE
from afd_data.files.store import history_file
from afd_data.files.store.formats import VERSIONS, check_version
from afd_data.files.tables.toml_file import read_toml
from afd_data.learning.market.settings import SeededSettings, SyntheticSettings
from afd_data.learning.simulation.plan import RunSize, policy_classes
from afd_data.policies.contract import with_first_rule
from afd_data.sources.datasets import DATASETS, named
from afd_data.sources.options import LoadOptions, at_home

NAMED_SOURCES = (*DATASETS, "synthetic")
_TABLES = {
    "market": {*SeededSettings.model_fields, *SyntheticSettings.model_fields},
    "source": set(LoadOptions.model_fields),
}
_MEASURED_BOX_OF_FORMAT_2 = 0.3
_PATH_OPTIONS = ("data_dir", "transactions")


class Experiment(RunSize):
    """Everything that decides a simulation's result."""

    format_version: int = VERSIONS["config"]
    from_: str | None = Field(None, alias="from")
    regime: str | list[str] = "S1"
    policies: str | list[str] | None = None
    costs: str | None = None
    tune: bool = False
    source: dict[str, Any] = Field(default_factory=dict)
    market: dict[str, Any] = Field(default_factory=dict)
    parameters: dict[str, dict[str, Any]] = Field(default_factory=dict)
    sweep: dict[str, Any] = Field(default_factory=dict)

    @field_validator("from_")
    @classmethod
    def _named_in_any_case(cls, source: str | None) -> str | None:
        if not source:
            return source
        if source.lower() == "synthetic":
            return "synthetic"
        dataset = named(source)
        return dataset.name if dataset else source


def read_experiment(
    path: Path | None, flags: Mapping[str, Any], note: Callable[[str], None] | None = None
) -> Experiment:
    """Return the file's experiment, changed by `flags`, which has the same shape as the file.

    `note` is told if the file's encoding had to be guessed.
    """
    values = {}
    if path:
        values = read_toml(path, note)
        _check_keys(values, path)
        _anchor_paths(values, path)
    # A flag that fixes an assumption also ends the file's sweep over it.
    for name in flags.get("market", {}):
        values.get("sweep", {}).pop(name, None)
    for key, value in flags.items():
        if isinstance(value, dict):
            values[key] = values.get(key, {}) | value
        else:
            values[key] = value
    experiment = parse_settings(Experiment, values)
    return _migrated(experiment, path.parent) if path else experiment


def stored_kind(source: str) -> str | None:
    """Tell what of afd's own `source` is, or holds if it is a folder."""
    if source in NAMED_SOURCES:
        return None
    path = at_home(source)
    if path.name == MODEL_FILE or (path / MODEL_FILE).is_file():
        return "demand"
    if path.suffix == ".npz" or (path / "market.npz").is_file():
        return "market"
    return "history" if (path / history_file.FILE_NAME).is_file() else None


def _migrated(experiment: Experiment, folder: Path) -> Experiment:
    """Return a config as one of today's format, with the defaults that it had when written."""
    parameters, market = dict(experiment.parameters), experiment.market
    if experiment.format_version < 2:
        for name, policy in policy_classes(experiment.policies, parameters, [folder]).items():
            parameters[name] = with_first_rule(policy, parameters.get(name, {}))
    is_measured = experiment.from_ and stored_kind(experiment.from_) == "demand"
    if experiment.format_version < 3 and is_measured and "box" not in experiment.sweep:
        market = {"box": _MEASURED_BOX_OF_FORMAT_2} | market
    changes = {"format_version": VERSIONS["config"], "parameters": parameters, "market": market}
    return experiment.model_copy(update=changes)


def experiment_text(source: str, settings: Mapping[str, Any]) -> str:
    """Return the config that repeats a run with these settings."""
    values = {"format_version": VERSIONS["config"], "from": source, **_without_none(settings)}
    return "# Repeat this run with: afd simulate --config THIS_FILE\n" + tomli_w.dumps(values)


def _without_none(table: Mapping[str, Any]) -> dict[str, Any]:
    """TOML has no way to write None."""
    stated = {}
    for key, value in table.items():
        if isinstance(value, Mapping):
            stated[key] = _without_none(value)
        elif value is not None:
            stated[key] = value
    return stated


def _check_keys(values: dict[str, Any], path: Path) -> None:
    """Check the format's version, and refuse a key that stands outside its table."""
    version = values.get("format_version", VERSIONS["config"])
    if not isinstance(version, int):
        raise InputError(
            f"In {path}, format_version is not a whole number.",
            "Write it without quotes or decimals, or leave it out.",
        )
    check_version("config", version, path)
    for key in values.keys() - Experiment.model_fields.keys():
        for table, names in _TABLES.items():
            if key in names:
                raise InputError(
                    f"In {path}, {key} stands at the top.", f"Move it under a line [{table}]."
                )


def _anchor_paths(values: dict[str, Any], path: Path) -> None:
    """Start the file's paths from its own folder, so that it works from any other."""
    source = parse_settings(Experiment, values, str(path)).from_
    if source and source not in NAMED_SOURCES:
        values["from"] = str(path.parent / at_home(source))
    if values.get("costs"):
        values["costs"] = str(path.parent / at_home(values["costs"]))
    options = values.get("source", {})
    for key in _PATH_OPTIONS:
        if options.get(key) and isinstance(options[key], str):
            options[key] = str(path.parent / at_home(options[key]))
