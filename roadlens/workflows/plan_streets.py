"""`roadlens plan streets`: layouts of directions and lanes, or a table of alternatives, ranked."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from roadlens.core.demand import Demand
from roadlens.core.errors import InputError, naming_file
from roadlens.core.network import Network
from roadlens.ingest.alternative_files import read_alternatives
from roadlens.ingest.demand_files import read_demand
from roadlens.ingest.networks import NetworkOptions, read_network
from roadlens.ingest.settings_files import read_settings
from roadlens.planning.appraisal import Appraisal, appraise
from roadlens.planning.opposite_links import with_opposite_links
from roadlens.planning.streets.design import TODAY, StreetPlan, plan_streets
from roadlens.planning.streets.settings import StreetSettings
from roadlens.reports.appraisal import appraisal_page
from roadlens.reports.exports import write_geojson
from roadlens.reports.network_export import link_features
from roadlens.reports.plan_streets import streets_page, verdict
from roadlens.workflows.overruling import overruled
from roadlens.workflows.plan_scenarios import lane_changes, write_plan_scenarios
from roadlens.workflows.results import Result, result_folder

COMMAND = "plan streets"


def run_plan_streets(
    network: Path | None = None,
    *,
    out: Path,
    demand: Path | None = None,
    alternatives: Path | None = None,
    settings: Path | None = None,
    options: NetworkOptions | None = None,
    exports: Sequence[str] = (),
    **flags: Any,
) -> dict[str, Any]:
    """`flags` overrule the keys of the same name in the `settings` file."""
    if bool(network) != bool(demand) or bool(network) == bool(alternatives):
        remedy = "give a network with --demand, or else a table with --alternatives"
        raise InputError("It is not clear what to plan", remedy=remedy)
    chosen = overruled(
        read_settings(settings, StreetSettings) if settings else StreetSettings(), **flags
    )
    if bool(chosen.criteria) != bool(alternatives):
        raise InputError(
            "a table of --alternatives and `criteria` in --settings go together",
            file=settings,
            remedy="give both, as in `criteria: {cost: {better: lower}}`; layouts take `weights`",
        )
    inputs = [path for path in (network, demand, alternatives, settings) if path]
    recorded = {"criteria": chosen.criteria} if alternatives else dict(chosen, network=options)
    with result_folder(
        out, command=COMMAND, inputs=inputs, settings=recorded, exports=exports
    ) as result:
        if alternatives:
            _rank_table(result, alternatives, chosen)
        elif network and demand:
            roads = read_network(network, options)
            trips = read_demand(demand, roads)
            with naming_file(settings or network), result.computing():
                plan = plan_streets(roads, trips, chosen)
            _write_plan(result, roads, trips, plan, Path(network).name)
    return result.summary


def _rank_table(result: Result, path: Path, settings: StreetSettings) -> None:
    effects, warnings = read_alternatives(path, list(settings.criteria))
    with naming_file(path), result.computing():
        appraisal = appraise(effects, settings.criteria)
    ranking = appraisal.ranking
    if len(unrated := ranking.loc[ranking["dea_efficiency"].isna(), "alternative"]):
        warnings.append(f"DEA leaves out what uses no input: {', '.join(unrated[:10])}.")
    _write_appraisal(result, appraisal)
    tables = ranking, appraisal.weightings, appraisal.targets
    result.write_report(appraisal_page(effects, *tables, Path(path).name, warnings))
    first, wins = appraisal.weightings["first"].iloc[0], ranking["wins"].iloc[0]
    result.summary |= {
        "verdict": f"First of {len(ranking):,}: {first}, under {wins} of"
        f" {len(appraisal.weightings)} weightings.",
        "first_ranked": ranking["alternative"].iloc[0],
        "warnings": warnings,
    }


def _write_appraisal(result: Result, appraisal: Appraisal) -> None:
    result.write_table("ranking", appraisal.ranking)
    result.write_table("weightings", appraisal.weightings)
    result.write_table("dea_targets", appraisal.targets)


def _write_plan(
    result: Result, network: Network, demand: Demand, plan: StreetPlan, source: str
) -> None:
    warnings = [*plan.warnings, *_write_scenarios(result, network, demand, plan)]
    links, whole = _link_table(plan), plan.candidates.network
    if whole.crs and whole.has_coordinates:
        write_geojson(link_features(whole, links), result.path("links.geojson"))
    result.write_table("layouts", plan.layouts)
    result.write_table("changes", plan.changes)
    result.write_table("links", links)
    _write_appraisal(result, plan.appraisal)
    result.write_report(streets_page(plan, source, warnings))
    rows = plan.layouts.set_index("layout", drop=False).to_dict("index")
    result.summary |= {
        "verdict": verdict(plan),
        "method": plan.method,
        "streets": len(plan.candidates.streets),
        "layouts_solved": plan.solved,
        "layouts_cut_off": plan.cut_off,
        "layouts_on_front": len(plan.front),
        "periods": plan.periods,
        "time_unit": plan.time_unit,
        "search_error": plan.search_error,
        "today": rows[TODAY],
        "quickest": rows[plan.quickest],
        "first_ranked": plan.first_ranked,
        "warnings": warnings,
    }


def _link_table(plan: StreetPlan) -> pd.DataFrame:
    table = plan.candidates.network.links[["link_id"]].copy()
    for word, name in (("today", TODAY), ("quickest", plan.quickest), ("first", plan.first_ranked)):
        table[f"lanes_{word}"] = plan.candidates.lanes(plan.front[name].layout)
        for period, flow in zip(("flow", "return_flow"), plan.front[name].flow, strict=False):
            table[f"{period}_{word}_vph"] = flow
    return table


def _write_scenarios(
    result: Result, network: Network, demand: Demand, plan: StreetPlan
) -> list[str]:
    """Their network has only those added links that a layout opens."""
    lanes = {name: plan.candidates.lanes(each.layout) for name, each in plan.front.items()}
    used = np.any(list(lanes.values()), axis=0)
    roads = with_opposite_links(network, plan.candidates.reversed_links[used[len(network.links) :]])
    today = lanes.pop(TODAY)[used]
    designs = {
        name: {"links": lane_changes(roads, own[used], today)} for name, own in lanes.items()
    }
    closed = lane_changes(roads, today, today.clip(1))
    return write_plan_scenarios(result, roads, demand, designs, {"links": closed} if closed else {})
