"""`roadlens plan signals`: counts, or a network and its demand, to timings and their scenario."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from roadlens.core.confinement import named_path
from roadlens.core.demand import Demand
from roadlens.core.errors import naming_file
from roadlens.core.network import Network
from roadlens.ingest.demand_files import read_demand
from roadlens.ingest.networks import read_network
from roadlens.ingest.networks.options import NetworkOptions
from roadlens.ingest.settings_files import read_settings
from roadlens.planning.signals.counted import time_counted
from roadlens.planning.signals.design import NodeStages, SignalDesign
from roadlens.planning.signals.network_junctions import MOST_VPH_PER_LANE
from roadlens.planning.signals.network_timing import NetworkTiming, time_network
from roadlens.planning.signals.schematic import schematic
from roadlens.planning.signals.settings import SignalSettings
from roadlens.reports.plan_signals import signals_page
from roadlens.simulation.micro.network_changes import from_template
from roadlens.workflows.plan_scenarios import write_plan_scenarios
from roadlens.workflows.results import Result, result_folder


def run_plan_signals(file: Path, *, out: Path, exports: Sequence[str] = ()) -> dict[str, Any]:
    file = Path(file)
    settings = read_settings(file, SignalSettings)
    names = (settings.network and settings.network.file, settings.demand)
    inputs = [file, *(named_path(file.parent, name) for name in names if name)]
    with (
        result_folder(
            out, command="plan signals", inputs=inputs, settings=settings, exports=exports
        ) as result,
        naming_file(file),
    ):
        timing = None
        if settings.network:
            network, demand = read_roads(file.parent, settings)
            with result.computing():
                timing = time_network(network, demand, settings)
            design, notes = timing.design, _write_network(result, timing, demand)
        else:
            with result.computing():
                design = time_counted(settings)
            notes = _write_schematic(result, design)
        warnings, bands = [*design.warnings, *notes], design.band_table
        result.write_table("junctions", design.junction_table)
        result.write_table("stages", design.stage_table)
        result.write_table("streams", design.stream_table)
        if design.coordination:
            result.write_table("bands", bands)
        result.write_report(signals_page(design, timing, settings.name or file.name, warnings))
        cycles_s = design.junction_table["cycle_s"].unique()
        result.summary |= {
            "junctions": len(design.junctions),
            "oversaturated": design.oversaturated,
            "cycle_s": cycles_s[0] if len(cycles_s) == 1 else None,
            "bands_s": dict(zip(bands["direction"], bands["band_s"], strict=True)),
            "warnings": warnings,
        }
    return result.summary


def read_roads(folder: Path, settings: SignalSettings) -> tuple[Network, Demand]:
    choice = settings.network
    assert choice
    assert settings.demand
    if choice.file:
        options = NetworkOptions.from_flags(
            **choice.model_dump(include={*NetworkOptions.model_fields})
        )
        network = read_network(named_path(folder, choice.file), options)
    else:
        network = from_template(choice)
    return network, read_demand(named_path(folder, settings.demand), network)


def _write_network(result: Result, timing: NetworkTiming, demand: Demand) -> list[str]:
    result.write_table("flows", timing.flow_table)
    result.write_table("convergence", timing.convergence)
    result.write_table("unrouted", timing.unrouted)
    result.summary |= {
        "method": timing.design.settings.method,
        "converged": timing.converged,
        "vehicle_hours": timing.hours,
        "unrouted_trips": timing.unrouted["trips"].sum(),
    }
    network, stages = timing.network, [site.stages for site in timing.sites]
    notes = _write_scenarios(result, timing.design, stages, network, demand, {})
    links = network.links[network.links["motor"]]
    if count := (links["capacity_vph"] > MOST_VPH_PER_LANE * links["lanes"].clip(lower=1)).sum():
        notes.append(
            "Links whose capacity is too high for their lanes, so that it is taken as their"
            f" saturation flow, and the scenario needs their real `lanes`: {count:,}."
        )
    return [*notes, *network.warnings, *demand.warnings]


def _write_schematic(result: Result, design: SignalDesign) -> list[str]:
    if roads := schematic(design):
        return _write_scenarios(result, design, roads.stages, roads.network, None, roads.traffic)
    result.summary["scenarios"] = []
    return [
        "No scenario for `roadlens compare` was written, because the streams' names do not say"
        " where they run. Name them by their arms, such as 'west' or 'west > north'."
    ]


def _write_scenarios(
    result: Result,
    design: SignalDesign,
    stages: Sequence[NodeStages],
    network: Network,
    demand: Demand | None,
    traffic: dict[str, Any],
) -> list[str]:
    """The base spells out its plans too, so that the two differ in nothing but timing."""

    def plans(greens_s: Sequence[np.ndarray], offsets_s: Sequence[float]) -> dict[str, Any]:
        return {
            node: {
                "offset_s": offset_s,
                "stages": [
                    dict(zip(("green", "green_s", "amber_s", "all_red_s"), stage, strict=True))
                    for stage in zip(names, greens, each.amber_s, each.all_red_s, strict=True)
                ],
            }
            for each, nodes, greens, offset_s in zip(
                design.junctions, stages, greens_s, offsets_s, strict=True
            )
            for node, names in nodes.items()
        }

    junctions = design.junctions
    present = plans([j.present_s for j in junctions], [j.present_offset_s for j in junctions])
    base = {"signals": present, **traffic}
    if any(junction.assumed for junction in junctions):
        base["name"] = "Assumed timings"
    retimed = {"name": "Retimed", "signals": plans(design.greens_s, design.offsets_s.tolist())}
    return write_plan_scenarios(result, network, demand, {"retimed": retimed}, base)
