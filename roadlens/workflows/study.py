"""A study: from the recordings of several sites to one ranking and one report."""

import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from roadlens.core.errors import InputError, naming_file
from roadlens.ingest.count_files import flows_file
from roadlens.ingest.geojson_sites import read_geojson_sites
from roadlens.ingest.study_files import Study, read_study
from roadlens.ingest.study_sources import source_key
from roadlens.ingest.trajectory_files import write_trajectories
from roadlens.reports.exports import point_features, write_geojson
from roadlens.reports.findings import CrashHistory, SiteFindings, SourceFindings, StudyFindings
from roadlens.reports.study import study_page
from roadlens.safety.ranking import RANKED, rank_sites
from roadlens.workflows.results import Result, result_folder
from roadlens.workflows.study_evidence import (
    change_table,
    crash_estimates,
    extremes_table,
    join_crashes,
    read_crash_history,
)
from roadlens.workflows.study_exposure import write_site_traffic
from roadlens.workflows.study_flows import SiteFlow, join_flows, ranking_exposure, read_site_flows
from roadlens.workflows.study_phones import fuse_phones, join_phones
from roadlens.workflows.study_remedies import read_site_models, try_remedies
from roadlens.workflows.study_sites import share_out
from roadlens.workflows.study_sources import check_sources, survey_sources
from roadlens.workflows.study_tables import (
    EVENT_COLUMNS,
    event_table,
    indicator_table,
    rounded,
    severity_counts,
    site_features,
    time_slot_table,
)


def run_study(path: Path, out: Path, exports: Sequence[str] = ()) -> dict[str, Any]:
    """Run the study that the YAML file describes, write it to `out` and return its summary."""
    path = Path(path)
    study = read_study(path)
    conflicts = study.conflicts.settings
    inputs = [path, *check_sources(study.sources.values()), *_check_layers(study)]
    inputs += [study.crashes.file] if study.crashes else []
    if study.assignment:
        inputs += [study.assignment.network, flows_file(study.assignment.flows)]
    with naming_file(path):
        flows, network_warnings = read_site_flows(study)
    models = read_site_models(study, path)
    inputs += dict.fromkeys(file for model in models.values() for file in model.input_files)
    with result_folder(
        out, command="study", inputs=inputs, settings=study, exports=exports
    ) as result:
        crashes = read_crash_history(study.crashes) if study.crashes else None
        sources = survey_sources(study.sources, conflicts, result)
        with result.computing(), naming_file(path):
            findings = _compare(study, study.name or path.stem, sources, crashes, flows)
        findings.warnings.extend(network_warnings)
        _write(findings, study.interval_s, result)
        trials = try_remedies(study, findings, models, result, exports)
        result.summary["warnings"] = [*findings.warnings, *trials.warnings]
        result.write_report(study_page(findings, conflicts, study.ranking.settings, trials))
    return result.summary


def _check_layers(study: Study) -> list[Path]:
    """Try each GeoJSON file before the slow work, and list them."""
    layers = []
    for site in study.sites:
        if site.geojson:
            read_geojson_sites(site.geojson, site.name_field, site.geojson_crs)
            layers.append(site.geojson)
    return list(dict.fromkeys(layers))


