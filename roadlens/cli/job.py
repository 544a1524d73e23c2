"""The program of jobs' processes, which the service starts. It is no command for people."""

import inspect
import os
import sys
from collections.abc import Callable, Iterator
from typing import Any

import typer
from pydantic import TypeAdapter

from roadlens.cli.app import app
from roadlens.workflows.service.job_launcher import launched_attempt
from roadlens.workflows.service.job_process import run_attempt


def commands(
    group: typer.Typer = app, prefix: str = ""
) -> Iterator[tuple[str, Callable[..., Any]]]:
    """Each command's function, under the name of its kind of job."""
    for command in group.registered_commands:
        if command.callback:
            name = command.name or command.callback.__name__.replace("_", "-")
            yield prefix + name, command.callback
    for inner in group.registered_groups:
        if inner.typer_instance:
            yield from commands(inner.typer_instance, f"{prefix}{inner.name}-")


def run_command(kind: str, arguments: dict[str, Any], scheduler: str | None) -> None:
    command = dict(commands())[kind]
    parameters = inspect.signature(command).parameters
    values = {name: parameter.default for name, parameter in parameters.items()}
    for name, value in arguments.items():
        values[name] = TypeAdapter(parameters[name].annotation).validate_python(value)
    if "scheduler" in values:
        values["scheduler"] = scheduler
    command(**values)


if __name__ == "__main__":
    run_attempt(*launched_attempt(), run_command)
    sys.stdout.flush()
    os._exit(0)  # the outcome is written, and the worker need not wait for libraries to unload
