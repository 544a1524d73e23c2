"""The report of a video survey: what was tracked, where it went, and how well it is measured."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from roadlens.core.trajectories import Trajectories
from roadlens.core.units import KMH_PER_MPS
from roadlens.reports import charts, video_tables
from roadlens.reports.page import (
    Block,
    Figure,
    Image,
    Interactive,
    KeyFigures,
    Page,
    Paragraph,
    Section,
    Table,
    Warnings,
    counted,
    format_duration,
)
from roadlens.reports.plan import plan
from roadlens.reports.video_calibration import calibration_section
from roadlens.vision.calibration import Calibration
from roadlens.vision.counting import Counts

_STRETCHES = 200
_INTERVALS = 96


@dataclass(frozen=True)
class Clip:
    """The film of one conflict: its name in the result folder, and its critical moment."""

    file: str
    title: str
    still: Image


@dataclass(frozen=True, eq=False)
class Pictures:
    """What was drawn for a survey. Files are named as in the result folder."""

    first_frame: np.ndarray
    stills: Sequence[Image]
    rectified_png: bytes | None = None
    annotated: str | None = None
    clips: Sequence[Clip] = ()
    warnings: Sequence[str] = ()


def video_page(
    name: str,
    summary: Mapping[str, Any],
    *,
    pictures: Pictures,
    tracks: pd.DataFrame,
    counts: Counts,
    calibration: Calibration | None,
    trajectories: Trajectories | None,
    conflicts: pd.DataFrame | None,
    corrections: pd.DataFrame | None,
) -> Page:
    figures = {"Recording": format_duration(counts.duration_s), "Tracks": f"{len(tracks):,}"}
    if len(counts.intervals):
        figures["Crossings"] = f"{len(counts.crossings):,}"
    elif len(counts.loop_intervals):
        figures["Loop passages"] = f"{len(counts.loop_passages):,}"
    if trajectories is not None:
        figures["Tracks measured"] = f"{tracks['speed_mps'].count():,}"
        figures["Median speed"] = f"{tracks['speed_mps'].median() * KMH_PER_MPS:.0f} km/h"
    if conflicts is not None:
        figures["Conflicts"] = f"{len(conflicts):,}"
    elif calibration:
        figures["Calibration RMS"] = f"{calibration.rms_m:.2f} m"
    warnings = list(dict.fromkeys([*summary["warnings"], *pictures.warnings]))
    sections = [
        Section("Summary", [KeyFigures(figures), Warnings(warnings)]),
        _tracked(pictures, calibration is not None),
        *_count_sections(counts),
    ]
    if trajectories is not None:
        paths = plan(trajectories.table, conflicts, "Paths of the measured road users.")
        sections.append(Section("Paths and speeds", [paths, _speeds(trajectories, tracks)]))
    if conflicts is not None:
        sections.append(_conflicts(conflicts, pictures.clips))
    if calibration and pictures.rectified_png:
        sections.append(
            calibration_section(calibration, pictures.first_frame, pictures.rectified_png)
        )
    if corrections is not None and len(corrections):
        sections.append(Section("Corrections", [_corrections(corrections)]))
    if len(tracks):
        sections.append(Section("Road users", [_road_users(tracks)]))
    height, width = pictures.first_frame.shape[:2]
    subtitle = f"{name}: {width} × {height} pixels, {summary['frames']:,} frames"
    if counts.start:
        subtitle += f" from {counts.start:%Y-%m-%d %H:%M:%S}"
    if summary["repeated_frames"]:
        subtitle += f", of which {summary['repeated_frames']:,} repeat the one before"
    return Page("Video survey", sections, subtitle)


def _link(file: str, text: str) -> Interactive:
    return Interactive("links", {"links": [[file, f"{text} ({file})"]]})


def _tracked(pictures: Pictures, calibrated: bool) -> Section:
    key = "Boxes carry their track's number and trail the last two seconds."
    if calibrated:
        key += " Green is being measured on the road; amber is only counted at that moment."
    blocks: list[Block] = [Paragraph(key, quiet=True)]
    if pictures.annotated:
        blocks.append(_link(pictures.annotated, "Play the annotated video"))
    return Section("What was tracked", [*blocks, *pictures.stills])


def _count_sections(counts: Counts) -> list[Section]:
    sections, workbook = [], _link("counts.xlsx", "Open the counts as a workbook")
    each = f"Intervals of {format_duration(counts.interval_s)}. {video_tables.PARTIAL_NOTE}"
    if len(counts.intervals):
        intervals = _one_day(video_tables.interval_totals(counts))
        blocks: list[Block] = [
            Table(video_tables.line_totals(counts), video_tables.line_note(counts)),
            Table(intervals, each, {"Observed (s)": ".1f"}, _INTERVALS),
        ]
        if len(peaks := video_tables.peak_hours(counts)):
            blocks.append(Table(peaks, "The busiest hour.", {"Peak-hour factor": ".2f"}))
        sections.append(Section("Counts", [*blocks, workbook]))
    if len(counts.turns):
        matrix = Table(video_tables.turning_matrix(counts), video_tables.turn_note(counts))
        sections.append(Section("Turning movements", [matrix]))
    if len(counts.loop_intervals):
        formats = {"Observed (s)": ".1f", "Occupancy (%)": ".1f"}
        note = f"{video_tables.loop_note(counts)} {video_tables.PARTIAL_NOTE}"
        loops = Table(_one_day(video_tables.loop_table(counts)), note, formats, _INTERVALS)
        sections.append(Section("Virtual loops", [loops] if sections else [loops, workbook]))
    return sections


def _one_day(table: pd.DataFrame) -> pd.DataFrame:
    """Without a date that is the same in every row; the subtitle has it."""
    return table.drop(columns="Date") if "Date" in table and table["Date"].nunique() == 1 else table


def _conflicts(conflicts: pd.DataFrame, clips: Sequence[Clip]) -> Section:
    if conflicts.empty:
        return Section("Conflicts", [Paragraph("None was found among the measured road users.")])
    worst = conflicts.assign(serious=conflicts["severity"] == "serious")
    worst = worst.sort_values(["serious", "delta_v_mps"], ascending=False, kind="stable")
    table = pd.DataFrame(
        {
            "Time": worst["time_s"].map(video_tables.elapsed),
            "First or struck": worst["track_a"] + " " + worst["kind_a"],
            "Second or striking": worst["track_b"] + " " + worst["kind_b"],
            "Type": worst["type"],
            "TTC (s)": worst["ttc_s"],
            "PET (s)": worst["pet_s"],
            "Delta-V (km/h)": worst["delta_v_mps"] * KMH_PER_MPS,
            "Severity": worst["severity"],
        }
    )
    if "verdict" in worst:
        table["Verdict"] = worst["verdict"].fillna("not reviewed")
    text = (
        f"{counted(len(worst), 'conflict')} among the measured road users, {worst['serious'].sum()}"
        " of them serious. A tracking error looks like a near miss, so check them in the video."
    )
    formats = {"TTC (s)": ".2f", "PET (s)": ".2f", "Delta-V (km/h)": ".0f"}
    listed = Table(table, "The most severe first.", formats, max_rows=50)
    films = [Section(clip.title, [_link(clip.file, "Play the clip"), clip.still]) for clip in clips]
    return Section("Conflicts", [Paragraph(text), listed], films)


def _speeds(trajectories: Trajectories, tracks: pd.DataFrame) -> Figure:
    with charts.chart() as figure:
        over_time, spread = figure.subplots(1, 2, width_ratios=[2, 1])
        time_s, speed_kmh = trajectories.column("time_s"), trajectories.speed_mps * KMH_PER_MPS
        for start, stop in pairwise(trajectories.piece_bounds[: _STRETCHES + 1]):
            over_time.plot(time_s[start:stop], speed_kmh[start:stop], lw=1, rasterized=True)
        over_time.set(xlabel="time (s)", ylabel="speed (km/h)", ylim=(0, None))
        means = tracks["speed_mps"].dropna() * KMH_PER_MPS
        spread.hist(means, bins=np.arange(0, means.max() + 10, 5), edgecolor="white")
        spread.set(xlabel="mean speed (km/h)", ylabel="road users")
        spread.locator_params(axis="y", integer=True)
        cut = f" (the first {_STRETCHES} stretches)" * (
            len(trajectories.piece_bounds) > _STRETCHES + 1
        )
        return charts.to_block(figure, f"Speed of each road user{cut}, and their mean speeds.")


def _corrections(corrections: pd.DataFrame) -> Table:
    shown = corrections.replace("", None).dropna(axis=1, how="all")
    headings = {"track_id": "Track", "other_track_id": "Other track"}
    shown = shown.rename(columns=lambda name: headings.get(name, name.capitalize()))
    return Table(shown, formats=dict.fromkeys(headings.values(), ".0f"), max_rows=100)


def _road_users(tracks: pd.DataFrame) -> Table:
    headings = {
        "track_id": "Track",
        "start_s": "From (s)",
        "end_s": "To (s)",
        "kind": "Kind",
        "length_m": "Length (m)",
        "width_m": "Width (m)",
        "speed_mps": "Mean speed (km/h)",
        "status": "Status",
    }
    shown = tracks.assign(speed_mps=tracks["speed_mps"] * KMH_PER_MPS)[list(headings)]
    shown = shown.dropna(axis=1, how="all").rename(columns=headings)
    formats = {heading: ".1f" for heading in headings.values() if heading != "Track"}
    return Table(shown, formats=formats, max_rows=100)
