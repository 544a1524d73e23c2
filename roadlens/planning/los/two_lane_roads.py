"""One direction of a two-lane road, by follower density (Chapter 15). Flows are in veh/h."""

import math
from dataclasses import dataclass, replace
from math import log, sqrt
from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from roadlens.core.errors import InputError
from roadlens.planning.los import two_lane_tables as tables
from roadlens.planning.los.inputs import (
    FT_PER_MI,
    Facility,
    Grade,
    Inputs,
    NotNegative,
    PeakHourFactor,
    Percent,
    Positive,
    Volume,
)
from roadlens.planning.los.rating import Rating, Row, letter, load, outside, unchecked

FAST_LIMITS, SLOW_LIMITS = (2, 4, 8, 12), (2.5, 5, 10, 15)  # Exhibit 15-6, followers/mi/ln
MEASURE = "followers_mi_ln"


class Curve(Inputs):
    length_ft: Positive
    radius_ft: Positive
    superelevation_percent: Grade


class Segment(Inputs):
    passing: Literal["constrained", "zone", "lane"]
    length_mi: Positive
    grade_percent: Grade = 0.0
    curves: tuple[Curve, ...] = ()
    volume_veh_h: Volume | None = None
    opposing_volume_veh_h: Volume | None = None
    peak_hour_factor: PeakHourFactor | None = None
    heavy_percent: Percent | None = None

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if self.passing == "zone" and self.opposing_volume_veh_h is None:
            raise ValueError("a passing zone needs opposing_volume_veh_h")
        if sum(curve.length_ft for curve in self.curves) > self.length_mi * FT_PER_MI + 1:
            raise ValueError("the curves are longer than their segment")
        return self


class TwoLaneRoad(Facility):
    left_out: ClassVar = {"bicycle": "the level of service for cyclists"}

    speed_limit_mph: Positive
    volume_veh_h: Volume
    lane_width_ft: Positive = 12.0
    shoulder_width_ft: NotNegative = 6.0
    accesses_per_mi: NotNegative = 0.0
    segments: Annotated[tuple[Segment, ...], Field(min_length=1)]


