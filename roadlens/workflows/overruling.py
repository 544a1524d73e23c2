"""Flags that overrule the keys of the same name in a settings file."""

from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from roadlens.core.errors import InputError

Settings = TypeVar("Settings", bound=BaseModel)


def overruled(settings: Settings, **flags: Any) -> Settings:
    """A checked copy with each flag that is not None. An error names the flag."""
    given = {name: value for name, value in flags.items() if value is not None}
    try:
        return type(settings)(**dict(settings) | given)
    except ValidationError as error:
        fault = error.errors()[0]
        cause = fault["msg"].replace("Input should", "it should")
        raise InputError(cause, place=f"--{fault['loc'][0]}", remedy="correct it") from None
