"""What all commands share: exit codes, warnings, and flags that come from the library."""

import inspect
import re
import subprocess
import sys
from pathlib import Path

import pytest

import afd_data as afd
from afd_cli import products
from tests.conftest import ROOT


@pytest.mark.parametrize(
    ("error", "code", "message"),
    [
        (afd.InputError("No price.", "Name one."), 2, "Error: No price.\nName one.\n"),
        (afd.AfdError("No network.", "Try later."), 1, "Error: No network.\nTry later.\n"),
        (KeyError("oops"), 1, "Error: afd failed unexpectedly: KeyError: 'oops'\nSet AFD_DEBUG"),
    ],
)
def test_a_failure_is_a_message_and_an_exit_code(cli, monkeypatch, error, code, message):
    def fail(*_):
        raise error

    monkeypatch.setattr(products, "load_catalog", fail)
    run = cli("products", "shop.csv")
    assert (run.code, run.out) == (code, "")
    assert run.err.startswith(message)
    monkeypatch.setenv("AFD_DEBUG", "1")
    with pytest.raises(type(error)):
        cli("products", "shop.csv")


def test_each_run_warns_once_of_what_its_summary_warns_of(cli):
    rows = [f"K{i},{'ab'[i % 2]},{3 + i % 2 + i / 100}" for i in range(40)]
    Path("shop.csv").write_text("\n".join(["sku,brand,price", *rows]))
    Path("new.csv").write_text("sku,brand,price\nN1,a,3\nN2,b,call\nN3,b,4\n")
    for _ in range(2):
        run = cli("predict", "shop.csv", "new.csv", "--json")
        assert run.err.count("Warning: 'price' in new.csv has no usable price") == 1


@pytest.mark.parametrize(
    ("command", "function", "option"),
    [
        ("recommend", "recommend", "max_change"),
        ("recommend", "recommend", "objective"),
        ("recommend", "recommend", "average_price"),
        ("trial plan", "plan_trial", "seed"),
        ("validate", "validate", "seed"),
        ("simulate", "simulate", "horizon"),
        ("simulate", "simulate", "seeds"),
    ],
)
def test_help_shows_the_default_that_the_library_uses(cli, monkeypatch, command, function, option):
    monkeypatch.setenv("COLUMNS", "400")
    default = inspect.signature(getattr(afd, function)).parameters[option].default
    if isinstance(default, tuple):
        default = ":".join(f"{end:g}" for end in default)
    shown = cli(*command.split(), "--help").out
    line = re.search(f"│ --{option.replace('_', '-')} .*", shown)[0]
    assert f"Default: {default}." in line


def test_help_loads_no_heavy_library():
    code = "import sys, afd_cli.main; print({'numpy', 'pandas', 'numba'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True) == "set()\n"


@pytest.mark.parametrize(("error", "is_quiet"), [("KeyboardInterrupt", True), ("KeyError", False)])
def test_ctrl_c_while_the_command_loads_gives_no_traceback(error, is_quiet):
    code = f"""
import sys
class Interrupts:
    def find_spec(name, *_):
        if name == "typer":
            raise {error}
sys.meta_path.insert(0, Interrupts)
from afd_cli.main import run
"""
    run = subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, text=True)
    assert run.returncode != 0
    assert (run.stderr == "") == is_quiet
