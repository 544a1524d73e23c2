"""What is public today: the Python API, the command line, the HTTP API and YAML, in one shape.

A surface maps each thing (a function, command, route or schema) to its members (arguments, flags
or fields), and each member to its traits: types, choices, position, and whether it is REQUIRED of
the caller or ALWAYS in an answer.
"""

import dataclasses
import inspect
import json
import re
import tempfile
from pathlib import Path

import typer
from pydantic import BaseModel

import roadlens
from roadlens.api.app import create_app
from roadlens.cli.app import app
from roadlens.core.demand import Demand
from roadlens.core.network import Network
from roadlens.simulation.micro.results.run import Run
from roadlens.workflows.service.settings import ServiceSettings
from tests.compatibility.settings_keys import settings_surface

REQUIRED, ALWAYS = "required", "always"

# The public attributes of what the API returns. Add a name here to promise it.
ATTRIBUTES = {
    roadlens.Assignment: "converged convergence flows objective pairs relative_gap totals "
    "unrouted warnings",
    roadlens.Conflicts: "events overlaps warnings",
    roadlens.Scenario: "changed warnings",
    roadlens.Simulation: "finished run run_until step time_s vehicles",
    roadlens.Trajectories: "clock_origin crs source table warnings",
    Demand: "warnings",
    Network: "crs warnings",
    Run: "collisions conflicts detectors links seed summary trips",
}
ONLY_RETURNED = {"Assignment", "Conflicts", "Scenario", "Trajectories"}  # never made by the caller
INTERNAL_ARGUMENTS = {"assign": {"warm_start"}, "find_conflicts": {"verdicts"}}


def python_surface():
    surface = {"roadlens": {name: set() for name in dir(roadlens)}}
    for name in set(roadlens.__all__) - ONLY_RETURNED:
        surface[f"{name}()"] = _arguments(getattr(roadlens, name), INTERNAL_ARGUMENTS.get(name, ()))
    for kind, names in ATTRIBUTES.items():
        present = {*dir(kind), *_fields(kind)}.intersection(names.split())
        surface[kind.__name__] = {name: set() for name in present}
        for name in present:
            if inspect.isfunction(method := getattr(kind, name, None)):
                surface[f"{kind.__name__}.{name}()"] = _arguments(method, {"self"})
    return surface


def _fields(kind):
    if dataclasses.is_dataclass(kind):
        return [field.name for field in dataclasses.fields(kind)]
    return kind.model_fields if issubclass(kind, BaseModel) else ()


def _arguments(function, left_out):
    members = {}
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    for place, p in enumerate(parameters):
        if p.kind in (p.VAR_POSITIONAL, p.VAR_KEYWORD):
            members["*" if p.kind == p.VAR_POSITIONAL else "**"] = set()
        elif p.name not in left_out or p.default is p.empty:
            members[p.name] = _traits(
                {
                    f"#{place}": p.kind != p.KEYWORD_ONLY,
                    "named": p.kind != p.POSITIONAL_ONLY,
                    REQUIRED: p.default is p.empty,
                }
            )
    return members


def command_surface():
    variables = {f"ROADLENS_{name.upper()}": set() for name in ServiceSettings.model_fields}
    return {"environment": variables, **_commands("roadlens", typer.main.get_command(app))}


def _commands(name, command):
    members, place = {}, 0
    for p in command.params:
        names = [*p.opts, *p.secondary_opts]
        if p.param_type_name == "argument":
            names, place = [f"#{place}"], place + 1
        traits = {
            "switch" if getattr(p, "is_flag", False) else "value": True,
            "many": p.multiple or p.nargs == -1,
            f"${p.envvar}": p.envvar,
            f"default:{_word(p.default)}": isinstance(p.default, str | int | float | Path),
            REQUIRED: p.required,
        }
        members |= dict.fromkeys(names, _traits(traits))
    surface = {name: members}
    for word, inner in getattr(command, "commands", {}).items():
        surface |= _commands(f"{name} {word}", inner)
    return surface


def http_surface():
    with tempfile.TemporaryDirectory() as data:
        settings = ServiceSettings(data=Path(data))
        with settings.open_store() as engine:
            return openapi_surface(create_app(settings, engine).openapi())


def openapi_surface(openapi):
    surface, taken, given = {}, [], []
    for path, operations in openapi["paths"].items():
        for method, operation in operations.items():
            members = surface[f"{method.upper()} {path}"] = {}
            for p in operation.get("parameters", ()):
                if p["in"] != "path":
                    name = p["name"] if p["in"] == "query" else f"{p['in']}:{p['name']}"
                    members[name] = _types(p["schema"]) | _traits({REQUIRED: p.get("required")})
                    taken.append(p)
            if body := operation.get("requestBody"):
                members["body"] = _content(body) | _traits({REQUIRED: body.get("required")})
                taken.append(body)
            for status, answer in operation["responses"].items():
                given.append(answer)
                if status < "400":
                    members[status] = _content(answer)
    schemas = openapi["components"]["schemas"]
    for word, promise, roots in (("takes", REQUIRED, taken), ("gives", ALWAYS, given)):
        for name in _reached(roots, schemas):
            surface[f"{word} {name}"] = _properties(schemas[name], promise)
    return surface


def _reached(roots, schemas):
    reached = set()
    while new := set(re.findall(r'"#/components/schemas/([^"]+)"', json.dumps(roots))) - reached:
        reached |= new
        roots = [schemas[name] for name in new]
    return reached


def _properties(schema, promise):
    if "properties" not in schema:
        return {"value": _types(schema)}
    return {
        name: _types(field) | _traits({promise: name in schema.get("required", ())})
        for name, field in schema["properties"].items()
    }


def _content(part):
    types = set()
    for media, content in part.get("content", {}).items():
        is_json = media == "application/json"
        types |= _types(content.get("schema", {})) if is_json else {media.partition(";")[0]}
    return types


def _types(schema):
    """The alternatives that a schema allows. Bounds and wording are left out."""
    if not isinstance(schema, dict):
        return set()
    if "$ref" in schema:
        return {schema["$ref"].rpartition("/")[2]}
    if alternatives := schema.get("anyOf") or schema.get("oneOf"):
        return set().union(*map(_types, alternatives))
    if "const" in schema or "enum" in schema:
        return set(map(_word, schema.get("enum") or [schema["const"]]))
    if inner := _types(schema.get("items")):
        return {f"[{each}]" for each in inner}
    if inner := _types(schema.get("additionalProperties")):
        return {f"{{{each}}}" for each in inner}
    return _traits({schema.get("type"): "type" in schema})


def _word(choice):
    return repr(str(choice)).replace(" ", "\\x20")


def _traits(whether):
    return {trait for trait, holds in whether.items() if holds}


SURFACES = {
    "python": python_surface,
    "commands": command_surface,
    "http": http_surface,
    "settings": settings_surface,
}
