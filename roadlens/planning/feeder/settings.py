"""What a feeder design is given besides roads and trips."""

import zoneinfo
from datetime import date
from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

SPEEDS_KMH = {"bus": 12.0, "coach": 18.0, "tram": 18.0, "metro": 30.0, "rail": 50.0}

Positive = Annotated[float, Field(gt=0)]
NotNegative = Annotated[float, Field(ge=0)]


class _Settings(BaseModel):
    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True
    )


class GivenLine(_Settings):
    """It runs both ways, unless it ends where it began."""

    name: str = Field(min_length=1)
    stops: list[str] = Field(min_length=2)
    headway_min: Positive
    places: Positive | None = None
    speed_kmh: Positive | None = None

    @field_validator("stops")
    @classmethod
    def _moves(cls, stops: list[str]) -> list[str]:
        if twice := [a for a, b in pairwise(stops) if a == b]:
            raise ValueError(f"stop '{twice[0]}' follows itself")
        return stops


class TrunkLine(GivenLine):
    places: Positive
    mode: Literal["bus", "coach", "tram", "metro", "rail"] = "metro"
    times_min: list[Positive] | None = None

    @model_validator(mode="after")
    def _one_time_a_segment(self) -> Self:
        if self.times_min is not None and len(self.times_min) != len(self.stops) - 1:
            raise ValueError(f"line '{self.name}' needs {len(self.stops) - 1} times_min")
        if self.times_min and self.speed_kmh:
            raise ValueError(f"line '{self.name}' has both times_min and speed_kmh")
        return self


class Bus(_Settings):
    places: Positive = 110.0
    speed_kmh: Positive = SPEEDS_KMH["bus"]
    load_factor: Positive = 1.2
    min_per_hour: Positive = 1.0
    max_per_hour: float = Field(default=15.0, gt=0, le=120)

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.min_per_hour > self.max_per_hour:
            raise ValueError("min_per_hour is above max_per_hour")
        return self


class Weights(_Settings):
    """The cost of one of each, by default in minutes of a passenger's riding."""

    ride_min: NotNegative = 1.0
    wait_min: NotNegative = 2.0
    walk_min: NotNegative = 2.0
    transfers: NotNegative = 5.0
    lost_trips: NotNegative = 60.0
    bus_km: NotNegative = 6.0
    bus_hours: NotNegative = 240.0


class Feed(_Settings):
    """What GTFS requires and a design cannot know."""

    agency_name: str = Field(pattern=r"\S")
    agency_url: str = Field(pattern=r"^https?://\S+$")
    timezone: str
    start_date: date
    end_date: date
    start_time: str = "07:00:00"
    end_time: str = "09:00:00"

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        if name not in zoneinfo.available_timezones():
            raise ValueError("it should be a name such as Europe/Rome")
        return name

    @field_validator("start_date", "end_date", mode="before")
    @classmethod
    def _gtfs_date(cls, given: object) -> object:
        """GTFS writes 20270104, which would be taken for seconds since 1970."""
        return date.fromisoformat(str(given)) if str(given).isdigit() else given

    @field_validator("start_time", "end_time")
    @classmethod
    def _clock(cls, text: str) -> str:
        parts = text.split(":")
        if len(parts) not in (2, 3) or not all(p.isdecimal() and int(p) < 60 for p in parts):
            raise ValueError("it should be a time such as 07:30")
        return ":".join(f"{int(part):02}" for part in [*parts, "0"][:3])

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.end_date < self.start_date or self.end_time <= self.start_time:
            raise ValueError("the service ends before it starts")
        return self


class FeederSettings(_Settings):
    trunk: list[TrunkLine] = Field(min_length=1)
    existing: list[GivenLine] = []
    lines: int = Field(ge=1)
    hubs: list[str] = []
    hub_count: int = Field(10, ge=1)
    catchments: dict[str, str] = {}
    closed_links: list[str] = []
    walk_kmh: Positive = 4.5
    feeder_walk_m: NotNegative = 500.0
    merge_m: NotNegative = 300.0
    min_length_km: NotNegative = 1.0
    max_length_km: Positive = 25.0
    lost_after_min: Positive = 120.0
    crowding: bool = False
    population: int = Field(50, ge=2, le=10_000)
    generations: int = Field(50, ge=1, le=100_000)
    bus: Bus = Bus()
    weights: Weights = Weights()
    gtfs: Feed | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        names = [line.name for line in [*self.trunk, *self.existing]]
        if twice := [name for name in names if names.count(name) > 1]:
            raise ValueError(f"two lines are named '{twice[0]}'")
        if self.min_length_km > self.max_length_km:
            raise ValueError("min_length_km is above max_length_km")
        stations = {stop for line in self.trunk for stop in line.stops}
        for hub in [*self.hubs, *self.catchments.values()]:
            if hub not in stations:
                raise ValueError(f"hub '{hub}' is not a stop of a trunk line")
        return self
