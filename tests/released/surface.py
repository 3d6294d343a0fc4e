"""List all that a program can depend on in the installed afd, one fact a line.

To record a release, check it out and run: python -m tests.released.surface > tests/released/X.txt
"""

import contextlib
import dataclasses
import inspect
import io
import json
import re
import tempfile
import tomllib
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd
import typer

import afd_data as afd
from afd_cli.main import app, run
from afd_data.policies.registry import BUILT_IN
from afd_data.sources.options import LoadOptions
from tests.elasticity.planted import shop as planted_shop

SHOP = ["shop.csv", "--id", "sku", "--units", "units"]
SHORT = ["--horizon", "40", "--seeds", "2", "--jobs", "1", "--policy", "hold", "--policy", "probe"]
COMMANDS = {
    "validate": ["validate", *SHOP, "--attribute=brand", "--attribute=line", "--attribute=body"],
    "validate-log": ["validate", *SHOP, "--attribute", "brand", "--numeric", "litres", "--log"],
    "explain": ["explain", "validate", "K1", "K2"],
    "explain-log": ["explain", "validate-log", "K1", "K2"],
    "simulate": ["simulate", "--from", *SHOP, *SHORT],
    "synthetic": ["simulate", "--from", "synthetic", *SHORT],
    "sweep": ["simulate", "--from", "validate", "--assume", "elasticity=1,2", *SHORT],
}


def released():
    """Return the facts of every release."""
    lists = sorted(Path(__file__).parent.glob("*.txt"))
    return {fact for path in lists for fact in path.read_text("utf-8").splitlines()}


def made_up_shop():
    rng = np.random.default_rng(0)
    shop = pd.DataFrame({"sku": [f"K{i}" for i in range(240)]})
    shop["brand"] = rng.choice(["Alder", "Birch", "Cedar"], 240)
    shop["line"] = shop.brand + rng.choice([" one", " two"], 240)
    shop["body"] = rng.choice(["plastic", "steel"], 240)
    shop["lid"] = rng.choice(["flip", "screw"], 240)
    shop["litres"] = rng.choice([1.0, 1.5, 2.0], 240)
    shop["units"] = rng.integers(1, 50, 240)
    steel = shop.body == "steel"
    price = 20 * steel + 40 * steel * (shop.brand == "Birch") + 30 * shop.litres
    price += 15 * (shop.lid == "flip")
    shop["price"] = (price * rng.lognormal(0, 0.05, 240)).round(2).astype(str)
    shop.loc[239, "price"] = "on request"
    return shop


def parameters(name, function):
    """A keyword may be added, but a parameter keeps its name, its place and its default."""
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        if parameter.name.startswith("_") or parameter.name == "self":
            continue
        if parameter.kind in (parameter.VAR_KEYWORD, parameter.VAR_POSITIONAL):
            continue
        yield f"{name}({parameter.name}=)"
        if parameter.kind != parameter.KEYWORD_ONLY:
            yield f"{name}({parameter.name}) is at {place}"
        if parameter.default is parameter.empty:
            yield f"{name}({parameter.name}) is required"
        else:
            yield f"{name}({parameter.name}) defaults to {parameter.default!r}"


def is_ours(thing):
    return getattr(thing, "__module__", "").startswith("afd_data")


def signatures():
    public = {name: getattr(afd, name) for name in afd.__all__}
    public |= {f"plots.{name}": getattr(afd.plots, name) for name in afd.plots.__all__}
    for name, thing in public.items():
        yield f"afd.{name}"
        if callable(thing):
            yield from parameters(f"afd.{name}", thing)
        if not inspect.isclass(thing):
            continue
        for member, value in inspect.getmembers(thing):
            if member.startswith("_") or member.endswith("_request"):
                continue
            if any(member in vars(base) for base in thing.__mro__ if is_ours(base)):
                yield f"afd.{name}.{member}"
                if inspect.isroutine(value) and is_ours(value):
                    yield from parameters(f"afd.{name}.{member}", value)


def keywords():
    """List what may be passed by name, though no signature has to show it."""
    for name, field in LoadOptions.model_fields.items():
        yield f"load option {name} defaults to {field.default!r}"
    for name, policy in BUILT_IN.items():
        yield f"policy {name}"
        yield from (f"policy {name} takes {parameter}" for parameter in policy.defaults)


