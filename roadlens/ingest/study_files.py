"""The study file and its sites."""

import filecmp
from itertools import combinations
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import (
    BeforeValidator,
    Field,
    StringConstraints,
    field_validator,
    model_validator,
)

from roadlens.core.errors import InputError
from roadlens.ingest.settings_files import StrictModel, read_settings
from roadlens.ingest.study_rules import (
    AssignmentRules,
    ConflictRules,
    CrashRules,
    ExtremeRules,
    RankingRules,
)
from roadlens.ingest.study_scenarios import RemedyEntries, ScenarioEntry, SimulationRules
from roadlens.ingest.study_sources import (
    ExistingPath,
    Latitude,
    Longitude,
    Lower,
    Metres,
    PhoneSource,
    StudySource,
    source_key,
)
from roadlens.safety.sites import make_polygon

Name = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=200)]
Id = Annotated[str, BeforeValidator(lambda one: str(one) if type(one) is int else one)]
Ids = Annotated[list[Id], BeforeValidator(lambda one: one if isinstance(one, list) else [one])]


class AssignedPlace(StrictModel):
    """Where a site lies in the assigned network."""

    links: Ids = Field(default_factory=list)
    node: Id | None = None
    length_m: float | None = Field(default=None, gt=0, le=1e6)

    @model_validator(mode="after")
    def _is_one_place(self) -> "AssignedPlace":
        if bool(self.links) == (self.node is not None):
            raise ValueError("it should have either links or a node")
        if self.node is not None and self.length_m is None:
            raise ValueError(
                "a node needs length_m, the distance that a vehicle covers in the site"
            )
        return self


class Site(StrictModel):
    name: Name
    sources: list[StudySource] = Field(min_length=1)
    polygon: list[tuple[Metres, Metres]] | None = Field(default=None, min_length=3)
    polygon_lat_lon: list[tuple[Latitude, Longitude]] | None = Field(default=None, min_length=3)
    stretch_m: float | None = Field(default=None, ge=10)
    split: Annotated[Literal["links", "junctions", "hot-spots"] | None, Lower] = None
    geojson: ExistingPath | None = None
    geojson_crs: str | None = None
    name_field: str | None = None
    radius_m: float = Field(default=30.0, ge=2, le=1000)
    width_m: float = Field(default=20.0, ge=1, le=1000)
    comparison: bool = False
    assigned: AssignedPlace | None = None
    exposure: Annotated[Literal["tracks", "assigned"], Lower] = "tracks"
    scenario: ScenarioEntry | None = None
    remedies: RemedyEntries = Field(default_factory=list)

    @field_validator("polygon", "polygon_lat_lon")
    @classmethod
    def _is_simple(cls, corners: list | None) -> list | None:
        if corners:
            make_polygon(corners)
        return corners

    @model_validator(mode="after")
    def _is_consistent(self) -> "Site":
        if self.polygon and self.polygon_lat_lon:
            raise ValueError(f"'{self.name}' has both polygon and polygon_lat_lon; keep one")
        cuts = [key for key in ("stretch_m", "split", "geojson") if getattr(self, key)]
        if len(cuts) > 1:
            raise ValueError(f"'{self.name}' has both {cuts[0]} and {cuts[1]}; keep one")
        for key in ("assigned", "scenario"):
            if getattr(self, key) and cuts:
                raise ValueError(
                    f"'{self.name}' has both {key} and {cuts[0]}; list its parts as sites"
                )
        if self.remedies and not self.scenario:
            raise ValueError(f"'{self.name}' has remedies, but no scenario to try them in")
        if self.scenario and all(isinstance(source, PhoneSource) for source in self.sources):
            raise ValueError(f"'{self.name}' needs video or trajectories to calibrate a scenario")
        if self.exposure == "assigned" and not (self.assigned and self.assigned.length_m):
            raise ValueError(f"'{self.name}' needs assigned, with a length_m, for this exposure")
        for key in ("geojson_crs", "name_field", "width_m"):
            if key in self.model_fields_set and not self.geojson:
                raise ValueError(f"'{self.name}' has {key} but no geojson")
        if "radius_m" in self.model_fields_set and not (self.geojson or self.split):
            raise ValueError(f"'{self.name}' has radius_m but neither geojson nor split")
        if self.comparison and not {"before", "after"} <= {s.period for s in self.sources}:
            raise ValueError(f"the comparison site '{self.name}' needs sources of both periods")
        if twice := _repeated([source.path for source in self.sources]):
            raise ValueError(f"'{self.name}' lists {twice.name} twice, which would count it twice")
        for one, other in combinations([s.path for s in self.sources if s.path.is_file()], 2):
            if filecmp.cmp(one, other, shallow=False):
                raise ValueError(f"{other.name} is a copy of {one.name}, and would count twice")
        return self


class Study(StrictModel):
    name: Name | None = None
    sites: list[Site] = Field(min_length=1)
    conflicts: ConflictRules = ConflictRules()
    ranking: RankingRules = RankingRules()
    extremes: ExtremeRules = ExtremeRules()
    crashes: CrashRules | None = None
    assignment: AssignmentRules | None = None
    simulation: SimulationRules = SimulationRules()
    interval_s: float = Field(default=900.0, ge=10)

    @property
    def tail_threshold_s(self) -> float:
        return self.extremes.threshold_s or self._conflict_threshold_s

    @property
    def _conflict_threshold_s(self) -> float:
        return getattr(self.conflicts.settings, f"{self.extremes.measure}_s")

    @model_validator(mode="after")
    def _sees_the_whole_tail(self) -> "Study":
        if self.tail_threshold_s > self._conflict_threshold_s:
            key = f"conflicts.{self.extremes.measure}_s"
            raise ValueError(f"extremes.threshold_s is above {key}, beyond which nothing is found")
        return self

    @model_validator(mode="after")
    def _has_the_flows(self) -> "Study":
        placed = [site.name for site in self.sites if site.assigned]
        if placed and not self.assignment:
            raise ValueError(f"'{placed[0]}' has assigned, but the study has no assignment")
        if self.assignment and not placed:
            raise ValueError("the study has an assignment, but no site has assigned")
        return self

    @model_validator(mode="after")
    def _has_the_scenarios(self) -> "Study":
        modelled = [site.name for site in self.sites if site.scenario]
        for name in self.simulation.sites or ():
            if name not in modelled:
                others = f"; use {', '.join(modelled)}" if modelled else ""
                raise ValueError(f"simulation.sites has '{name}', no site with a scenario{others}")
        if "simulation" in self.model_fields_set and not modelled:
            raise ValueError("the study has simulation, but no site has a scenario")
        return self

    @property
    def sources(self) -> dict[str, StudySource]:
        """Every recording once, however many sites use it, by its `source_key`."""
        return {source_key(source): source for site in self.sites for source in site.sources}


def read_study(path: Path) -> Study:
    """Read a study file, and check that every file that it names is there."""
    study = read_settings(path, Study, context={"folder": path.parent})
    if twice := _repeated([site.name for site in study.sites]):
        raise InputError(
            f"two sites are named '{twice}'",
            file=path,
            remedy="rename one, or list all their sources under one site",
        )
    return study


def _repeated(values: list[Any]) -> Any:
    seen = set()
    for value in values:
        if value in seen:
            return value
        seen.add(value)
    return None
