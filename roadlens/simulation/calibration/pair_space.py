"""What is fitted for a model, and the unit cube in which it is searched."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from roadlens.core.errors import InputError
from roadlens.simulation.calibration.replay import CAPACITY, DESIRED_SPEED, residuals
from roadlens.simulation.micro.laws import Model, Parameter

LANE_CAPACITY = Parameter(0.5, "1/s", 0.1, 1.5)
_OWN_COLUMNS = ("pair", "v0", "capacity", "gap_error", "collides", "undetermined", "at_bound")


@dataclass(frozen=True, eq=False)
class Space:
    """A parameter whose bounds are a factor of ten apart or more is searched by its logarithm."""

    law: int
    parameters: dict[str, Parameter]
    slots: np.ndarray  # of each in a driver's row
    defaults: np.ndarray
    low: np.ndarray
    high: np.ndarray
    logarithmic: np.ndarray

    def values(self, points: np.ndarray) -> np.ndarray:
        low, high = self._ends
        scaled = low + points * (high - low)
        values = np.exp(scaled, out=scaled, where=self.logarithmic)
        return np.minimum(np.maximum(values, self.low), self.high)

    def points(self, values: np.ndarray) -> np.ndarray:
        low, high = self._ends
        scaled = self._scaled(np.clip(values, self.low, self.high))
        return (scaled - low) / np.where(high > low, high - low, 1.0)

    def drivers(self, points: np.ndarray) -> np.ndarray:
        """The rows that a replay takes, for points of any leading shape."""
        values = self.values(points.reshape(-1, len(self.slots)))
        drivers = np.zeros((len(values), CAPACITY + 1))
        drivers[:, CAPACITY] = LANE_CAPACITY.default
        drivers[:, self.slots] = values
        return drivers

    @cached_property
    def usual(self) -> np.ndarray:
        """The defaults, as a point."""
        return self.points(self.defaults)

    @cached_property
    def _ends(self) -> tuple[np.ndarray, np.ndarray]:
        return self._scaled(self.low), self._scaled(self.high)

    def _scaled(self, values: np.ndarray) -> np.ndarray:
        return np.log(values, out=values.copy(), where=self.logarithmic)


def space_of(model: Model, rows: np.ndarray) -> Space:
    """The desired speed `v0`, the law's parameters, and the lane's capacity if it rests on that."""
    if taken := sorted(set(model.parameters) & set(_OWN_COLUMNS)):
        raise InputError(
            f"The {model.name} model has a parameter {taken[0]}, a name that the results use",
            remedy="rename it; the desired speed is s.desired_speed, and is fitted as v0",
        )
    slots = {name: slot for slot, name in enumerate(model.parameters)}
    slots |= {"v0": DESIRED_SPEED, "capacity": CAPACITY}
    usual = float(np.clip(1.1 * rows["speed"].max(), 50 / 3.6, 60.0))
    names = list(model.parameters)
    parameters = {"v0": Parameter(usual, "m/s", 2.0, 60.0)}
    parameters |= {name: model.parameters[name] for name in names[3:] + names[:3]}
    # `headway` only ever divides the capacity, so no data could tell the two apart.
    if "headway" not in parameters and _reads_capacity(model, rows, usual):
        parameters["capacity"] = LANE_CAPACITY
    defaults, low, high = np.array(
        [(each.default, each.low, each.high) for each in parameters.values()], float
    ).T
    if not np.isfinite([low, high]).all():
        raise InputError(
            f"A parameter of the {model.name} model has no finite bounds",
            remedy="give each a low and a high value to search between",
        )
    places = np.array([slots[name] for name in parameters])
    logarithmic = (low > 0) & (high >= 10 * low)
    return Space(model.address, parameters, places, defaults, low, high, logarithmic)


def _reads_capacity(model: Model, rows: np.ndarray, desired_speed: float) -> bool:
    ends = (LANE_CAPACITY.low, LANE_CAPACITY.high)
    drivers = np.array([[*model.vector(), desired_speed, capacity] for capacity in ends])
    return not np.array_equal(*residuals(model.address, rows, drivers))
