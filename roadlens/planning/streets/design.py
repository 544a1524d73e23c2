"""`plan_streets`: from a network and its demand to a ranked Pareto front of layouts."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from roadlens.core.demand import Demand
from roadlens.core.network import Network
from roadlens.planning.appraisal import Appraisal, Criterion, appraise
from roadlens.planning.streets.candidates import Candidates, find_candidates
from roadlens.planning.streets.scores import TIGHT_GAP, Finalist, Scores
from roadlens.planning.streets.searching import chosen_method, final_front, search_layouts
from roadlens.planning.streets.settings import StreetSettings
from roadlens.planning.streets.traffic import Traffic, period_problems
from roadlens.simulation.assignment.equilibrium import user_equilibrium
from roadlens.simulation.assignment.problem import Problem

TODAY = "today"


@dataclass(frozen=True, eq=False)
class StreetPlan:
    """`front` has the layouts by name, quickest first. Today's is always among them."""

    candidates: Candidates
    front: dict[str, Finalist]
    layouts: pd.DataFrame
    changes: pd.DataFrame
    appraisal: Appraisal
    method: str
    retimed: bool
    periods: int
    record: pd.DataFrame
    solved: int
    cut_off: int
    search_error: float
    warnings: tuple[str, ...]

    @property
    def quickest(self) -> str:
        saved = self.layouts["time_saved_percent"].to_numpy()
        return list(self.front)[saved.argmax()] if saved.max() > 0 else TODAY

    @property
    def first_ranked(self) -> str:
        return str(self.appraisal.ranking["alternative"].iloc[0])

    @property
    def time_unit(self) -> str:
        known = self.candidates.network.units_known
        return "vehicle-hours" if known else "vehicles × the file's unit of time"


def prepare(
    network: Network, demand: Demand, settings: StreetSettings
) -> tuple[Candidates, Traffic, list[Problem]]:
    problems = period_problems(network, demand, settings.cost, settings.return_trips)
    flow = np.sum([user_equilibrium(each, settings.gap).flow for each in problems], axis=0)
    candidates = find_candidates(network, demand.zone_nodes, flow[: len(network.links)], settings)
    return candidates, Traffic(candidates, problems, demand.zone_nodes, settings.cost), problems


def plan_streets(
    network: Network, demand: Demand, settings: StreetSettings | None = None
) -> StreetPlan:
    settings = settings or StreetSettings()
    candidates, traffic, problems = prepare(network, demand, settings)
    method = chosen_method(candidates, settings)
    scores = Scores(candidates, traffic, settings.gap)
    record = search_layouts(candidates, scores, method, settings)
    finalists, noise = final_front(scores, settings)
    numbers = iter(range(1, len(finalists)))
    front = {f"layout-{next(numbers)}" if f.layout.any() else TODAY: f for f in finalists}
    layouts, changes = _layouts(candidates, front), _changes(candidates, front)
    criteria = {name: Criterion(better="lower", weight=w) for name, w in settings.weights}
    notes = [*candidates.notes, *_unrouted(problems, settings), *_doubts(scores, front, changes)]
    if not network.has_coordinates:
        notes.append(
            "The network lacks coordinates, so the order of a junction's arms is assumed. Where"
            " one-way streets meet, the count of conflict points depends on it."
        )
    return StreetPlan(
        candidates,
        front,
        layouts,
        changes,
        appraise(layouts.set_index("layout"), criteria),
        method,
        settings.cost == "signal",
        len(problems),
        pd.DataFrame([(n, 100 * (1 - loss)) for n, loss in record], columns=["tried", "gain"]),
        scores.solved,
        len(scores.known) - scores.solved,
        noise,
        (*notes, *dict.fromkeys([*network.warnings, *demand.warnings])),
    )


