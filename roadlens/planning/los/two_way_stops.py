"""Priority junctions with stop signs on the minor road (Chapter 20). Flows are in veh/h.

A minor approach first crosses the `near` major approach, and then the `far` one.
"""

import math
from collections.abc import Mapping
from typing import Annotated, ClassVar, Literal

from pydantic import Field

from roadlens.core.errors import InputError
from roadlens.planning.los.inputs import Grade, Positive
from roadlens.planning.los.junctions import (
    BOUNDS,
    GAP_DELAY_LIMITS,
    Approach,
    Arm,
    Junction,
    approach_rows,
    gap_capacity,
    mean_delay,
    waiting_lane,
)
from roadlens.planning.los.rating import Rating, Row, load, unchecked

# Exhibits 20-17 and 20-18: critical and follow-up headways for 1, 2 and 3 lanes each way
_HEADWAYS_S = {
    "major L": ((4.1, 2.2), (4.1, 2.2), (5.3, 3.1)),
    "U": ((math.nan, math.nan), (6.9, 3.1), (5.6, 2.3)),
    "U wide": ((math.nan, math.nan), (6.4, 2.5), (5.6, 2.3)),
    "R": ((6.2, 3.3), (6.9, 3.3), (7.1, 3.9)),
    "T": ((6.5, 4.0),) * 3,
    "T first": ((5.5, 4.0),) * 3,
    "T second": ((5.5, 4.0),) * 3,
    "L": ((7.1, 3.5), (7.5, 3.5), (6.4, 3.8)),
    "L first": ((6.1, 3.5), (6.5, 3.5), (7.3, 3.8)),
    "L second": ((6.1, 3.5), (6.5, 3.5), (6.7, 3.8)),
}
_WALKING_FT_S = 3.5

Storage = Annotated[int, Field(ge=0, le=10)]


class StopApproach(Approach):
    grade_percent: Grade = 0.0  # on the minor road
    flare_veh: Storage = 0  # on the minor road
    channelised: bool = False  # the major road's nearside turn, behind a sign of its own


class TwoWayStop(Junction[StopApproach]):
    left_out: ClassVar = {
        "give_way": "a method for give-way signs",
        "yield": "a method for give-way signs",
        "all_way": "the method for all-way stops",
        "upstream": "the effect of nearby signals",
    }

    major_road: Literal["east-west", "north-south"]
    median_storage_veh: Storage = 0
    wide_median: bool = False
    lane_width_ft: Positive = 12.0


StopArm = Arm[StopApproach]


def _queue_free(flow: float, capacity: float) -> float:
    return max(0.0, 1 - load(flow, capacity))


def _shared(movements: list[tuple[float, float]], storage: int = 0) -> float:
    """The capacity of a lane that flows with these capacities share (Equations 20-49, 20-50)."""
    flow = sum(flow for flow, _ in movements)
    if not flow:
        return min(capacity for _, capacity in movements)
    power = storage + 1
    return flow / max(1e-9, sum(load(*each) ** power for each in movements) ** (1 / power))


def _in_two_stages(whole: float, first: float, second: float, storage: int) -> float:
    """Equations 20-37 to 20-40. `second` is net of the major road's turns that use the median."""
    scale = 1 - 0.32 * math.exp(-1.3 * math.sqrt(storage))
    if min(first, second) <= whole + 1e-6:  # the equation's limit from either side
        return scale * whole
    y = (first - whole) / (second - whole)
    # The manual's fraction with y - 1 cancelled, which also holds at y = 1.
    waiting = sum(y**count for count in range(1, storage + 1))
    return scale * (waiting * second + whole) / (waiting + 1)


