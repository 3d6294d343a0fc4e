"""`afd fetch`."""

from typing import Annotated

import typer

from afd_cli.terminal import note, say


def fetch(
    name: Annotated[str, typer.Argument(metavar="dunnhumby|hm", help="The data set.")],
    force: Annotated[
        bool, typer.Option("--force", help="Download it again, even if it is cached.")
    ] = False,
) -> None:
    """Download a data set from Kaggle into the cache, and print its folder."""
    from afd_data import sources

    folder = sources.fetch(name, force=force)
    note(f"{name} is in the cache, and needs no network from here on.")
    say(str(folder))
