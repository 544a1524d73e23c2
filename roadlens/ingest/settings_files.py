"""Read a YAML settings file into a pydantic model, with messages that point at the line."""

import copy
import difflib
import re
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, TypeVar, get_args

import yaml
from pydantic import BaseModel, ConfigDict, ValidationError

from roadlens.core.errors import InputError
from roadlens.ingest.sources import MEBIBYTE, Source, as_source

_MAX_BYTES = 4 * MEBIBYTE
_MAX_DEPTH = 40
_MAX_VALUES = 500_000
_CHARACTERS_A_VALUE = 100  # a long text counts as several
_FLOW_KEY = re.compile(r"(vehicles.per.hour|vph)$", re.IGNORECASE)
_MERGE = "tag:yaml.org,2002:merge"

Model = TypeVar("Model", bound=BaseModel)


class StrictModel(BaseModel):
    """Base of all settings: unknown keys, NaN and infinity are refused; `name: 12` is text."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True
    )


class _Loader(yaml.SafeLoader):
    """YAML 1.1 reads 007 as 7, 12:30 as 750 and `no` as false. Here they stay text, and the
    model converts them where it wants a number, a date or a truth value."""


_Loader.yaml_implicit_resolvers = {}
for _tag, _pattern, _first in (
    ("null", r"(~|null|Null|NULL|)$", ["~", "n", "N", ""]),
    ("bool", r"(true|True|TRUE|false|False|FALSE)$", list("tTfF")),
    ("int", r"[-+]?(0|[1-9][0-9]{0,30})$", list("-+0123456789")),
    ("float", r"[-+]?([0-9]+\.[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?$", list("-+.0123456789")),
    ("merge", r"<<$", ["<"]),
):
    _Loader.add_implicit_resolver(f"tag:yaml.org,2002:{_tag}", re.compile(_pattern), _first)


def read_settings(
    path: Source | Path | str,
    model: type[Model],
    *,
    context: Mapping[str, Any] | None = None,
    complete: Callable[[dict[str, Any]], dict[str, Any]] | None = None,
) -> Model:
    """Read and check settings. `context` is handed to the model's validators.

    `complete` turns the file's keys into those to be checked.
    """
    source = as_source(path)
    root, values = _parse(source)
    _check_flows(root, source)
    for _ in range(_MAX_DEPTH):  # what lies under a respelt key is checked in the next round
        whole = complete(copy.deepcopy(values)) if complete else values
        try:
            return model.model_validate(whole, context=context)
        except ValidationError as error:
            # A misspelt key also makes the right one missing; the misspelling is the cause.
            faults = sorted(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
        # Imported late: a clean file has no need of the table libraries.
        from roadlens.ingest.settings_spellings import respell
        from roadlens.ingest.tables.grid import CellError

        respelt = False
        for fault in faults:
            try:
                respelt |= respell(values, fault, lambda keys: _keys_at(model, keys))
            except CellError as error:
                line, keys = _locate(root, fault["loc"])
                place = f"line {line}" + (f", key '{keys[-1]}'" if keys else "")
                raise source.error(error.cause, error.remedy, place) from None
        if not respelt:
            break
    line, keys = _locate(root, faults[0]["loc"])
    cause, remedy = explain_fault(faults[0], keys, model)
    raise source.error(cause, remedy, f"line {line}")


def _parse(source: Source) -> tuple[yaml.Node, Any]:
    text = source.read_document(_MAX_BYTES).replace("\xa0", " ")  # as pasted from web pages
    try:
        _check_size(text, source)
        loader = _Loader(text)
        root = loader.get_single_node()
        if root is None:
            raise source.error("The file is empty.", "Write settings as `key: value` lines.")
        if not isinstance(root, yaml.MappingNode):
            raise source.error("The file holds no settings.", "Write them as `key: value` lines.")
        _check_keys(root, source)
        return root, loader.construct_document(root)
    except InputError:
        raise
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        raise source.error(
            f"This is not valid YAML: {error.problem}.",
            "Indent with spaces, not tabs, and put text with : # or \\ in 'single quotes'.",
            f"line {mark.line + 1}" if mark else None,
        ) from None
    except (yaml.YAMLError, ValueError, KeyError, AttributeError):
        raise source.error("This is not a YAML text file.", "Check the file name.") from None


def _check_flows(node: yaml.Node, source: Source, is_flow: bool = False) -> None:
    """To YAML, 1.200 vehicles an hour are 1.2. No program writes that last zero, but people do."""
    if isinstance(node, yaml.MappingNode):
        for key, value in node.value:
            _check_flows(value, source, is_flow or bool(_FLOW_KEY.search(str(key.value))))
    elif isinstance(node, yaml.SequenceNode):
        for item in node.value:
            _check_flows(item, source, is_flow)
    elif is_flow and re.fullmatch(r"[1-9]\.\d\d0", node.value):
        thousands, decimal = node.value.replace(".", ""), float(node.value)
        cause = f"The flow '{node.value}' may mean {thousands} or {decimal:g} an hour."
        raise source.error(cause, "Write one of the two.", f"line {node.start_mark.line + 1}")


def _check_size(text: str, source: Source) -> None:
    """Count values as if every alias were written out, before anything is built."""
    count = 0
    opened: list[tuple[str | None, int]] = []
    deepest = [0]  # the greatest depth reached in the file, and in each open collection
    sizes: dict[str | None, int] = {}
    depths: dict[str | None, int] = {}
    for event in yaml.parse(text, _Loader):
        place = f"line {event.start_mark.line + 1}" if event.start_mark else None
        depth = len(opened)
        if isinstance(event, yaml.AliasEvent):
            if any(anchor == event.anchor for anchor, _ in opened):
                raise source.error("An alias refers to itself.", "Write the value out.", place)
            count += sizes.get(event.anchor, 1)
            depth += depths.get(event.anchor, 0)
        elif isinstance(event, yaml.CollectionStartEvent):
            opened.append((event.anchor, count))
            deepest.append(0)
            count, depth = count + 1, depth + 1
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, start = opened.pop()
            depth = deepest.pop()
            sizes[anchor], depths[anchor] = count - start, depth - len(opened)
        elif isinstance(event, yaml.ScalarEvent):
            sizes[event.anchor] = 1 + len(event.value) // _CHARACTERS_A_VALUE
            depths[event.anchor] = 0
            count += sizes[event.anchor]
        deepest[-1] = max(deepest[-1], depth)
        if depth > _MAX_DEPTH:
            cause = f"The settings are nested more than {_MAX_DEPTH} levels deep."
            raise source.error(cause, "Check the brackets and the indentation.", place)
        if count > _MAX_VALUES:
            cause = f"With its aliases written out, the file has more than {_MAX_VALUES:,} values."
            raise source.error(cause, "Use fewer aliases, or split the file.", place)


def _check_keys(root: yaml.Node, source: Source) -> None:
    waiting = [root]
    while waiting:
        node = waiting.pop()
        if isinstance(node, yaml.SequenceNode):
            waiting.extend(node.value)
        elif isinstance(node, yaml.MappingNode):
            lines: dict[str, int] = {}
            for key, value in node.value:
                waiting.append(value)
                if not isinstance(key, yaml.ScalarNode) or key.tag == _MERGE:
                    continue
                line = key.start_mark.line + 1
                if key.value in lines:
                    cause = f"The key '{key.value}' is already given on line {lines[key.value]}."
                    raise source.error(cause, "Keep one of the two.", f"line {line}")
                lines[key.value] = line


def _locate(node: yaml.Node, steps: tuple[int | str, ...]) -> tuple[int, list[str]]:
    """Follow pydantic's path through the document. Steps that name union members are skipped."""
    line, keys = node.start_mark.line + 1, []
    for step in steps:
        if isinstance(node, yaml.MappingNode):
            for key, value in node.value:
                if str(step) in (key.value, re.sub(r"[ -]+", "_", str(key.value).lower())):
                    node, line = value, key.start_mark.line + 1
                    keys.append(str(step))
                    break
        elif isinstance(node, yaml.SequenceNode) and step in range(len(node.value)):
            node = node.value[int(step)]
            line = node.start_mark.line + 1
    return line, keys


