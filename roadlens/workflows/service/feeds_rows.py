"""What the calibration feeds hold."""

from datetime import datetime
from typing import Literal

from pydantic import BaseModel, Field


class Observed(BaseModel):
    id: int = Field(description="Rises in the order of publishing, and is never used again.")
    source: str = Field(description="A job's id, or trip_ and a trip's id.")
    recording: str | None = None
    simulated: bool
    site: str = Field(description="The line, road or link; for a pair, the recording.")
    start: datetime | None = Field(description="Null without a clock that names its zone.")
    lat: float | None
    lon: float | None


class CountObserved(Observed):
    measure: Literal["line", "turn", "loop"]
    to_site: str | None = Field(None, description="The line by which a turn leaves.")
    direction: str | None = None
    kind: str | None = Field(None, description="Null for a loop, which counts all kinds.")
    start_s: float = Field(description="Of the time observed, on the recording's own clock.")
    end_s: float
    count: int
    mean_speed_mps: float | None = Field(None, description="The mean of the spot speeds.")


class SpeedObserved(Observed):
    measure: Literal["link", "stretch", "line"]
    direction: str | None = None
    from_m: float | None = None
    to_m: float | None = None
    start_s: float | None = None
    end_s: float | None = None
    time_of_day_s: float | None = Field(None, description="Where passes of several days are one.")
    passes: int | None = None
    travelled_m: float | None = None
    spent_s: float | None = None
    speed_mps: float = Field(description="Space-mean speed.")


class TravelTimeObserved(Observed):
    time_of_day_s: float | None = Field(None, description="Where passes of several days are one.")
    passes: int
    length_m: float
    travel_time_s: float = Field(description="The mean of the passes, from end to end.")


class PairObserved(Observed):
    follower: str
    leader: str
    follower_kind: str
    leader_kind: str
    time_s: list[float]
    gap_m: list[float] = Field(description="From bumper to bumper.")
    follower_speed_mps: list[float]
    leader_speed_mps: list[float]


class Withdrawal(BaseModel):
    """Drop the observations from `first_id` to `last_id`, in every feed."""

    id: int
    first_id: int
    last_id: int
    reason: Literal["replaced", "erased"]
    at: datetime


FEEDS: dict[str, type[Observed]] = {
    "counts": CountObserved,
    "link-speeds": SpeedObserved,
    "travel-times": TravelTimeObserved,
    "pairs": PairObserved,
}
