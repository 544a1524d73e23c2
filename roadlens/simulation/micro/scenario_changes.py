"""A scenario as plain keys, and small changes to it: groups are merged, and None removes."""

import inspect
from collections.abc import Iterator, Mapping
from dataclasses import fields
from typing import Any

from pydantic import BaseModel

from roadlens.core.errors import InputError
from roadlens.safety.conflict_settings import ConflictSettings
from roadlens.simulation.micro.demand_settings import Flow
from roadlens.simulation.micro.network_changes import template_name
from roadlens.simulation.micro.scenario import Scenario
from roadlens.simulation.micro.templates import TEMPLATES
from roadlens.simulation.micro.traffic import Behaviour

Keys = dict[str, Any]
_BY_NAME = ("links", "signals", "turns", "detectors", "vehicle_types")


def keys_of(scenario: Scenario) -> Keys:
    """The keys that differ from their defaults. Networks and tables stay the objects they are."""
    keys = _plain(scenario) | {"vehicle_types": _plain(scenario.vehicle_types)}
    if scenario.conflicts.preset:  # which has another default
        keys["conflicts"]["pet_s"] = scenario.conflicts.pet_s
    return keys


def changed_keys(base: Keys, changes: Mapping[str, Any]) -> Keys:
    """Lists are replaced whole, but flows may be changed by name.

    Another template keeps those options that it has too.
    """
    _check_removals(base, changes)
    old, new = base.get("network"), changes.get("network")
    if isinstance(old, dict) and isinstance(new, Mapping):
        base = base | {"network": _kept_of_network(old, new)}
    if isinstance(flows := changes.get("flows"), Mapping):
        changes = {**changes, "flows": _changed_flows(base.get("flows", []), flows)}
    return _merged(base, changes)


def changes_between(base: Keys, keys: Keys) -> Keys:
    """What `changed_keys` needs to turn `base` into `keys`."""
    changes: Keys = dict.fromkeys(key for key in base if key not in keys)
    for key, value in keys.items():
        old = base.get(key)
        if isinstance(old, dict) and isinstance(value, dict):
            if inner := changes_between(old, value):
                changes[key] = inner
        elif old != value:
            changes[key] = value
    return changes


def listed_changes(base: Scenario, other: Scenario) -> list[tuple[str, str, str]]:
    """Each key that differs, with its value in both. An empty value is the default."""
    one, two = (dict(_leaves(_flows_by_name(keys_of(each)))) for each in (base, other))
    rows = [(key, one.get(key, ""), two.get(key, "")) for key in one | two if key != "name"]
    return [row for row in rows if row[1] != row[2]]


def overriding_links(base: Scenario, other: Scenario) -> list[str]:
    """Speeds and lanes of single links that outlive a change of the network under them."""
    if not any(key.startswith("network") for key, *_ in listed_changes(base, other)):
        return []
    return [
        f"{key} of {name}"
        for name, change in base.links.items()
        for key in ("speed_kmh", "lanes")
        if getattr(change, key) is not None
        and getattr(other.links.get(name), key, None) == getattr(change, key)
    ]


def _flows_by_name(keys: Keys) -> Keys:
    flows = {_flow_name(flow): _merged(flow, {"name": None}) for flow in keys.get("flows", [])}
    return keys | {"flows": flows} if len(flows) == len(keys.get("flows", [])) else keys


def _flow_name(flow: Keys) -> str:
    return flow.get("name") or str(Flow.model_validate(flow).way)


def _leaves(value: Any, path: str = "") -> Iterator[tuple[str, str]]:
    if isinstance(value, list) and any(isinstance(item, dict) for item in value):
        value = dict(enumerate(value, 1))
    if isinstance(value, dict) and list(value) == [0.0]:  # a rate that never changes
        value = value[0.0]
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _leaves(item, f"{path}.{key}" if path else str(key))
    elif isinstance(value, list):
        yield path, ", ".join(map(str, value))
    elif isinstance(value, str | int | float):
        yield path, f"{value:g}" if isinstance(value, float) else str(value)
    else:
        yield path, "given as data"


def _merged(base: Any, changes: Any) -> Any:
    if not isinstance(changes, Mapping):
        return changes
    merged = dict(base) if isinstance(base, dict) else {}
    spelt = {str(key): key for key in merged}  # YAML reads the link "12" as a number
    for given, value in changes.items():
        key = spelt.get(str(given), given)
        if value is None:
            merged.pop(key, None)
        else:
            merged[key] = _merged(merged.get(key), value)
    return merged


def _changed_flows(flows: list[Keys], changes: Mapping[str, Any]) -> list[Keys]:
    """A changed flow keeps its name, and so its vehicles keep their random numbers."""
    names = [_flow_name(flow) for flow in flows]
    changes = {str(name): change for name, change in changes.items()}
    for name, change in changes.items():
        is_whole = isinstance(change, Mapping) and "vehicles_per_hour" in change
        if not isinstance(change, Mapping | None) or not (name in names or is_whole):
            raise InputError(
                f"'{name}' under flows is neither a change to one of the base's nor a new flow",
                remedy=f"write `NAME: {{key: value}}` for one of {', '.join(names[:20])}",
            )
    changed = []
    for name, flow in [
        *zip(names, flows, strict=True),
        *((n, {}) for n in changes if n not in names),
    ]:
        if name not in changes:
            changed.append(flow)
        elif changes[name] is not None:  # whole values, since a rate is a group of times
            changed.append(_merged({}, {**flow, "name": name, **changes[name]}))
    return changed


def _check_removals(base: Keys, changes: Mapping[str, Any]) -> None:
    """A misspelt removal would leave the base as it is, and pass for a remedy without effect."""
    groups: list[tuple[Any, list[str], str]] = [
        (changes, list(Scenario.model_fields), "a scenario")
    ]
    groups += [(changes.get(key), list(base.get(key, ())), f"the base's {key}") for key in _BY_NAME]
    for group, known, where in groups:
        for key, value in group.items() if isinstance(group, Mapping) else ():
            if value is None and str(key) not in known:
                raise InputError(
                    f"'{key}' is to be removed, but is not in {where}",
                    remedy=f"name one of {', '.join(known)}" if known else "leave it out",
                )


def _kept_of_network(old: Keys, new: Mapping[str, Any]) -> Keys:
    side = {key: old[key] for key in ("drives_on_left",) if key in old}
    if new.get("file"):
        return old if "file" in old else side
    if build := TEMPLATES.get(template_name(new.get("template"))):
        known = inspect.signature(build).parameters
        return side | {"options": {k: v for k, v in old.get("options", {}).items() if k in known}}
    return old


def _plain(value: Any) -> Any:
    if isinstance(value, BaseModel):
        given = {
            name: (getattr(value, name), field.get_default(call_default_factory=True))
            for name, field in type(value).model_fields.items()
        }
    elif isinstance(value, Behaviour | ConflictSettings):
        usual = type(value)()
        given = {f.name: (getattr(value, f.name), getattr(usual, f.name)) for f in fields(value)}
    elif isinstance(value, Mapping):
        return {_plain(key): _plain(item) for key, item in value.items()}
    elif isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    else:
        return float(value) if isinstance(value, float) else value  # NumPy's too
    return {
        name: _plain(item)
        for name, (item, default) in given.items()
        if (item is not None if default is None else item != default)
    }
