"""The rows and filters of the routes for devices, trips and the fleet's findings."""

from datetime import UTC, date, datetime
from typing import Annotated, Any, Literal

import sqlalchemy as sa
from pydantic import BaseModel, Field

from roadlens.api.listing import ByArea, ByTime
from roadlens.ingest.store.tokens import LONGEST_NAME

Id = Annotated[int, Field(ge=1, lt=2**31)]
TripStatus = Literal["open", "analysed", "failed"]
DefectStatus = Literal["confirmed", "unconfirmed", "repaired", "dismissed"]
Measure = Literal["jolts", "manoeuvres"]


class FleetQuery(ByTime, ByArea):
    device: str | None = Field(
        None, min_length=1, max_length=LONGEST_NAME, description="Only this device's."
    )

    def overlaps(self, first_s: Any, last_s: Any) -> sa.ColumnElement[bool]:
        """The SQL condition on a span between two Unix times."""
        return sa.and_(
            last_s >= self.since.timestamp() if self.since else sa.true(),
            first_s < self.until.timestamp() if self.until else sa.true(),
        )


def equal(column: Any, value: object) -> sa.ColumnElement[bool]:
    return sa.true() if value is None else column == value


def instant(unix_s: float | None) -> datetime | None:
    return None if unix_s is None else datetime.fromtimestamp(round(unix_s, 3), UTC)


class Device(BaseModel):
    name: str
    has_token: bool = Field(description="Whether it has a token in force.")
    messages: int = Field(description="Stored, each once. Expired ones still count.")
    trips: int
    first_upload: datetime | None
    last_upload: datetime | None


class Erasure(BaseModel):
    device: str
    trips: int
    messages: int


class Trip(BaseModel):
    trip_id: int
    device: str
    session: str
    status: TripStatus = Field(description="Open while it has messages that await analysis.")
    reason: str | None = Field(description="Why its newest messages gave no findings.")
    messages: int
    analysed_messages: int | None = Field(description="Those on which the findings rest.")
    first_upload: datetime
    last_upload: datetime
    started_at: datetime | None = Field(description="By the phone's clock.")
    ended_at: datetime | None
    analysed_at: datetime | None
    raw_expired_at: datetime | None
    duration_s: float | None
    searched_s: float | None = Field(description="For anomalies.")
    distance_m: float | None
    anomalies: int | None = Field(description="Null, not 0, where none could be searched for.")
    manoeuvres: int | None
    speeding: int | None
    west: float | None
    south: float | None
    east: float | None
    north: float | None
    warnings: list[str]


class _Finding(BaseModel):
    trip_id: int
    device: str
    time: datetime
    lat: float | None
    lon: float | None
    speed_mps: float | None
    start_s: float | None = Field(description="From the start of the trip.")
    end_s: float | None


class FleetAnomaly(_Finding):
    time_s: float
    type: str
    severity: str
    peak_g: float
    defect_id: int | None
    link_id: str | None


class FleetManoeuvre(_Finding):
    time_s: float
    type: str
    peak_mps2: float | None
    link_id: str | None


class FleetRoughness(_Finding):
    length_m: float | None
    roughness: float = Field(description="RMS vertical acceleration at town speed, m/s². Not IRI.")


class FleetDefect(BaseModel):
    defect_id: int = Field(description="Stays the same as passes are added.")
    status: DefectStatus
    type: str
    lat: float
    lon: float
    bearing_deg: float
    passes: int
    felt: int
    share: float
    share_low: float = Field(description="With share_high, the 95 % limits of the share felt.")
    share_high: float
    severity: str
    peak_g: float
    first_felt: date | None
    last_felt: date | None
    last_passed: date | None
    repaired_on: date | None
    passes_since_repair: int | None
    repair_p: float | None
    all_passes: int
    link_id: str | None


class RankedPlace(BaseModel):
    rank: int | None = Field(description="1 is the worst. Null with too few passes.")
    place_id: int
    measure: Measure
    lat: float
    lon: float
    passes: float = Field(description="Each counts by the share of it that was searched.")
    vehicle_km: float
    events: int | None
    moderate: int | None
    severe: int | None
    confirmed_defects: int | None
    risk_per_pass: float | None = Field(description="Events weighted by severity, and shrunk.")
    risk_low_per_pass: float | None = Field(description="With the next, its 90 % interval.")
    risk_high_per_pass: float | None
    rank_low: int | None
    rank_high: int | None
    top_ten_chance: float | None
    first_passed: datetime
    last_passed: datetime