@dataclass(frozen=True)
class _Stream:
    """Traffic on a segment, or in one lane of a passing lane."""

    road: TwoLaneRoad
    segment: Segment
    passing_lane: bool
    vertical: int
    length: float  # miles, held within Exhibit 15-10
    flow: float
    opposing: float  # thousands of veh/h
    heavy: float  # percent

    @property
    def capacity(self) -> float:
        if self.passing_lane:
            return tables.passing_lane_capacity(self.heavy, self.vertical)
        return 1700.0

    def _row(self, pair: tuple[tables.Table, tables.Table]) -> tuple[float, ...]:
        return pair[self.passing_lane][self.vertical - 1]

    @property
    def free_flow(self) -> float:
        """Equations 15-2 to 15-6."""
        road, base, a = self.road, 1.14 * self.road.speed_limit_mph, tables.FREE_FLOW
        a0, a1, a2, a3, a4, a5 = a[self.vertical - 1]
        opposed = max(0, a3 + a4 * base + a5 * self.length) * self.opposing
        speed = (
            base
            - max(0.0333, a0 + a1 * base + a2 * self.length + opposed) * self.heavy
            - 0.6 * (12 - min(12, max(9, road.lane_width_ft)))
            - 0.7 * (6 - min(6, road.shoulder_width_ft))
            - min(10, road.accesses_per_mi / 4)
        )
        return _moving(speed)

    @property
    def speed(self) -> float:
        """Equations 15-7 to 15-11 on the straight, and 15-12 to 15-16 in curves."""
        free, length, heavy, opposing = self.free_flow, self.length, self.heavy, self.opposing
        b0, b1, b2, b5 = self._row(tables.SLOPE)
        slope = b0 + b1 * free + b2 * sqrt(opposing)
        for table, root in (tables.SLOPE_BY_LENGTH, length), (tables.SLOPE_BY_HEAVY, heavy):
            terms = (1, sqrt(root), free, free * sqrt(root))
            slope += max(0, _dot(self._row(table), terms)) * sqrt(root)
        *f, least = self._row(tables.POWER)
        factors = (1, free, length, opposing, sqrt(opposing), heavy, sqrt(heavy), length * heavy)
        power = max(least, _dot(tuple(f), factors))
        excess = max(0.0, self.flow / 1000 - 0.1)
        straight = _moving(free - max(b5, slope) * excess**power if excess else free)
        lost = sum(
            curve.length_ft * max(0, straight - self._curve_speed(curve, excess))
            for curve in self.segment.curves
        )
        return straight - lost / (self.segment.length_mi * FT_PER_MI)

    def _curve_speed(self, curve: Curve, excess: float) -> float:
        sharpness = tables.curve_class(curve.radius_ft, curve.superelevation_percent)
        if not sharpness:
            return math.inf
        base = 1.14 * self.road.speed_limit_mph
        free = _moving(min(base, 44.32 + 0.3728 * base - 6.868 * sharpness) - 0.0255 * self.heavy)
        slope = -25.8993 - 0.7756 * free + 10.6294 * sqrt(free)
        slope += 2.4766 * sharpness - 9.8238 * sqrt(sharpness)
        return free - max(0.277, slope) * sqrt(excess)

    @property
    def followers_percent(self) -> float:
        """Equations 15-17 to 15-23."""
        full = self._decay(tables.FOLLOWERS_AT_CAPACITY, self.capacity)
        quarter = self._decay(tables.FOLLOWERS_AT_QUARTER, self.capacity / 4)
        terms = (1, quarter, full, sqrt(quarter), sqrt(full))
        if self.passing_lane:
            slope = -0.15808 * quarter - 0.83732 * full
            power = _dot((-1.63246, 1.64960, -4.45823, -4.89119, 10.33057), terms)
        else:
            slope = -0.29764 * quarter - 0.71917 * full
            power = _dot((0.81165, 0.37920, -0.49524, -2.11289, 2.41146), terms)
        if power <= 0:  # followers would grow fewer as traffic grows
            raise _beyond_the_fit()
        return 100 * (1 - math.exp(slope * (self.flow / 1000) ** power))

    def _decay(self, table: tuple[tables.Table, tables.Table], flow: float) -> float:
        free, length, heavy, opposing = self.free_flow, self.length, self.heavy, self.opposing
        tail = (
            (sqrt(heavy), free * heavy) if self.passing_lane else (free * opposing, sqrt(opposing))
        )
        percent = _dot(self._row(table), (1, length, sqrt(length), free, sqrt(free), heavy, *tail))
        return -log(1 - min(99.99, max(0, percent)) / 100) / (flow / 1000)

    def follower_density(self, speed_gain: float = 0.0) -> float:
        """Equation 15-35."""
        return self.followers_percent / 100 * self.flow / _moving(self.speed + speed_gain)


def _dot(coefficients: tuple[float, ...], terms: tuple[float, ...]) -> float:
    return sum(k * term for k, term in zip(coefficients, terms, strict=True))


def _beyond_the_fit() -> InputError:
    return InputError(
        "the two-lane equations give no usable result for this road",
        remedy="check the speed limit, the grades and heavy_percent",
    )


def _moving(speed: float) -> float:
    if speed <= 0:
        raise _beyond_the_fit()
    return speed


def _stream(road: TwoLaneRoad, segment: Segment, warnings: list[str]) -> _Stream:
    passing = segment.passing
    if passing == "lane" and segment.length_mi < 0.495:  # 800 m passes for half a mile
        warnings.append("A passing lane under 0.8 km (0.5 mi) is rated as passing constrained.")
        passing = "constrained"
    vertical = tables.vertical_class(segment.length_mi, segment.grade_percent)
    shortest = 0.5 if passing == "lane" or vertical > 3 else 0.25  # Exhibit 15-10
    longest = 1.1 if vertical == 3 else 2.0 if passing == "zone" else 3.0
    warnings += outside("The length", round(segment.length_mi, 2), shortest, longest, "mi")
    if vertical in (2, 3) or (passing == "lane" and vertical > 1):
        warnings.append(unchecked(f"this kind of segment in vertical class {vertical}"))
    peak = segment.peak_hour_factor or road.peak_hour_factor
    opposing = {"constrained": 1500, "lane": 0, "zone": (segment.opposing_volume_veh_h or 0) / peak}
    return _Stream(
        road,
        segment,
        passing == "lane",
        vertical,
        min(longest, max(shortest, segment.length_mi)),
        (road.volume_veh_h if segment.volume_veh_h is None else segment.volume_veh_h) / peak,
        opposing[passing] / 1000,
        road.heavy_percent if segment.heavy_percent is None else segment.heavy_percent,
    )


