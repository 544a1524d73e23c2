"""`roadlens plan feeder`: roads, trips and trunk lines to feeder bus lines."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from roadlens.core.errors import naming_file
from roadlens.ingest.demand_files import read_demand
from roadlens.ingest.networks import read_network
from roadlens.ingest.networks.options import NetworkOptions
from roadlens.ingest.settings_files import read_settings
from roadlens.planning.feeder import tables
from roadlens.planning.feeder.design import FeederDesign, design_feeders, doubts
from roadlens.planning.feeder.district import check_lengths
from roadlens.planning.feeder.service import change_percent
from roadlens.planning.feeder.settings import FeederSettings
from roadlens.reports.exports import write_geojson
from roadlens.reports.gtfs import write_gtfs
from roadlens.reports.plan_feeder import feeder_page, line_features
from roadlens.workflows.results import Result, result_folder


def run_plan_feeder(
    file: Path,
    *,
    demand: Path,
    settings: Path,
    out: Path,
    seed: int = 0,
    options: NetworkOptions | None = None,
    exports: Sequence[str] = (),
) -> dict[str, Any]:
    given = read_settings(settings, FeederSettings)
    recorded = given.model_dump(mode="json") | {"seed": seed, "network": options}
    with result_folder(
        out,
        command="plan feeder",
        inputs=[file, demand, settings],
        settings=recorded,
        exports=exports,
    ) as result:
        network = read_network(file, options)
        with naming_file(file):
            check_lengths(network)
        trips = read_demand(demand, network)
        with naming_file(settings), result.computing():
            design = design_feeders(network, trips, given, seed)
        frames = {
            "lines": tables.line_table(design),
            "segments": tables.segment_table(design),
            "comparison": tables.comparison_table(design),
            "catchments": tables.catchment_table(design),
            "candidates": tables.candidate_table(design),
            "search": design.search,
        }
        if given.existing:
            frames["existing_lines"] = tables.line_table(design, "existing")
        for name, frame in frames.items():
            result.write_table(name, frame)
        if network.crs and network.has_coordinates:
            write_geojson(line_features(design, frames["lines"]), result.path("lines.geojson"))
        warnings = [*network.warnings, *trips.warnings, *doubts(design), *_feed(result, design)]
        result.write_report(feeder_page(design, frames, warnings, Path(file).name))
        now, before = design.totals("design"), design.totals(design.baseline)
        between_zones = float(design.district.trips.per_hour.sum())
        result.summary |= {
            "lines": len(design.chosen),
            **now,
            "baseline": design.baseline,
            "cost_change_percent": change_percent(before["cost"], now["cost"]),
            "trips": between_zones,
            "intrazonal_trips": round(float(trips.trips.sum()) - between_zones, 6),
            "feeder_trips": design.catchments.feeder_trips,
            "hubs": [design.district.name(hub) for hub in design.catchments.hubs],
            "candidates": len(design.candidates),
            "designs": design.search["designs"].iloc[-1],
            "warnings": warnings,
        }
    return result.summary


def _feed(result: Result, design: FeederDesign) -> list[str]:
    """Write the GTFS feed, or say why there is none."""
    network, feed = design.district.network, design.district.settings.gtfs
    if not (network.crs and network.has_coordinates):
        return [
            "No GTFS was written, because it needs latitudes and longitudes. Give every node "
            "coordinates, and name their system with --crs."
        ]
    if feed is None:
        return ["No GTFS was written. Give its agency, time zone and dates under `gtfs`."]
    write_gtfs(design, feed, result.path("gtfs.zip"))
    return []
