"""Settings as typed models: checking a user's values, and showing them in `help()`."""

import inspect
import re
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from afd_data.core.errors import InputError, did_you_mean

Model = TypeVar("Model", bound=BaseModel)
Function = TypeVar("Function", bound=Callable[..., Any])
_SETTINGS_ENTRY = re.compile(r"^\*\*settings\n(    .*\n)+", re.MULTILINE)


def parse_settings(model: type[Model], values: Mapping[str, Any], where: str = "") -> Model:
    """Validate `values`. `where` names their place in messages, such as "[market] of a.toml"."""
    place = f" in {where}" if where else ""
    known = [field.alias or name for name, field in model.model_fields.items()]
    for key in values:
        if key not in known:
            raise InputError(
                f"Unknown setting {key!r}{place}.",
                f"{did_you_mean(key, known)}The settings are: {', '.join(known)}.",
            )
    try:
        return model.model_validate(dict(values))
    except ValidationError as error:
        first = error.errors()[0]
        rule = first["msg"].replace("Input should", "It should").removeprefix("Value error, ")
        if not first["loc"]:
            raise InputError(f"The values{place} do not fit together.", f"{rule}.") from None
        name = first["loc"][0]
        raise InputError(f"{name}{place} cannot be {first['input']!r}.", f"{rule}.") from None


def lists_settings(model: type[BaseModel]) -> Callable[[Function], Function]:
    """Show the model's fields in the place of a function's `**` parameter.

    If the docstring has an entry `**settings`, the fields' descriptions replace that too. The
    function itself is unchanged, so an unknown setting still reaches it and gets a suggestion.
    """

    def decorate(function: Any) -> Any:
        signature = inspect.signature(function)
        parameters = [one for one in signature.parameters.values() if one.kind != one.VAR_KEYWORD]
        own = inspect.get_annotations(model)
        inherited = [name for name in model.model_fields if name not in own]
        entries = ""
        for name in (*own, *inherited):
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
