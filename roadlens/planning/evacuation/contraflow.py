"""Find a contraflow plan, and a bound on the best one, within a time limit."""

import math
import time
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from roadlens.planning.evacuation.design_search import search
from roadlens.planning.evacuation.outcome import Outcome
from roadlens.planning.evacuation.problem import Evacuation, links_along, quickest_ways
from roadlens.planning.evacuation.program import (
    Design,
    Program,
    Solution,
    opposite_links,
    with_opposite,
)

_MOST_FLOWS, _FEWEST_PERIODS = 30_000, 12  # flows are links times periods
_MOST_LINKS = 1_000  # beyond this, only the busiest links and the quickest routes are offered
_LONGER = (1, 1.5, 2.5, 5, 10)  # horizons to try, where none is given


class NoPlanError(Exception):
    """Says why, for the user."""


@dataclass(frozen=True, eq=False)
class Plan:
    design: Design
    opposite: np.ndarray
    outcome: Outcome
    departures: pd.DataFrame  # node (a row), time_min, vehicles
    horizon_min: float
    step_min: float
    links_left_out: int
    cost: float  # over people, without the objective's constant
    bound: float
    people: float

    @property
    def objective(self) -> float:
        return self.cost - self.horizon_min * self.people

    @property
    def gap(self) -> float:
        """Over the cost without the constant, which any longer horizon would inflate."""
        return (self.cost - self.bound) / self.cost

    @property
    def reversed(self) -> np.ndarray:
        return np.isin(np.arange(len(self.opposite)), self.opposite[self.design.widened])


def on_design(evacuation: Evacuation, design: Design) -> Evacuation:
    """The same people on a plan's roads, where its routes overrule turn bans."""
    opposite = opposite_links(evacuation)
    return replace(
        evacuation,
        is_open=design.used,
        capacity_vpm=with_opposite(evacuation.capacity_vpm, opposite, design.widened),
        storage=with_opposite(evacuation.storage, opposite, design.widened),
        obeys_turns=False,
    )


def plan_contraflow(evacuation: Evacuation, horizon_min: float, traffic: np.ndarray) -> Plan:
    """`horizon_min` is lengthened until a plan fits, unless the settings fix one.

    `traffic` on each link picks those to offer, on a large network.
    """
    evacuation, settings = replace(evacuation, obeys_turns=False), evacuation.settings.plan
    if (evacuation.room - evacuation.already_safe)[evacuation.is_shelter].sum() < (
        evacuation.people.sum() - 1e-6
    ):
        raise NoPlanError("the shelters cannot hold everyone")
    deadline, opposite = time.monotonic() + settings.seconds, opposite_links(evacuation)
    minutes, first_link = quickest_ways(evacuation)
    possible = evacuation.usable & np.isfinite(minutes[evacuation.head])
    quickest = links_along(evacuation, first_link, np.flatnonzero(evacuation.people))
    offered = possible
    if possible.sum() > _MOST_LINKS:
        busiest = np.argsort(-traffic * possible, kind="stable")[: _MOST_LINKS // 2]
        busiest = busiest[possible[busiest]]
        offered = quickest | links_along(evacuation, first_link, evacuation.head[busiest])
        offered[busiest] = True
    links = np.flatnonzero(offered)
    given = settings.horizon_min
    for horizon in [given] if given else [math.ceil(horizon_min * more) for more in _LONGER]:
        periods = min(horizon, max(_MOST_FLOWS // len(links), _FEWEST_PERIODS))
        program = Program(evacuation, links, opposite, periods, horizon / periods)
        best = search(program, deadline)
        if best.cost < np.inf:
            return _plan(program, best, int(possible.sum()) - len(links))
        if time.monotonic() > deadline:
            raise NoPlanError("none was found in time; raise --seconds")
    raise NoPlanError(
        f"none {'exists' if best.bound == np.inf else 'was found'} that shelters everyone within"
        f" {horizon:,} minutes; allow a longer horizon_min, or more reversals and splits"
    )


def _plan(program: Program, best: Solution, links_left_out: int) -> Plan:
    evacuation, leaving = program.evacuation, program.departures(best)
    origin, period = np.nonzero(leaving)
    departures = {
        "node": program.origins[origin],
        "time_min": (period + 1) * program.step_min,
        "vehicles": leaving[origin, period],
    }
    per_vehicle = evacuation.settings.people_per_vehicle
    return Plan(
        program.design_of(best),
        program.opposite,
        program.outcome_of(best),
        pd.DataFrame(departures),
        round(program.periods * program.step_min),
        program.step_min,
        links_left_out,
        best.cost * per_vehicle,
        float(np.clip(best.bound, 0, best.cost)) * per_vehicle,
        evacuation.people.sum(),
    )
