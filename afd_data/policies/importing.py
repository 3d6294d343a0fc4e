"""Import a user's class from the text `module:Class` or `path/module.py:Class`."""

import importlib
import sys
from collections.abc import Sequence
from pathlib import Path
from types import ModuleType

from afd_data.core.errors import InputError, did_you_mean


def import_class(text: str, folders: Sequence[Path]) -> object:
    """Return what `text` names. Look in `folders`, the current folder, then on the path."""
    module_name, _, class_name = text.rpartition(":")
    if module_name.endswith(".py"):
        file = Path(module_name)
        folders = [folder / file.parent for folder in (*folders, Path.cwd())]
        module_name = file.stem
    _add_to_path([*folders, Path.cwd()])
    try:
        module = _import_without_bytecode(module_name)
    except Exception as error:
        raise InputError(
            f"Cannot import the policy {text!r}: {type(error).__name__}: {error}",
            f"Put {module_name}.py in the current folder, and check that Python can import it.",
        ) from error
    if not hasattr(module, class_name):
        raise InputError(
            f"The module {module_name!r} has no class {class_name!r}.",
            f"{did_you_mean(class_name, vars(module))}Name a policy as module:Class.",
        )
    return getattr(module, class_name)


def _add_to_path(folders: Sequence[Path]) -> None:
    # The folders stay on the path: the module may import its neighbours at any time.
    for folder in reversed(folders):
        entry = str(folder.resolve())
        if entry not in sys.path:
            sys.path.insert(0, entry)
    importlib.invalidate_caches()


def _import_without_bytecode(module_name: str) -> ModuleType:
    # A run folder may hold the module, and must not gain a __pycache__.
    previous = sys.dont_write_bytecode
    sys.dont_write_bytecode = True
    try:
        return importlib.import_module(module_name)
    finally:
        sys.dont_write_bytecode = previous
