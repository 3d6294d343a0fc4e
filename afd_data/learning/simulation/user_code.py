"""A policy that the user wrote: find its code, send it to workers, and explain its crashes."""

import inspect
import sys
import sysconfig
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import cloudpickle

from afd_data.core.errors import AfdError, InputError
from afd_data.policies.contract import Policy
from afd_data.policies.registry import origin

_OUR_PACKAGE = Path(__file__).parents[2]


def own_file(policy: type[Policy]) -> Path | None:
    """Return the file of a user's policy, unless it is part of an installed package."""
    module = sys.modules.get(policy.__module__)
    file = getattr(module, "__file__", None)
    if not file or policy.__module__.startswith("afd_data."):
        return None
    if Path(file).is_relative_to(sysconfig.get_path("purelib")):
        return None
    return Path(file)


def code_of(policy: type[Policy]) -> list[bytes]:
    """Return the code of the policy and of its base classes, but for afd's own."""
    code = []
    for ancestor in policy.__mro__:
        if ancestor.__module__.startswith(("afd_data.", "builtins")):
            continue
        try:
            code.append(Path(inspect.getfile(ancestor)).read_bytes())
        except (OSError, TypeError):
            # A class typed into a notebook has no file.
            code.append(cloudpickle.dumps(ancestor))
    return code


@contextmanager
def pickling_by_value(policy: type[Policy] | None) -> Iterator[None]:
    """Put a user's module inside the pickles made here, for a worker that cannot import it."""
    if policy is None or own_file(policy) is None:
        yield
        return
    module = sys.modules[policy.__module__]
    cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        cloudpickle.unregister_pickle_by_value(module)


@contextmanager
def explaining_crashes(policy: type[Policy]) -> Iterator[None]:
    """Turn a crash in a user's policy into an error that names it and the line."""
    try:
        yield
    except Exception as error:
        if isinstance(error, AfdError) or origin(policy) != "user":
            raise
        raise InputError(
            f"The policy {policy.name!r} failed{_place(error)}: {type(error).__name__}: {error}",
            "Mend it; afd_data.check_policy tries it on a small market.",
        ) from error


def _place(error: Exception) -> str:
    """Return " at FILE, line N" for the first call outside afd, or nothing if there is none."""
    for frame in traceback.extract_tb(error.__traceback__):
        file = Path(frame.filename)
        if not file.is_relative_to(_OUR_PACKAGE):
            return f" at {file.name}, line {frame.lineno}"
    return ""
