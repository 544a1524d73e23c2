"""Roundabouts with one or two lanes (Chapter 22)."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal

from pydantic import Field, field_validator

from roadlens.planning.los.heavy_vehicles import cars_per_vehicle
from roadlens.planning.los.junctions import (
    GAP_DELAY_LIMITS,
    Approach,
    Arm,
    Junction,
    approach_rows,
    mean_delay,
    waiting_lane,
)
from roadlens.planning.los.rating import Rating, Row, letter, unchecked

# Equations 22-1 to 22-7: (entry lanes, lanes given way to) -> A and B of A exp(-B flow), by lane
_CAPACITY = {
    (1, 1): [(1380, 0.00102)],
    (2, 1): [(1420, 0.00091), (1420, 0.00091)],
    (1, 2): [(1420, 0.00085)],
    (2, 2): [(1350, 0.00092), (1420, 0.00085)],
}
_NO_THIRD_LANE = "the manual has no model for more than two lanes at a roundabout"


class Entry(Approach):
    circulating_lanes: Annotated[int, Field(ge=1)] = 1
    exit_lanes: Annotated[int, Field(ge=1)] = 1
    bypass: Literal["yielding", "free"] | None = None

    @field_validator("lanes", "circulating_lanes", "exit_lanes")
    @classmethod
    def _two_at_most(cls, lanes: Any) -> Any:
        if (lanes if isinstance(lanes, int) else len(lanes or ())) > 2:
            raise ValueError(_NO_THIRD_LANE)
        return lanes

    @property
    def has_bypass(self) -> bool:
        return self.bypass is not None


class Roundabout(Junction[Entry]):
    left_out: ClassVar = {"critical": "calibration to local headways"}


Arms = Mapping[str, Arm[Entry]]


def rate_roundabout(junction: Roundabout, drives_on_left: bool = False) -> Rating:
    arms = junction.arms(drives_on_left)
    lanes: list[Row] = []
    warnings = []
    for arm in arms.values():
        rows = _entry_rows(arm, arms)
        lanes += rows[::-1] if drives_on_left else rows
        if arm.given.pedestrians_h > (101 if len(arm.lanes) == 1 else 0):
            warnings.append(unchecked(f"the pedestrians at the {arm.bound} entry"))
    delay = mean_delay(lanes)
    approaches = approach_rows(lanes, GAP_DELAY_LIMITS)
    los = letter(delay, GAP_DELAY_LIMITS)
    return Rating(los, "delay_s", delay, GAP_DELAY_LIMITS, lanes, warnings, approaches)


def _flow_pc_h(arms: Arms, bound: str, turns: str) -> float:
    if bound not in arms:
        return 0.0
    arm = arms[bound]
    return sum(arm.flows[turn] for turn in turns) * cars_per_vehicle(arm.heavy_percent, 2.0)


def _entry_rows(arm: Arm[Entry], arms: Arms) -> list[Row]:
    cars = cars_per_vehicle(arm.heavy_percent, 2.0)
    upstream, opposite, downstream = (arm.heading(turn) for turn in "RUL")
    circulating = (  # Equation 22-11
        _flow_pc_h(arms, upstream, "TLU")
        + _flow_pc_h(arms, opposite, "LU")
        + _flow_pc_h(arms, downstream, "U")
    )
    rows = []

    def add(lane: str, flow: float, model: tuple[int, float], against: float, free: float) -> None:
        capacity = model[0] * math.exp(-model[1] * against) * free / cars
        figures = waiting_lane(flow, capacity, stops=False)
        rows.append(arm.row(lane, **figures, conflicting_flow_pc_h=against))

    if arm.lanes:
        free = _pedestrian_factor(len(arm.lanes), arm.given.pedestrians_h, circulating)
        models = _CAPACITY[len(arm.lanes), arm.given.circulating_lanes]
        for lane, flow, model in zip(arm.lanes, _lane_flows(arm), models, strict=True):
            add(arm.label(lane), flow, model, circulating, free)
    if arm.given.bypass == "yielding" and arm.flows["R"]:
        leaving = (  # Equation 22-12
            _flow_pc_h(arms, upstream, "T")
            + _flow_pc_h(arms, opposite, "L")
            + _flow_pc_h(arms, downstream, "U")
        )
        model = _CAPACITY[1, arms[arm.exit("R")].given.exit_lanes][0]
        add("bypass", arm.flows["R"], model, leaving, 1.0)
    elif arm.given.bypass == "free":  # the manual gives it no capacity, and its example no delay
        flow = arm.flows["R"]
        rows += [
            arm.row("bypass", los="A", flow_veh_h=flow, demand_to_capacity=math.nan, delay_s=0)
        ]
    return rows


def _lane_flows(arm: Arm[Entry]) -> list[float]:
    """Exhibits 22-14 and 22-15. A turn that two lanes share evens them out, as far as it can."""
    left, through = arm.flows["L"] + arm.flows["U"], arm.flows["T"]
    right = 0.0 if arm.given.bypass else arm.flows["R"]
    total = left + through + right
    if len(arm.lanes) == 1:
        return [total]
    inner, outer = arm.lanes
    if "L" in outer:
        flow = left if through + right > left else 0.53 * total
    elif "R" in inner:
        flow = left + through if left + through > right else 0.47 * total
    elif "T" not in inner or ("T" in outer and left > through + right):
        flow = left
    elif "T" not in outer or right > left + through:
        flow = left + through
    else:
        flow = 0.47 * total
    return [flow, max(0.0, total - flow)]


def _pedestrian_factor(lanes: int, people: float, circulating: float) -> float:
    """Exhibits 22-18 and 22-20."""
    if lanes == 1:
        if circulating > 881:
            return 1.0
        if people <= 101:
            return 1 - 0.000137 * people
        free = 1119.5 - 0.715 * circulating - 0.644 * people + 0.00073 * circulating * people
        return min(1.0, max(0.0, free / (1068.6 - 0.654 * circulating)))
    if circulating >= 2760:  # the fit passes 1 well before its pole here
        return 1.0
    free = (1260.6 - 0.329 * circulating - 0.381 * max(100, people)) / (1380 - 0.5 * circulating)
    return min(1.0, max(0.0, 1 - min(1, people / 100) * (1 - free)))
