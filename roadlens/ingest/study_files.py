"""The study file: sites, their recordings and the settings of the ranking."""

import difflib
import filecmp
import os
from itertools import combinations
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Discriminator,
    Field,
    StringConstraints,
    Tag,
    ValidationInfo,
    field_validator,
    model_validator,
)

from roadlens.core.confinement import is_confined, named_path
from roadlens.core.errors import InputError
from roadlens.ingest.networks.options import NetworkOptions
from roadlens.ingest.settings_files import StrictModel, read_settings
from roadlens.ingest.trajectory_files import TrajectoryOptions
from roadlens.mobile_sensors.detectors import detector_name
from roadlens.safety.conflicts import ConflictSettings
from roadlens.safety.indicators import SEVERITIES
from roadlens.safety.ranking import RankingSettings
from roadlens.safety.sites import make_polygon


def _existing(path: Path, info: ValidationInfo) -> Path:
    """The path from the study file's folder. A study written on Windows has backslashes."""
    folder: Path = (info.context or {}).get("folder", Path())
    if not path.parts:
        raise ValueError("it should name a file")
    try:
        for spelling in (str(path), str(path).replace("\\", "/")):
            name = spelling if is_confined() else os.path.expanduser(spelling)  # noqa: PTH111
            found = named_path(folder, name)
            if found.exists():
                # A job's results must not show where the server keeps its files.
                return found if is_confined() else found.resolve()
        others = [other.name for other in found.parent.iterdir()] if found.parent.is_dir() else []
    except OSError as error:
        raise ValueError(f"it cannot be opened ({error.strerror})") from None
    close = difflib.get_close_matches(found.name, others, n=1, cutoff=0.8)
    hint = f"is it '{close[0]}'?" if close else "paths start at the study file's folder"
    raise ValueError(f"{found} does not exist ({hint})")


ExistingPath = Annotated[Path, AfterValidator(_existing)]
Name = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=200)]
Metres = Annotated[float, Field(ge=-1e9, le=1e9)]
Latitude = Annotated[float, Field(ge=-90, le=90)]
Longitude = Annotated[float, Field(ge=-180, le=180)]
Lower = BeforeValidator(lambda value: value.lower() if isinstance(value, str) else value)
Period = Annotated[Literal["before", "after"] | None, Lower]
Headers = Annotated[list[str], BeforeValidator(lambda one: [one] if isinstance(one, str) else one)]
Id = Annotated[str, BeforeValidator(lambda one: str(one) if type(one) is int else one)]
Ids = Annotated[list[Id], BeforeValidator(lambda one: one if isinstance(one, list) else [one])]
Weight = Annotated[float, Field(ge=0, le=1e6)]


class TrajectorySource(TrajectoryOptions):
    trajectories: ExistingPath
    routes: ExistingPath | None = None
    period: Period = None

    @property
    def path(self) -> Path:
        return self.trajectories

    @property
    def options(self) -> TrajectoryOptions:
        return TrajectoryOptions(**self.model_dump(exclude={"trajectories", "period"}))


class VideoSource(StrictModel):
    video: ExistingPath
    period: Period = None
    points: ExistingPath | None = None
    site: ExistingPath | None = None
    corrections: ExistingPath | None = None
    detections: ExistingPath | None = None
    fps: float | None = Field(default=None, gt=0, le=1000)

    @property
    def path(self) -> Path:
        return self.video


class PhoneSource(StrictModel):
    phone: ExistingPath
    period: Period = None
    detector: str | None = None
    units: dict[str, str] = Field(default_factory=dict)

    @property
    def path(self) -> Path:
        return self.phone

    @field_validator("detector")
    @classmethod
    def _is_known(cls, name: str | None) -> str:
        return detector_name(name)


def _source_type(values: Any) -> str:
    """Without a known key it is read as trajectories, whose error suggests the right spelling."""
    if isinstance(values, StrictModel):
        return type(values).__name__
    keys = values if isinstance(values, dict) else {}
    if "video" in keys or "points" in keys:
        return "VideoSource"
    return "PhoneSource" if "phone" in keys else "TrajectorySource"