def _layouts(candidates: Candidates, front: dict[str, Finalist]) -> pd.DataFrame:
    today, network, rows = front[TODAY], candidates.network, []
    length = network.links["length_m"].fillna(0).to_numpy() / (1000 if network.units_known else 1)
    level = next(iter(front.values()))
    for name, each in front.items():
        # A difference within the error is none, here and in the ranking.
        real = abs(today.score.time - each.score.time) > today.error + each.error
        if each.score.time - level.score.time > each.error + level.error:
            level = each
        apart = abs(today.score.time - level.score.time) > today.error + level.error
        time = (level if apart else each).score.time if real else today.score.time
        rows.append(
            {
                "layout": name,
                "travel_time": time,
                "time_saved_percent": 100 * (1 - time / today.score.time) if real else 0.0,
                "conflict_points": each.score.conflict_points,
                "streets_changed": each.score.streets_changed,
                "distance": float(each.flow.sum(axis=0) @ length),
                "worst_saturation": pd.Series(each.saturation).max(),
                "time_error": each.error,
                "relative_gap": each.gap,
            }
        )
    return pd.DataFrame(rows)


def _changes(candidates: Candidates, front: dict[str, Finalist]) -> pd.DataFrame:
    links, ids, rows = candidates.network.links, candidates.network.nodes["node_id"].to_numpy(), []
    tail, head = ids[links["from_node"]], ids[links["to_node"]]
    link_ids, flow = links["link_id"].to_numpy(), front[TODAY].flow.max(axis=0)
    for name, each in front.items():
        for number in np.flatnonzero(each.layout):
            street = candidates.streets[number]
            today, new = street.options[0], street.options[each.layout[number]]
            ends = tail[street.forward[0]], head[street.forward[-1]]
            busiest = flow[np.r_[street.forward, street.backward]].max()
            row = name, street.name, _in_words(today, new, *ends), *ends, *today, *new, busiest
            rows.append((*row, " ".join(link_ids[street.forward])))
    columns = (
        "layout street change from_node to_node forward_lanes_today backward_lanes_today"
        " forward_lanes backward_lanes flow_today_vph links"
    )
    return pd.DataFrame(rows, columns=columns.split())


def _in_words(today: tuple[int, int], new: tuple[int, int], start: str, end: str) -> str:
    if not any(new):
        return "closed"
    if all(new):
        lanes = f"{new[0]} towards {end} and {new[1]} towards {start}"
        return f"lanes shared anew: {lanes}" if all(today) else f"two-way, with lanes {lanes}"
    return f"one-way from {start} to {end}" if new[0] else f"one-way from {end} to {start}"


def _unrouted(problems: list[Problem], settings: StreetSettings) -> list[str]:
    notes = [
        f"{problem.unrouted['trips'].sum():,.6g} {kind} have no route today, and are left out of"
        " every layout."
        for problem, kind in zip(problems, ("trips", "return trips"), strict=False)
        if len(problem.unrouted)
    ]
    if settings.return_trips and len(problems) == 1:
        notes.append("No return trip has a route today, so only the given period is counted.")
    return notes


def _doubts(scores: Scores, front: dict[str, Finalist], changes: pd.DataFrame) -> list[str]:
    notes = []
    worst_of = {name: pd.Series(each.saturation).max() for name, each in front.items()}
    if over := [name for name, load in worst_of.items() if load > 1]:
        notes.append(
            f"OVER CAPACITY: {len(over):,} of the front's {len(front):,} layouts load a link beyond"
            f" it, up to {max(worst_of[name] for name in over):.2f} times (today's worst is"
            f" {worst_of[TODAY]:.2f}). Queues are not modelled, so their times serve only to rank."
        )
    if scores.unconverged:
        notes.append(f"{scores.unconverged:,} layouts did not reach the gap during the search.")
    if (worst := max(each.gap for each in front.values())) > TIGHT_GAP:
        notes.append(f"A finalist reached a gap of only {worst:.1g}; its time_error allows for it.")
    if idle := changes.loc[changes["flow_today_vph"] < 0.5, "street"].nunique():
        notes.append(
            f"Of the streets that the layouts change, {idle:,} carry none of these trips today."
            " Changing them looks free, because their own traffic is not in the demand."
        )
    return notes
