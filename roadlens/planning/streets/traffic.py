"""The equilibrium of any layout, on one graph in which links are opened, closed and widened."""

from dataclasses import replace
from itertools import zip_longest
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from roadlens.core.demand import Demand
from roadlens.core.errors import InputError
from roadlens.core.network import Network
from roadlens.core.routing import Graph, graph_of_arcs, new_tree, routing_graph, shortest_tree
from roadlens.planning.streets.candidates import Candidates
from roadlens.planning.streets.retiming import Retiming
from roadlens.simulation.assignment.delay import CAPACITY, arc_times
from roadlens.simulation.assignment.equilibrium import user_equilibrium
from roadlens.simulation.assignment.problem import (
    Problem,
    UserClass,
    delay_functions,
    make_problem,
)
from roadlens.simulation.assignment.solution import Paths

MOST_ITERATIONS = 200
MOST_ROUNDS = 60  # of timing signals and routing in turn, which need not settle
Starts = tuple[Paths | None, ...]


class Equilibrium(NamedTuple):
    time: float  # of all periods, in vehicle-hours; or vehicles times the file's unit of time
    gap: float
    unsettled: float  # how far the last retimings of the signals still moved the time
    flow: np.ndarray  # [period, link]
    saturation: np.ndarray  # flow over capacity, in each link's busier period
    paths: Starts


def period_problems(network: Network, demand: Demand, cost: str, both: bool) -> list[Problem]:
    """Today's problem for the demand, and if `both`, for the same trips going back."""
    back = replace(demand, origin=demand.destination, destination=demand.origin)
    problems = [
        make_problem(network, [UserClass(each)], _running(cost))
        for each in (demand, back)[: 1 + both]
    ]
    if not len(problems[0].trips):
        cause = "no trip between two zones has a route today"
        raise InputError(cause, file=demand.source or None, remedy="run roadlens network check")
    return [problem for problem in problems if len(problem.trips)]


def _running(cost: str) -> str:
    """The cost along the links. Signals are added to it for each layout."""
    return "bpr" if cost == "signal" else cost


class Traffic:
    """The trips are those that have a route today. A layout must leave each of them one."""

    def __init__(
        self, candidates: Candidates, problems: list[Problem], zone_nodes: np.ndarray, cost: str
    ) -> None:
        network = candidates.network
        self._links, self._built = len(network.links), network.links["lanes"].to_numpy().clip(1)
        self._motor = network.links["motor"].to_numpy()
        self._graph, self._ways_on, self._u_turns = _graph(network, zone_nodes)
        self._delay = delay_functions(network, self._graph, _running(cost))
        self._signals = Retiming(network) if cost == "signal" else None
        self._problems = [replace(p, graph=self._graph, links=self._links) for p in problems]
        self._per_hour = 1 / 60 if network.units_known else 1.0
        self._access = _Access(candidates)

    def solve(self, lanes: np.ndarray, gap: float, starts: Starts = ()) -> Equilibrium | None:
        """None if the layout cuts a pair or a junction off."""
        is_open = self._motor & (lanes > 0)
        if not self._access.is_kept(is_open):
            return None
        closed, delay = np.zeros((1, len(self._delay))), self._delay.copy()
        closed[0, : self._links][~is_open] = np.inf
        (arcs, turning), (arriving, onward) = self._u_turns, self._ways_on
        has_way_on = np.bincount(arriving[is_open[onward]], minlength=self._links) > 0
        closed[0, arcs[has_way_on[turning]]] = np.inf
        delay[: self._links, CAPACITY] *= lanes.clip(1) / self._built
        periods = []
        for problem, start in zip_longest(self._problems, starts):
            changed = replace(problem, delay=delay, fixed_cost=closed)
            if (period := self._period(changed, is_open, gap, start)) is None:
                return None
            periods.append(period)
        return Equilibrium(
            sum(each.time for each in periods),
            max(each.gap for each in periods),
            sum(each.unsettled for each in periods),
            np.vstack([each.flow for each in periods]),
            np.max([each.saturation for each in periods], axis=0),
            tuple(each.paths[0] for each in periods),
        )

    def _period(
        self, problem: Problem, is_open: np.ndarray, gap: float, start: Paths | None
    ) -> Equilibrium | None:
        flow, timed, times, reached = None, problem, [], 0.0
        for _ in range(MOST_ROUNDS if self._signals else 1):
            if self._signals:
                timed = replace(problem, delay=self._signals.timed(problem.delay, is_open, flow))
            solution = user_equilibrium(timed, gap, MOST_ITERATIONS, start)
            if np.isinf(solution.pair_cost).any():
                return None
            start, flow = solution.paths, solution.flow
            reached = max(reached, solution.relative_gap)
            times.append(self._per_hour * float(flow @ arc_times(timed.delay, flow)[0]))
            # 0.1 % at the search's usual gap, and a millionth at the finalists'.
            if len(times) > 2 and np.ptp(times[-3:]) <= 0.1 * gap**0.5 * times[-1]:
                break
        flow, capacity = solution.flow[: self._links], timed.delay[: self._links, CAPACITY]
        saturation = flow / np.where(is_open & (capacity > 0), capacity, np.nan)
        unsettled = float(np.ptp(times[-3:]))
        return Equilibrium(times[-1], reached, unsettled, flow[None], saturation, (start,))