class _Gaps:
    """Each movement's capacity, rank by rank. An arm that is not there has no traffic."""

    def __init__(self, junction: TwoWayStop, arms: Mapping[str, StopArm], lanes: int) -> None:
        self.junction, self.lanes, self.three_arms = junction, lanes, len(arms) == 3
        mirrored = next(iter(arms.values())).mirrored
        self.arms = {
            bound: arms.get(bound)
            or Arm(bound, StopApproach(), dict.fromkeys("LTRU", 0.0), (), 0.0, mirrored)
            for bound in BOUNDS
        }

    def _around(self, arm: StopArm) -> tuple[StopArm, ...]:
        """The near, opposite and far approaches."""
        return tuple(self.arms[arm.heading(turn)] for turn in "RUL")

    def _potential(self, arm: StopArm, movement: str, conflicting: float) -> float:
        """Equations 20-16 to 20-18."""
        critical, follow_up = _HEADWAYS_S[movement][self.lanes - 1]
        heavy, turn = arm.heavy_percent / 100, movement[0]
        critical += heavy * (1.0 if self.lanes == 1 else 2.0)
        critical += {"R": 0.1, "T": 0.2, "L": 0.2}.get(turn, 0) * arm.given.grade_percent
        critical -= 0.7 * (turn == "L" and self.three_arms)
        follow_up += heavy * (0.9 if self.lanes == 1 else 1.0)
        return gap_capacity(conflicting, critical, follow_up)

    def _people(self, arm: StopArm) -> float:
        return arm.given.pedestrians_h / self.junction.peak_hour_factor

    def _unblocked(self, *crossed: StopArm) -> float:
        """Equations 20-67 and 20-68."""
        hours = self.junction.lane_width_ft / _WALKING_FT_S / 3600
        return math.prod(max(0.0, 1 - self._people(arm) * hours) for arm in crossed)

    @staticmethod
    def _shared_right(major: StopArm) -> float:
        return 0.0 if "R" in major.lanes else major.flows["R"]

    @staticmethod
    def _ahead(major: StopArm) -> float:
        return major.flows["T"] + (0 if major.given.channelised else major.flows["R"])

    @staticmethod
    def turning(major: StopArm) -> float:
        return major.flows["L"] + major.flows["U"]

    def major_left(self, arm: StopArm) -> float:
        """With the U-turns in its lane."""
        side, opposite, _ = (self.arms[arm.exit(turn)] for turn in "LTR")
        conflicting = self._ahead(opposite) + self._people(side)
        left = self._potential(arm, "major L", conflicting) * self._unblocked(side)
        if not arm.flows["U"]:
            return left
        conflicting = opposite.flows["T"] + self._shared_right(opposite)
        movement = "U wide" if self.junction.wide_median else "U"
        back = self._potential(arm, movement, conflicting * (1 if self.lanes == 2 else 0.73))
        back *= _queue_free(side.flows["R"], self.minor_right(side))
        return _shared([(arm.flows["L"], left), (arm.flows["U"], back)])

    def inner_lane_share(self) -> float:
        return (1.0, 0.5, 0.33)[self.lanes - 1]

    def major_clear(self, arm: StopArm) -> float:
        """The chance that nobody waits to turn off the major road (Equations 20-28 to 20-34)."""
        clear = _queue_free(self.turning(arm), self.major_left(arm))
        if "L" in arm.lanes or clear == 1:
            return clear
        busy = self.inner_lane_share() * (arm.flows["T"] / 1800 + self._shared_right(arm) / 1500)
        return _queue_free(1 - clear, 1 - busy)

    def held_up_s(self, arm: StopArm, turn_delay_s: float) -> float:
        """The delay to traffic behind a turn that has no lane of its own (20-62 and 20-63)."""
        if "L" in arm.lanes or not self.turning(arm):
            return 0.0
        behind = self.inner_lane_share() * (arm.flows["T"] + self._shared_right(arm))
        share = 1.0 if self.lanes == 1 else behind / (self.turning(arm) + behind)
        return (1 - self.major_clear(arm)) * turn_delay_s * share

    def minor_right(self, arm: StopArm) -> float:
        near, _, far = self._around(arm)
        conflicting = near.flows["T"] * (1 if self.lanes == 1 else 0.5)
        conflicting += self._shared_right(near) / 2
        conflicting += self._people(arm) + self._people(far)
        return self._potential(arm, "R", conflicting) * self._unblocked(arm, far)

    def _first_conflict(self, arm: StopArm) -> float:
        near = self._around(arm)[0]
        passing = near.flows["T"] + self._shared_right(near) / 2
        return 2 * self.turning(near) + passing + self._people(arm)

    def _first_stage(self, arm: StopArm, turn: str) -> float:
        capacity = self._potential(arm, f"{turn} first", self._first_conflict(arm))
        return capacity * self.major_clear(self._around(arm)[0]) * self._unblocked(arm)

    def _crossing(
        self, arm: StopArm, turn: str, beyond: float, clear: float, clear_beyond: float
    ) -> float:
        """`beyond` conflicts in the second stage; the chances are for one stage and the second."""
        leaving = self.arms[arm.exit(turn)]
        beyond += self._people(leaving)
        whole = self._potential(arm, turn, self._first_conflict(arm) + beyond)
        whole *= clear * self._unblocked(arm, leaving)
        if not (storage := self.junction.median_storage_veh):
            return whole
        second = self._potential(arm, f"{turn} second", beyond)
        second *= clear_beyond * self._unblocked(leaving)
        second -= self.turning(self._around(arm)[0])
        return _in_two_stages(whole, self._first_stage(arm, turn), second, storage)

    def minor_through(self, arm: StopArm) -> float:
        near, _, far = self._around(arm)
        beyond, clear = 2 * self.turning(far) + self._ahead(far), self.major_clear(far)
        return self._crossing(arm, "T", beyond, clear * self.major_clear(near), clear)

    def minor_left(self, arm: StopArm) -> float:
        """Equations 20-41 to 20-48."""
        near, opposite, far = self._around(arm)
        beyond = 2 * self.turning(far) + (1.0, 0.5, 0.4)[self.lanes - 1] * far.flows["T"]
        beyond += opposite.flows["T"] / 2
        major = self.major_clear(near) * self.major_clear(far)
        through = _queue_free(opposite.flows["T"], self.minor_through(opposite))
        right = _queue_free(opposite.flows["R"], self.minor_right(opposite))
        clear = right / (1 / major + 1 / through - 1) if major and through else 0.0
        entered = _queue_free(opposite.flows["T"], self._first_stage(opposite, "T"))
        return self._crossing(arm, "L", beyond, clear, self.major_clear(far) * right * entered)


