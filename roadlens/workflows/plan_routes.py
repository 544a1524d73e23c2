"""`roadlens plan routes`: an instance of the transit routing problem to a route set."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from roadlens.core.errors import InputError, naming_file
from roadlens.ingest.transit_instances import instance_files, read_instance
from roadlens.planning.routes.problem import Limits, journeys
from roadlens.planning.routes.search import Budget, design_routes
from roadlens.reports.plan_routes import routes_page
from roadlens.workflows.results import result_folder

DEFAULT_SECONDS = 30.0


def run_plan_routes(
    folder: Path,
    *,
    out: Path,
    routes: int,
    min_nodes: int,
    max_nodes: int,
    seconds: float | None = None,
    evaluations: int | None = None,
    seed: int = 0,
    exports: Sequence[str] = (),
) -> dict[str, Any]:
    for flag, amount in (("--seconds", seconds), ("--evaluations", evaluations)):
        if amount is not None and not 0 < amount < math.inf:
            raise InputError(f"{amount:g} is no budget", place=flag, remedy="give more than 0")
    limits = Limits(routes, min_nodes, max_nodes)
    budget = Budget(seconds or (None if evaluations else DEFAULT_SECONDS), evaluations)
    files = instance_files(folder)
    settings = vars(limits) | {"seconds": budget.seconds, "evaluations": evaluations, "seed": seed}
    with result_folder(
        out, command="plan routes", inputs=files, settings=settings, exports=exports
    ) as result:
        instance, network, warnings = read_instance(files)
        with naming_file(folder), result.computing():
            found = design_routes(instance, limits, budget, seed)
            travel = journeys(instance, found.routes)
        lines = pd.DataFrame(
            {
                "route": range(1, routes + 1),
                "nodes": ["-".join(instance.ids[route]) for route in found.routes],
                "node_count": [len(route) for route in found.routes],
                "time_min": [instance.clock_min(route)[-1] for route in found.routes],
            }
        )
        if repeats := lines["nodes"].duplicated().sum():
            warnings.append(f"Routes that repeat another, and so save no time: {repeats:,}.")
        shares, trips = travel.transfer_shares, instance.trips.sum()
        transfers = pd.DataFrame(
            {"transfers": ["0", "1", "2", "3 or more"], "trips": shares * trips, "share": shares}
        )
        tables = {"routes": lines, "transfers": transfers}
        for name, table in tables.items():
            result.write_table(name, table)
        name = folder.resolve().name
        result.write_report(routes_page(name, instance, network, found, travel, tables, warnings))
        result.summary |= {
            "average_travel_time_min": travel.average_min,
            "lower_bound_min": instance.lower_bound_min,
            "route_time_min": lines["time_min"].sum(),
            "transfer_shares": shares,
            "trips": trips,
            "evaluations": found.steps,
            "warnings": warnings,
        }
    return result.summary
