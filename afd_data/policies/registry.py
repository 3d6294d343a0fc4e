"""The built-in policies, and finding a policy by its name or as `module:Class`."""

import importlib
import sys
from collections.abc import Sequence
from pathlib import Path

from afd_data.errors import InputError, did_you_mean
from afd_data.policies.adept import Adept
from afd_data.policies.adept_centred import AdeptCentred
from afd_data.policies.adept_two_point import AdeptTwoPoint
from afd_data.policies.contract import FEEDBACKS, Policy
from afd_data.policies.explore_exploit import ExploreExploit
from afd_data.policies.flat import Flat
from afd_data.policies.gdg import Gdg
from afd_data.policies.hold import Hold
from afd_data.policies.least_squares import LeastSquares
from afd_data.policies.opok import Opok
from afd_data.policies.probe import Probe
from afd_data.store.archive import read_archive

_ORIGINS: dict[type[Policy], str] = {
    Hold: "baseline",
    Adept: "paper",
    Gdg: "paper",
    Opok: "paper",
    ExploreExploit: "paper",
    AdeptTwoPoint: "paper",
    Flat: "afd",
    AdeptCentred: "afd",
    Probe: "afd",
    LeastSquares: "afd",
}
BUILT_IN = {policy.name: policy for policy in _ORIGINS}
DEFAULT_RUN = tuple(name for name in BUILT_IN if name not in ("adept-2pt", "least-squares"))


def origin(policy: type[Policy]) -> str:
    """Return whose policy it is: `baseline`, `paper`, `afd` or `user`."""
    return _ORIGINS.get(policy, "user")


def reference(policy: type[Policy]) -> str:
    """Return the text that `find_policy` turns back into this class."""
    return policy.name if policy in _ORIGINS else f"{policy.__module__}:{policy.__qualname__}"


def find_policy(wanted: str | type[Policy], folders: Sequence[Path] = ()) -> type[Policy]:
    """Return the class. Its module is sought in `folders`, the current folder, then on the path."""
    if isinstance(wanted, str) and ":" not in wanted:
        if wanted not in BUILT_IN:
            raise InputError(
                f"There is no policy {wanted!r}.",
                f"{did_you_mean(wanted, BUILT_IN)}The policies are: {', '.join(BUILT_IN)}. "
                "Name your own as module:Class.",
            )
        return BUILT_IN[wanted]
    policy = _imported(wanted, folders) if isinstance(wanted, str) else wanted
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
    if BUILT_IN.get(policy.name, policy) is not policy:
        raise InputError(f"{policy.name!r} is a built-in policy's name.", "Give yours another.")
    return policy


def _imported(text: str, folders: Sequence[Path]) -> object:
    place, _, name = text.rpartition(":")
    if place.endswith(".py"):
        folders = [folder / Path(place).parent for folder in (*folders, Path.cwd())]
        place = Path(place).stem
    # The folders stay on the path: the module may import its neighbours at any time.
    for folder in reversed((*folders, Path.cwd())):
        if str(folder.resolve()) not in sys.path:
            sys.path.insert(0, str(folder.resolve()))
    importlib.invalidate_caches()
    # A run folder may hold the module, and must not gain a __pycache__.
    writing, sys.dont_write_bytecode = sys.dont_write_bytecode, True
    try:
        module = importlib.import_module(place)
    except Exception as error:
        raise InputError(
            f"Cannot import the policy {text!r}: {type(error).__name__}: {error}",
            f"Put {place}.py in the current folder, and check that Python can import it.",
        ) from error
    finally:
        sys.dont_write_bytecode = writing
    if not hasattr(module, name):
        raise InputError(
            f"The module {place!r} has no class {name!r}.",
            f"{did_you_mean(name, vars(module))}Name a policy as module:Class.",
        )
    return getattr(module, name)


def load_policy(path: str | Path) -> Policy:
    """Read a saved built-in policy. For your own, call `load` on its class."""
    with read_archive(Path(path), "policy state") as (header, _):
        name = header["name"]
    if name not in BUILT_IN:
        raise InputError(
            f"{path} holds the policy {name!r}, which is not built in.",
            "Call load on its own class.",
        )
    return BUILT_IN[name].load(path)
