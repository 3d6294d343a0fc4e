"""An experiment as TOML. Defaults live in typed code; a file, then flags, change them."""

import codecs
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomli_w
from pydantic import Field, field_validator

from afd_data.errors import InputError
from afd_data.market.settings import SeededSettings, SyntheticSettings
from afd_data.settings import parse_settings
from afd_data.simulation.plan import RunSize
from afd_data.sources.datasets import DATASETS, named
from afd_data.sources.options import LoadOptions, at_home
from afd_data.store.formats import VERSIONS, check_version

NAMED_SOURCES = (*DATASETS, "synthetic")
_TABLES = {
    "market": {*SeededSettings.model_fields, *SyntheticSettings.model_fields},
    "source": set(LoadOptions.model_fields),
}


class Experiment(RunSize):
    """Everything that decides a simulation's result."""

    from_: str | None = Field(None, alias="from")
    regime: str | list[str] = "S1"
    policies: str | list[str] | None = None
    tune: bool = False
    source: dict[str, Any] = Field(default_factory=dict)
    market: dict[str, Any] = Field(default_factory=dict)
    parameters: dict[str, dict[str, Any]] = Field(default_factory=dict)
    sweep: dict[str, Any] = Field(default_factory=dict)

    @field_validator("from_")
    @classmethod
    def _named_in_any_case(cls, source: str | None) -> str | None:
        if source and (dataset := named(source)):
            return dataset.name
        return "synthetic" if source and source.lower() == "synthetic" else source


def read_experiment(path: Path | None, flags: Mapping[str, Any]) -> Experiment:
    """Return the file's experiment, changed by `flags`, which has the same shape as the file."""
    values = _read(path) if path else {}
    # A flag that fixes an assumption also ends the file's sweep over it.
    for name in flags.get("market", {}):
        values.get("sweep", {}).pop(name, None)
    for key, value in flags.items():
        values[key] = values.get(key, {}) | value if isinstance(value, dict) else value
    return parse_settings(Experiment, values)


def experiment_text(source: str, settings: Mapping[str, Any]) -> str:
    """Return the config that repeats a run with these settings."""

    def stated(table: Mapping[str, Any]) -> dict[str, Any]:
        return {
            key: stated(value) if isinstance(value, Mapping) else value
            for key, value in table.items()
            if value is not None
        }

    values = {"format_version": VERSIONS["config"], "from": source, **stated(settings)}
    return "# Repeat this run with: afd simulate --config THIS_FILE\n" + tomli_w.dumps(values)


def _read(path: Path) -> dict[str, Any]:
    try:
        values = tomllib.loads(_decoded(path.read_bytes()))
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.", "Check the path.") from None
    except (tomllib.TOMLDecodeError, UnicodeError) as error:
        raise InputError(
            f"{path} is not valid TOML: {error}.",
            "Text needs straight quotes, decimals a dot, and a Windows path 'single' quotes.",
        ) from None
    if not isinstance(version := values.pop("format_version", 1), int):
        raise InputError(
            f"In {path}, format_version is not a whole number.",
            "Write it without quotes or decimals, or leave it out.",
        )
    check_version("config", version, path)
    for key in values.keys() - Experiment.model_fields.keys():
        for home, names in _TABLES.items():
            if key in names:
                raise InputError(
                    f"In {path}, {key} stands at the top.", f"Move it under a line [{home}]."
                )
    source = parse_settings(Experiment, values, str(path)).from_
    # Paths start from the file, so that a config works from any folder.
    paths = [(values.get("source", {}), key) for key in ("data_dir", "transactions")]
    for table, key in paths if source in NAMED_SOURCES else [*paths, (values, "from")]:
        if isinstance(text := table.get(key), str) and text:
            table[key] = str(path.parent / at_home(text))
    return values


def _decoded(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = data.decode("utf-16")
    else:
        try:
            text = data.decode("utf-8-sig")
        except UnicodeDecodeError:
            text = data.decode("cp1252")
    # A page that the config was copied from may have put non-breaking spaces around its signs.
    text = re.sub(r"(?m)^[^'\"#\n]*", lambda start: start[0].replace("\xa0", " "), text)
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
