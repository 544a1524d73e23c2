"""The contraflow plan as a mixed-integer program over time; docs/plan-evacuation.md states it."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse.linalg import spsolve

from roadlens.planning.evacuation.outcome import Outcome, timeline_of
from roadlens.planning.evacuation.problem import HIGH, MEDIUM, Evacuation, quickest_ways

_TRACE = 1e-6  # vehicles: the solver's rounding


class Design(NamedTuple):
    """For each link: whether it is used, and whether it takes the lanes of its opposite."""

    used: np.ndarray
    widened: np.ndarray


class Solution(NamedTuple):
    cost: float  # in vehicles, without the objective's constant; infinite if none was found
    bound: float  # no solution costs less; infinite if there is none
    values: np.ndarray


def opposite_links(evacuation: Evacuation) -> np.ndarray:
    """The link whose lanes each link may take, or -1. Parallel roads pair up by length."""
    network, through = evacuation.network, evacuation.network.nodes["through"].to_numpy()
    ends = pd.DataFrame({"a": evacuation.tail, "b": evacuation.head})
    ends["length_m"] = network.links["length_m"].fillna(0)
    is_road = evacuation.is_open & through[evacuation.tail] & through[evacuation.head]
    ends = ends[is_road & (ends["a"] != ends["b"])].sort_values("length_m", kind="stable")
    ends = ends.assign(rank=ends.groupby(["a", "b"]).cumcount(), link=ends.index)
    pairs = ends.merge(ends, left_on=["a", "b", "rank"], right_on=["b", "a", "rank"])
    # Two one-way streets between the same nodes are not one road.
    pairs = pairs[np.isclose(pairs["length_m_x"], pairs["length_m_y"], rtol=0.2, atol=10)]
    pairs = pairs[~pairs["link_y"].isin(network.link_rows(evacuation.settings.plan.never_reverse))]
    opposite = np.full(len(evacuation.tail), -1)
    opposite[pairs["link_x"]] = pairs["link_y"]
    return opposite


def with_opposite(amount: np.ndarray, opposite: np.ndarray, widened: np.ndarray) -> np.ndarray:
    return amount + np.where(widened, amount[opposite], 0.0)


@dataclass(eq=False)
class Program:
    """Columns: flows [link, period], departures [origin, period], used, widened, splits."""

    evacuation: Evacuation
    links: np.ndarray  # the rows of those that the plan may use
    opposite: np.ndarray
    periods: int
    step_min: float

    def __post_init__(self) -> None:
        e, links = self.evacuation, self.links
        self.tail, self.head = e.tail[links], e.head[links]
        self.origins = np.flatnonzero(e.people)
        self.time_min = e.time_min[links] * e.settings.plan.slowdown
        self.lag = self._lags()
        self.window = np.ones(len(links), int)
        if e.settings.roads.model == "load":
            self.window = np.round(self.time_min / self.step_min).astype(int).clip(1)
        sizes = [len(links) * self.periods, len(self.origins) * self.periods, *[len(links)] * 2]
        columns = np.split(np.arange(sum(sizes) + len(e.people)), np.cumsum(sizes))
        self.flow, self.leaving = (each.reshape(-1, self.periods) for each in columns[:2])
        self.used, self.widened, self.splits = columns[2:]
        self.size = self.splits[-1] + 1
        self.cost, self.rows = self._costs(), self._constraints()

    def solve(
        self,
        seconds: float,
        *,
        gap: float = 0.0,
        design: Design | None = None,
        whole: bool = True,
        most_nodes: int | None = None,
    ) -> Solution:
        """With a `design`, or without `whole` numbers, it is a linear program."""
        lower, upper, integer = np.zeros(self.size), np.full(self.size, np.inf), np.zeros(self.size)
        upper[self.flow[np.arange(self.periods) + self.lag[:, None] >= self.periods]] = 0
        upper[self.used], upper[self.widened] = 1, self.opposite[self.links] >= 0
        if design:
            lower[self.used] = upper[self.used] = design.used[self.links]
            lower[self.widened] = upper[self.widened] = design.widened[self.links]
        elif whole:
            integer[self.used[0] :] = 1
        found = milp(
            self.cost,
            constraints=self.rows,
            integrality=integer,
            bounds=Bounds(lower, upper),
            options={
                "time_limit": max(seconds, 0.01),
                "mip_rel_gap": gap,
                "node_limit": most_nodes,
            },
        )
        if found.x is None or (found.status != 0 and not integer.any()):
            return Solution(np.inf, np.inf if found.status == 2 else 0.0, np.zeros(0))
        return Solution(found.fun, found.mip_dual_bound if integer.any() else found.fun, found.x)

    def design_of(self, solution: Solution) -> Design:
        """Only the links that carry traffic, and the reversals that this traffic needs."""
        used, widened = np.zeros((2, len(self.opposite)), bool)
        peak = self._in_window(solution.values[self.flow]).max(axis=1)
        used[self.links] = (peak > _TRACE) & (solution.values[self.used] > 0.5)
        needed = self.overflow(solution)[self.links] > 0
        widened[self.links] = needed & (solution.values[self.widened] > 0.5)
        return Design(used, widened)

    def overflow(self, solution: Solution) -> np.ndarray:
        """For each link, the vehicles that its own lanes could not have carried."""
        beyond = self._in_window(solution.values[self.flow]) - self._limits(self.links)[:, None]
        total = np.where(beyond > _TRACE, beyond, 0.0).sum(axis=1) / self.window
        return np.bincount(self.links, total, len(self.opposite))

    def departures(self, solution: Solution) -> np.ndarray:
        """Vehicles, [origin, period]."""
        leaving = solution.values[self.leaving]
        return np.where(leaving > _TRACE, leaving, 0.0)

    def outcome_of(self, solution: Solution) -> Outcome:
        e, flow = self.evacuation, solution.values[self.flow].clip(0)
        widened = self.design_of(solution).widened
        entered = flow.cumsum(axis=1)
        ends = e.is_shelter[self.head]
        waiting = e.vehicles.sum() - solution.values[self.leaving].sum(axis=0).cumsum()
        sheltered = self._arrivals(flow).cumsum()
        waiting = np.pad(waiting, (0, len(sheltered) - self.periods), "edge")
        rows = np.c_[waiting, e.vehicles.sum() - waiting - sheltered, sheltered]
        rows, per_vehicle = np.r_[[[e.vehicles.sum(), 0, 0]], rows], e.settings.people_per_vehicle
        held = self._in_window(flow)
        limit = self._limits(self.links) + self._gains() * widened[self.links]
        total, load, peak_flow, saturated = np.zeros((4, len(widened)))
        total[self.links], peak_flow[self.links] = entered[:, -1], flow.max(axis=1) / self.step_min
        load[self.links] = held.max(axis=1) * self.time_min / (self.window * self.step_min)
        saturated[self.links] = (held > 0.999 * limit[:, None]).sum(axis=1) * self.step_min
        return Outcome(
            timeline_of(rows, self.step_min, per_vehicle),
            np.bincount(self.head[ends], entered[ends, -1], len(e.people)) * per_vehicle,
            total,
            load,
            peak_flow,
            np.zeros(len(widened)),
            saturated,
            with_opposite(e.capacity_vpm, self.opposite, widened),
            with_opposite(e.storage, self.opposite, widened),
        )

    def _arrivals(self, flow: np.ndarray) -> np.ndarray:
        """Vehicles that reach a shelter in each period, which may lie beyond the horizon.

        Off the quickest routes, the lags of short links round down time after time. What a
        cohort owes for that travels on with it, and is added where it arrives.
        """
        link, period = np.nonzero(flow > _TRACE)
        vehicles, due = flow[link, period], period + self.lag[link]
        start, end = self.tail[link] * self.periods + period, self.head[link] * self.periods + due
        ends, cells = self.evacuation.is_shelter[self.head[link]], self.splits.size * self.periods
        owed = (self.time_min / self.step_min - self.lag)[link]
        leaving = np.bincount(start, vehicles, cells)
        goes_on = ~ends & (due < self.periods)
        goes_on[goes_on] = leaving[end[goes_on]] > 0
        share = vehicles[goes_on] / leaving[end[goes_on]]
        mixing = sparse.csc_array((share, (end[goes_on], start[goes_on])), (cells, cells))
        # The slight loss on each link keeps the system regular, whatever loops the flows have.
        system = sparse.eye_array(cells, format="csc") - (1 - 1e-9) * mixing
        carried = spsolve(system, np.bincount(end[goes_on], share * owed[goes_on], cells))
        late = np.round(carried[start] + owed - 1e-6).astype(int).clip(0)
        return np.bincount((due + late)[ends], vehicles[ends], self.periods)

    def _lags(self) -> np.ndarray:
        """Whole periods on each link. Rounding the time still to go, and not each link's own,
        keeps a quickest route of many short links right to within half a period."""
        to_go = quickest_ways(self.evacuation)[0] * self.evacuation.settings.plan.slowdown
        start, end = to_go[self.tail] / self.step_min, to_go[self.head] / self.step_min
        detour = self.time_min / self.step_min + end - start
        return (
            (np.round(start + 1e-9) - np.round(end + 1e-9) + np.round(detour)).astype(int).clip(0)
        )

    def _limits(self, lanes_of: np.ndarray) -> np.ndarray:
        """The vehicles that the lanes of `lanes_of` let into each link within its window."""
        e = self.evacuation
        rate = e.storage[lanes_of] / np.maximum(self.time_min, 1e-9)
        if e.settings.roads.model == "queue":
            rate = np.minimum(rate, e.capacity_vpm[lanes_of])
        return np.minimum(rate * self.window * self.step_min, e.vehicles.sum())

    def _gains(self) -> np.ndarray:
        opposite = self.opposite[self.links]
        return np.where(opposite >= 0, self._limits(opposite), 0.0)

    def _in_window(self, flow: np.ndarray) -> np.ndarray:
        return flow.cumsum(axis=1) - _delayed(flow.cumsum(axis=1), self.window)

    def _costs(self) -> np.ndarray:
        """The minute of reaching a shelter is counted as that of leaving plus the time on the
        way, which stays true when periods are longer than links."""
        e, cost = self.evacuation, np.zeros(self.size)
        minute = np.arange(self.periods) * self.step_min + (self.step_min + 1) / 2
        ends, zone = e.is_shelter[self.head], e.zone[self.head][:, None]
        danger = (zone == HIGH) * minute + (zone == MEDIUM)
        # Links under a minute count in proportion, or danger would grow with the map's detail.
        danger *= (~ends * e.time_min[self.links].clip(max=1))[:, None]
        timed = ~ends | (e.settings.roads.model == "queue")
        cost[self.flow], cost[self.leaving] = danger + (self.time_min * timed)[:, None], minute
        return cost

    def _constraints(self) -> list[LinearConstraint]:
        e, plan, periods = self.evacuation, self.evacuation.settings.plan, self.periods
        period, each, nodes = np.arange(periods), np.arange(len(self.links)), len(e.people)
        ends = e.is_shelter[self.head]
        arrival = period + self.lag[:, None]
        goes_on = (arrival < periods) & ~ends[:, None]
        balance = self._matrix(
            nodes * periods,
            (self.tail[:, None] * periods + period, self.flow, 1),
            ((self.head[:, None] * periods + arrival)[goes_on], self.flow[goes_on], -1),
            (self.origins[:, None] * periods + period, self.leaving, -1),
        )
        recent = []
        for age in range(min(self.window.max(), periods)):
            flow = self.flow[self.window > age]
            recent.append((flow[:, age:], flow[:, : periods - age], 1))
        capacity = self._matrix(
            self.flow.size,
            *recent,
            (self.flow, self.used[:, None], -self._limits(self.links)[:, None]),
            (self.flow, self.widened[:, None], -self._gains()[:, None]),
        )
        facing = pd.Index(self.links).get_indexer(self.opposite[self.links])
        both, count = each[facing >= 0], len(each)
        one_way = self._matrix(count, (each, self.widened, 1), (both, self.used[facing[both]], 1))
        exits = self._matrix(nodes, (self.tail, self.used, 1), (np.arange(nodes), self.splits, -1))
        left = self._matrix(nodes, (self.origins[:, None], self.leaving, 1))
        sheltered = self._matrix(nodes, (self.head[ends, None], self.flow[ends], 1))
        budgets = [np.inf if n is None else n for n in (plan.max_reversals, plan.max_splits)]
        at_most = [
            (capacity, 0),
            (self._matrix(count, (each, self.widened, 1), (each, self.used, -1)), 0),
            (one_way, 1),
            (exits, 1),
            (sheltered, (e.room - e.already_safe).clip(0) / e.settings.people_per_vehicle),
            (self._matrix(2, (0, self.widened, 1), (1, self.splits, 1)), budgets),
        ]
        equal = [LinearConstraint(balance, 0, 0), LinearConstraint(left, e.vehicles, e.vehicles)]
        return equal + [LinearConstraint(matrix, -np.inf, limit) for matrix, limit in at_most]

    def _matrix(self, height: int, *blocks: tuple[Any, Any, Any]) -> sparse.csr_array:
        """Each block is rows, columns and values, which broadcast together."""
        parts = zip(*(np.broadcast_arrays(*block) for block in blocks), strict=True)
        rows, columns, values = (np.concatenate([a.ravel() for a in part]) for part in parts)
        return sparse.csr_array((values.astype(float), (rows, columns)), (height, self.size))


def _delayed(series: np.ndarray, periods: np.ndarray) -> np.ndarray:
    """Each row moved later by its number of periods."""
    source = np.arange(series.shape[1]) - periods[:, None]
    return np.take_along_axis(series, source.clip(0), axis=1) * (source >= 0)