def shape(name, value, depth=0):
    """Follow a result down through its members, keys and columns."""
    yield name
    if isinstance(value, pd.DataFrame):
        yield from (f"{name}[{column!r}]" for column in value.columns)
    elif isinstance(value, Mapping):
        for key, item in value.items():
            yield from shape(f"{name}[{key!r}]", item, depth)
    elif is_ours(type(value)) and depth < 2:
        for member in members(value):
            yield from shape(f"{name}.{member}", getattr(value, member), depth + 1)
    elif isinstance(value, list | tuple):
        for item in value:
            yield from shape(f"{name}[]", item, depth)


def members(value):
    kind = type(value)
    if hasattr(kind, "model_fields"):
        return list(kind.model_fields)
    names = [name for base in kind.__mro__ if is_ours(base) for name in vars(base)]
    if dataclasses.is_dataclass(value):
        names += [field.name for field in dataclasses.fields(value)]
    return sorted({name for name in names if not name.startswith("_")})


def results():
    catalog = afd.load("validate")
    fit = afd.validate(catalog)
    market = afd.calibrate(fit)
    size = {"horizon": 40, "seeds": 2, "workers": afd.Workers(1)}
    simulation = afd.simulate(market, "S2", ["hold", "probe"], **size)
    sweep = afd.sweep(fit, {"elasticity": [1, 2]}, "S1", ["hold", "probe"], **size)
    gap = fit.explain("K1", "K2")
    model = afd.AdditivePriceModel().fit(catalog.attributes, catalog.price)
    objects = {
        "catalog": catalog,
        "fit": fit,
        "fit.explain()": gap,
        "fit.contrast()": fit.contrast("body", "steel", "plastic"),
        "fit.predict()": fit.predict(catalog.attributes),
        "fit.largest_gaps()": fit.largest_gaps(),
        "model.effects_": model.effects_,
        "model.intercept_": model.intercept_,
        "market": market,
        "synthetic_market().settings": afd.synthetic_market().settings,
        "describe_market()": afd.describe_market(market),
        "simulation": simulation,
        "sweep": sweep,
    }
    subjects = {"waterfall": gap, "calibration": market, "elasticities": market, "ranking": sweep}
    subjects |= dict.fromkeys(
        ["first_year", "league", "regret", "revenue", "price_paths"], simulation
    )
    demand = afd.estimate_demand(planted_shop(n_products=6, n_stores=1, n_weeks=20).history)
    subjects |= dict.fromkeys(["backtest", "demand_curves", "demand_levels"], demand)
    for name in afd.plots.__all__:
        objects[f"plots.{name}().table"] = getattr(afd.plots, name)(subjects.get(name, fit)).table
    for name, value in objects.items():
        yield from shape(name, value)


def flags():
    group = typer.main.get_command(app)
    for name, command in {"": group, **group.commands}.items():
        for place, parameter in enumerate(command.params):
            if parameter.param_type_name == "argument":
                yield f"afd {name} takes {parameter.name} at {place}"
                continue
            for flag in (*parameter.opts, *parameter.secondary_opts):
                yield f"afd {name} {flag}"
                if parameter.multiple:
                    yield f"afd {name} {flag} repeats"


def call(*words):
    printed = io.StringIO()
    with contextlib.redirect_stdout(printed), contextlib.redirect_stderr(io.StringIO()) as notes:
        try:
            run([*words, "--json"])
        except SystemExit as stop:
            assert not stop.code, notes.getvalue()
    return json.loads(printed.getvalue())


def files(folder):
    """List a results folder: its files, their JSON keys, and their columns in order."""
    for path in sorted(Path(folder).rglob("[!.]*.*")):
        name = path.as_posix()
        yield name
        if path.suffix == ".json":
            yield from shape(name, json.loads(path.read_text("utf-8")))
        if path.suffix == ".toml":
            yield from shape(name, tomllib.loads(path.read_text("utf-8")))
        if path.suffix == ".csv":
            columns = pd.read_csv(path, nrows=0).columns
            yield from (f"{name} has {column} at {i}" for i, column in enumerate(columns))


def outputs():
    for folder, words in COMMANDS.items():
        printed = call(*words, "--out", folder)
        assert printed == json.loads(Path(folder, "summary.json").read_text("utf-8"))
        yield from files(folder)
    yield from shape("afd products --json", call("products", "validate", "steel"))


def surface():
    """Return the facts, but for those of `reproduce`, which is slow. It writes into the cwd."""
    made_up_shop().to_csv("shop.csv", index=False)
    facts = {*signatures(), *keywords(), *flags(), *outputs(), *results()}
    return {re.sub(r" at 0x[0-9a-f]+", "", fact) for fact in facts}


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        call("reproduce", "--quick", "--out", "reproduce")
        print(*sorted(surface() | set(files("reproduce"))), sep="\n")
