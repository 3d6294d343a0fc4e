"""Turn a user's settings into a typed model, or into an error that says what to change."""

from collections.abc import Mapping
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from afd_data.errors import InputError, did_you_mean

Model = TypeVar("Model", bound=BaseModel)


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
