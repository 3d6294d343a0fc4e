"""A question about a source, put with one command for each answer."""

import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import pandas as pd

from afd_data.core.errors import InputError, NeedsOption
from afd_data.core.wording import flag_words, shell_line
from afd_data.files.tables import limits
from afd_data.sources.options import at_home

Answer = dict[str, Any]
"""Options to add."""

_MOST_ANSWERS = 6
_MOST_TRIALS = 24
_SMALL_BYTES = 2 * limits.MB


def command(source: object, options: Mapping[str, Any], verb: str = "validate") -> str:
    """Return the command for `source`, or the Python call if it is no file."""
    paths = source if isinstance(source, list | tuple) else [source]
    if all(isinstance(path, str | os.PathLike) for path in paths):
        return shell_line(["afd", verb, *paths, *flag_words(options)])
    keywords = ", ".join(f"{name}={value!r}" for name, value in options.items())
    return f"afd.{'load' if verb == 'validate' else 'load_history'}(table, {keywords})"


def working_answers(
    question: NeedsOption, sources: Sequence[object], read: Callable[[Answer], object]
) -> list[Answer]:
    """Return the answers to offer. On small sources each is tried with `read`, and completed."""
    if not all(map(_is_small, sources)):
        return question.readings[:_MOST_ANSWERS]
    branches = [[answer] for answer in question.readings]
    working: list[list[Answer]] = [[] for _ in branches]
    for _ in range(_MOST_TRIALS):
        unfinished = [n for n, waiting in enumerate(branches) if waiting]
        if not unfinished or sum(map(len, working)) >= _MOST_ANSWERS:
            break
        # Each of the first answers gets a command before any gets two.
        turn = min(unfinished, key=lambda n: len(working[n]))
        answer = branches[turn].pop(0)
        try:
            read(answer)
        except NeedsOption as error:
            further = [answer | reading for reading in error.readings]
            branches[turn][:0] = [one for one in further if one != answer]
        except InputError:
            continue
        else:
            working[turn].append(answer)
    untried = [branch[0] for branch in branches if branch]
    return [answer for branch in working for answer in branch] or untried[:_MOST_ANSWERS]


def _is_small(source: object) -> bool:
    if isinstance(source, pd.DataFrame):
        return bool(source.memory_usage().sum() <= _SMALL_BYTES)
    if not isinstance(source, str | os.PathLike):
        return False
    path = at_home(source)
    return path.is_file() and path.stat().st_size <= _SMALL_BYTES
