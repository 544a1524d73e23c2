"""`roadlens observe`: a trajectory file to the tables that set up and calibrate a simulation."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import yaml

from roadlens.core.errors import InputError, naming_file
from roadlens.ingest.trajectory_files import TrajectoryOptions, read_trajectories
from roadlens.reports.observations import observations_page
from roadlens.simulation.calibration.observed import Observations, observe
from roadlens.workflows.results import result_folder


def run_observe(
    file: Path,
    *,
    out: Path,
    options: TrajectoryOptions | None = None,
    shortest_pair_s: float = 10.0,
    exports: Sequence[str] = (),
) -> dict[str, Any]:
    if not 1 <= shortest_pair_s < math.inf:
        cause = f"a pair cannot last {shortest_pair_s:g} s"
        raise InputError(cause, place="--shortest-pair-s", remedy="give 1 s or more")
    settings = {"reading": options, "shortest_pair_s": shortest_pair_s}
    with result_folder(
        out, command="observe", inputs=[file], settings=settings, exports=exports
    ) as result:
        tracks = read_trajectories(file, options)
        with result.computing(), naming_file(file):
            found = observe(tracks, shortest_pair_s)
        tables = {
            "pairs": found.following.series,
            "pair_vehicles": found.following.pairs,
            "gaps": found.gaps,
            "critical_gaps": found.critical_gaps,
            "driver_speeds": found.driver_speeds,
            "desired_speeds": found.desired_speeds,
            "arrivals": found.demand.arrivals,
            "turns": found.demand.turns,
        }
        for name, table in tables.items():
            result.write_table(name, table.round(4))
        if len(found.demand.arrivals):
            text = yaml.safe_dump(_scenario_keys(found), sort_keys=False, allow_unicode=True)
            heading = "# Add `network:` to run this as a scenario.\n"
            result.path("demand.yaml").write_text(heading + text, encoding="utf-8")
        warnings = [*tracks.warnings, *found.warnings]
        result.write_report(observations_page(found, Path(file).name, warnings))
        result.summary |= {
            "vehicles": found.demand.vehicles,
            "observed_s": found.duration_s,
            "pairs": len(found.following.pairs),
            "gaps": len(found.gaps),
            "critical_gap_s": next(iter(found.critical_gaps["mean_s"]), None),
            "free_drivers": int(found.driver_speeds["free"].sum()),
            "desired_speeds_mps": found.desired_speeds.set_index("kind")["mean_mps"].to_dict(),
            "arrivals": len(found.demand.arrivals),
            "links_named_by": found.demand.named_by,
            "warnings": warnings,
        }
    return result.summary


def _scenario_keys(found: Observations) -> dict[str, Any]:
    kinds = sorted(set(found.demand.arrivals["vehicle_type"]))
    return {
        "duration_s": math.ceil(found.duration_s),
        "vehicle_types": {kind: {"kind": kind} for kind in kinds},
        "arrivals": {"file": "arrivals.csv", "zero_s": 0},
        "turns": found.demand.turn_shares,
    }
