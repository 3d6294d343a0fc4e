"""The built-in policies, and finding a policy by its name or as `module:Class`."""

import importlib
import inspect
import pkgutil
import sys
from collections.abc import Sequence
from pathlib import Path

from afd_data import policies
from afd_data.core.errors import InputError, did_you_mean
from afd_data.files.store.archive import read_archive
from afd_data.policies.contract import FEEDBACKS, Listing, Policy


def _find_listings() -> dict[type[Policy], Listing]:
    """Return the classes of this package that have a `_listing` of their own, in its order."""
    listings = {}
    for found in pkgutil.iter_modules(policies.__path__):
        module = importlib.import_module(f"{policies.__name__}.{found.name}")
        for _, cls in inspect.getmembers(module, inspect.isclass):
            if issubclass(cls, Policy) and "_listing" in vars(cls):
                listings[cls] = vars(cls)["_listing"]
    in_order = sorted(listings, key=lambda cls: (listings[cls].order, cls.name))
    return {cls: listings[cls] for cls in in_order}


_LISTINGS = _find_listings()
BUILT_IN = {policy.name: policy for policy in _LISTINGS}
DEFAULT_RUN = tuple(policy.name for policy in _LISTINGS if _LISTINGS[policy].in_default_run)
NEED_A_FIT = tuple(policy.name for policy in _LISTINGS if _LISTINGS[policy].needs_fit)


def origin(policy: type[Policy]) -> str:
    """Return whose policy it is: `baseline`, `paper`, `afd` or `user`."""
    if policy in _LISTINGS:
        return _LISTINGS[policy].origin
    return "user"


def reference(policy: type[Policy]) -> str:
    """Return the text that `find_policy` turns back into this class."""
    if policy in _LISTINGS:
        return policy.name
    return f"{policy.__module__}:{policy.__qualname__}"


def find_policy(wanted: str | type[Policy], folders: Sequence[Path] = ()) -> type[Policy]:
    """Return the class. Its module is sought in `folders`, the current folder, then on the path."""
    if isinstance(wanted, str) and ":" not in wanted:
        return _built_in(wanted)
    policy = _import_class(wanted, folders) if isinstance(wanted, str) else wanted
    if not (isinstance(policy, type) and issubclass(policy, Policy)):
        raise InputError(
            f"{wanted!r} is not a policy class.",
            "Pass a subclass of afd_data.Policy, not an instance.",
        )
    if policy.feedback not in FEEDBACKS:
        raise InputError(
            f"The policy {policy.name!r} asks for the feedback {policy.feedback!r}.",
            f"Set feedback to one of: {', '.join(FEEDBACKS)}.",
        )
    if policy.name in BUILT_IN and BUILT_IN[policy.name] is not policy:
        raise InputError(f"{policy.name!r} is a built-in policy's name.", "Give yours another.")
    return policy


def _built_in(name: str) -> type[Policy]:
    if name not in BUILT_IN:
        raise InputError(
            f"There is no policy {name!r}.",
            f"{did_you_mean(name, BUILT_IN)}The policies are: {', '.join(BUILT_IN)}. "
            "Name your own as module:Class.",
        )
    return BUILT_IN[name]


def load_policy(path: str | Path) -> Policy:
    """Read a built-in policy that was saved. For your own, call `load` on its class."""
    with read_archive(Path(path), "policy state") as (header, _):
        name = header["name"]
    if name not in BUILT_IN:
        raise InputError(
            f"{path} holds the policy {name!r}, which is not built in.",
            "Call load on its own class.",
        )
    return BUILT_IN[name].load(path)


def _import_class(text: str, folders: Sequence[Path]) -> object:
    """Return what `module:Class` or `path/module.py:Class` names."""
    module_name, _, class_name = text.rpartition(":")
    if module_name.endswith(".py"):
        file = Path(module_name)
        folders = [folder / file.parent for folder in (*folders, Path.cwd())]
        module_name = file.stem
    # The folders stay on the path: the module may import its neighbours at any time.
    for folder in reversed([*folders, Path.cwd()]):
        if str(folder.resolve()) not in sys.path:
            sys.path.insert(0, str(folder.resolve()))
    importlib.invalidate_caches()
    # A run folder may hold the module, and must not gain a __pycache__.
    previous = sys.dont_write_bytecode
    sys.dont_write_bytecode = True
    try:
        module = importlib.import_module(module_name)
    except Exception as error:
        raise InputError(
            f"Cannot import the policy {text!r}: {type(error).__name__}: {error}",
            f"Put {module_name}.py in the current folder, and check that Python can import it.",
        ) from error
    finally:
        sys.dont_write_bytecode = previous
    if not hasattr(module, class_name):
        raise InputError(
            f"The module {module_name!r} has no class {class_name!r}.",
            f"{did_you_mean(class_name, vars(module))}Name a policy as module:Class.",
        )
    return getattr(module, class_name)
