"""Show `**settings` by name in `help()`, while the settings' model alone defines them."""

import inspect
import re
from collections.abc import Callable
from typing import Any, TypeVar

from pydantic import BaseModel

Function = TypeVar("Function", bound=Callable[..., Any])
_SETTINGS_ENTRY = re.compile(r"^\*\*settings\n(    .*\n)+", re.MULTILINE)


def lists_settings(model: type[BaseModel]) -> Callable[[Function], Function]:
    """Put the model's fields in the place of `**settings`, in a signature and its docstring.

    The function itself is unchanged, so an unknown setting still reaches it and gets a suggestion.
    """

    def decorate(function: Any) -> Any:
        signature = inspect.signature(function)
        parameters = [one for one in signature.parameters.values() if one.name != "settings"]
        entries = ""
        for name in _own_fields_first(model):
            field = model.model_fields[name]
            parameters.append(
                inspect.Parameter(
                    name,
                    inspect.Parameter.KEYWORD_ONLY,
                    default=field.default,
                    annotation=field.annotation,
                )
            )
            kind = inspect.formatannotation(field.annotation)
            entries += f"{name} : {kind}, default {field.default!r}\n    {field.description}.\n"
        function.__signature__ = signature.replace(parameters=parameters)
        # Under `python -OO` there is no docstring.
        function.__doc__ = _SETTINGS_ENTRY.sub(lambda _: entries, inspect.getdoc(function) or "")
        return function

    return decorate


def _own_fields_first(model: type[BaseModel]) -> list[str]:
    own = inspect.get_annotations(model)
    inherited = [name for name in model.model_fields if name not in own]
    return [*own, *inherited]
