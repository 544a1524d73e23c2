"""The strategies' results as tables, with the network's own ids."""

import numpy as np
import pandas as pd

from roadlens.planning.evacuation.contraflow import Plan
from roadlens.planning.evacuation.outcome import Outcome
from roadlens.planning.evacuation.problem import Evacuation
from roadlens.planning.evacuation.strategies import Strategies, over_capacity, over_storage

_BOTTLENECKS = 10


def tables_of(strategies: Strategies) -> dict[str, pd.DataFrame]:
    evacuation, outcomes = strategies.evacuation, strategies.outcomes
    links = {name: _links(evacuation, each) for name, each in outcomes.items()}
    tables = {
        "strategies": _stacked({n: _totals(evacuation, each) for n, each in outcomes.items()}),
        "timeline": _stacked({name: each.timeline for name, each in outcomes.items()}),
        "links": _stacked(links),
        "bottlenecks": _stacked({name: _bottlenecks(each) for name, each in links.items()}),
        "shelters": _stacked({n: _shelters(evacuation, each) for n, each in outcomes.items()}),
    }
    if plan := strategies.plan:
        tables |= {"plan": _orders(evacuation, plan), "departures": _departures(evacuation, plan)}
    return tables


def _stacked(frames: dict[str, pd.DataFrame]) -> pd.DataFrame:
    table = pd.concat(frames, names=["strategy"]).reset_index(level=0)
    return table.reset_index(drop=True).round(3)


def _named_links(evacuation: Evacuation) -> pd.DataFrame:
    ids = evacuation.network.nodes["node_id"].to_numpy()
    names = evacuation.network.links[["link_id", "name"]]
    return names.assign(from_node=ids[evacuation.tail], to_node=ids[evacuation.head])


def _totals(evacuation: Evacuation, outcome: Outcome) -> pd.DataFrame:
    unsheltered = outcome.unsheltered_at(evacuation.settings.deadline_min)
    clearance_min, time_min = outcome.clearance_min, outcome.timeline["time_min"]
    person_min = (outcome.left * time_min.diff().shift(-1)).sum()
    totals = {
        "clearance_min": clearance_min or np.nan,
        "people_at_risk": unsheltered + evacuation.cut_off.sum(),
        "mean_arrival_min": person_min / evacuation.people.sum() if clearance_min else np.nan,
        "delay_vehicle_hours": outcome.delay_min.sum() / 60,
        "links_over_capacity": over_capacity(outcome).sum(),
        "links_over_storage": over_storage(outcome).sum(),
    }
    return pd.DataFrame([totals])


def _links(evacuation: Evacuation, outcome: Outcome) -> pd.DataFrame:
    return _named_links(evacuation).assign(
        people=outcome.entered * evacuation.settings.people_per_vehicle,
        vehicles=outcome.entered,
        peak_flow_vph=60 * outcome.peak_flow_vpm,
        capacity_vph=np.where(evacuation.is_open, 60 * outcome.capacity_vpm, np.nan),
        peak_vehicles=outcome.peak_load,
        storage_vehicles=np.where(np.isfinite(outcome.storage), outcome.storage, np.nan),
        saturated_min=outcome.saturated_min,
        delay_vehicle_hours=outcome.delay_min / 60,
    )


def _bottlenecks(links: pd.DataFrame) -> pd.DataFrame:
    """By delay; in the plan, which has none, by the time spent at the limit."""
    order = ["delay_vehicle_hours", "saturated_min", "vehicles"]
    tight = links[(links["delay_vehicle_hours"] > 0.005) | (links["saturated_min"] >= 1)]
    return tight.sort_values(order, ascending=False, kind="stable").head(_BOTTLENECKS)


def _shelters(evacuation: Evacuation, outcome: Outcome) -> pd.DataFrame:
    nodes = evacuation.network.nodes[["node_id"]].assign(
        people=outcome.arrived + evacuation.already_safe,
        room_people=np.where(np.isfinite(evacuation.room), evacuation.room, np.nan),
    )
    return nodes[evacuation.is_shelter]


def _orders(evacuation: Evacuation, plan: Plan) -> pd.DataFrame:
    cases = [plan.design.widened, plan.reversed, plan.design.used]
    links = _named_links(evacuation)
    return links.assign(
        use=np.select(cases, ["widened", "reversed", "route"], "unused"),
        takes_lanes_of=np.where(cases[0], links["link_id"].to_numpy()[plan.opposite], ""),
        vehicles=plan.outcome.entered.round(3),
    )


def _departures(evacuation: Evacuation, plan: Plan) -> pd.DataFrame:
    table = plan.departures.assign(
        node=evacuation.network.nodes["node_id"].to_numpy()[plan.departures["node"]],
        people=plan.departures["vehicles"] * evacuation.settings.people_per_vehicle,
    )
    return table.rename(columns={"node": "node_id"}).round(4)