def rate_two_way_stop(junction: TwoWayStop, drives_on_left: bool = False) -> Rating:
    arms = junction.arms(drives_on_left)
    major = BOUNDS[1::2] if junction.major_road == "east-west" else BOUNDS[::2]
    if len(arms) < 3 or not set(major) <= set(arms):
        raise InputError(f"list both {' and '.join(major)}, and at least one minor approach")
    counts = {sum("T" in lane for lane in arms[bound].lanes) for bound in major} - {0} or {1}
    if len(counts) > 1 or max(counts) > 3:
        raise InputError(
            "the method needs the same 1, 2 or 3 through lanes each way on the major road"
        )
    gaps = _Gaps(junction, arms, counts.pop())
    lanes: list[Row] = []
    for arm in arms.values():
        rows = _major_rows(arm, gaps) if arm.bound in major else _minor_rows(arm, gaps)
        lanes += rows[::-1] if drives_on_left else rows
    approaches = [
        row | {"los": None} if row["approach"] in major else row
        for row in approach_rows(lanes, GAP_DELAY_LIMITS)
    ]
    warnings = _warnings(arms, major, gaps)
    return Rating(None, "delay_s", mean_delay(lanes), GAP_DELAY_LIMITS, lanes, warnings, approaches)


def _major_rows(arm: StopArm, gaps: _Gaps) -> list[Row]:
    if arm.given.flare_veh:
        raise arm.refusal("only the minor road can have a flare")
    if arm.flows["U"] and gaps.lanes == 1:
        raise arm.refusal("the manual has no headways for U-turns on a two-lane road")
    if any(sum(turn in lane for lane in arm.lanes) > 1 for turn in "LR"):
        raise arm.refusal("the method has one lane for each turn")
    if arm.given.channelised and "R" not in arm.lanes:
        raise arm.refusal(f"a channelised turn needs a lane {arm.label('R')} of its own")
    rows, held_up = [], 0.0
    if turning := gaps.turning(arm):
        rows.append(
            arm.row(arm.label("L"), **waiting_lane(turning, gaps.major_left(arm), stops=True))
        )
        held_up = gaps.held_up_s(arm, rows[0]["delay_s"])
    if flow := arm.flows["T"] + arm.flows["R"]:
        behind = arm.flows["T"] + (0 if "R" in arm.lanes else arm.flows["R"])
        lane = arm.label("".join(turn for turn in "TR" if arm.flows[turn]))
        delay = held_up * behind / flow if behind else 0.0
        # Traffic with priority has no letter, unless it is more than its lanes can carry at all.
        ratio = load(arm.flows["T"] / 1800 + (behind - arm.flows["T"]) / 1500, gaps.lanes)
        los = "F" if ratio > 1 else None
        rows.append(
            arm.row(lane, los=los, flow_veh_h=flow, demand_to_capacity=ratio, delay_s=delay)
        )
    return rows


def _minor_rows(arm: StopArm, gaps: _Gaps) -> list[Row]:
    if arm.flows["U"] or arm.given.channelised:
        raise arm.refusal("U-turns and channelised turns are for the major road only")
    if len("".join(arm.lanes)) > len(set("".join(arm.lanes))):
        raise arm.refusal("the method has one lane for each turn")
    if arm.given.flare_veh and (not arm.flows["R"] or "R" in arm.lanes):
        raise arm.refusal(f"a flare needs traffic that turns {arm.label('R')} from a shared lane")
    capacities = {"L": gaps.minor_left, "T": gaps.minor_through, "R": gaps.minor_right}
    rows = []
    for lane in arm.lanes:
        turns = [(arm.flows[turn], capacities[turn](arm)) for turn in lane]
        flow = sum(flow for flow, _ in turns)
        capacity = _shared(turns)
        if "R" in lane and arm.given.flare_veh:
            others = (flow - arm.flows["R"], _shared(turns[:-1]))
            capacity = _shared([others, turns[-1]], arm.given.flare_veh)
        rows.append(arm.row(arm.label(lane), **waiting_lane(flow, capacity, stops=True)))
    return rows


def _warnings(arms: Mapping[str, StopArm], major: tuple[str, ...], gaps: _Gaps) -> list[str]:
    cases = {
        "pedestrians": any(arm.given.pedestrians_h for arm in arms.values()),
        "U-turns": any(arm.flows["U"] for arm in arms.values()),
        "turns off the major road from a shared lane": any(
            gaps.turning(arms[bound]) and "L" not in arms[bound].lanes for bound in major
        ),
        "a crossroads on a two-lane road": len(arms) == 4 and gaps.lanes == 1,
        "a six-lane road": gaps.lanes == 3,
    }
    met = [case for case, applies in cases.items() if applies]
    return [unchecked("; ".join(met))] if met else []