def _compare(
    study: Study,
    name: str,
    sources: dict[str, SourceFindings],
    crashes: CrashHistory | None,
    flows: dict[str, SiteFlow],
) -> StudyFindings:
    sites: list[SiteFindings] = []
    warnings = _source_warnings(study, sources)
    defects = fuse_phones(list(sources.values()))
    for site in study.sites:
        try:
            parts, notes = share_out(site, [sources[source_key(s)] for s in site.sources])
        except InputError as error:
            error.place = error.place or f"site '{site.name}'"
            raise
        sites += parts
        warnings += notes
    names = [site.name for site in sites]
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise InputError(f"two sites or parts are named '{repeated[0]}'", remedy="rename one")
    settings, current = study.ranking.settings, [site.current for site in sites]
    counts = [site.count("conflicts") or 0 for site in current]
    exposures = [ranking_exposure(site, flows.get(site.name)) for site in current]
    ranking = rank_sites(names, counts, exposures, settings, list(map(severity_counts, current)))
    if flows:
        ranking, notes = join_flows(ranking, current, flows)
        warnings += notes
    if crashes and study.crashes:
        ranking, notes = join_crashes(ranking, crashes, study.crashes)
        warnings += notes
    # A site with only phones has no conflicts by which to tell its latest period.
    latest = [s.during("after") if _phoned_after(s) else s.current for s in sites]
    ranking = join_phones(ranking, latest, defects, settings.confidence)
    in_order = [current[names.index(site)] for site in ranking["site"]]
    estimates = crash_estimates(in_order, study.extremes.measure, study.tail_threshold_s, settings)
    return StudyFindings(
        name,
        list(sources.values()),
        sites,
        ranking,
        {kind: event_table(sites, kind) for kind in EVENT_COLUMNS},
        warnings,
        estimates,
        extremes_table(in_order, estimates, study.extremes.measure),
        change_table(sites, settings),
        crashes,
        defects,
    )


def _phoned_after(site: SiteFindings) -> bool:
    return bool(site.during("after").views) and all(view.source.phone for view in site.views)


def _source_warnings(study: Study, sources: dict[str, SourceFindings]) -> list[str]:
    """Each with the site that it bears on, since a file's name often says little."""
    users: dict[str, list[str]] = {key: [] for key in sources}
    for site in study.sites:
        for source in site.sources:
            users[source_key(source)].append(site.name)
    return [
        f"{names[0]}{' and others' if len(names) > 1 else ''} ({sources[key].name}): {text}"
        for key, names in users.items()
        for text in sources[key].warnings
    ]


def _write(study: StudyFindings, slot_s: float, result: Result) -> None:
    ranking, indicators = rounded(study.ranking), rounded(indicator_table(study.sites))
    result.write_table("ranking", ranking)
    result.write_table("indicators", indicators)
    result.write_table("time_slots", rounded(time_slot_table(study.sites, slot_s)))
    result.write_table("extremes", rounded(study.extremes))
    if len(study.changes):
        result.write_table("before_after", rounded(study.changes))
    for kind, table in study.events.items():
        result.write_table(kind, rounded(table))
    if any("rejected_conflicts" in source.events for source in study.sources):
        rejected = event_table(study.sites, "rejected_conflicts")
        result.write_table("rejected_conflicts", rounded(rejected))
    if study.defects is not None:
        defects = rounded(study.defects).assign(repair_p=study.defects["repair_p"])
        result.write_table("defects", defects)
        if points := point_features(defects):
            write_geojson(points, result.path("defects.geojson"))
    if features := site_features(study.sites, ranking, indicators):
        write_geojson(features, result.path("sites.geojson"))
    write_site_traffic(study, result)
    result.summary.update(
        name=study.name,
        sites=len(ranking),
        ranked_sites=int((ranking["status"] == RANKED).sum()),
        conflicts=study.count("conflicts"),
        anomalies=study.count("anomalies"),
        sources=[_write_source(s, number, result) for number, s in enumerate(study.sources, 1)],
        warnings=study.warnings,
    )


def _write_source(source: SourceFindings, number: int, result: Result) -> dict[str, Any]:
    """Store the source's trajectories, and return its entry in the summary."""
    file = None
    if source.trajectories:
        stem = re.sub(r"\W+", "-", source.name.partition(".")[0]).strip("-")[:50]
        file = f"trajectories/{number:02d}-{stem or source.kind}.parquet"
        write_trajectories(source.trajectories, result.path(file))
    return {
        "name": source.name,
        "kind": source.kind,
        "trajectories": file,
        "crs": source.crs,
        "road_users": source.exposure.road_users,
        "observed_s": source.exposure.observed_s,
        "calibration_rms_m": source.calibration.rms_m if source.calibration else None,
    }
