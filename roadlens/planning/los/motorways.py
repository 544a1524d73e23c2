"""Basic motorway segments (Chapter 12), and what weaves and ramps share with them."""

import math
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, field_validator, model_validator

from roadlens.core.errors import InputError
from roadlens.planning.los import heavy_vehicles
from roadlens.planning.los.inputs import Facility, Grade, NotNegative, Positive, Volume
from roadlens.planning.los.rating import Rating, letter, load, outside

DENSITY_LIMITS = (11, 18, 26, 35, 45)  # Exhibit 12-15, pc/mi/ln
_LAYOUT = ("lane_width_ft", "nearside_clearance_ft", "ramps_per_mi")

Adjustment = Annotated[float, Field(ge=0.3, le=1.2)]


class Carriageway(Facility):
    """One direction of a motorway."""

    left_out: ClassVar = {
        "managed": "the method for managed lanes",
        "single_unit": "any mix of lorries but 30% single-unit",
        "weather": "the table of factors for weather",
    }

    terrain: Literal["level", "rolling"] = "level"
    grade_percent: Grade | None = None
    grade_length_mi: Positive | None = None
    speed_factor: Adjustment = 1.0
    capacity_factor: Adjustment = 1.0

    @field_validator("terrain", mode="before")
    @classmethod
    def _not_mountainous(cls, terrain: Any) -> Any:
        if terrain == "mountainous":
            raise ValueError("this edition has no such terrain; give grade_percent and its length")
        return terrain

    @model_validator(mode="after")
    def _grade_is_whole(self) -> Self:
        if (self.grade_percent is None) != (self.grade_length_mi is None):
            raise ValueError("give grade_percent and grade_length_km together")
        if self.grade_percent is not None and "terrain" in self.model_fields_set:
            raise ValueError("give a terrain or a grade, not both")
        return self

    def cars_per_vehicle(self, heavy_percent: float | None = None) -> float:
        heavy = self.heavy_percent if heavy_percent is None else heavy_percent
        if self.grade_percent is None or self.grade_length_mi is None:
            equivalent = heavy_vehicles.BY_TERRAIN[self.terrain]
        else:
            equivalent = heavy_vehicles.on_grade(self.grade_percent, self.grade_length_mi, heavy)
        return heavy_vehicles.cars_per_vehicle(heavy, equivalent)

    def flow_pc_h(self, volume_veh_h: float, heavy_percent: float | None = None) -> float:
        return volume_veh_h * self.cars_per_vehicle(heavy_percent) / self.peak_hour_factor

    def range_warnings(self, free_flow_mph: float) -> list[str]:
        return [
            *outside("The free-flow speed", free_flow_mph, 55, 75, "mi/h"),
            *outside("The upgrade", max(0, self.grade_percent or 0), 0, 6, "%"),
        ]


class Motorway(Carriageway):
    lanes: Annotated[int, Field(ge=2, le=10)]
    volume_veh_h: Volume
    free_flow_speed_mph: Positive | None = None
    base_free_flow_speed_mph: Positive = 75.4
    lane_width_ft: Positive = 12.0
    nearside_clearance_ft: NotNegative = 6.0
    ramps_per_mi: NotNegative | None = None

    @model_validator(mode="after")
    def _one_source_of_speed(self) -> Self:
        layout = self.model_fields_set & {*_LAYOUT, "base_free_flow_speed_mph"}
        if self.free_flow_speed_mph is not None and layout:
            raise ValueError("give a measured free-flow speed or the layout to estimate it from")
        if self.free_flow_speed_mph is None and self.ramps_per_mi is None:
            raise ValueError("give free_flow_speed_kmh, or ramps_per_km to estimate it from")
        return self


@dataclass(frozen=True)
class SpeedFlowCurve:
    """Equation 12-1, for flows in pc/h/ln up to capacity."""

    free_flow_mph: float
    breakpoint: float
    capacity: float

    def speed_mph(self, flow: float) -> float:
        if flow <= self.breakpoint:
            return self.free_flow_mph
        drop = max(0.0, self.free_flow_mph - self.capacity / DENSITY_LIMITS[-1])
        share = (flow - self.breakpoint) / max(self.capacity - self.breakpoint, 1e-9)
        return self.free_flow_mph - drop * share**2


def lane_capacity(free_flow_mph: float) -> float:
    """Equation 12-6, in pc/h/ln, from the speed before any adjustment."""
    return min(2400.0, 2200 + 10 * (free_flow_mph - 50))


def free_flow_speed(road: Motorway) -> float:
    """Equation 12-2 with Exhibits 12-20 and 12-21."""
    if road.free_flow_speed_mph is not None:
        return road.free_flow_speed_mph
    width = round(road.lane_width_ft, 1)  # so that 3.65 m is a full 12 ft
    narrow = 0.0 if width >= 12 else 1.9 if width >= 11 else 6.6
    close = {2: 0.6, 3: 0.4, 4: 0.2}.get(road.lanes, 0.1) * max(0, 6 - road.nearside_clearance_ft)
    speed = road.base_free_flow_speed_mph - narrow - close - 3.22 * (road.ramps_per_mi or 0) ** 0.84
    if speed <= 0:
        raise InputError("the layout leaves no free-flow speed", remedy="check the ramps' density")
    return speed


def speed_flow_curve(road: Motorway) -> SpeedFlowCurve:
    base = free_flow_speed(road)
    speed = base * road.speed_factor
    breakpoint = max(0.0, 1000 + 40 * (75 - speed)) * road.capacity_factor**2  # Exhibit 12-6
    return SpeedFlowCurve(speed, breakpoint, lane_capacity(base) * road.capacity_factor)


def rate_motorway(road: Motorway) -> Rating:
    curve = speed_flow_curve(road)
    flow = road.flow_pc_h(road.volume_veh_h) / road.lanes
    ratio = load(flow, curve.capacity)
    speed = curve.speed_mph(flow) if ratio <= 1 else math.nan
    density = flow / speed
    los = letter(density, DENSITY_LIMITS, ratio)
    part = {
        "los": los,
        "free_flow_speed_mph": curve.free_flow_mph,
        "flow_pc_h_ln": flow,
        "capacity_pc_h_ln": curve.capacity,
        "demand_to_capacity": ratio,
        "speed_mph": speed,
        "density_pc_mi_ln": density,
    }
    warnings = road.range_warnings(free_flow_speed(road))
    warnings += outside("The lane width", round(road.lane_width_ft, 1), 10, 16, "ft")
    return Rating(los, "density_pc_mi_ln", density, DENSITY_LIMITS, [part], warnings)
