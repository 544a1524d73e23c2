"""Merges and diverges (Chapter 14 of version 7.0; version 7.1 has another method).

The influence area is the two lanes beside the ramp. Flows are in pc/h.
"""

import math
from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from roadlens.planning.los.inputs import Inputs, NotNegative, Percent, Positive, Volume
from roadlens.planning.los.motorways import Carriageway, lane_capacity
from roadlens.planning.los.rating import Rating, letter, load, outside, unchecked

DENSITY_LIMITS = (10, 20, 28, 35)  # Exhibit 14-3, pc/mi/ln; only a lack of capacity gives F
_DESIRABLE_FLOW = {"on": 4600, "off": 4400}  # Exhibit 14-10
_OFFSIDE_FACTOR = {"on": (1.0, 1.12, 1.20), "off": (1.0, 1.05, 1.10)}  # for 2, 3 and 4 lanes
_TWO_LANE_SHARE = {"on": (1.0, 0.555, 0.209), "off": (1.0, 0.450, 0.260)}
_FIFTH_LANE_SHARE = {  # Exhibit 14-19: the least flow, and the share from there on
    "on": ((7500, 0.285), (6500, 0.270), (5500, 0.240), (0, 0.220)),
    "off": ((7000, 0.200), (5500, 0.150), (4000, 0.100), (0, 0.0)),
}


class Neighbour(Inputs):
    kind: Literal["on", "off"]
    distance_ft: Positive
    volume_veh_h: Volume


class Ramp(Carriageway):
    left_out: ClassVar = Carriageway.left_out | {
        "major": "the method for major merges and diverges",
        "lane_drop": "the method for lanes that are dropped or added",
        "lane_add": "the method for lanes that are dropped or added",
    }

    kind: Literal["on", "off"]
    lanes: Annotated[int, Field(ge=2, le=5)]
    free_flow_speed_mph: Positive
    volume_veh_h: Volume  # on the motorway, just upstream
    ramp_free_flow_speed_mph: Positive
    ramp_volume_veh_h: Volume
    ramp_heavy_percent: Percent | None = None
    speed_change_lane_ft: NotNegative
    ramp_lanes: Literal[1, 2] = 1
    second_speed_change_lane_ft: NotNegative | None = None
    offside: bool = False
    upstream: Neighbour | None = None
    downstream: Neighbour | None = None

    @model_validator(mode="after")
    def _can_be_rated(self) -> Self:
        if self.kind == "off" and self.ramp_flow > self.flow_pc_h(self.volume_veh_h):
            raise ValueError("more traffic leaves by the ramp than arrives on the motorway")
        if self.second_speed_change_lane_ft is not None and self.ramp_lanes == 1:
            raise ValueError("a second speed-change lane needs ramp_lanes: 2")
        if self.kind == "on" and self.ramp_lanes == 2 and self.second_speed_change_lane_ft is None:
            raise ValueError("a two-lane on-ramp needs second_speed_change_lane_m")
        if self.offside and self.lanes == 5:
            raise ValueError("an offside ramp beside five lanes has no sourced factor")
        return self

    @property
    def ramp_flow(self) -> float:
        return self.flow_pc_h(self.ramp_volume_veh_h, self.ramp_heavy_percent)

    @property
    def effective_length_ft(self) -> float:
        """Equations 14-25 and 14-26."""
        second = self.second_speed_change_lane_ft
        return (
            self.speed_change_lane_ft if second is None else 2 * self.speed_change_lane_ft + second
        )

    def neighbour(self, ramp: Neighbour | None, kind: str) -> tuple[float, float] | None:
        """Its flow and distance, if it is of this kind."""
        if ramp is None or ramp.kind != kind:
            return None
        return self.flow_pc_h(ramp.volume_veh_h, self.ramp_heavy_percent), ramp.distance_ft


def rate_ramp(ramp: Ramp) -> Rating:
    merging, length = ramp.kind == "on", ramp.effective_length_ft
    arriving, turning = ramp.flow_pc_h(ramp.volume_veh_h), ramp.ramp_flow
    warnings = ramp.range_warnings(ramp.free_flow_speed_mph)
    warnings += outside("The speed-change lane's length", length, 0, 1500, "ft")
    if ramp.lanes == 5 or ramp.ramp_lanes == 2:
        warnings.append(unchecked("five lanes" if ramp.lanes == 5 else "two-lane ramps"))
    main = arriving - (_fifth_lane_flow(ramp.kind, arriving) if ramp.lanes == 5 else 0)
    near = _near_lanes_flow(ramp, main, warnings)
    entering = near + turning * merging
    capacity = ramp.lanes * lane_capacity(ramp.free_flow_speed_mph) * ramp.capacity_factor
    ramp_capacity = _ramp_capacity(ramp)
    ratio = max(load(arriving + turning * merging, capacity), load(turning, ramp_capacity))
    density = near_speed = outer_speed = speed = math.nan
    if ratio <= 1:
        if merging:  # Equations 14-22 and 14-23
            density = max(0.0, 5.475 + 0.00734 * turning + 0.0078 * near - 0.00627 * length)
        else:
            density = max(0.0, 4.252 + 0.0086 * near - 0.009 * length)
        near_speed, outer_speed, speed = _speeds(ramp, entering, main - near)
        if entering > _DESIRABLE_FLOW[ramp.kind]:
            warnings.append(
                f"{entering:,.0f} pc/h enter the ramp's influence area, above the desirable"
                f" {_DESIRABLE_FLOW[ramp.kind]:,}, so it may work worse than its letter says."
            )
    los = letter(density, DENSITY_LIMITS, ratio)
    part = {
        "los": los,
        "flow_pc_h": arriving,
        "ramp_flow_pc_h": turning,
        "near_lanes_flow_pc_h": near,
        "capacity_pc_h": capacity,
        "ramp_capacity_pc_h": ramp_capacity,
        "demand_to_capacity": ratio,
        "near_lanes_speed_mph": near_speed,
        "outer_lanes_speed_mph": outer_speed,
        "speed_mph": speed,
        "density_pc_mi_ln": density,
    }
    return Rating(los, "density_pc_mi_ln", density, DENSITY_LIMITS, [part], warnings)


