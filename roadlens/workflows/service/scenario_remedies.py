"""A remedy as changes to its base: applied, found from an edited copy, and put in words."""

from collections.abc import Iterator

from pydantic import ValidationError

from roadlens.core.errors import InputError
from roadlens.simulation.micro.scenario_changes import changed_keys, changes_between
from roadlens.workflows.service.scenario_settings import Keys, ScenarioSettings, as_input_error

_SIGNS = {
    "free": "priority",
    "yield": "a give-way sign",
    "stop": "a stop sign",
    "all_way_stop": "an all-way stop",
    "right_before_left": "no sign (right before left)",
}
_NAMES = {
    "speed_kmh": ("speed limit", " km/h"),
    "minor_lanes": ("side road's lanes", ""),
    "radius_m": ("radius", " m"),
    "duration_s": ("length of the run", " s"),
    "warm_up_s": ("warm-up", " s"),
}


def with_remedy(base: ScenarioSettings, changes: Keys) -> ScenarioSettings:
    flows = changes.get("flows")
    for name, flow in flows.items() if isinstance(flows, dict) else ():
        is_new = isinstance(flow, dict) and "origin" in flow
        if not is_new and all(name != each.name for each in base.flows):
            cause = f"it changes the flow '{name}', which the base no longer has"
            raise InputError(cause, remedy="add that flow to the base, or undo the changes")
    try:
        settings = ScenarioSettings.model_validate(changed_keys(base.keys, changes))
    except ValidationError as error:
        raise as_input_error(error, ScenarioSettings) from None
    if settings.network.file != base.network.file:
        raise InputError("a remedy cannot name another network file", remedy="start a new scenario")
    return settings


def changes_to(base: ScenarioSettings, edited: ScenarioSettings) -> Keys:
    """Flows go by name, so that a later change to another flow of the base carries over."""
    return changes_between(_by_name(base), _by_name(edited))


def in_words(base: ScenarioSettings, remedy: ScenarioSettings) -> list[str]:
    changes = changes_to(base, remedy)
    words = [*_network_words(base, remedy)]
    for link in changes.get("links", ()):
        old, new = base.links.get(link, {}), remedy.links.get(link, {})
        for key in changes_between(old, new):
            if key == "control" and (sign := _SIGNS.get(str(new.get(key)))):
                words.append(f"Link {link}: {sign} at its end")
            elif key == "closed":
                words.append(f"Link {link}: {'closed' if new.get(key) else 'open'}")
            else:
                words.append(f"Link {link}: {_change(key, old.get(key), new.get(key))}")
    words += [_signal_words(node, remedy.signals.get(node)) for node in changes.get("signals", ())]
    before, after = ({f.name: f.vehicles_per_hour for f in e.flows} for e in (base, remedy))
    for name in changes.get("flows", ()):
        was = f"was {before[name]:g} veh/h" if name in before else "new"
        now = f"{after[name]:g} veh/h" if name in after else "removed"
        words.append(f"Flow {name}: {now} ({was})")
    run = [key for key in ("duration_s", "warm_up_s", "seed") if key in changes]
    return words + [f"Run: {_change(key, getattr(base, key), getattr(remedy, key))}" for key in run]


def _by_name(settings: ScenarioSettings) -> Keys:
    flows = {flow.name: flow.model_dump(exclude={"name"}) for flow in settings.flows}
    return settings.keys | {"flows": flows}


def _network_words(base: ScenarioSettings, remedy: ScenarioSettings) -> Iterator[str]:
    old, new = base.network, remedy.network
    if rebuilt := old.template != new.template:
        yield f"A {new.template} in place of the {old.template}".replace("_", " ")
    before, after = old.options or {}, new.options or {}
    for key, value in changes_between(before, after).items():
        if not (rebuilt and value is None):
            yield f"All roads: {_change(key, before.get(key), value)}"
    for key in ("length_unit", "speed_unit", "time_unit", "drives_on_left"):
        if getattr(old, key) != getattr(new, key):
            yield f"All roads: {_change(key, getattr(old, key), getattr(new, key))}"


def _signal_words(node: str, plan: Keys | None) -> str:
    if plan is None:
        return f"Junction {node}: the base's signal plan is removed"
    try:
        stages = [f"{s['green_s']:g} s for {', '.join(s['green'])}" for s in plan["stages"]]
    except (KeyError, TypeError, ValueError):
        return f"Junction {node}: a signal"
    return f"Junction {node}: a signal, with green of {'; then '.join(stages)}"


def _change(key: str, old: object, new: object) -> str:
    name, unit = _NAMES.get(key, (key.replace("_", " "), ""))
    was, now = (f"{v:g}{unit}" if isinstance(v, float) else f"{v}{unit}" for v in (old, new))
    text = f"{name} {'as in the network' if new is None else now}"
    return text if old is None else f"{text} (was {was})"
