"""A signalised junction's description, and the checks on its timing."""

from collections.abc import Mapping
from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from roadlens.core.errors import InputError
from roadlens.planning.los.inputs import Grade, Positive, Volume
from roadlens.planning.los.junctions import BOUNDS, Approach, Arm, Junction

Seconds = Annotated[float, Field(ge=1, le=600)]
_SLACK_S = 0.5  # average timings are rounded


class SignalApproach(Approach):
    """`turn` in a key is the turn across oncoming traffic."""

    left_out: ClassVar = {
        "initial_queue": "delay from a queue that is there at the start",
        "upstream": "filtering by an upstream signal",
        "lag": "a lagging turn phase",
    }

    green_s: Seconds | None = None
    max_green_s: Seconds | None = None
    phasing: Literal["permitted", "protected", "protected-permitted", "split"] = "permitted"
    turn_green_s: Seconds | None = None
    turn_max_green_s: Seconds | None = None
    walk_and_clear_s: Seconds | None = None
    on_red_veh_h: Volume = 0.0
    arrival_type: Annotated[int, Field(ge=1, le=6)] = 3
    lane_width_ft: Positive = 12.0
    grade_percent: Grade = 0.0
    exit_lanes: Annotated[int, Field(ge=1, le=10)] = 1
    parking_manoeuvres_h: Volume | None = None
    stopping_buses_h: Volume = 0.0
    cyclists_h: Volume = 0.0

    @model_validator(mode="after")
    def _phases_agree(self) -> Self:
        if self.u_turn_veh_h:
            raise ValueError("U-turns at signals have no sourced factor; count them with the turn")
        if self.phasing.startswith("protected") != (self.turn_green_s is not None):
            raise ValueError("turn_green_s goes with phasing: protected or protected-permitted")
        for green, most in (
            (self.green_s, self.max_green_s),
            (
                self.turn_green_s,
                self.turn_max_green_s,
            ),
        ):
            if most and not green:
                raise ValueError("a maximum green needs the average green too")
        return self


class Signal(Junction[SignalApproach]):
    left_out: ClassVar = SignalApproach.left_out

    cycle_s: Annotated[float, Field(ge=10, le=600)]
    yellow_s: Annotated[float, Field(ge=2, le=10)]
    red_clearance_s: Annotated[float, Field(ge=0, le=20)]
    passage_time_s: Annotated[float, Field(gt=0, le=10)] = 2.0
    base_saturation_pc_h_ln: Annotated[float, Field(ge=1000, le=2500)] = 1900.0
    city_centre: bool = False

    @property
    def change_s(self) -> float:
        return self.yellow_s + self.red_clearance_s

    def phase_s(self, green_s: float | None) -> float:
        return green_s + self.change_s if green_s else 0.0


SignalArm = Arm[SignalApproach]


def opposing(arm: SignalArm, arms: Mapping[str, SignalArm]) -> SignalArm | None:
    """The approach whose green runs against this one's, if there is one."""
    other = arms.get(arm.heading("U"))
    if other is None or not other.lanes or "split" in (arm.given.phasing, other.given.phasing):
        return None
    return other


def check_signal(signal: Signal, arms: Mapping[str, SignalArm]) -> None:
    for arm in arms.values():
        if arm.lanes:
            _check_lanes(arm, signal)
    needed = sum(_road_time_s(signal, arms, road) for road in (BOUNDS[::2], BOUNDS[1::2]))
    if needed > signal.cycle_s + _SLACK_S:
        raise InputError(
            f"the phases take {needed:g} s with their yellow and red clearance, but the cycle is"
            f" {signal.cycle_s:g} s"
        )


def _check_lanes(arm: SignalArm, signal: Signal) -> None:
    if arm.given.green_s is None:
        raise arm.refusal("green_s is missing")
    if arm.given.on_red_veh_h / signal.peak_hour_factor > arm.flows["R"]:
        raise arm.refusal(f"on_red_veh_h is more than all who turn {arm.label('R')}")
    for lane in arm.lanes:
        others = "".join(arm.lanes).count
        if len(lane) > 1 and (
            any(others(turn) > 1 for turn in lane if turn != "T")
            or ("L" in lane and "T" in lane and others("T") > 1)
        ):
            raise arm.refusal(
                f"how traffic divides between the lane {arm.label(lane)} and its neighbour is left"
                " out, for want of sourced equations",
                "give that turn lanes of its own, if it has them in practice",
            )
    if arm.given.turn_green_s and "L" not in arm.lanes:
        raise arm.refusal(f"a protected turn needs a lane {arm.label('L')} of its own")


def _road_time_s(signal: Signal, arms: Mapping[str, SignalArm], road: tuple[str, ...]) -> float:
    """A turn's phase leads, and the opposing through phase follows it."""
    own = [arms[bound] for bound in road if bound in arms and arms[bound].lanes]
    turns = [signal.phase_s(arm.given.turn_green_s) for arm in own]
    throughs = [signal.phase_s(arm.given.green_s) for arm in own]
    if len(own) < 2 or opposing(own[0], arms) is None:
        if any(turns):
            raise own[0].refusal("a protected turn needs an opposing approach that is not split")
        return sum(throughs)
    rings = (turns[0] + throughs[1], turns[1] + throughs[0])
    filtering = any(arm.flows["L"] and arm.given.phasing != "protected" for arm in own)
    if filtering and abs(rings[0] - rings[1]) > _SLACK_S:
        raise InputError(
            f"the {road[0]} and {road[1]} greens end {abs(rings[0] - rings[1]):g} s apart, and a"
            " permitted turn is rated only where they end together",
            remedy="make each turn phase and its opposing green add up alike, or split the phasing",
        )
    return max(rings)
