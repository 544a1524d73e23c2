"""A row of junctions on one cycle, and its coordination."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from roadlens.core.errors import InputError
from roadlens.planning.signals.bands import Progression, one_way_offsets_s, two_way_offsets_s
from roadlens.planning.signals.junction import Junction

PLATOONS_HOLD_M = 800.0


@dataclass(frozen=True, eq=False)
class Arterial:
    """`ways` has, for `forward` or `backward` or both, each junction's stream and arrival time."""

    junctions: list[int]
    at_m: np.ndarray
    ways: dict[str, tuple[list[int], np.ndarray]]


@dataclass(frozen=True, eq=False)
class Coordination:
    arterial: Arterial
    cycle_s: float
    offsets_s: np.ndarray  # of each junction's first stage
    ways: dict[str, Progression]
    favoured: str
    warnings: list[str]


def coordinate(
    arterial: Arterial,
    junctions: Sequence[Junction],
    greens_s: Sequence[np.ndarray],
    flows_vph: Sequence[np.ndarray],
    direction: str,
) -> Coordination:
    rows, ways, warnings = arterial.junctions, {}, []
    cycle_s = round(junctions[rows[0]].cycle_s(greens_s[rows[0]]))
    for name, (streams, arrival_s) in arterial.ways.items():
        met = list(zip(rows, streams, strict=True))
        start_s, green_s = np.array([junctions[k].green_window(greens_s[k], s) for k, s in met]).T
        flow_vph = float(np.mean([flows_vph[k][s] for k, s in met]))
        ways[name] = Progression(arrival_s, start_s, green_s, flow_vph)
    if direction in ("forward", "backward") and direction not in ways:
        raise InputError(
            f"no traffic runs {direction} through every junction of the arterial",
            remedy="choose another direction",
        )
    offsets_s = None
    if direction == "both" and len(ways) == 2:
        offsets_s = two_way_offsets_s(ways["forward"], ways["backward"], cycle_s)
        if offsets_s is None:
            warnings.append(
                f"No offsets give a band both ways at a cycle of {cycle_s} s, so the heavier"
                " direction is favoured. Try another cycle or speed, or a shorter arterial."
            )
    if offsets_s is None:
        if direction not in ways:
            direction = max(ways, key=lambda name: ways[name].flow_vph)
        offsets_s = one_way_offsets_s(ways[direction])
    for k in np.flatnonzero(np.diff(arterial.at_m) >= PLATOONS_HOLD_M):
        warnings.append(
            f"Junctions {junctions[rows[k]].name} and {junctions[rows[k + 1]].name} are"
            f" {arterial.at_m[k + 1] - arterial.at_m[k]:,.0f} m apart. From {PLATOONS_HOLD_M:g} m"
            " platoons disperse, and coordination gains little."
        )
    offsets_s = np.round(offsets_s - offsets_s[0]) % cycle_s
    return Coordination(arterial, cycle_s, offsets_s, ways, direction, warnings)
