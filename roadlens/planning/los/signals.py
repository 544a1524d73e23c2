"""Signalised junctions with a given timing (Chapters 19 and 31). Flows are in veh/h.

Start-up loss and the extension into yellow are both 2 s, so an effective green is as long as the
green that is shown.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

from roadlens.planning.los import signal_delay
from roadlens.planning.los.junctions import approach_rows, gap_capacity, mean_delay
from roadlens.planning.los.rating import Rating, Row, letter, load, outside, unchecked
from roadlens.planning.los.signal_inputs import Signal, SignalArm, check_signal, opposing

DELAY_LIMITS = (10, 20, 35, 55, 80)  # Exhibit 19-8, s/veh
_PLATOON_RATIOS = (0.33, 0.67, 1.0, 1.33, 1.67, 2.0)  # Exhibit 19-13
_UTILISATION = {"L": (1, 0.971), "T": (1, 0.952, 0.908), "R": (1, 0.885)}  # Exhibit 19-15
_LEFT_CARS, _RIGHT_CARS = 1.05, 1.18  # through cars that a protected turn counts as
_START_UP_S = 2.0


@dataclass(frozen=True)
class _Group:
    turns: str
    lanes: int
    flow: float
    saturation: float  # a lane
    green: float
    spare_green: float | None  # up to the maximum, if actuated
    # Where the queue leaves at changing rates, as a turn through gaps does:
    served: tuple[signal_delay.Interval, ...] = ()
    sneakers: float = 0.0

    def capacity(self, cycle: float) -> float:
        """Equations 19-16, 31-119, 31-121 and 31-124."""
        served = self.served or ((self.green, self.saturation),)
        return self.lanes * (sum(s * rate for s, rate in served) + 3600 * self.sneakers) / cycle


class _Approach:
    """Divides an approach into lane groups."""

    def __init__(self, signal: Signal, arm: SignalArm, arms: Mapping[str, SignalArm]) -> None:
        self.signal, self.arm, self.arms, self.given = signal, arm, arms, arm.given
        self.green = arm.given.green_s or 0.0
        self.opposite = opposing(arm, arms)
        on_red = arm.given.on_red_veh_h / signal.peak_hour_factor
        self.flows = {**arm.flows, "R": arm.flows["R"] - on_red}
        ratio = _PLATOON_RATIOS[arm.given.arrival_type - 1]
        self.on_green = min(1.0, ratio * self.green / signal.cycle_s)  # Equation 19-15

    def _prevailing(self, turns: str) -> float:
        """The factors of Equation 19-8, but for turning and pedestrians."""
        given, lanes = self.given, self.arm.lanes.count(turns)
        width, grade, heavy = (
            round(given.lane_width_ft, 1),
            given.grade_percent,
            self.arm.heavy_percent,
        )
        factor = 0.96 if width < 10 else 1.0 if width <= 12.9 else 1.04
        lost = 0.79 * heavy + 2.07 * grade if grade < 0 else 0.78 * heavy + 0.31 * grade**2
        factor *= max(0.05, 1 - lost / 100) * (0.9 if self.signal.city_centre else 1.0)
        if turns == self.arm.lanes[-1]:  # at the kerb
            if given.parking_manoeuvres_h is not None:
                parking = 0.1 + 18 * min(180, given.parking_manoeuvres_h) / 3600
                factor *= max(0.05, 1 - parking / lanes)
            factor *= max(0.05, 1 - 14.4 * min(250, given.stopping_buses_h) / 3600 / lanes)
        return factor * _UTILISATION.get(turns, (1,))[:lanes][-1]

    def _saturation(self, turns: str) -> float:
        return self.signal.base_saturation_pc_h_ln * self._prevailing(turns)

    def _crossing(self, turn: str) -> tuple[float, float]:
        """How much of their time pedestrians fill the turn's way out, and that time (31-74 on)."""
        walk = min(self.green, self.given.walk_and_clear_s or self.green)
        leaving = self.arms.get(self.arm.exit(turn))
        people = leaving.given.pedestrians_h if leaving else 0.0
        rate = min(5000, people * self.signal.cycle_s / walk)
        return rate / 2000 if rate <= 1000 else 0.4 + rate / 10_000, walk

    def _unblocked(self, turn: str, occupancy: float) -> float:
        leaving = self.arms.get(self.arm.exit(turn))
        turning_lanes = sum(turn in lane for lane in self.arm.lanes)
        room = leaving is not None and leaving.given.exit_lanes > turning_lanes
        return 1 - occupancy * (0.6 if room else 1.0)

    def _unopposed_cars(self, turn: str) -> float:
        """Through cars that a turn counts as, with only pedestrians and cyclists in its way."""
        occupancy, walk = self._crossing(turn)
        occupancy *= walk / self.green
        if turn == "R" and self.given.cyclists_h:
            cyclists = min(1900, self.given.cyclists_h * self.signal.cycle_s / self.green)
            occupancy += (1 - occupancy) * (0.02 + cyclists / 2700)
        return (_RIGHT_CARS if turn == "R" else _LEFT_CARS) / self._unblocked(turn, occupancy)

    def _shared_lane_flow(self) -> float:
        """The flow in a lane TR that loads it like the through lanes (Equations 31-46 to 31-66)."""
        lanes, right = self.arm.lanes.count("T"), self.flows["R"]
        both = self.flows["T"] + right
        if not lanes or not both:
            return both
        mean = sum(self.flows.values()) / (lanes + 1)
        changing = max(0.0, 1 - (2 * mean / (3600 / 3.7) - 1) ** 2)
        extra = changing * (self._unopposed_cars("R") - 1) * right
        shared, others = self._saturation("TR"), lanes * self._saturation("T")
        return max(right, (shared * both - others * extra) / (shared + others))

    def groups(self, against: "_Approach | None", queue_s: float) -> list[_Group]:
        """`queue_s` is how long the opposing queue takes to clear."""
        groups = []
        for turns in dict.fromkeys(self.arm.lanes):
            flows = {turn: self.flows[turn] for turn in turns}
            if "TR" in self.arm.lanes and "T" in turns:
                beside = self._shared_lane_flow() - self.flows["R"]
                flows["T"] = beside if turns == "TR" else max(0.0, flows["T"] - beside)
            flow = sum(flows.values())
            shares = {turn: flows[turn] / flow if flow else 1 / len(turns) for turn in turns}
            extra = {t: s * (self._unopposed_cars(t) - 1) for t, s in shares.items() if t != "T"}
            saturation = self._saturation(turns) / (1 + sum(extra.values()))  # Equation 31-105
            spare = _spare(self.green, self.given.max_green_s)
            group = _Group(turns, self.arm.lanes.count(turns), flow, saturation, self.green, spare)
            if against and turns == "L":
                group = self._turning_lane(group, against, queue_s)
            elif against and flows.get("L"):
                group = self._shared_turn(group, against, queue_s, shares["L"], extra.get("R", 0))
            groups.append(group)
        return groups

    def queue_s(self, groups: list[_Group]) -> float:
        """From the start of green until the slowest queue with through traffic has cleared."""
        cycle, longest = self.signal.cycle_s, 0.0
        for group in groups:
            if "T" in group.turns:
                flow = group.flow / group.lanes
                draining = group.saturation - self.on_green * flow * cycle / self.green
                queued = flow * (1 - self.on_green) * cycle
                longest = max(longest, queued / draining if draining > 0 else self.green)
        return min(self.green, longest) + _START_UP_S

    def _window(self, against: "_Approach", queue_s: float) -> tuple[float, float, float, float]:
        """Exhibit 31-12 for leading phases: the permitted green as shown, its start-up loss, its
        effective length, and the part of that after the opposing queue."""
        signal = self.signal
        own, other = (signal.phase_s(each.given.turn_green_s) for each in (self, against))
        shown = min(self.green, against.green)
        start_up = min(_START_UP_S, max(0.0, other - own + signal.change_s))
        effective = shown - start_up + 2
        clear = min(shown, against.green - queue_s)
        return shown, start_up, effective, min(effective, clear + 2) if clear > 0 else 0.0

    def _gaps(self, against: "_Approach", green: float, clear: float) -> tuple[float, float]:
        """The rate of turning through gaps (31-100), and the factor for pedestrians beyond."""
        oncoming = against.flows["T"] + against.flows["R"]
        occupancy, walk = self._crossing("L")
        blocked = green - clear
        if blocked >= walk or not clear:
            occupancy = 0.0
        else:
            occupancy *= min(1, (walk - blocked) / clear) * (1 - 0.5 * blocked / walk)
            occupancy *= math.exp(-5 * oncoming / 3600)
        return max(1e-6, gap_capacity(oncoming, 4.5, 2.5)), self._unblocked("L", occupancy)

    def _turning_lane(self, group: _Group, against: "_Approach", queue_s: float) -> _Group:
        _, _, green, clear = self._window(against, queue_s)
        gaps, free = self._gaps(against, green, clear)
        permitted = gaps * free * self._prevailing("L")  # Equation 31-110
        arrow = self.given.turn_green_s
        if arrow is None:
            served = ((clear, permitted),)
            return replace(group, saturation=permitted, green=green, served=served, sneakers=2)
        protected = self._saturation("L") / _LEFT_CARS
        spare = _spare(arrow, self.given.turn_max_green_s)
        group = replace(group, saturation=protected, green=arrow, spare_green=spare)
        if self.given.phasing == "protected":
            return replace(group, served=((arrow, protected),))
        blocked = max(0.0, self.signal.change_s + against.green - clear)
        both = ((arrow, protected), (blocked, 0.0), (clear, permitted))
        return replace(group, served=both, sneakers=2)

    def _shared_turn(
        self, group: _Group, against: "_Approach", queue_s: float, share: float, extra: float
    ) -> _Group:
        """Equations 31-96 to 31-99, 31-121 and 31-122. `extra` is for nearside turns."""
        shown, start_up, green, clear = self._window(against, queue_s)
        gaps, free = self._gaps(against, green, clear)
        a, b = (0.860, 0.629) if len(self.arm.lanes) == 1 else (0.882, 0.717)
        before = shown * math.exp(-a * (self.flows["L"] * self.signal.cycle_s / 3600) ** b)
        most = (1 - share) / (0.5 * share) * (1 - (1 - share) ** (0.5 * green))
        before = min(green, max(0.0, min(before, most) - start_up))  # until the first turner comes
        blocked = max(0.0, green - clear - before)
        base, blocked_rate = self._saturation(group.turns), 0.0
        if len(against.arm.lanes) == 1 and against.flows["L"]:  # its turners open gaps
            turning = against.flows["L"] / sum(against.flows.values())
            cars = max(_LEFT_CARS, (1 - (1 - turning) ** (0.278 * blocked)) / turning)
            blocked_rate = base / (1 + extra + share * (cars / free - 1))
        cars = self.signal.base_saturation_pc_h_ln / gaps
        served = (
            (before, base / (1 + extra)),
            (blocked, blocked_rate),
            (min(green - before, clear), base / (1 + extra + share * (cars / free - 1))),
        )
        mean = sum(seconds * rate for seconds, rate in served) / green
        # With few turners, the manual's sneakers would give more capacity than with none.
        sneakers = min(1 + share, max(0.0, base / (1 + extra) - mean) * green / 3600)
        return replace(group, saturation=mean, green=green, served=served, sneakers=sneakers)

    def row(self, group: _Group) -> Row:
        cycle = self.signal.cycle_s
        capacity = group.capacity(cycle)
        ratio = load(group.flow, capacity)
        if group.served:
            flow = min(group.flow, capacity) / group.lanes
            uniform = signal_delay.polygon_delay(cycle, group.served, group.sneakers, flow)
        else:
            uniform = signal_delay.uniform_delay(cycle, group.green, ratio, self.on_green)
        factor = 0.5
        if group.spare_green is not None:  # Equations 19-24, 31-120 and 31-125
            available = capacity + group.lanes * group.spare_green * group.saturation / cycle
            factor = signal_delay.actuated_factor(
                self.signal.passage_time_s, group.flow / available
            )
        incremental = signal_delay.incremental_delay(ratio, capacity, factor)
        return self.arm.row(
            self.arm.label(group.turns),
            los=letter(uniform + incremental, DELAY_LIMITS, ratio) if group.flow else None,
            lane_count=group.lanes,
            flow_veh_h=group.flow,
            saturation_veh_h_ln=group.saturation,
            green_s=group.green,
            capacity_veh_h=capacity,
            demand_to_capacity=ratio,
            uniform_delay_s=uniform,
            incremental_delay_s=incremental,
            delay_s=uniform + incremental,
        )


