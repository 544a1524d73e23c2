"""The settings of a study's analyses: conflicts, ranking, extremes, crashes and flows."""

from typing import Annotated, Any, Literal

from pydantic import (
    BeforeValidator,
    Field,
    model_validator,
)

from roadlens.ingest.networks.options import NetworkOptions
from roadlens.ingest.settings_files import StrictModel
from roadlens.ingest.study_sources import ExistingPath, Lower
from roadlens.safety.conflicts import ConflictSettings
from roadlens.safety.indicators import SEVERITIES
from roadlens.safety.ranking import RankingSettings

Headers = Annotated[list[str], BeforeValidator(lambda one: [one] if isinstance(one, str) else one)]
Weight = Annotated[float, Field(ge=0, le=1e6)]


class AssignmentRules(NetworkOptions):
    network: ExistingPath
    flows: ExistingPath

    @property
    def options(self) -> NetworkOptions:
        return NetworkOptions(**self.model_dump(exclude={"network", "flows"}))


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
