"""A facility's result, the scales of letters, and the warnings that go with them."""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from roadlens.planning.los.inputs import KM_PER_MI, M_PER_FT

EDITION = "Highway Capacity Manual, 7th edition (version 7.0)"
LETTERS = "ABCDEF"

Row = dict[str, Any]

_METRIC = {"mi/h": (KM_PER_MI, "km/h"), "mi": (KM_PER_MI, "km"), "ft": (M_PER_FT, "m")}


@dataclass(frozen=True)
class Rating:
    """Keys of rows end in their US unit.

    `parts` are the lanes of a junction, the segments of a road, or the facility itself. Each has
    `los` and `demand_to_capacity`, and a `part` that names it where there may be several.
    """

    los: str | None  # None where the manual gives the whole no letter
    measure: str  # the key of the figure that letters go by
    value: float
    limits: Sequence[float]  # the measure's upper limits for A, B, ...
    parts: list[Row]
    warnings: list[str]
    approaches: list[Row] = field(default_factory=list)

    @property
    def worst_los(self) -> str:
        return max((part["los"] for part in self.parts if part["los"]), default="A")

    @property
    def overloaded(self) -> list[Row]:
        return [part for part in self.parts if part["demand_to_capacity"] > 1]


def letter(value: float, limits: Sequence[float], demand_to_capacity: float = 0.0) -> str:
    """A value at a limit has the better letter. Demand above capacity is always F."""
    return "F" if demand_to_capacity > 1 else LETTERS[bisect_left(limits, round(value, 6))]


def load(demand: float, capacity: float) -> float:
    """Demand over capacity, rounded so that a demand equal to capacity is not above it."""
    if demand == 0:
        return 0.0
    return round(demand / capacity, 9) if capacity > 1e-6 else float("inf")


def outside(what: str, value: float, low: float, high: float, unit: str) -> list[str]:
    """A warning if the value is outside the method's range, in both systems of units."""
    if low <= round(value, 6) <= high:
        return []
    given, span = f"{value:.4g} {unit}", f"{low:g} to {high:g} {unit}"
    if unit in _METRIC:
        factor, metric = _METRIC[unit]
        given = f"{value * factor:.4g} {metric} ({given})"
        span = f"{low * factor:.3g} to {high * factor:.3g} {metric} ({span})"
    return [f"{what} is {given}, outside the method's range of {span}."]


def unchecked(what: str) -> str:
    return f"No worked example was at hand to check the equations for {what}."
