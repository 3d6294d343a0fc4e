"""Errors that carry a remedy."""

from collections.abc import Iterable, Mapping, Sequence
from difflib import get_close_matches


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
    """An option would settle this. `load` adds a command to copy, with `suggestion` in it."""

    def __init__(self, cause: str, remedy: str, **suggestion: object) -> None:
        super().__init__(cause, remedy)
        self.suggestion = suggestion
        self.readings = [suggestion]


class SeveralReadings(NeedsOption):
    """The input can be read in several ways. Each of `readings` holds the options for one."""

    def __init__(
        self, cause: str, remedy: str, readings: Sequence[Mapping[str, object]] = ({},)
    ) -> None:
        super().__init__(cause, remedy, **readings[0])
        self.readings = [dict(reading) for reading in readings]


def did_you_mean(word: str, choices: Iterable[str]) -> str:
    """Return "Did you mean 'x'? " for the closest choice, or nothing if none is close."""
    by_folded = {choice.casefold(): choice for choice in choices}
    close = get_close_matches(word.casefold(), by_folded, n=1, cutoff=0.6)
    if not close:
        return ""
    return f"Did you mean {by_folded[close[0]]!r}? "
