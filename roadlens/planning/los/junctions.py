"""What the three kinds of junction share: arms, turns, lanes, and delay at a stop or give-way line.

The methods are written for driving on the right, so L is the turn across oncoming traffic.
`Junction.arms` mirrors a junction where traffic keeps left.
"""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Annotated, Generic, Self, TypeVar

from pydantic import AfterValidator, model_validator

from roadlens.core.errors import InputError
from roadlens.planning.los.inputs import Facility, Inputs, Percent, Volume
from roadlens.planning.los.rating import Row, letter, load

BOUNDS = ("northbound", "eastbound", "southbound", "westbound")  # clockwise
PERIOD_H = 0.25
GAP_DELAY_LIMITS = (10, 15, 25, 35, 50)  # Exhibits 20-2 and 22-8, s/veh
_QUARTER_TURNS = {"T": 0, "R": 1, "U": 2, "L": 3}
_MIRROR = str.maketrans("LR", "RL")


def _lane(turns: str) -> str:
    if not re.fullmatch("[LTR]+", turns.upper()):
        raise ValueError("write each lane as its turns out of L, T and R, such as [L, T, TR]")
    return "".join(turn for turn in "LTR" if turn in turns.upper())


class Approach(Inputs):
    """Traffic that enters by one arm, and what else is to be said of that arm."""

    left_veh_h: Volume = 0.0
    through_veh_h: Volume = 0.0
    right_veh_h: Volume = 0.0
    u_turn_veh_h: Volume = 0.0
    lanes: tuple[Annotated[str, AfterValidator(_lane)], ...] | None = None  # from the left
    heavy_percent: Percent | None = None
    pedestrians_h: Volume = 0.0  # crossing this arm

    @model_validator(mode="after")
    def _paths_do_not_cross(self) -> Self:
        for left, right in pairwise(self.lanes or ()):
            if "LTR".index(left[-1]) > "LTR".index(right[0]):
                raise ValueError("list the lanes from the driver's left, with no paths that cross")
        return self

    @property
    def has_bypass(self) -> bool:
        return False


Given = TypeVar("Given", bound=Approach)


@dataclass(frozen=True)
class Arm(Generic[Given]):
    """An approach as if traffic kept right, with its peak flow rates in veh/h by turn."""

    bound: str
    given: Given
    flows: Mapping[str, float]
    lanes: tuple[str, ...]
    heavy_percent: float
    mirrored: bool

    def heading(self, turn: str) -> str:
        """Which way traffic is bound after this turn."""
        quarters = _QUARTER_TURNS[turn] * (-1 if self.mirrored else 1)
        return BOUNDS[(BOUNDS.index(self.bound) + quarters) % 4]

    def exit(self, turn: str) -> str:
        """The approach whose arm this turn leaves by."""
        return BOUNDS[BOUNDS.index(self.heading(turn)) - 2]

    def label(self, lane: str) -> str:
        """A lane's turns as the user knows them."""
        return lane.translate(_MIRROR)[::-1] if self.mirrored else lane

    def row(self, lane: str, **figures: object) -> Row:
        return {"part": f"{self.bound} {lane}", "approach": self.bound, "lanes": lane, **figures}

    def refusal(self, cause: str, remedy: str | None = None) -> InputError:
        return InputError(f"{self.bound}, {cause}", remedy=remedy)


class Junction(Facility, Generic[Given]):
    northbound: Given | None = None
    eastbound: Given | None = None
    southbound: Given | None = None
    westbound: Given | None = None

    def arms(self, drives_on_left: bool) -> dict[str, Arm[Given]]:
        arms = {
            bound: self._arm(bound, given, drives_on_left)
            for bound in BOUNDS
            if (given := getattr(self, bound)) is not None
        }
        if not any(any(arm.flows.values()) for arm in arms.values()):
            raise InputError("no approach has any traffic", remedy="give, say, through_veh_h")
        for arm in arms.values():
            for turn, flow in arm.flows.items():
                if flow and arm.exit(turn) not in arms:
                    raise arm.refusal(
                        f"the turn {arm.label(turn)} leaves by an arm that is not listed",
                        f"add `{arm.exit(turn)}: {{}}` if that arm is only a way out",
                    )
        return arms

    def _arm(self, bound: str, given: Given, mirrored: bool) -> Arm[Given]:
        volumes = (given.left_veh_h, given.through_veh_h, given.right_veh_h, given.u_turn_veh_h)
        flows = {
            turn: volume / self.peak_hour_factor
            for turn, volume in zip("RTLU" if mirrored else "LTRU", volumes, strict=True)
        }
        used = "L" * bool(flows["L"] or flows["U"]) + "T" * bool(flows["T"])
        used += "R" * bool(flows["R"] and not given.has_bypass)
        lanes = given.lanes or ((used,) if used else ())
        if mirrored and given.lanes:
            lanes = tuple(lane.translate(_MIRROR)[::-1] for lane in reversed(lanes))
        heavy = self.heavy_percent if given.heavy_percent is None else given.heavy_percent
        arm = Arm(bound, given, flows, lanes, heavy, mirrored)
        for turn in used:
            if turn not in "".join(lanes):
                raise arm.refusal(f"the turn {arm.label(turn)} has traffic but no lane")
        return arm


def gap_capacity(conflicting: float, critical_s: float, follow_up_s: float) -> float:
    """Vehicles an hour that find a gap in a random stream (Equations 20-18 and 31-100)."""
    if conflicting < 1e-6:
        return 3600 / follow_up_s
    rate = conflicting / 3600
    return conflicting * math.exp(-rate * critical_s) / -math.expm1(-rate * follow_up_s)


def waiting_lane(flow: float, capacity: float, *, stops: bool) -> Row:
    """Delay and 95th-percentile queue (Equations 20-61 and 20-66, or 22-17 and 22-20)."""
    ratio = load(flow, capacity)
    delay, queue = math.inf, math.inf if flow else 0.0
    if capacity > 1e-6:
        service_s = 3600 / capacity

        def backlog_s(spread: float) -> float:
            root = math.sqrt((ratio - 1) ** 2 + service_s * ratio / (spread * PERIOD_H))
            return 900 * PERIOD_H * (ratio - 1 + root)

        delay = service_s + backlog_s(450) + 5 * (1 if stops else min(ratio, 1))
        queue = backlog_s(150) / service_s
    return {
        "los": letter(delay, GAP_DELAY_LIMITS, ratio) if flow else None,
        "flow_veh_h": flow,
        "capacity_veh_h": capacity,
        "demand_to_capacity": ratio,
        "delay_s": delay,
        "queue_95_veh": queue,
    }


def mean_delay(rows: Sequence[Row]) -> float:
    used = [row for row in rows if row["flow_veh_h"]]
    flow = sum(row["flow_veh_h"] for row in used)
    return sum(row["delay_s"] * row["flow_veh_h"] for row in used) / flow if used else 0.0


def approach_rows(lanes: Sequence[Row], limits: Sequence[float]) -> list[Row]:
    """An approach's letter goes by its mean delay alone, as in the manual."""
    rows = []
    for bound in BOUNDS:
        if own := [lane for lane in lanes if lane["approach"] == bound and lane["flow_veh_h"]]:
            delay = mean_delay(own)
            rows.append(
                {
                    "approach": bound,
                    "los": letter(delay, limits),
                    "flow_veh_h": sum(lane["flow_veh_h"] for lane in own),
                    "delay_s": delay,
                    "over_capacity": any(lane["demand_to_capacity"] > 1 for lane in own),
                }
            )
    return rows
