"""The entry point: the commands, and how a failure becomes a message and an exit code.

Each command imports the library inside its function, so that `afd --help` answers at once.
"""

import atexit
import gc
import os
import sys
from typing import Annotated

import typer

from afd_cli.deals import deals
from afd_cli.demand import demand
from afd_cli.explain import explain
from afd_cli.fetch import fetch
from afd_cli.history import history
from afd_cli.predict import predict
from afd_cli.products import products
from afd_cli.recommend import recommend
from afd_cli.reproduce import reproduce
from afd_cli.simulate import simulate
from afd_cli.terminal import complain, spell_missing_signs, warned
from afd_cli.trial import trial
from afd_cli.validate import validate
from afd_cli.whatif import whatif
from afd_data import __version__
from afd_data.core.errors import AfdError, InputError

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (
    validate,
    explain,
    predict,
    products,
    history,
    demand,
    whatif,
    recommend,
    deals,
    simulate,
    fetch,
    reproduce,
):
    app.command()(command)
app.add_typer(trial, name="trial")


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"afd {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Attribute-level pricing: test it, explain it, and compare rules that learn it."""


def run(args: list[str] | None = None) -> None:
    """Run the command. It exits with 2 for input that the user can fix, and 1 for the rest."""
    # Most objects here are the libraries' own. Searching them for garbage, while they load and
    # again at exit, would take a tenth of a short command's time.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    spell_missing_signs()
    warned.clear()
    try:
        app(args, prog_name="afd")
    except Exception as error:
        if os.environ.get("AFD_DEBUG"):
            raise
        if isinstance(error, AfdError):
            complain(error.cause, error.remedy)
        else:
            complain(
                f"afd failed unexpectedly: {type(error).__name__}: {error}",
                "Set AFD_DEBUG=1 and run it again to see where.",
            )
        sys.exit(2 if isinstance(error, InputError) else 1)
