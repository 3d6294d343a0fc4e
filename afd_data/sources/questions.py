"""A question about a source, put with one command for each answer."""

import os
from collections.abc import Callable
from typing import Any

import pandas as pd

from afd_data.core.errors import InputError, NeedsOption
from afd_data.files.tables import limits
from afd_data.sources.options import at_home

Options = dict[str, Any]

_MOST_COMMANDS = 6
_MOST_TRIALS = 24
_SMALL_BYTES = 2 * limits.MB


def with_commands(
    error: NeedsOption,
    source: object,
    given: Options,
    read: Callable[[Options], object],
    spell: Callable[[Options], str],
) -> InputError:
    """Return the error with its commands, each on a line of its own.

    On a small source each is tried with `read`, and completed if it leads to another question.
    """
    answers = [given | reading for reading in error.readings]
    if _is_small(source) and _is_small(given.get("transactions", source)):
        answers = _completed(answers, read) or answers
    commands = [f"  {spell(answer)}" for answer in answers[:_MOST_COMMANDS]]
    lead = "For example:" if len(commands) == 1 else "Run the one that fits:"
    return InputError(error.cause, "\n".join([f"{error.remedy} {lead}", *commands]))


def _is_small(source: object) -> bool:
    if isinstance(source, pd.DataFrame):
        return bool(source.memory_usage().sum() <= _SMALL_BYTES)
    if not isinstance(source, str | os.PathLike):
        return False
    path = at_home(source)
    return path.is_file() and path.stat().st_size <= _SMALL_BYTES


def _completed(answers: list[Options], read: Callable[[Options], object]) -> list[Options]:
    """Return the answers that work. Each of the first ones gets a command before any gets two."""
    branches = [[answer] for answer in answers]
    working: list[list[Options]] = [[] for _ in answers]
    for _ in range(_MOST_TRIALS):
        unfinished = [n for n, waiting in enumerate(branches) if waiting]
        if not unfinished or sum(map(len, working)) >= _MOST_COMMANDS:
            break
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
    return [answer for branch in working for answer in branch]