def _graph(network: Network, zone_nodes: np.ndarray) -> tuple[Graph, np.ndarray, np.ndarray]:
    """Also the turns (from, to) and the U-turns (arc, from), where the network has movements.

    A U-turn that no movement names is open only without another way on, which the layout decides.
    """
    graph, links, said = routing_graph(network, zone_nodes), network.links, network.movements
    if said.empty:
        return graph, np.empty((2, 0), int), np.empty((2, 0), int)
    roads = links.loc[links["motor"], ["from_node", "to_node"]].reset_index()
    unlisted = ~roads["index"].isin(said.loc[~said["banned"], "from_link"])
    back = roads[unlisted & network.nodes["through"].to_numpy()[roads["to_node"]]].merge(
        roads, left_on=["from_node", "to_node"], right_on=["to_node", "from_node"]
    )[["index_x", "index_y"]]
    named = pd.MultiIndex.from_frame(said[["from_link", "to_link"]])
    a, b = back[~pd.MultiIndex.from_frame(back).isin(named)].to_numpy().T
    # The U-turns that the graph has already are replaced.
    vertices, is_open = len(graph.first_out) - 1, np.zeros(len(graph.tail), bool)
    is_open[graph.out_arc] = True
    ends = graph.tail.astype(np.int64) * vertices + graph.head
    is_open &= ~np.isin(ends, (2 * a + 1) * vertices + 2 * b)
    turn = is_open & (np.maximum(graph.tail, graph.head) < 2 * len(links))
    turn[: len(links)] = False
    whole = graph_of_arcs(
        np.r_[graph.tail, 2 * a + 1],
        np.r_[graph.head, 2 * b],
        np.r_[is_open, np.ones(len(a), bool)],
        graph.source,
        graph.sink,
        np.r_[graph.penalty_s, np.zeros(len(a))],
        vertices,
    )
    u_turns = np.array([len(graph.tail) + np.arange(len(a)), a])
    return whole, np.array([graph.tail[turn], graph.head[turn]]) // 2, u_turns


class _Access:
    """People live also where the matrix has no zone, so the network's core must stay in one piece.

    Its nodes can all reach each other today. Only those within a closed street may drop out.
    """

    def __init__(self, candidates: Candidates) -> None:
        network, nodes = candidates.network, len(candidates.network.nodes)
        tail, head = (network.links[end].to_numpy() for end in ("from_node", "to_node"))
        through = network.nodes["through"].to_numpy()
        usable = network.links["motor"].to_numpy() & through[tail] & through[head]
        today = usable & (candidates.lanes_today > 0)
        roads = coo_array((np.ones(today.sum()), (tail[today], head[today])), (nodes, nodes))
        part = connected_components(roads, connection="strong")[1]
        self._core, self._inner = part == np.bincount(part).argmax(), np.zeros(nodes, bool)
        for street in candidates.streets:
            self._inner[head[street.forward[:-1]]] = True
        rank = np.bincount(tail[today], minlength=nodes) + nodes * ~self._inner
        self._hub, self._ends = int(np.where(self._core, rank, -1).argmax()), (tail, head)
        self._graphs = [
            graph_of_arcs(a, b, usable, tail[:0], tail[:0], np.zeros(len(a)), nodes)
            for a, b in ((tail, head), (head, tail))
        ]

    def is_kept(self, is_open: np.ndarray) -> bool:
        cost, needed = np.where(is_open, 1.0, np.inf), ~self._inner
        for end in self._ends:
            needed[end[is_open]] = True
        for graph in self._graphs:
            shortest_tree(graph, cost, self._hub, tree := new_tree(graph))
            if np.isinf(tree.cost[needed & self._core]).any():
                return False
        return True