def _fifth_lane_flow(kind: str, flow: float) -> float:
    if kind == "on" and flow >= 8500:
        return 2500.0
    return flow * next(share for least, share in _FIFTH_LANE_SHARE[kind] if flow >= least)


def _ramp_capacity(ramp: Ramp) -> float:
    """Exhibit 14-12."""
    speed = ramp.ramp_free_flow_speed_mph
    steps = (speed >= 20) + (speed > 30) + (speed > 40) + (speed > 50)
    return (1800 + 100 * steps) * ramp.ramp_lanes * ramp.capacity_factor


def _near_lanes_flow(ramp: Ramp, main: float, warnings: list[str]) -> float:
    """Equations 14-2 and 14-8, raised where the outer lanes would be too full (14-14 to 14-19)."""
    outer_lanes = min(ramp.lanes, 4) - 2
    if ramp.ramp_lanes == 2 or not outer_lanes:
        share = _TWO_LANE_SHARE[ramp.kind][outer_lanes]
    else:
        alone, beside_others = (_merge_shares if ramp.kind == "on" else _diverge_shares)(ramp, main)
        share = min(1.0, max(0.0, max(beside_others, default=alone)))
        if beside_others:
            warnings.append(unchecked("so close a neighbouring ramp"))
    near = main * share + (ramp.ramp_flow * (1 - share) if ramp.kind == "off" else 0)
    if ramp.offside:
        near *= _OFFSIDE_FACTOR[ramp.kind][outer_lanes]
    return min(main, max(near, main - 2700 * outer_lanes, main / (1 + 0.75 * outer_lanes)))


def _merge_shares(ramp: Ramp, main: float) -> tuple[float, list[float]]:
    """Exhibit 14-8: the near lanes' share if isolated, and by each neighbour that is close."""
    flow, length, speed = ramp.ramp_flow, ramp.effective_length_ft, ramp.ramp_free_flow_speed_mph
    if ramp.lanes > 3:
        return 0.2178 - 0.000125 * flow + 0.01115 * length / speed * (main / speed <= 72), []
    shares = []
    if before := ramp.neighbour(ramp.upstream, "off"):
        _, distance = before
        if distance < 0.214 * (main + flow) + 0.444 * length + 52.32 * speed - 2403:
            shares += [0.7289 - 0.0000135 * (main + flow) - 0.003296 * speed + 0.000063 * distance]
    if after := ramp.neighbour(ramp.downstream, "off"):
        other, distance = after
        if other / distance > 0.1096 + 0.000107 * length:
            shares += [0.5487 + 0.2628 * other / distance]
    return 0.5775 + 0.000028 * length, shares


def _diverge_shares(ramp: Ramp, main: float) -> tuple[float, list[float]]:
    """Exhibit 14-9, likewise."""
    if ramp.lanes > 3:
        return 0.436, []
    flow, shares = ramp.ramp_flow, []
    if before := ramp.neighbour(ramp.upstream, "on"):
        other, distance = before
        if 0.071 + 0.000023 * main - 0.000076 * flow < other / distance <= 0.2:
            shares += [0.717 - 0.000039 * main + 0.604 * other / distance]
    if after := ramp.neighbour(ramp.downstream, "off"):
        other, distance = after
        if other / distance > 1.15 - 0.000032 * main - 0.000369 * flow:
            shares += [0.616 - 0.000021 * main + 0.124 * other / distance]
    return 0.760 - 0.000025 * main - 0.000046 * flow, shares


def _speeds(ramp: Ramp, entering: float, outer: float) -> tuple[float, float, float]:
    """In the influence area, in the outer lanes, and over all (Exhibits 14-13 to 14-15)."""
    free = ramp.free_flow_speed_mph * ramp.speed_factor
    ramp_speed = ramp.ramp_free_flow_speed_mph * ramp.speed_factor
    per_lane = outer / max(1, min(ramp.lanes, 4) - 2)
    if ramp.kind == "on":
        index = 0.321 + 0.0039 * math.exp(min(entering, 4600) / 1000)
        index -= 0.002 * ramp.effective_length_ft * ramp_speed / 1000
        outer_speed = free - 0.0036 * max(0, per_lane - 500)
        if per_lane > 2300:
            outer_speed = free - 6.53 - 0.006 * (per_lane - 2300)
    else:
        index = 0.883 + 0.00009 * ramp.ramp_flow - 0.013 * ramp_speed
        outer_speed = 1.097 * free - 0.0039 * max(0, per_lane - 1000)
    near_speed = free - max(0, free - 42) * max(0, index)
    if ramp.lanes == 2 or not entering:
        return near_speed, math.nan, near_speed
    mean = (entering + outer) / (entering / near_speed + outer / outer_speed)
    return near_speed, outer_speed, min(free, mean)