def explain_fault(
    fault: Mapping[str, Any], keys: list[str], model: type[BaseModel]
) -> tuple[str, str]:
    key = str(fault["loc"][-1]) if fault["loc"] else ""
    if fault["type"] == "extra_forbidden":
        known = _keys_at(model, keys[:-1])
        close = difflib.get_close_matches(key.lower(), known, n=1)
        close = close or [name for name in known if name.startswith(key.lower())]
        remedy = f"Did you mean '{close[0]}'?" if close else f"Use one of: {', '.join(known)}."
        return f"The key '{key}' is not known here.", remedy
    if fault["type"] == "missing" and not key.isdigit():
        under = f" under '{keys[-1]}'" if keys else ""
        return f"The key '{key}' is missing{under}.", "Add it."
    message = fault["msg"].removeprefix("Value error, ").replace("Input should", "it should")
    if fault["type"] == "model_type":
        message = "it should be a group of `key: value` lines"
    given = fault["input"]
    shown = f" ({str(given)[:60]!r})" if isinstance(given, str | int | float) else ""
    subject = f"The value of '{keys[-1]}'{shown} is" if keys else "The settings are"
    remedy = "Correct it."
    if fault["type"] == "float_parsing":
        remedy = "Write a bare number with a decimal point, such as 1.5."
    return f"{subject} not valid: {message.rstrip('.')}.", remedy


def _keys_at(model: type[BaseModel], keys: list[str]) -> list[str]:
    models = [model]
    for key in keys:
        fields = [m.model_fields[key] for m in models if key in m.model_fields]
        models = [inner for field in fields for inner in _models_in(field.annotation)] or models
    names = (field.alias or name for m in models for name, field in m.model_fields.items())
    return list(dict.fromkeys(names))


def _models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _models_in(argument)
