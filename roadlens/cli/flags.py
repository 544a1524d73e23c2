"""Give a command flags that its function does not list, such as a set of reading `options`."""

import inspect
from collections.abc import Callable, Mapping
from functools import wraps
from typing import Annotated, Any

import typer

Flags = Mapping[str, tuple[Any, str, str]]  # name: type, placeholder, help


def with_flags(
    command: Callable[..., None], flags: Flags, make_options: Callable[..., object]
) -> Callable[..., None]:
    @wraps(command)
    def flagged(**arguments: Any) -> None:
        given = {name: arguments.pop(name) for name in flags}
        command(**arguments, options=make_options(**given))

    added = [
        flag(name, kind, typer.Option("--" + name.replace("_", "-"), metavar=metavar, help=text))
        for name, (kind, metavar, text) in flags.items()
    ]
    return take_flags(flagged, added, instead_of="options")


def flag(name: str, kind: Any, option: Any) -> inspect.Parameter:
    annotation = Annotated[kind | None, option]
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
    )


def take_flags(
    wrapper: Callable[..., None], added: list[inspect.Parameter], instead_of: str = ""
) -> Callable[..., None]:
    """Show Typer the wrapped command's parameters, and the added ones."""
    own = [p for p in inspect.signature(wrapper).parameters.values() if p.name != instead_of]
    vars(wrapper)["__signature__"] = inspect.Signature(own + added)
    wrapper.__annotations__ = {p.name: p.annotation for p in own + added}
    return wrapper
