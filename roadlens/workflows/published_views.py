"""What is asked of a study's ranking, and what is answered. These are the API's schemas too."""

from datetime import datetime
from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from roadlens.workflows.published_rows import (
    Conflict,
    ConflictType,
    Defect,
    SiteIndicators,
    SiteRank,
)

Period = Literal["before", "after"]
Severity = Literal["slight", "moderate", "serious"]


class Selection(BaseModel):
    """The period and the conflicts to rank by."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    period: Period | None = Field(default=None, description="Only the recordings so marked.")
    since: datetime | None = Field(
        default=None, description="With a zone only if the clocks name one."
    )
    until: datetime | None = Field(default=None, description="Before this time.")
    from_s: float | None = Field(
        default=None, description="From this `time_s` of each recording on."
    )
    to_s: float | None = Field(default=None, description="Before this `time_s`.")
    type: list[ConflictType] = Field([], description="Only these types. May be repeated.")
    severity: list[Severity] = Field([], description="Only these severities. May be repeated.")

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.since and self.until:
            if bool(self.since.tzinfo) != bool(self.until.tzinfo):
                raise ValueError("give since and until both with a time zone, or both without")
            if self.since >= self.until:
                raise ValueError("the period must begin before it ends")
        if self.from_s is not None and self.to_s is not None and self.from_s >= self.to_s:
            raise ValueError("the period in seconds must begin before it ends")
        return self

    @property
    def given(self) -> dict[str, Any]:
        return self.model_dump(
            mode="json", include={*Selection.model_fields}, exclude_defaults=True
        )


class Choices(BaseModel):
    """Which filters can apply."""

    problem: str | None = Field(default=None, description="Why none can.")
    periods: list[Period] = []
    first: datetime | None = Field(default=None, description="Of the recordings that have a clock.")
    last: datetime | None = None
    first_s: float | None = Field(
        default=None, description="The span of `time_s` in all recordings."
    )
    last_s: float | None = None


class PlacedRank(SiteRank):
    lat: float | None
    lon: float | None
    geometry: dict[str, Any] | None = Field(description="The outline, as GeoJSON.")


class SitePlan(BaseModel):
    """A sample of the paths that one recording shows at one site."""

    site: str
    source: str
    geographic: bool = Field(description="Longitude and latitude, or else the source's metres.")
    paths: list[list[tuple[float, float]]]


class Spots(BaseModel):
    """The chosen conflicts of one site, recording, type and severity, in brief."""

    site: str
    source: str
    type: ConflictType
    severity: str | None
    geographic: bool = Field(description="Longitude and latitude, or else the source's metres.")
    number: list[int] = Field(description="Rows of the list of conflicts, from 0.")
    x: list[float]
    y: list[float]


class Overview(BaseModel):
    """The sites, ranked by the chosen conflicts and the traffic of the chosen period."""

    sites: list[PlacedRank]
    notes: list[str] = Field(description="What the filters leave out, or cannot apply to.")
    choices: Choices
    conflicts: list[Spots]
    plans: list[SitePlan]
    defects: list[Defect] | None = Field(description="Unfiltered. Null if none were sought.")


class Extremes(BaseModel):
    site: str
    status: str
    measure: str
    peaks: int
    threshold_s: float | None
    shape: float | None
    scale_s: float | None
    crashes_per_1000h: float | None
    crashes_low_per_1000h: float | None
    crashes_high_per_1000h: float | None
    reason: str | None


class BeforeAfter(BaseModel):
    site: str
    verdict: str
    rate_ratio: float | None
    ratio_low: float | None
    ratio_high: float | None
    comparison_sites: int | None
    conflicts_before: int | None
    conflicts_after: int | None
    vehicle_km_before: float | None
    vehicle_km_after: float | None
    reason: str | None


class Difference(BaseModel):
    """What a remedy changed in simulation, with the interval of the difference."""

    scenario: str
    measure: str
    unit: str | None
    base: float | None
    remedy: float | None
    difference: float | None
    low: float | None
    high: float | None
    verdict: str | None


class Trial(BaseModel):
    validated: bool | None = Field(description="Null if the model could not be calibrated.")
    verdicts: dict[str, str] = Field(description="By remedy.")
    differences: list[Difference]


class NumberedConflict(Conflict):
    number: int = Field(description="Its row in the list of conflicts, from 0.")


class Evidence(BaseModel):
    """Of one site. Only `worst` follows the filters."""

    worst: list[NumberedConflict] = Field(description="Those with the least time to spare.")
    indicators: SiteIndicators
    extremes: Extremes | None
    before_after: BeforeAfter | None
    defects: list[Defect] | None = Field(description="Null if no phone searched here.")
    warnings: list[str]
    remedies: Trial | None


class Replay(BaseModel):
    title: str
    caption: str
    data: dict[str, Any] = Field(description="For /assets/replay.js. It may change with that.")
