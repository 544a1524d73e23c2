"""The report of a study."""

import numpy as np
import pandas as pd

from roadlens.core.trajectories import Trajectories
from roadlens.core.units import KMH_PER_MPS
from roadlens.reports.conflicts import (
    PLANS_SHOWN,
    conflict_method,
    conflict_sections,
    quality_blocks,
    traffic_figures,
)
from roadlens.reports.findings import SiteFindings, SourceFindings, StudyFindings
from roadlens.reports.page import (
    Block,
    KeyFigures,
    Page,
    Paragraph,
    Section,
    Table,
    Warnings,
    counted,
    format_duration,
    format_value,
)
from roadlens.reports.phone_defects import defect_blocks, phone_ranking_blocks
from roadlens.reports.phone_maps import survey_maps
from roadlens.reports.plan import plan
from roadlens.reports.site_charts import speed_chart
from roadlens.reports.study_evidence import (
    change_sentences,
    changes_section,
    crashes_section,
    extremes_section,
)
from roadlens.reports.study_flows import exposure_notice, flows_section
from roadlens.reports.study_ranking import (
    FEW_CONFLICTS,
    ranking_method,
    ranking_section,
    rate_sentence,
    verdict_blocks,
)
from roadlens.reports.study_remedies import Trials, remedies_section, remedy_sentences
from roadlens.safety.conflicts import ConflictSettings
from roadlens.safety.ranking import RANKED, RankingSettings
from roadlens.vision.calibration import Calibration

EVENTS_SHOWN = 15
PLANS_PER_SITE = 4
LEADERS = 5  # doubts about the first few sites belong in the summary
DOUBTFUL_SHARE = 0.25


def study_page(
    study: StudyFindings, conflicts: ConflictSettings, ranking: RankingSettings, trials: Trials
) -> Page:
    by_name = {site.name: site for site in study.sites}
    in_order = [by_name[name] for name in study.ranking["site"]]
    searched = study.count("conflicts") is not None
    sections = [
        _summary(study, ranking, trials),
        ranking_section(study.ranking, ranking),
        remedies_section(trials),
        flows_section(study.ranking, ranking),
        changes_section(study, ranking),
        crashes_section(study),
        *(conflict_sections(_recordings(study), conflicts) if searched else []),
        extremes_section(study, ranking) if searched else None,
        _speeds(study.sites),
        _sites(in_order, study.ranking, ranking),
        _phones(study, ranking),
        _quality(study),
        Section("Method", [conflict_method(conflicts), *ranking_method(ranking)]),
    ]
    subtitle = f"{counted(len(study.sites), 'site')}, {counted(len(study.sources), 'recording')}"
    return Page(study.name, [section for section in sections if section], subtitle)


def _recordings(study: StudyFindings) -> list[tuple[str, Trajectories, pd.DataFrame]]:
    """Each searched recording with those of its conflicts that lie in a site."""
    events = study.events["conflicts"].drop_duplicates(["source", "track_a", "track_b", "time_s"])
    recordings = []
    for source in study.sources:
        if source.trajectories and "conflicts" in source.events:
            own = events[events["source"] == source.name].reset_index(drop=True)
            sites = [s.name for s in study.sites if any(v.source is source for v in s.views)]
            if len(sites) > 2:
                sites = [sites[0], f"{len(sites) - 1:,} other sites"]
            name = f"{' and '.join(sites)} ({source.name})" if sites else source.name
            recordings.append((name, source.trajectories, own))
    return recordings


def _total(study: StudyFindings, kind: str) -> int | str:
    count = study.count(kind)
    return "not searched" if count is None else count


