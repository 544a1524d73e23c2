"""Weaving segments (Chapter 13 of version 7.0; version 7.1 has another method)."""

import math
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from roadlens.core.errors import InputError
from roadlens.planning.los.inputs import M_PER_FT, NotNegative, Positive, Volume
from roadlens.planning.los.motorways import Carriageway, lane_capacity
from roadlens.planning.los.rating import Rating, letter, load, outside, unchecked

DENSITY_LIMITS = (10, 20, 28, 35, 43)  # Exhibit 13-6, pc/mi/ln
COLLECTOR_LIMITS = (12, 24, 32, 36, 40)
_WEAVING_CAPACITY = {2: 2400, 3: 3500}  # pc/h, by weaving lanes (Equation 13-7)

LaneChanges = Annotated[int, Field(ge=0, le=6)]


class Weave(Carriageway):
    length_ft: Positive
    lanes: Annotated[int, Field(ge=2, le=10)]
    weaving_lanes: Literal[0, 2, 3]  # 0 marks a two-sided weave
    free_flow_speed_mph: Positive
    interchanges_per_mi: NotNegative
    main_to_main_veh_h: Volume
    main_to_ramp_veh_h: Volume
    ramp_to_main_veh_h: Volume
    ramp_to_ramp_veh_h: Volume
    main_to_ramp_lane_changes: LaneChanges = 1
    ramp_to_main_lane_changes: LaneChanges = 1
    ramp_to_ramp_lane_changes: LaneChanges | None = None
    collector_road: bool = False

    @model_validator(mode="after")
    def _lanes_agree(self) -> Self:
        if self.weaving_lanes > self.lanes:
            raise ValueError("there are more weaving_lanes than lanes")
        if (self.weaving_lanes == 0) != (self.ramp_to_ramp_lane_changes is not None):
            raise ValueError(
                "a two-sided weave, and no other, has weaving_lanes: 0 and"
                " ramp_to_ramp_lane_changes"
            )
        return self


def rate_weave(weave: Weave) -> Rating:
    leaving = weave.flow_pc_h(weave.main_to_ramp_veh_h)
    joining = weave.flow_pc_h(weave.ramp_to_main_veh_h)
    crossing = weave.flow_pc_h(weave.ramp_to_ramp_veh_h)
    flow = weave.flow_pc_h(weave.main_to_main_veh_h) + leaving + joining + crossing
    if weave.ramp_to_ramp_lane_changes is None:  # Equations 13-2 and 13-3
        weaving = leaving + joining
        needed = leaving * weave.main_to_ramp_lane_changes
        needed += joining * weave.ramp_to_main_lane_changes
    else:
        weaving, needed = crossing, crossing * weave.ramp_to_ramp_lane_changes
    share = weaving / flow if flow else 0.0
    longest = 5728 * (1 + share) ** 1.6 - 1566 * weave.weaving_lanes  # Equation 13-4
    if weave.length_ft >= longest:
        raise InputError(
            f"with these flows, weaving ends at {longest * M_PER_FT:,.0f} m ({longest:,.0f} ft),"
            " and the segment is longer",
            remedy="list its merge and its diverge under ramps",
        )
    capacity = _capacity(weave, share)
    ratio = load(flow, capacity)
    warnings = weave.range_warnings(weave.free_flow_speed_mph)
    warnings += outside("The length", weave.length_ft, 300, round(longest) + 1, "ft")
    changes = weaving_speed = other_speed = speed = math.nan
    if ratio <= 1:
        changes = needed + _optional_lane_changes(weave, flow - weaving, warnings)
        free = weave.free_flow_speed_mph * weave.speed_factor
        # Equations 13-19 to 13-22
        weaving_speed = 15 + (free - 15) / (1 + 0.226 * (changes / weave.length_ft) ** 0.789)
        other_speed = free - 0.0072 * needed - 0.0048 * flow / weave.lanes
        if other_speed <= 0 or free <= 15:
            raise InputError(
                "the method gives no speed for so slow a road with so many lane changes",
                remedy="check the free-flow speed and the lane changes",
            )
        speed = 1 / (share / weaving_speed + (1 - share) / other_speed)
    density = flow / weave.lanes / speed
    limits = COLLECTOR_LIMITS if weave.collector_road else DENSITY_LIMITS
    los = letter(density, limits, ratio)
    part = {
        "los": los,
        "flow_pc_h": flow,
        "weaving_flow_pc_h": weaving,
        "capacity_pc_h": capacity,
        "capacity_veh_h": capacity / weave.cars_per_vehicle(),
        "demand_to_capacity": ratio,
        "longest_weave_ft": longest,
        "lane_changes_h": changes,
        "weaving_speed_mph": weaving_speed,
        "non_weaving_speed_mph": other_speed,
        "speed_mph": speed,
        "density_pc_mi_ln": density,
    }
    return Rating(los, "density_pc_mi_ln", density, limits, [part], warnings)


def _capacity(weave: Weave, weaving_share: float) -> float:
    """Equations 13-5 to 13-9, in pc/h."""
    capacity = weave.lanes * (
        lane_capacity(weave.free_flow_speed_mph)
        - 438.2 * (1 + weaving_share) ** 1.6
        + 0.0765 * weave.length_ft
        + 119.8 * weave.weaving_lanes
    )
    if weave.weaving_lanes and weaving_share:
        capacity = min(capacity, _WEAVING_CAPACITY[weave.weaving_lanes] / weaving_share)
    return capacity * weave.capacity_factor


def _optional_lane_changes(weave: Weave, non_weaving: float, warnings: list[str]) -> float:
    """Lane changes an hour beyond those that the layout forces (Equations 13-11 to 13-17)."""
    length, interchanges = weave.length_ft, weave.interchanges_per_mi
    by_weavers = 0.39 * math.sqrt(max(0, length - 300)) * weave.lanes**2 * (1 + interchanges) ** 0.8
    low = max(0.0, 0.206 * non_weaving + 0.542 * length - 192.6 * weave.lanes)
    high = 2135 + 0.223 * (non_weaving - 2000)
    index = length * interchanges * non_weaving / 10_000
    if index > 1300:
        warnings.append(unchecked("lane changes in so long and busy a weave"))
    return by_weavers + min(high, low + (high - low) * min(1, max(0, (index - 1300) / 650)))