def _midpoint_density(both: _Stream) -> float:
    """Halfway along a passing lane, as the mean of its two lanes (Equations 15-24 to 15-34)."""
    if both.flow < 1:
        return 0.0
    heavies = both.flow * both.heavy / 100
    flow = both.flow * (0.92183 - 0.05022 * log(both.flow) - 0.00030 * heavies)
    fast = replace(both, flow=flow, heavy=0.4 * both.heavy)
    slow_heavy = (100 * heavies - flow * fast.heavy) / (both.flow - flow)
    slow = replace(both, flow=both.flow - flow, heavy=min(100, slow_heavy))
    apart = 2.750 + 0.00056 * both.flow + 3.8521 * both.heavy / 100
    return (fast.follower_density(apart / 2) + slow.follower_density(-apart / 2)) / 2


def _relief(entering: _Stream, lane_mi: float, distance_mi: float, flow: float) -> float:
    """The factor on follower density at a distance from a passing lane's start (15-36 to 15-38)."""

    def at(flow: float) -> tuple[float, float]:
        queued = 0.1 * max(0, entering.followers_percent - 30)
        fewer = 27 - 8.75 * log(max(0.1, distance_mi)) + 3.5 * log(max(0.3, lane_mi))
        fewer = max(0, fewer + queued - 0.01 * flow)
        faster = max(0, 3 - 0.8 * distance_mi + queued + 0.75 * lane_mi - 0.005 * flow)
        return fewer, (1 - fewer / 100) / (1 + faster / 100)

    fewer, factor = at(entering.flow)
    return at(flow)[1] if fewer > 0 and factor < 0.95 else 1.0  # within the effective length


def rate_two_lane_road(road: TwoLaneRoad) -> Rating:
    limits = FAST_LIMITS if round(road.speed_limit_mph) >= 50 else SLOW_LIMITS  # 80 km/h is fast
    warnings = outside("The lane width", min(12, road.lane_width_ft), 9, 12, "ft")
    if not 35 <= road.speed_limit_mph <= 70 or road.heavy_percent > 30:  # our bounds
        warnings.append(
            "The equations are fitted to rural roads, and may mislead at this speed limit or with"
            " this share of heavy vehicles."
        )
    parts: list[Row] = []
    start = 0.0
    previous: _Stream | None = None
    last_lane: tuple[_Stream, float, float] | None = None  # what entered it, its length and start
    for number, segment in enumerate(road.segments, 1):
        notes: list[str] = []
        stream = _stream(road, segment, notes)
        ratio = load(stream.flow, stream.capacity)
        end = start + segment.length_mi
        speed = followers = density = math.nan
        if ratio <= 1:
            speed, followers = stream.speed, stream.followers_percent
            density = (
                _midpoint_density(stream) if stream.passing_lane else stream.follower_density()
            )
        if stream.passing_lane:
            last_lane = (previous, segment.length_mi, start) if previous else None
            if not previous and len(road.segments) > 1:
                notes.append("List the segment before this passing lane, to credit those after it.")
        elif last_lane:
            density *= _relief(*last_lane[:2], end - last_lane[2], stream.flow)
        parts.append(
            {
                "part": f"segment {number}",
                "los": letter(density, limits, ratio),
                "passing": segment.passing,
                "length_mi": segment.length_mi,
                "vertical_class": stream.vertical,
                "flow_veh_h": stream.flow,
                "capacity_veh_h": stream.capacity,
                "demand_to_capacity": ratio,
                "free_flow_speed_mph": stream.free_flow,
                "speed_mph": speed,
                "followers_percent": followers,
                MEASURE: density,
            }
        )
        warnings += [f"Segment {number}: {note}" for note in notes]
        previous, start = stream, end
    mean = sum(part[MEASURE] * part["length_mi"] for part in parts) / start  # Equation 15-39
    los = letter(mean, limits, max(part["demand_to_capacity"] for part in parts))
    return Rating(los, MEASURE, mean, limits, parts, warnings)
