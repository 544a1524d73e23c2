"""A site's scenario and remedies in a study file, and the settings of their trial."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator

from roadlens.core.confinement import named_path
from roadlens.core.errors import InputError
from roadlens.ingest.calibration_files import MeasureName, Range
from roadlens.ingest.scenario_files import make_scenario, pop_base
from roadlens.ingest.scenario_writing import renaming_files
from roadlens.ingest.settings_files import StrictModel, explain_fault, read_settings
from roadlens.ingest.study_sources import ExistingPath, Latitude, Longitude, Lower, Metres
from roadlens.simulation.micro.scenario import Scenario
from roadlens.simulation.micro.scenario_changes import Keys, changed_keys, keys_of


def _or_file(value: Any) -> Any:
    return {"file": value} if isinstance(value, str) else value


def _names_alone(value: Any) -> Any:
    return dict.fromkeys(map(str, value)) if isinstance(value, list) else value


class SiteScenario(StrictModel):
    """The origin is where the scenario's (0, 0) lies; its x axis is turned by `rotation_deg`."""

    file: ExistingPath
    origin: tuple[Metres, Metres] | None = None
    origin_lat_lon: tuple[Latitude, Longitude] | None = None
    rotation_deg: float = Field(default=0.0, ge=-360, le=360)
    demand: Annotated[Literal["observed", "scenario"], Lower] = "observed"

    @model_validator(mode="after")
    def _lies_in_one_place(self) -> "SiteScenario":
        if self.origin and self.origin_lat_lon:
            raise ValueError("it has both origin and origin_lat_lon; keep one")
        if self.rotation_deg and not (self.origin or self.origin_lat_lon):
            raise ValueError("rotation_deg needs origin or origin_lat_lon, to turn about")
        return self


class _AnyKeys(BaseModel):
    """They are checked once they are laid over a scenario."""

    model_config = ConfigDict(extra="allow", frozen=True, coerce_numbers_to_str=True)
    name: str | None = None


class RemedyEntry(_AnyKeys):
    """Changes to the site's scenario, or a file of them."""

    file: ExistingPath | None = None

    @model_validator(mode="after")
    def _is_one_or_the_other(self) -> "RemedyEntry":
        if bool(self.file) == bool(self.model_extra):
            raise ValueError("a remedy is either a file, or a name with changes to the scenario")
        return self


ScenarioEntry = Annotated[SiteScenario, BeforeValidator(_or_file)]
RemedyEntries = Annotated[
    list[Annotated[RemedyEntry, BeforeValidator(_or_file)]],
    BeforeValidator(lambda one: one if isinstance(one, list) else [one]),
]


class SimulationRules(StrictModel):
    sites: Annotated[
        list[str] | None, BeforeValidator(lambda one: [one] if isinstance(one, str) else one)
    ] = None  # the worst
    seed: int = Field(default=0, ge=0, lt=2**32)
    parameters: Annotated[dict[str, Range | None], BeforeValidator(_names_alone)] = Field(
        default_factory=dict
    )
    measures: tuple[MeasureName, ...] = ()
    budget: int = Field(default=150, ge=5, le=1_000_000)
    replications: int = Field(default=2, ge=1, le=1000)
    validation_runs: int = Field(default=5, ge=1, le=1000)
    precision: float = Field(default=0.1, gt=0, le=1)
    max_replications: int = Field(default=100, ge=2, le=10_000)


@dataclass(frozen=True)
class Remedy:
    """Changes that fit a scenario before and after calibration. Files are named from `folder`."""

    name: str
    changes: Keys
    folder: Path

    def applied_to(self, base: Scenario) -> Scenario:
        old = renaming_files(keys_of(base), lambda name: str(base.loaded.paths[name]))
        new = renaming_files(
            {"network": {}} | self.changes,
            lambda name: str(named_path(self.folder, str(name).replace("\\", "/"))),
        )
        keys = changed_keys(old, {key: new[key] for key in self.changes})
        try:
            changed = make_scenario(**keys | {"name": self.name})
        except ValidationError as error:
            fault = error.errors()[0]
            steps = [str(step) for step in fault["loc"]]
            cause, remedy = explain_fault(fault, steps, Scenario)
            raise InputError(cause, remedy=remedy) from None
        return changed.with_loaded(replace(changed.loaded, sumo_files=base.loaded.sumo_files))


def read_remedy(entry: RemedyEntry, number: int, scenario: Path, folder: Path) -> Remedy:
    """`folder` is the study file's. A remedy's file may name the site's scenario as its base."""
    if entry.file is None:
        return Remedy(entry.name or f"Remedy {number}", dict(entry.model_extra or {}), folder)
    written = read_settings(entry.file, _AnyKeys)
    changes, folder = dict(written.model_extra or {}), entry.file.parent
    base = pop_base(changes)
    if base and named_path(folder, str(base).replace("\\", "/")).resolve() != scenario.resolve():
        raise InputError(
            f"its base is '{base}', but the site's scenario is {scenario.name}",
            file=entry.file,
            remedy="write the remedy as changes to the site's scenario",
        )
    return Remedy(entry.name or written.name or entry.file.name.partition(".")[0], changes, folder)
