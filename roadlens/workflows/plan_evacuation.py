"""`roadlens plan evacuation`: a network and its people to clearance times and a contraflow plan."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from roadlens.core.demand import Demand
from roadlens.core.errors import naming_file
from roadlens.ingest.evacuation_files import read_people
from roadlens.ingest.networks import NetworkOptions, read_network
from roadlens.ingest.settings_files import read_settings
from roadlens.planning.evacuation.contraflow import Plan
from roadlens.planning.evacuation.departures import departure_shares
from roadlens.planning.evacuation.problem import Evacuation, check_units, evacuation_of
from roadlens.planning.evacuation.program import with_opposite
from roadlens.planning.evacuation.settings import EvacuationSettings
from roadlens.planning.evacuation.strategies import compare_strategies
from roadlens.planning.evacuation.tables import tables_of
from roadlens.reports.evacuation import evacuation_page
from roadlens.reports.exports import write_geojson
from roadlens.reports.network_export import link_features
from roadlens.workflows.overruling import overruled
from roadlens.workflows.plan_scenarios import lane_changes, write_plan_scenarios
from roadlens.workflows.results import Result, result_folder

_MOST_SIMULATED_LANES = 12


def run_plan_evacuation(
    file: Path,
    settings_file: Path,
    *,
    out: Path,
    free_only: bool = False,
    seconds: float | None = None,
    seed: int | None = None,
    options: NetworkOptions | None = None,
    exports: Sequence[str] = (),
) -> dict[str, Any]:
    """`seconds` and `seed` overrule the keys of the same name in the settings file."""
    settings = overruled(read_settings(settings_file, EvacuationSettings), seed=seed)
    settings = overruled(settings, plan=overruled(settings.plan, seconds=seconds))
    people_files = [settings_file.parent / settings.people_file] if settings.people_file else []
    with result_folder(
        out,
        command="plan evacuation",
        inputs=[file, settings_file, *people_files],
        settings=settings.model_dump() | {"free_only": free_only, "network": options},
        exports=exports,
    ) as result:
        network = read_network(file, options)
        with naming_file(file):
            check_units(network)
        people, warnings = read_people(people_files[0], network) if people_files else (None, [])
        with naming_file(settings_file), result.computing():
            evacuation = evacuation_of(network, settings, people)
            strategies = compare_strategies(evacuation, free_only=free_only)
        tables, plan = tables_of(strategies), strategies.plan
        warnings += [*strategies.warnings, *network.warnings]
        if plan:
            warnings += _write_scenarios(result, evacuation, plan)
        if network.crs and network.has_coordinates:
            extra = {
                f"{name}_vehicles": o.entered.round(1) for name, o in strategies.outcomes.items()
            }
            layer = (tables["plan"][["use"]] if plan else network.links[[]]).assign(**extra)
            write_geojson(link_features(network, layer), result.path("links.geojson"))
        for name, table in tables.items():
            result.write_table(name, table)
        result.write_report(evacuation_page(strategies, tables, warnings, file.name))
        result.summary |= {
            "people": (evacuation.people + evacuation.cut_off + evacuation.already_safe).sum(),
            "people_cut_off": evacuation.cut_off.sum(),
            "vehicles": evacuation.vehicles.sum(),
            "strategies": tables["strategies"].set_index("strategy").to_dict("index"),
            "plan": _plan_summary(evacuation, plan) if plan else None,
            "warnings": warnings,
        }
    return result.summary


def _plan_summary(evacuation: Evacuation, plan: Plan) -> dict[str, Any]:
    exits = evacuation.tail[plan.design.used]
    return {
        "objective": plan.objective,
        "cost": plan.cost,
        "cost_bound": plan.bound,
        "gap": plan.gap,
        "horizon_min": plan.horizon_min,
        "period_min": plan.step_min,
        "links_left_out": plan.links_left_out,
        "reversals": plan.reversed.sum(),
        "splits": len(exits) - len(np.unique(exits)),
    }


def _write_scenarios(result: Result, evacuation: Evacuation, plan: Plan) -> list[str]:
    """The same departures with and without the reversals, each to its main shelter in the plan."""
    if not plan.reversed.any():
        return []
    settings, network = evacuation.settings, evacuation.network
    today = network.links["lanes"].to_numpy()
    lanes = with_opposite(today, plan.opposite, plan.design.widened).astype(int) * ~plan.reversed
    lanes = np.where(plan.design.widened, lanes.clip(max=_MOST_SIMULATED_LANES), lanes)
    shares = departure_shares(settings.departure_window_min, settings.departure_share_of_window)
    origins = np.flatnonzero(evacuation.people)
    demand = Demand(
        zone_ids=tuple(network.nodes["node_id"]),
        zone_nodes=np.arange(len(network.nodes)),
        origin=origins,
        destination=_main_shelters(evacuation, plan)[origins],
        trips=evacuation.vehicles[origins] * 60 / len(shares),
    )
    profile = {60 * minute: round(share * len(shares), 5) for minute, share in enumerate(shares)}
    base = {
        "demand": {"file": "demand.csv", "profile": profile, "end_s": 60 * len(shares)},
        "duration_s": 60 * max(settings.deadline_min, len(shares)),
        "warm_up_s": 0,
        "until_empty": True,
        "links": {link: {"closed": True} for link in settings.closed_links},
    }
    design = {"name": "Contraflow", "links": lane_changes(network, lanes)}
    return write_plan_scenarios(result, network, demand, {"contraflow": design}, base)


def _main_shelters(evacuation: Evacuation, plan: Plan) -> np.ndarray:
    """For each node, the shelter that gets most of what passes through it."""
    shelters, used = np.flatnonzero(evacuation.is_shelter), plan.design.used
    tail, head, flow = evacuation.tail[used], evacuation.head[used], plan.outcome.entered[used]
    nodes = len(evacuation.people)
    onward = sparse.csc_array((flow / np.bincount(tail, flow)[tail], (tail, head)), (nodes, nodes))
    at_shelter = (np.arange(nodes)[:, None] == shelters).astype(float)
    # The slight loss on each link keeps the system regular, whatever loops the flows have.
    reached = splu(sparse.eye_array(nodes, format="csc") - 0.999999 * onward).solve(at_shelter)
    return shelters[reached.argmax(axis=1)]
