"""The numbers of a scenario that a calibration may move, and a scenario with other values."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from roadlens.core.errors import InputError
from roadlens.simulation.micro import laws
from roadlens.simulation.micro.fleets import TRAITS, VehicleType, typical
from roadlens.simulation.micro.scenario import Scenario
from roadlens.simulation.micro.settings import Normal

Bounds = tuple[float, float]
# Assumed plausible ranges. A law's other parameters go from half to twice their value.
USUAL: dict[str, Bounds] = {
    "speed_factor": (0.6, 1.4),
    "T": (0.6, 2.5),
    "tau": (0.6, 2.5),
    "a": (0.8, 3.5),
    "b": (1.0, 5.0),
    "s0": (1.0, 4.0),
    "critical_gap_s": (2.0, 8.0),
    "reaction_s": (0.0, 1.2),
    "perception_error": (0.0, 0.2),
    "demand": (0.6, 1.5),
}
RULES: dict[str, Bounds] = {
    "politeness": (0.0, 1.0),
    "change_threshold_mps2": (0.0, 1.0),
    "kerb_bias_mps2": (0.0, 1.0),
    "safe_braking_mps2": (2.0, 6.0),
    "clearance_s": (0.0, 3.0),
    "sight_m": (3.0, 30.0),
}
_BY_DEFAULT = ("speed_factor", "T", "tau", "a", "b", "s0", "critical_gap_s")
# They set how much drivers slow at a line and how long they wait, and so the delay at a junction.
_GIVING_WAY = ("sight_m", "clearance_s")
_RULE_LIMITS = {"safe_braking_mps2": (0.1, 10.0), "sight_m": (0.5, 500.0)}


@dataclass(frozen=True)
class Parameter:
    name: str
    start: float  # the scenario's own value, which may lie outside the bounds
    low: float
    high: float
    measured: float | None = None  # what the observations show directly
    leeway: float = math.inf  # the width of that value's interval

    @property
    def anchor(self) -> float:
        """Where a search starts, and to which it is pulled back."""
        return self.start if self.measured is None else self.measured


def parameters_of(
    scenario: Scenario,
    asked: Mapping[str, Bounds | None],
    *,
    counted: bool,
    giving_way: bool = False,
) -> list[Parameter]:
    """Those asked for; or else the main ones of drivers, and demand if traffic was `counted`."""
    if not asked:
        names = [name for name in _BY_DEFAULT if _holders(scenario, name)]
        names += _GIVING_WAY * giving_way
        asked = dict.fromkeys(names + ["demand"] * (counted and bool(_streams(scenario, "demand"))))
    return [_parameter(scenario, name, bounds) for name, bounds in asked.items()]


def is_demand(name: str) -> bool:
    return name.partition(".")[0] == "demand"


def law_holder(scenario: Scenario, name: str) -> str | None:
    """The vehicle type that this name sets, if it is a parameter of a car-following law."""
    if is_demand(name) or name in RULES or name.rpartition(".")[2] in TRAITS:
        return None
    return _holders(scenario, name)[0]


def with_values(scenario: Scenario, values: Mapping[str, float]) -> Scenario:
    """A name without a vehicle type sets the commonest type, and moves the others in proportion."""
    types, rules = dict(scenario.vehicle_types), {}
    streams: list[Any] = [*scenario.flows, *scenario.demand]
    for name, value in sorted(values.items(), key=lambda item: "." in item[0]):
        if is_demand(name):
            for place in _streams(scenario, name):
                streams[place] = scaled_stream(streams[place], value)
        elif name in RULES:
            rules[name] = value
        else:
            key, holders = name.rpartition(".")[2], _holders(scenario, name)
            first = typical(_value(scenario, holders[0], key))
            for holder in holders:
                old, (low, high) = _value(scenario, holder, key), _limits(scenario, holder, key)
                mean = value if typical(old) == first or not first else typical(old) * value / first
                types[holder] = _set(types[holder], key, old, min(max(mean, low), high))
    flows = len(scenario.flows)
    return scenario.model_copy(
        update={
            "vehicle_types": types,
            "behaviour": replace(scenario.behaviour, **rules),  # type: ignore[arg-type]
            "flows": tuple(streams[:flows]),
            "demand": tuple(streams[flows:]),
        }
    )


def _parameter(scenario: Scenario, name: str, bounds: Bounds | None) -> Parameter:
    key = name.rpartition(".")[2]
    if is_demand(name):
        if not _streams(scenario, name):
            remedy = "give the scenario flows or a demand file; name one as demand.NAME"
            raise InputError(f"'{name}' has no flow to scale", remedy=remedy)
        start, usual, limits = 1.0, USUAL["demand"], (0.0, 20.0)
    elif name in RULES:
        start, usual = getattr(scenario.behaviour, name), RULES[name]
        limits = _RULE_LIMITS.get(name, (0.0, 10.0))
    elif holders := _holders(scenario, name):
        start = typical(_value(scenario, holders[0], key))
        limits = _limits(scenario, holders[0], key)
        usual = USUAL.get(key) or (min(start / 2, start * 2), max(start / 2, start * 2))
    else:
        own = [k for t in scenario.vehicle_types for k in law_of(scenario, t).parameters]
        known = ", ".join(dict.fromkeys([*own, *TRAITS, *RULES, "demand"]))
        remedy = f"use {known}; for one vehicle type write TYPE.NAME"
        raise InputError(f"the scenario has no parameter '{name}'", remedy=remedy)
    low, high = bounds or (
        max(min(usual[0], start), limits[0]),
        min(max(usual[1], start), limits[1]),
    )
    if not limits[0] <= low < high <= limits[1]:
        remedy = f"give [low, high] within {limits[0]:g} to {limits[1]:g}"
        raise InputError(f"the bounds of '{name}' are {low:g} to {high:g}", remedy=remedy)
    return Parameter(name, float(start), low, high)


def _streams(scenario: Scenario, name: str) -> Sequence[int]:
    """Places among the flows and demand files: all, or those with this name or start."""
    wanted, streams = name.partition(".")[2], [*scenario.flows, *scenario.demand]
    labels = [[getattr(s, key, None) for key in ("name", "origin", "from_link")] for s in streams]
    return [place for place, own in enumerate(labels) if not wanted or wanted in own]


def scaled_stream(stream: Any, factor: float) -> Any:
    if hasattr(stream, "scale"):
        return stream.model_copy(update={"scale": stream.scale * factor})
    rates = {time_s: round(rate * factor, 6) for time_s, rate in stream.vehicles_per_hour.items()}
    return stream.model_copy(update={"vehicles_per_hour": rates})


def law_of(scenario: Scenario, holder: str) -> Any:
    return laws.model(scenario.vehicle_types[holder].model or scenario.model)


def _holders(scenario: Scenario, name: str) -> list[str]:
    """The vehicle types that have this parameter, the commonest first."""
    wanted, _, key = name.rpartition(".")
    types = scenario.vehicle_types
    having = [t for t in types if key in TRAITS or key in law_of(scenario, t).parameters]
    named = [*scenario.flows, *scenario.vehicles, *scenario.demand]
    used = [t for each in named for t, _ in each.mix]
    having.sort(key=lambda t: (-types[t].share, -used.count(t)))
    return [t for t in having if wanted in ("", t)]


def _value(scenario: Scenario, holder: str, key: str) -> float | Normal:
    own, law = scenario.vehicle_types[holder], law_of(scenario, holder)
    return ({"reaction_s": law.reaction_s} | own.traits() | law.values() | own.parameters)[key]


def _limits(scenario: Scenario, holder: str, key: str) -> Bounds:
    return TRAITS[key][2] if key in TRAITS else law_of(scenario, holder).parameters[key][2:]


def _set(own: VehicleType, key: str, old: float | Normal, mean: float) -> VehicleType:
    """A distribution is moved whole, so drivers differ as much as they did."""
    new: float | Normal = mean
    if isinstance(old, Normal):
        low, high = (
            None if end is None else mean + (end - old.mean) for end in (old.low, old.high)
        )
        new = Normal(mean=mean, sd=old.sd, low=low, high=high)
    update = {key: new} if key in TRAITS else {"parameters": own.parameters | {key: new}}
    return own.model_copy(update=update)
