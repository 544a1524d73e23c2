"""Calibrate a site's scenario on the site's own tracks."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from roadlens.core.errors import InputError
from roadlens.core.trajectories import Trajectories
from roadlens.ingest.calibration_files import Observation
from roadlens.ingest.study_scenarios import SimulationRules, SiteScenario
from roadlens.reports.findings import SiteFindings, View
from roadlens.reports.study_remedies import Calibrated
from roadlens.simulation.calibration.scenario_fit import Calibration, Effort, fit_scenario
from roadlens.simulation.calibration.scenario_parameters import with_values
from roadlens.simulation.micro.network_changes import scenario_network
from roadlens.simulation.micro.preparation import prepare
from roadlens.simulation.micro.scenario import Scenario
from roadlens.workflows import calibration_sources as sources
from roadlens.workflows.calibrate_scenario import write_calibration
from roadlens.workflows.results import result_folder
from roadlens.workflows.study_demand import DEMAND_KEYS, hourly_flows, recorded_trips, under_way
from roadlens.workflows.study_placing import on_scenario

FILLING_S = 30.0  # replayed traffic settles, as those in view at first start at a guessed speed
_NO_DEMAND: dict[str, Any] = dict.fromkeys(DEMAND_KEYS, ()) | {"turns": {}}


def calibrate_site(
    site: SiteFindings,
    scenario: Scenario,
    entry: SiteScenario,
    rules: SimulationRules,
    out: Path,
    exports: Sequence[str],
) -> tuple[Scenario, Calibrated]:
    """The scenario that remedies are compared with, and how well it fits."""
    view, tracks, warnings = _longest_recording(site)
    network = scenario_network(scenario)
    tracks = on_scenario(tracks, entry, network.crs)
    start_s, span_s = tracks.column("time_s").min(), np.ptp(tracks.column("time_s"))
    trips = recorded_trips(tracks, network, rules.seed) if entry.demand == "observed" else None
    if trips is None:
        surveyed = scenario.changed(duration_s=scenario.warm_up_s + max(span_s, 2))
        start_s -= scenario.warm_up_s
        if entry.demand == "observed":
            warnings.append(
                "Too few tracks could be given their entry and exit links, so the demand is the"
                " scenario's own, not the recording's."
            )
    else:
        times = {"duration_s": span_s, "warm_up_s": min(FILLING_S, span_s / 10)}
        surveyed = scenario.changed(**_NO_DEMAND | times | {"arrivals": under_way(trips)})
        flows = hourly_flows(trips, view.exposure.observed_s)
        scenario = scenario.changed(**_NO_DEMAND | {"flows": flows})
    prepared = prepare(surveyed)
    seen = Observation(file=view.source.name, zero_s=start_s, measures=rules.measures)
    try:
        own = [sources.track_source(tracks, seen, prepared)]
    except InputError as error:
        error.remedy = "check the origin and rotation_deg of the site's scenario"
        raise
    periods = sources.periods(own, prepared, None, None)
    fitting, held_out = (sources.targets_of(own, period) for period in periods)
    effort = Effort(
        budget=rules.budget,
        seed=rules.seed,
        replications=rules.replications,
        validation_runs=rules.validation_runs,
    )
    with result_folder(
        out, command="calibrate", inputs=scenario.input_files, settings=rules, exports=exports
    ) as result:
        with result.computing():
            pairs = sources.pairs_of(own, periods[0])
            found = fit_scenario(prepared, fitting, held_out, rules.parameters, effort, pairs=pairs)
        fitted = with_values(scenario, _changed_values(found))
        warnings += [*found.warnings, *(w for w in own[0].warnings if "off the roads" in w)]
        result.summary |= {"fitting_period_s": periods[0], "validation_period_s": periods[1]}
        result.summary |= {"method": effort.method, "warnings": [*warnings, *prepared.warnings]}
        write_calibration(result, found, fitted, site.name)
    values = found.parameters[["parameter", "before", "after"]].rename(columns=str.capitalize)
    passed, reason, replayed = found.after.passed, found.after.reason, trips is not None
    return fitted, Calibrated(view.source.name, passed, reason, replayed, values, warnings)


def _longest_recording(site: SiteFindings) -> tuple[View, Trajectories, list[str]]:
    views = [view for view in site.views if "conflicts" in view.events and len(view.rows)]
    if not views:
        raise InputError("It has no tracks on the ground", remedy="give it video or trajectories")
    view = max(views, key=lambda each: each.exposure.observed_s)
    tracks = view.source.trajectories
    assert tracks is not None
    inside = np.zeros(len(tracks), bool)
    inside[view.rows] = True
    notes = [f"Of the site's {len(views)} recordings, only the longest was used."]
    return view, tracks.select(inside), notes if len(views) > 1 else []


def _changed_values(found: Calibration) -> dict[str, float]:
    moved = found.parameters[found.parameters["after"] != found.parameters["before"]]
    return dict(zip(moved["parameter"], moved["after"], strict=True))