def _spare(green: float, max_green: float | None) -> float | None:
    return None if max_green is None else max(0.0, max_green - green)


def rate_signal(signal: Signal, drives_on_left: bool = False) -> Rating:
    arms = signal.arms(drives_on_left)
    check_signal(signal, arms)
    approaches = {bound: _Approach(signal, arm, arms) for bound, arm in arms.items() if arm.lanes}
    queues_s = dict.fromkeys(approaches, 0.0)
    groups: dict[str, list[_Group]] = {}
    for _ in range(30):  # opposing shared lanes hold each other up, so their queues must settle
        for bound, approach in approaches.items():
            other = approach.opposite.bound if approach.opposite else ""
            groups[bound] = approach.groups(approaches.get(other), queues_s.get(other, 0.0))
        queues_s = {bound: each.queue_s(groups[bound]) for bound, each in approaches.items()}
    lanes = [
        approach.row(group)
        for bound, approach in approaches.items()
        for group in groups[bound][:: -1 if drives_on_left else 1]
    ]
    warnings = [warning for each in approaches.values() for warning in _warnings(each.arm)]
    delay, rows = mean_delay(lanes), approach_rows(lanes, DELAY_LIMITS)
    return Rating(
        letter(delay, DELAY_LIMITS), "delay_s", delay, DELAY_LIMITS, lanes, warnings, rows
    )


def _warnings(arm: SignalArm) -> list[str]:
    given, the = arm.given, f"The {arm.bound}"
    shared = [lane for lane in arm.lanes if "L" in lane and lane != "L" and arm.flows["L"]]
    return [
        *outside(f"{the} lane width", round(given.lane_width_ft, 1), 8, 16, "ft"),
        *outside(f"{the} grade", given.grade_percent, -4, 10, "%"),
        *outside(f"{the} share of heavy vehicles", arm.heavy_percent, 0, 50, "%"),
        *outside(f"{the} parking", given.parking_manoeuvres_h or 0, 0, 180, "manoeuvres an hour"),
        *outside(f"{the} bus stop's use", given.stopping_buses_h, 0, 250, "buses an hour"),
        *(unchecked(f"the {arm.bound} shared lane {arm.label(lane)}") for lane in shared),
    ]
