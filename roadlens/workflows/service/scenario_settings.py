"""What a stored scenario holds: those keys of a scenario file that name no file but its network.

The models check only the shape, so that a draft with a fault can be kept and its fault shown.
"""

import hashlib
import json
from typing import Annotated, Any, Self

from pydantic import Field, StringConstraints, ValidationError, model_validator

from roadlens.core.errors import InputError
from roadlens.ingest.settings_files import StrictModel, explain_fault
from roadlens.ingest.store.uploads import UPLOAD_ID

Keys = dict[str, Any]
Name = Annotated[str, StringConstraints(pattern=r"^[^\x00-\x1f]*\S[^\x00-\x1f]*$", max_length=200)]
Id = Annotated[str, StringConstraints(max_length=500)]
BASE, COMPARISON = 0, -1  # the variants that are no remedy


class ScenarioNetwork(StrictModel):
    template: Id | None = None
    options: dict[Id, bool | float | Id | list[float]] | None = None
    file: str | None = Field(None, pattern=f"^{UPLOAD_ID}$", description="An upload's id.")
    length_unit: Id | None = None
    speed_unit: Id | None = None
    time_unit: Id | None = None
    drives_on_left: bool | None = None


class ScenarioFlow(StrictModel):
    name: Id = Field(description="A remedy changes a flow by its name.")
    origin: Id
    destination: Id
    vehicles_per_hour: float


class ScenarioSettings(StrictModel):
    network: ScenarioNetwork
    links: dict[Id, Keys] = Field({}, description="By link, as in a scenario file.")
    signals: dict[Id, Keys] = Field({}, description="By node, as in a scenario file.")
    flows: list[ScenarioFlow] = Field([], max_length=2000)
    duration_s: float = 1020
    warm_up_s: float = 120
    seed: int = 0

    @model_validator(mode="after")
    def _flows_differ(self) -> Self:
        if len({flow.name for flow in self.flows}) < len(self.flows):
            raise ValueError("two flows have the same name")
        return self

    @property
    def keys(self) -> Keys:
        return self.model_dump(exclude_none=True)


class ScenarioRemedy(StrictModel):
    id: int = Field(ge=1, le=10**9, description="Any number that no other remedy has.")
    name: Name
    changes: Keys = Field({}, description="As in a scenario file that has a `base`.")


class ScenarioDefinition(StrictModel):
    name: Name
    base: ScenarioSettings
    remedies: list[ScenarioRemedy] = Field([], max_length=20)

    @model_validator(mode="after")
    def _remedies_differ(self) -> Self:
        for key in ("id", "name"):
            if len({getattr(each, key) for each in self.remedies}) < len(self.remedies):
                raise ValueError(f"two remedies have the same {key}")
        return self

    def remedies_in(self, variant: int) -> list[ScenarioRemedy]:
        return [each for each in self.remedies if variant in (each.id, COMPARISON)]

    def fingerprint(self, variant: int) -> str:
        """Of all that a result depends on. A comparison also shows the remedies' names."""
        own = [(variant == COMPARISON and e.name, e.changes) for e in self.remedies_in(variant)]
        text = json.dumps([self.base.keys, own], sort_keys=True)
        return hashlib.sha256(text.encode()).hexdigest()


def as_input_error(error: ValidationError, model: Any) -> InputError:
    fault = error.errors()[0]
    path = [str(step) for step in fault["loc"]]
    cause, remedy = explain_fault(fault, path, model)
    place = " ".join(path[:2]).replace("links", "Link", 1).replace("signals", "Signal at", 1)
    return InputError(cause, remedy=remedy, place=place if len(path) > 2 else None)
