"""A scenario: plain data with the same keys in Python and in YAML (docs/scenarios.md)."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
import pandas as pd
from pydantic import Field, PrivateAttr, WrapValidator, field_validator, model_validator

from roadlens.core.demand import Demand
from roadlens.core.network import Network
from roadlens.safety.conflict_settings import ConflictSettings
from roadlens.simulation.micro import laws
from roadlens.simulation.micro.demand_settings import (
    Arrivals,
    DemandFile,
    Flow,
    Placed,
    Routing,
    Shares,
    Vehicle,
)
from roadlens.simulation.micro.fleets import VehicleType
from roadlens.simulation.micro.road_settings import (
    BusStop,
    Incident,
    LinkChange,
    NetworkChoice,
    Place,
    SignalPlan,
    TollBooth,
)
from roadlens.simulation.micro.settings import Ids, Settings, only_keys_of
from roadlens.simulation.micro.situation import COMMON_PARAMETERS
from roadlens.simulation.micro.traffic import LANE_CHANGE_MODELS, Behaviour

LONGEST_RUN_S = 31 * 86_400.0
MOST_INTERVALS = 100_000


@dataclass(frozen=True, eq=False)
class Loaded:
    """What was read from the files that a scenario names, by those names."""

    network: Network | None = None
    demands: dict[str, Demand] = field(default_factory=dict)
    arrivals: dict[str, pd.DataFrame] = field(default_factory=dict)
    # By file and track: rows of seconds from its start, and m/s.
    speeds: dict[tuple[str, str | None], np.ndarray] = field(default_factory=dict)
    input_files: tuple[Path, ...] = ()
    warnings: tuple[str, ...] = ()
    paths: dict[str, Path] = field(default_factory=dict)  # where each name led
    sumo_files: tuple[Path, ...] = ()  # the configuration that it came from, then its files


def _or_object(value: Any, as_choice: Any) -> Any:
    return value if isinstance(value, Network) else as_choice(value)


class Scenario(Settings):
    """The run lasts from 0 to `duration_s`, of which the first `warm_up_s` are not measured.

    With `until_empty` it ends sooner, once every vehicle has arrived.
    """

    name: str = ""
    network: Annotated[NetworkChoice, WrapValidator(_or_object)]  # or a Network
    links: dict[str, LinkChange] = Field(default_factory=dict)
    signals: dict[str, SignalPlan] = Field(default_factory=dict)  # by node
    overtaking_links: Ids | None = None
    incidents: tuple[Incident, ...] = ()
    bus_stops: tuple[BusStop, ...] = ()
    toll_booths: tuple[TollBooth, ...] = ()
    detectors: dict[str, Place] = Field(default_factory=dict)

    model: str = "idm"
    vehicle_types: dict[str, VehicleType] = Field(
        default_factory=lambda: {"car": VehicleType()}, min_length=1
    )
    behaviour: Annotated[Behaviour, only_keys_of(Behaviour)] = Behaviour()

    flows: tuple[Flow, ...] = ()
    demand: tuple[DemandFile, ...] = ()
    arrivals: tuple[Arrivals, ...] = ()
    vehicles: tuple[Vehicle, ...] = ()
    placed: tuple[Placed, ...] = ()
    turns: dict[str, Shares] = Field(default_factory=dict)
    routing: Routing = Routing()

    duration_s: float = Field(default=3600.0, gt=0, le=LONGEST_RUN_S)
    until_empty: bool = False
    warm_up_s: float = Field(default=0.0, ge=0)
    interval_s: float = Field(default=300.0, ge=1)
    seed: int = Field(default=0, ge=0, lt=2**32)
    replications: int = Field(default=1, ge=1, le=10_000)
    conflicts: Annotated[ConflictSettings, only_keys_of(ConflictSettings)] = ConflictSettings()

    _loaded: Loaded = PrivateAttr(default_factory=Loaded)

    @property
    def loaded(self) -> Loaded:
        return self._loaded

    @property
    def warnings(self) -> tuple[str, ...]:
        """From reading the files. `prepare` repeats them among its own."""
        return self._loaded.warnings

    @property
    def input_files(self) -> tuple[Path, ...]:
        return self._loaded.input_files

    def with_loaded(self, loaded: Loaded) -> Self:
        copy = self.model_copy()
        copy._loaded = loaded
        return copy

    def changed(self, **keys: Any) -> Self:
        """A checked copy with these keys replaced. No file is read again."""
        copy = self.model_validate(dict(self) | keys)
        kept = replace(self._loaded, network=None) if "network" in keys else self._loaded
        return copy.with_loaded(kept)

    def with_model(self, model: str) -> Self:
        """One model for all. Of another model's parameters, only the common ones carry over."""
        model, types, dropped = laws.model(model).name, {}, dict[str, None]()
        for name, each in self.vehicle_types.items():
            same = (each.model or self.model).lower() == model
            kept = {k: v for k, v in each.parameters.items() if same or k in COMMON_PARAMETERS}
            dropped |= dict.fromkeys(key for key in each.parameters if key not in kept)
            types[name] = each.model_copy(update={"model": None, "parameters": kept})
        notes = [f"With the model {model}, these parameters are not used: {', '.join(dropped)}."]
        loaded = replace(self._loaded, warnings=(*self.warnings, *(notes if dropped else ())))
        return self.changed(model=model, vehicle_types=types).with_loaded(loaded)

    @field_validator("demand", "arrivals", "placed", mode="before")
    @classmethod
    def _one_or_several(cls, value: Any) -> Any:
        entries = value if isinstance(value, list | tuple) else [value]
        entries = [{"table": e} if isinstance(e, pd.DataFrame) else e for e in entries]
        return [{"file": str(e)} if isinstance(e, str | Path) else e for e in entries]

    @field_validator("routing", mode="before")
    @classmethod
    def _by_name(cls, value: Any) -> Any:
        return {"method": value} if isinstance(value, str) else value

    @field_validator("conflicts", mode="before")
    @classmethod
    def _follow_the_preset(cls, value: Any) -> Any:
        if isinstance(value, dict) and value.get("preset") == "ssam":
            return {"pet_s": ConflictSettings.ssam().pet_s, **value}
        return value

    @field_validator("behaviour")
    @classmethod
    def _plausible(cls, rules: Behaviour) -> Behaviour:
        if rules.lane_change not in LANE_CHANGE_MODELS:
            raise ValueError(f"lane_change should be one of {', '.join(LANE_CHANGE_MODELS)}")
        if not 0.001 <= rules.step_s <= 2:
            raise ValueError("step_s should be from 0.001 to 2")
        for key in ("safe_braking_mps2", "sight_m", "remove_after_s"):
            if getattr(rules, key) <= 0:
                raise ValueError(f"{key} should be above 0")
        if min(rules.clearance_s, rules.change_threshold_mps2) < 0:
            raise ValueError("clearance_s and change_threshold_mps2 should be 0 or more")
        return rules

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.warm_up_s >= self.duration_s:
            raise ValueError("duration_s includes warm_up_s, so it must be longer")
        if self.duration_s < self.behaviour.step_s:
            raise ValueError("duration_s is shorter than one step")
        if self.duration_s / self.interval_s > MOST_INTERVALS:
            raise ValueError(f"the run has over {MOST_INTERVALS:,} intervals; raise interval_s")
        if not any((self.flows, self.demand, self.arrivals, self.vehicles, self.placed)):
            raise ValueError(
                "there is no traffic; give flows, demand, arrivals, vehicles or placed"
            )
        return self