def _summary(study: StudyFindings, settings: RankingSettings, trials: Trials) -> Section:
    ranked = study.ranking[study.ranking["status"] == RANKED]
    figures = {
        "Sites ranked": f"{len(ranked):,} of {len(study.ranking):,}",
        "Conflicts": _total(study, "conflicts"),
        "Vehicle-km observed": sum(s.current.exposure.vehicle_m for s in study.sites) / 1000,
        "Road anomalies": _total(study, "anomalies"),
        "Data warnings": len(study.warnings),
    }
    blocks: list[Block] = [*verdict_blocks(ranked, settings), *change_sentences(study)]
    blocks += [*remedy_sentences(trials), *exposure_notice(study.ranking)]
    leaders = set(ranked["site"].head(LEADERS))
    blocks.append(
        Warnings([d for site in study.sites if site.name in leaders for d in _doubts(site)])
    )
    if unranked := len(study.ranking) - len(ranked):
        blocks.append(
            Paragraph(
                f"At {counted(unranked, 'site')} the data are too little to rank. That is no"
                " evidence of safety."
            )
        )
    return Section("Summary", [KeyFigures(figures), *blocks])


def _doubts(site: SiteFindings) -> list[str]:
    """What could make a site's count an artefact of tracking."""
    tables = [view.events["conflicts"] for view in site.views if "conflicts" in view.events]
    conflicts, overlaps = site.count("conflicts") or 0, site.count("overlaps") or 0
    at_ends = sum(int(table["at_track_end"].sum()) for table in tables)
    doubts = []
    if site.hot_spot:
        doubts.append(
            f"{site.name} was picked for its many conflicts in these same recordings, so its rate"
            " is biased upwards. Confirm it with a new recording."
        )
    if at_ends > DOUBTFUL_SHARE * conflicts:
        doubts.append(
            f"{site.name}: {at_ends:,} of {counted(conflicts, 'conflict')} peak just as a track"
            " begins or ends, which may be a fault at the edge of the view."
            " Run the study with drop_track_ends before relying on this count."
        )
    if overlaps >= max(FEW_CONFLICTS, DOUBTFUL_SHARE * conflicts):
        doubts.append(
            f"{site.name}: footprints overlap in {overlaps:,} encounters, beside"
            f" {counted(conflicts, 'conflict')}. Tracks that are this rough can both hide and fake"
            " conflicts."
        )
    return doubts


def _speeds(sites: list[SiteFindings]) -> Section | None:
    moving = [(site.name, site.traffic) for site in sites if site.traffic.mean_speed_mps > 0]
    if not moving:
        return None
    return Section("Speeds", [speed_chart(dict(moving[:PLANS_SHOWN])), *_rest(len(moving))])


def _rest(sites: int) -> list[Block]:
    note = f"The first {PLANS_SHOWN} of {sites:,} sites are shown. All are in indicators.csv."
    return [Paragraph(note, quiet=True)] if sites > PLANS_SHOWN else []


def _sites(sites: list[SiteFindings], ranking: pd.DataFrame, settings: RankingSettings) -> Section:
    shown = [
        _site(site, ranking.iloc[number], settings)
        for number, site in enumerate(sites[:PLANS_SHOWN])
    ]
    return Section("Sites", _rest(len(sites)), shown)


def _site(site: SiteFindings, row: pd.Series, settings: RankingSettings) -> Section:
    if row["status"] == RANKED:
        title, verdict = f"{row['rank']}. {site.name}", rate_sentence(row, settings)
        if row["conflicts"] == 0:
            limit = format_value(row["rate_high_per_100km"])
            verdict = f"No conflict was found. The rate may be up to {limit} per 100 vehicle-km."
    else:
        title, verdict = site.name, f"Too little to rank: {row['reason']}."
    blocks: list[Block] = [Paragraph(verdict), Warnings(_doubts(site))]
    if site.traffic.road_users:
        blocks.append(traffic_figures(site.current.traffic, row["conflicts"]))
    drawn = [view for view in site.views if len(view.rows) and view.source.phone is None]
    for view in drawn[:PLANS_PER_SITE]:
        if (tracks := view.source.trajectories) is not None:
            table = tracks.table[["track_id", "time_s", "x_m", "y_m"]].iloc[view.rows]
            caption = f"{site.name}, as recorded in {view.source.name}."
            blocks.append(plan(table, view.events.get("conflicts"), caption))
    if len(drawn) > PLANS_PER_SITE:
        blocks.append(Paragraph(f"{PLANS_PER_SITE} of {len(drawn)} recordings are drawn.", True))
    if any(view.source.phone for view in site.views):
        blocks.append(Paragraph("Phone trips are drawn under Road anomalies.", quiet=True))
    return Section(title, blocks)


