"""The three strategies side by side: free, planned, and free on the plan's roads."""

from dataclasses import dataclass, replace

import numpy as np

from roadlens.planning.evacuation.contraflow import NoPlanError, Plan, on_design, plan_contraflow
from roadlens.planning.evacuation.free import evacuate_freely
from roadlens.planning.evacuation.outcome import NOBODY, Outcome
from roadlens.planning.evacuation.problem import Evacuation, quickest_ways


@dataclass(frozen=True, eq=False)
class Strategies:
    evacuation: Evacuation
    outcomes: dict[str, Outcome]  # free; with a plan, also planned and hybrid
    plan: Plan | None
    warnings: list[str]


def compare_strategies(evacuation: Evacuation, *, free_only: bool = False) -> Strategies:
    free = evacuate_freely(evacuation)
    outcomes, plan, warnings = {"free": free}, None, []
    if cut_off := evacuation.cut_off.sum():
        nodes = evacuation.network.nodes.loc[evacuation.cut_off > 0, "node_id"]
        warnings.append(
            f"People without a road to a shelter: {cut_off:,.0f}, such as at node"
            f" '{nodes.iloc[0]}'. They count as at risk, and clearance times leave them out."
        )
    if not free_only:
        try:
            horizon_min = free.clearance_min or evacuation.settings.deadline_min
            plan = plan_contraflow(evacuation, horizon_min, _traffic_that_spreads(evacuation, free))
        except NoPlanError as error:
            warnings.append(f"There is no contraflow plan: {error}.")
    if plan:
        hybrid = evacuate_freely(_with_ways_out(evacuation, on_design(evacuation, plan.design)))
        outcomes |= {"planned": plan.outcome, "hybrid": hybrid}
        warnings += _about_plan(evacuation, plan)
    for name, outcome in outcomes.items():
        warnings += [f"{name.capitalize()}: {text}" for text in _excesses(evacuation, outcome)]
    return Strategies(evacuation, outcomes, plan, warnings)


def over_capacity(outcome: Outcome) -> np.ndarray:
    return outcome.peak_flow_vpm > 1.001 * outcome.capacity_vpm


def over_storage(outcome: Outcome) -> np.ndarray:
    return outcome.peak_load > 1.001 * outcome.storage


def _traffic_that_spreads(evacuation: Evacuation, free: Outcome) -> np.ndarray:
    """Drivers who avoid queues find the roads that a plan could use."""
    settings = evacuation.settings
    if settings.route_choice.reacts_to_congestion:
        return free.entered
    choice = settings.route_choice.model_copy(update={"reacts_to_congestion": True})
    reacting = settings.model_copy(update={"route_choice": choice})
    return evacuate_freely(replace(evacuation, settings=reacting)).entered


def _with_ways_out(evacuation: Evacuation, planned: Evacuation) -> Evacuation:
    """A fraction of a person can hide in the solver's tolerance, and so have no link."""
    if (quickest_ways(planned)[1] >= 0)[planned.people > 0].all():
        return planned
    first_link = quickest_ways(replace(evacuation, obeys_turns=False))[1]
    stranded, is_open = np.isinf(quickest_ways(planned)[0]), planned.is_open.copy()
    is_open[first_link[stranded & (first_link >= 0)]] = True
    return replace(planned, is_open=is_open)


def _about_plan(evacuation: Evacuation, plan: Plan) -> list[str]:
    notes = []
    if plan.gap > evacuation.settings.plan.gap + 1e-6:
        notes.append(
            f"The time limit ended the search: a plan up to {plan.gap:.1%} cheaper may exist."
        )
    if plan.links_left_out:
        notes.append(
            "The plan was offered only the quickest routes and the busiest links. Its gap says"
            f" nothing of the other {plan.links_left_out:,} links."
        )
    if plan.step_min > 1:
        notes.append(
            f"The plan is timed in periods of {plan.step_min:.1f} min. Its times are no finer,"
            " and its gap holds for plans with these periods."
        )
    if (plan.outcome.clearance_min or 0) > plan.horizon_min + 1e-6:
        notes.append(
            f"The plan overruns its horizon of {plan.horizon_min:,} min, because some of its"
            " detours are made of links shorter than a period."
        )
    if evacuation.obeys_turns:
        notes.append("The plan and the hybrid lift turn bans; the free evacuation obeys them.")
    return notes


def _excesses(evacuation: Evacuation, outcome: Outcome) -> list[str]:
    """Where the run does what real roads and shelters cannot."""
    link_ids, notes = evacuation.network.links["link_id"], []
    if outcome.clearance_min is None:
        notes.append(
            f"the roads are not clear after {outcome.timeline['time_min'].max():,.0f} min."
        )
    if (over := over_capacity(outcome)).any():
        worst = int((outcome.peak_flow_vpm / outcome.capacity_vpm).argmax())
        notes.append(
            f"flow exceeds physical capacity on {over.sum():,} of the links. Link"
            f" '{link_ids[worst]}' passes {60 * outcome.peak_flow_vpm[worst]:,.0f} veh/h, and can"
            f" pass {60 * outcome.capacity_vpm[worst]:,.0f}. Its times are too hopeful; use the"
            " queue model."
        )
    if (over := over_storage(outcome)).any():
        worst = int((outcome.peak_load - outcome.storage).argmax())
        notes.append(
            f"vehicles exceed physical storage on {over.sum():,} of the links. Link"
            f" '{link_ids[worst]}' holds {outcome.peak_load[worst]:,.0f}, and has room for"
            f" {outcome.storage[worst]:,.0f}. Real queues would block the junctions behind, so"
            " clearing may take longer."
        )
    inside = outcome.arrived + evacuation.already_safe
    notes += [
        f"shelter '{evacuation.network.nodes['node_id'][node]}' gets {inside[node]:,.0f} people,"
        f" and has room for {evacuation.room[node]:,.0f}."
        for node in np.flatnonzero(inside > evacuation.room + NOBODY)
    ]
    return notes
