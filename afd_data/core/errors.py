"""Errors that carry a remedy."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from difflib import get_close_matches
from typing import Any


class AfdError(Exception):
    """A failure with its `cause`, and the `remedy` to try. The command exits with 1."""

    def __init__(self, cause: str, remedy: str = "") -> None:
        # Both go to `args`, so the error survives the trip back from a worker process.
        super().__init__(cause, remedy)
        self.cause = cause
        self.remedy = remedy

    def __str__(self) -> str:
        return f"{self.cause}\n{self.remedy}" if self.remedy else self.cause


class InputError(AfdError, ValueError):
    """Input that the user can fix. The command exits with 2."""


class NeedsOption(InputError):
    """An option would settle this. `load` turns it into a `Question`."""

    def __init__(self, cause: str, remedy: str, **suggestion: object) -> None:
        super().__init__(cause, remedy)
        self.readings = [suggestion]


class SeveralReadings(NeedsOption):
    """The input can be read in several ways. Each of `readings` holds the options for one."""

    def __init__(
        self, cause: str, remedy: str, readings: Sequence[Mapping[str, object]] = ({},)
    ) -> None:
        super().__init__(cause, remedy, **readings[0])
        self.readings = [dict(reading) for reading in readings]


class Question(InputError):
    """A question about the input, with the `answers` that are worth a try: options to add."""

    def __init__(self, cause: str, remedy: str, answers: Sequence[dict[str, Any]] = ()) -> None:
        super().__init__(cause, remedy)
        self.answers = answers
        self._advice = remedy

    def with_commands(self, spell: Callable[[dict[str, Any]], str]) -> "Question":
        """End the remedy with a command for each answer, in place of any that it had."""
        if self.answers:
            lead = "For example:" if len(self.answers) == 1 else "Run the one that fits:"
            self.remedy = "\n  ".join([f"{self._advice} {lead}", *map(spell, self.answers)])
            self.args = (self.cause, self.remedy)
        return self


def did_you_mean(word: str, choices: Iterable[str]) -> str:
    """Return "Did you mean 'x'? " for the closest choice, or nothing if none is close."""
    by_folded = {choice.casefold(): choice for choice in choices}
    close = get_close_matches(word.casefold(), by_folded, n=1, cutoff=0.6)
    if not close:
        return ""
    return f"Did you mean {by_folded[close[0]]!r}? "