def _phones(study: StudyFindings, settings: RankingSettings) -> Section | None:
    trips = [source.phone for source in study.sources if source.phone]
    if not trips:
        return None
    anomalies, manoeuvres = study.events["anomalies"], study.events["manoeuvres"]
    figures = {"Road anomalies": "anomalies", "Harsh manoeuvres": "manoeuvres"}
    blocks: list[Block] = [KeyFigures({k: _total(study, kind) for k, kind in figures.items()})]
    blocks += phone_ranking_blocks(study.ranking, settings.confidence)
    blocks += [*survey_maps(trips, study.defects), *defect_blocks(study.defects)]
    if len(anomalies):
        caption = (
            "The hardest jolts; all are in anomalies.csv. A jolt may be a pothole, but also a hump"
            " or a cover, so inspect the place."
        )
        blocks.append(_phone_table(anomalies, "severity", "peak_g", "Peak (g)", caption))
    if len(manoeuvres):
        caption = "The harshest manoeuvres; all are in manoeuvres.csv."
        blocks.append(_phone_table(manoeuvres, "type", "peak_mps2", "Peak (m/s²)", caption))
    return Section("Road anomalies", blocks)


def _phone_table(events: pd.DataFrame, label: str, peak: str, heading: str, caption: str) -> Table:
    events = events.sort_values(peak, ascending=False, kind="stable")
    columns = {
        "Site": events["site"],
        label.capitalize(): events[label].str.replace("_", " "),
        heading: events[peak],
        "Speed (km/h)": events["speed_mps"] * KMH_PER_MPS,
        "Time (s)": events["time_s"],
        "Latitude": events["lat"],
        "Longitude": events["lon"],
    }
    formats = {heading: ".2f", "Speed (km/h)": ".0f", "Time (s)": ".1f"}
    formats |= {"Latitude": ".5f", "Longitude": ".5f"}
    return Table(pd.DataFrame(columns), caption, formats, EVENTS_SHOWN)


def _quality(study: StudyFindings) -> Section:
    recordings = pd.DataFrame([_recording_row(source) for source in study.sources])
    speeds = {"Mean speed (km/h)": ".0f", "85th percentile (km/h)": ".0f"}
    table = Table(
        recordings.astype({"Overlaps": "Int64"}),
        "Each recording as a whole. Overlaps are footprints that intersect: tracking faults,"
        " which are listed in overlaps.csv and not counted as conflicts.",
        speeds,
    )
    cameras = [
        Section(f"Calibration of {source.name}", _calibration_blocks(source.calibration))
        for source in study.sources
        if source.calibration
    ]
    return Section("Data quality", [*quality_blocks(study.warnings), table], cameras)


def _recording_row(source: SourceFindings) -> dict[str, object]:
    return {
        "Recording": source.name,
        "Kind": source.kind,
        "Observed": format_duration(source.exposure.observed_s) if source.trajectories else None,
        "Coordinates": source.crs or ("local" if source.trajectories else None),
        "Road users": source.exposure.road_users,
        "Mean speed (km/h)": source.exposure.mean_speed_mps * KMH_PER_MPS,
        "85th percentile (km/h)": source.exposure.speed_percentile_mps(85) * KMH_PER_MPS,
        "Overlaps": len(source.events["overlaps"]) if "overlaps" in source.events else None,
    }


def _calibration_blocks(calibration: Calibration) -> list[Block]:
    misses = {
        "Residual (m)": calibration.residuals_m,
        "Missed when left out (m)": calibration.leave_one_out_m,
    }
    rms = [calibration.rms_m, calibration.leave_one_out_rms_m]
    table = pd.DataFrame(
        {
            "Control point": [*map(str, range(1, len(calibration.residuals_m) + 1)), "RMS"],
            **{
                heading: np.array([*values, overall], float)
                for (heading, values), overall in zip(misses.items(), rms, strict=True)
            },
        }
    )
    caption = "The miss of a point left out of the fit is the better guide to the error elsewhere."
    return [Table(table, caption, dict.fromkeys(misses, ".2f"))]
