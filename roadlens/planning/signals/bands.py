"""Offsets along an arterial, and the bands of time in which a platoon meets only green."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Progression:
    """One direction of travel. Arrays are in the arterial's order of junctions, either way."""

    arrival_s: np.ndarray  # at each stop line, from the first that this direction meets
    start_s: np.ndarray  # of its green, from the junction's offset
    green_s: np.ndarray
    flow_vph: float


def one_way_offsets_s(way: Progression) -> np.ndarray:
    """Each green begins as the head of the platoon arrives: distance over speed."""
    return way.arrival_s - way.start_s


def two_way_offsets_s(
    forward: Progression, backward: Progression, cycle_s: float
) -> np.ndarray | None:
    """The widest two bands that are in the ratio of the flows, or None if there are no two.

    This is the mixed-integer programme of maximal bandwidth, at a fixed cycle and speed. Its
    variables are the common width z, the two bands, the backward band's start, each junction's
    offset, and the whole cycles that lie between its two greens.
    """
    from scipy.optimize import Bounds, LinearConstraint, milp

    count = len(forward.green_s)
    size, heavier = 4 + 2 * count, max(forward.flow_vph, backward.flow_vph)
    unit = np.eye(size)
    offsets, cycles = unit[4 : 4 + count], unit[4 + count :]
    constraints = []
    for way, band, lead in (
        (forward, unit[1], -offsets),
        (backward, unit[2], unit[3] - offsets - cycle_s * cycles),
    ):
        # The band passes `lead + ahead_s` after the green begins, and must end within it.
        ahead_s, stops = way.arrival_s - way.start_s, way.green_s < cycle_s
        weight = way.flow_vph / heavier if heavier else 1.0
        constraints += [
            LinearConstraint(lead, np.where(stops, -ahead_s, -np.inf)),
            LinearConstraint(lead + band, ub=np.where(stops, way.green_s - ahead_s, np.inf)),
            LinearConstraint(band - weight * unit[0], 0),
        ]
    most = np.ceil((forward.arrival_s.max() + backward.arrival_s.max()) / cycle_s) + 4
    high = np.r_[np.full(4, cycle_s), np.full(count, most * cycle_s), np.full(count, most)]
    found = milp(
        -(unit[0] + 1e-3 * (unit[1] + unit[2])),  # width that one way cannot use goes to the other
        constraints=constraints,
        integrality=np.arange(size) >= 4 + count,
        bounds=Bounds(np.r_[np.zeros(4), -high[4:]], high),
        options={"mip_rel_gap": 1e-7},
    )
    return found.x[4 : 4 + count] if found.success and found.x[0] >= 1 else None


def through_band(way: Progression, offsets_s: np.ndarray, cycle_s: float) -> tuple[float, float]:
    """When the widest band leaves the first stop line, and its width."""
    stops = way.green_s < cycle_s
    if not stops.any():
        return 0.0, cycle_s
    opens_s = (offsets_s + way.start_s - way.arrival_s)[stops] % cycle_s
    # A band begins as one of the greens does, and lasts until the first of them ends.
    into_s = (opens_s[:, None] - opens_s + 1e-9) % cycle_s - 1e-9
    widths_s = (way.green_s[stops] - into_s).min(axis=1)
    return float(opens_s[widths_s.argmax()]), float(max(widths_s.max(), 0))