StudySource = Annotated[
    Annotated[TrajectorySource, Tag("TrajectorySource")]
    | Annotated[VideoSource, Tag("VideoSource")]
    | Annotated[PhoneSource, Tag("PhoneSource")],
    Discriminator(_source_type),
]


class AssignmentRules(NetworkOptions):
    network: ExistingPath
    flows: ExistingPath

    @property
    def options(self) -> NetworkOptions:
        return NetworkOptions(**self.model_dump(exclude={"network", "flows"}))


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
        if self.assigned and cuts:
            raise ValueError(
                f"'{self.name}' has both assigned and {cuts[0]}; list its parts as sites"
            )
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


class ConflictRules(StrictModel):
    ttc_s: float = ConflictSettings.ttc_s
    pet_s: float = ConflictSettings.pet_s
    projection: str = ConflictSettings.projection
    drop_track_ends: bool = True  # a ranking must not rest on the edge of a view
    preset: str | None = None
    madr: dict[str, tuple[float, float, float, float]] = Field(default_factory=dict)

    @property
    def settings(self) -> ConflictSettings:
        return ConflictSettings(**self.model_dump())

    @model_validator(mode="before")
    @classmethod
    def _follow_the_preset(cls, values: Any) -> Any:
        if isinstance(values, dict) and str(values.get("preset")).lower() == "ssam":
            return {"pet_s": ConflictSettings.ssam().pet_s, **values, "preset": "ssam"}
        return values

    @model_validator(mode="after")
    def _suits_the_engine(self) -> "ConflictRules":
        _ = self.settings
        return self


class Weights(StrictModel):
    slight: Weight = RankingSettings.weights[0]
    moderate: Weight = RankingSettings.weights[1]
    serious: Weight = RankingSettings.weights[2]

    @model_validator(mode="after")
    def _count_something(self) -> "Weights":
        if not any(self.model_dump().values()):
            raise ValueError("at least one weight should be above 0")
        return self


class RankingRules(StrictModel):
    confidence: float = Field(default=RankingSettings.confidence, ge=0.5, lt=1)
    min_traffic_s: float = Field(default=RankingSettings.min_traffic_s, ge=0)
    min_road_users: int = Field(default=RankingSettings.min_road_users, ge=0)
    min_vehicle_km: float = Field(default=RankingSettings.min_vehicle_km, ge=0)
    level: float = Field(default=RankingSettings.level, ge=0.5, le=0.99)
    weights: Weights = Weights()
    top_n: int | None = Field(default=None, ge=1, le=100_000)
    seed: int = Field(default=RankingSettings.seed, ge=0)

    @property
    def settings(self) -> RankingSettings:
        weights = tuple(getattr(self.weights, severity) for severity in SEVERITIES)
        return RankingSettings(**self.model_dump(exclude={"weights"}), weights=weights)


class ExtremeRules(StrictModel):
    measure: Annotated[Literal["ttc", "pet"], Lower] = "ttc"
    threshold_s: float | None = Field(default=None, gt=0)


class CrashRules(StrictModel):
    file: ExistingPath
    count: str = "crashes"
    site: str = "site"
    log: Headers = Field(default_factory=list)
    linear: Headers = Field(default_factory=list)
    exposure: Headers = Field(default_factory=list)


class Study(StrictModel):
    name: Name | None = None
    sites: list[Site] = Field(min_length=1)
    conflicts: ConflictRules = ConflictRules()
    ranking: RankingRules = RankingRules()
    extremes: ExtremeRules = ExtremeRules()
    crashes: CrashRules | None = None
    assignment: AssignmentRules | None = None
    slot_s: float = Field(default=900.0, ge=10)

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

    @property
    def sources(self) -> dict[str, StudySource]:
        """Every recording once, however many sites use it, by its `source_key`."""
        return {source_key(source): source for site in self.sites for source in site.sources}


def source_key(source: StudySource) -> str:
    """Equal for the same file read in the same way."""
    return source.model_dump_json()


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
