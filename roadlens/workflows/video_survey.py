"""What a recording shows: its road users, their counts, trajectories and conflicts."""

from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from roadlens.core.completion import complete_trajectories
from roadlens.core.coordinates import unproject
from roadlens.core.crossings import CountLine
from roadlens.core.errors import InputError
from roadlens.core.trajectories import Trajectories
from roadlens.ingest.correction_files import anchor_text, correction_row
from roadlens.ingest.video_files import Video
from roadlens.reports.page import counted
from roadlens.safety.conflicts import Conflicts, ConflictSettings, find_conflicts
from roadlens.safety.verdicts import Verdict
from roadlens.vision.calibration import Calibration
from roadlens.vision.corrections import (
    Anchor,
    Outcome,
    anchor_at,
    apply_corrections,
    best_anchors,
)
from roadlens.vision.ground import MEASURED, place_on_ground
from roadlens.vision.pipeline import Tracking, crowding
from roadlens.workflows.video_counts import Counts, count_survey
from roadlens.workflows.video_inputs import Clips, VideoInputs, read_video_inputs
from roadlens.workflows.video_tracking import track_video
from roadlens.workflows.video_verdicts import judge_conflicts, verdict_notes

_SHORT_CLIP_S = 30.0
_CROWDED = 0.2
_LISTED_CORRECTIONS = 5
_LONG_GAP_S = 10.0  # longer than a passing vehicle hides another
_CORRECTION_COLUMNS = [
    *("line", "action", "anchor", "applied", "outcome", "track_id", "other_track_id"),
    *("by", "note"),
]


@dataclass(frozen=True)
class VideoSurvey:
    """`trajectories` is None unless some track was measured.

    Corrections leave gaps in the track numbers, so `tracking.tracks[i]` is the road user in row
    `i` of `tracks`, which need not be number `i + 1`.
    """

    name: str
    video: Video
    tracking: Tracking
    boxes: pd.DataFrame  # frame, time_s, track_id, left, top, right, bottom; in the steadied view
    filmed_boxes: pd.DataFrame  # the same in each frame's own pixels
    tracks: pd.DataFrame  # track_id, start_s, end_s, status, kind, length_m, width_m, speed_mps
    lines: list[CountLine]
    loops: dict[str, np.ndarray]
    counts: Counts
    calibration: Calibration | None
    trajectories: Trajectories | None
    corrections: pd.DataFrame | None  # what became of each
    warnings: tuple[str, ...]
    verdicts: tuple[Verdict, ...] = ()
    judged: Conflicts | None = None  # found already, where there are verdicts

    @property
    def duration_s(self) -> float:
        """How long the camera watched, with or without traffic."""
        return self.video.duration_s

    @property
    def repeated_frames(self) -> int:
        return self.tracking.repeated_frames

    @property
    def crossings(self) -> pd.DataFrame:
        return self.counts.crossings

    @cached_property
    def conflicts(self) -> pd.DataFrame | None:
        """Found on first use, because a study looks for them with settings of its own."""
        if self.trajectories is None:
            return None
        return self._placed((self.judged or find_conflicts(self.trajectories)).events)

    @property
    def rejected_conflicts(self) -> pd.DataFrame | None:
        rejected = self.judged.rejected if self.judged else None
        return None if rejected is None else self._placed(rejected)

    def _placed(self, events: pd.DataFrame) -> pd.DataFrame:
        if self.trajectories is None or not self.trajectories.crs:
            return events
        lat, lon = unproject(events["x_m"], events["y_m"], self.trajectories.crs)
        return events.assign(lat=lat, lon=lon)

    def anchor(self, track_id: int, time_s: float) -> Anchor:
        """What names this road user in a correction, at the nearest moment that shows it."""
        rows = np.flatnonzero(self.tracks["track_id"] == track_id)
        if not len(rows):
            raise InputError(f"there is no track {track_id}", remedy="see road_users.csv")
        return anchor_at(self.tracking, self.tracking.tracks[rows[0]], time_s)


def survey_video(clip: Clips, **options: Any) -> VideoSurvey:
    """Survey a clip, consecutive clips or a folder, with the options of `read_video_inputs`."""
    inputs = read_video_inputs(clip, **options)
    return build_survey(inputs, track_video(inputs)[0])


def build_survey(
    inputs: VideoInputs, uncorrected: Tracking, settings: ConflictSettings | None = None
) -> VideoSurvey:
    """Correct, measure and count the tracks. No frame is decoded.

    Verdicts are matched with the conflicts that `settings` give.
    """
    setup, video = inputs.setup, inputs.video
    corrected = apply_corrections(uncorrected, (inputs.corrections or {}).values())
    tracking, track_ids = corrected.tracking, corrected.track_ids
    tracks, positions = _measured(inputs, tracking, track_ids)
    boxes = tracking.boxes()
    boxes["track_id"] = track_ids[boxes["track_id"].to_numpy() - 1]
    warnings: tuple[str, ...] = (
        *_gap_warnings(inputs, corrected.outcomes),
        *video.warnings,
        *_tracking_warnings(inputs, boxes),
        *tracking.warnings,
        *_ground_warnings(tracks["status"].tolist(), inputs.calibration),
    )
    trajectories = None
    if inputs.calibration and len(positions):
        trajectories = complete_trajectories(
            positions,
            crs=inputs.calibration.points.crs,
            clock_origin=setup.start.isoformat() if setup.start else None,
            source=inputs.clips[0].name,
            warnings=warnings,
        )
    given = list((inputs.corrections or {}).values())
    verdicts, judged, outcomes = judge_conflicts(given, corrected.outcomes, trajectories, settings)
    corrections = _correction_table(inputs, outcomes)
    warnings = (*_correction_warnings(corrections), *verdict_notes(judged), *warnings)
    if trajectories is not None:
        notes = dict.fromkeys([*_correction_warnings(corrections), *trajectories.warnings])
        trajectories = replace(trajectories, warnings=tuple(notes))
    counts = count_survey(
        boxes,
        lines=inputs.lines,
        loops=inputs.loops,
        kinds={
            number: None if pd.isna(kind) else kind
            for number, kind in zip(track_ids.tolist(), tracks["kind"], strict=True)
        },
        trajectories=trajectories,
        duration_s=video.duration_s,
        start=setup.start,
        interval_s=setup.interval_s,
        calibration=inputs.calibration,
    )
    anchors = [anchor_text(anchor) for anchor in best_anchors(tracking)]
    return VideoSurvey(
        name=setup.name or inputs.clips[0].resolve().name,
        video=video,
        tracking=tracking,
        boxes=boxes,
        filmed_boxes=tracking.filmed_boxes(boxes, video.size),
        tracks=_with_measures(tracks, trajectories).assign(anchor=anchors),
        lines=inputs.lines,
        loops=inputs.loops,
        counts=counts,
        calibration=inputs.calibration,
        trajectories=trajectories,
        corrections=corrections,
        warnings=warnings,
        verdicts=verdicts,
        judged=judged,
    )


def _measured(
    inputs: VideoInputs, tracking: Tracking, track_ids: np.ndarray
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A row for each track, and the positions on the road of those that are measured."""
    tracks = pd.DataFrame(
        {
            "track_id": track_ids,
            "start_s": [track.time_s[0] for track in tracking.tracks],
            "end_s": [track.time_s[-1] for track in tracking.tracks],
        }
    )
    if inputs.calibration is None:
        kinds = [track.kind for track in tracking.tracks]
        return tracks.assign(status="not calibrated", kind=kinds), pd.DataFrame()
    ground = place_on_ground(tracking.tracks, inputs.calibration, inputs.video.size)
    names = {str(place): str(number) for place, number in enumerate(track_ids, 1)}
    positions = ground.positions.assign(track_id=ground.positions["track_id"].map(names))
    return tracks.assign(status=ground.verdicts, kind=ground.kinds), positions


def _with_measures(tracks: pd.DataFrame, trajectories: Trajectories | None) -> pd.DataFrame:
    if trajectories is None:
        return tracks.assign(length_m=np.nan, width_m=np.nan, speed_mps=np.nan)
    states = trajectories.table.assign(speed_mps=trajectories.speed_mps)
    measures = {"length_m": "first", "width_m": "first", "speed_mps": "mean"}
    by_track = states.groupby("track_id", observed=True).agg(measures)
    return tracks.join(by_track.set_axis(by_track.index.astype(int)), on="track_id")


def _correction_table(inputs: VideoInputs, outcomes: list[Outcome]) -> pd.DataFrame | None:
    if inputs.corrections is None:
        return None
    rows = [
        {"line": line, **correction_row(correction), **vars(outcome), "outcome": outcome.text}
        for (line, correction), outcome in zip(inputs.corrections.items(), outcomes, strict=True)
    ]
    table = pd.DataFrame(rows, columns=_CORRECTION_COLUMNS)
    return table.astype({"applied": bool, "track_id": "Int64", "other_track_id": "Int64"})


def _correction_warnings(corrections: pd.DataFrame | None) -> list[str]:
    if corrections is None or corrections["applied"].all():
        return []
    missed = corrections[~corrections["applied"]]
    listed = [f"line {row.line}: {row.outcome}" for row in missed.itertuples()]
    if len(listed) > _LISTED_CORRECTIONS:
        listed[_LISTED_CORRECTIONS:] = ["and more"]
    return [
        f"{len(missed)} of {counted(len(corrections), 'correction')} could not be applied "
        f"({'; '.join(listed)})."
    ]


def _gap_warnings(inputs: VideoInputs, outcomes: list[Outcome]) -> list[str]:
    """An anchor copied from the wrong row would join two vehicles without a word."""
    return [
        f"The merge on line {line} bridges {outcome.gap_s:.0f} s between tracks {outcome.track_id} "
        f"and {outcome.other_track_id} with a straight path, which is counted at lines and loops. "
        "Check that they are one road user."
        for line, outcome in zip(inputs.corrections or {}, outcomes, strict=True)
        if outcome.gap_s > _LONG_GAP_S
    ]


def _tracking_warnings(inputs: VideoInputs, boxes: pd.DataFrame) -> list[str]:
    notes = [*inputs.outside.warnings] if inputs.outside else []
    if inputs.outside is None:
        notes.append(
            "Road users are found by their motion: those that never move are not seen, and those "
            "that stay together in the picture are taken for one."
        )
        if inputs.video.duration_s < _SHORT_CLIP_S:
            notes.append(
                f"The recording lasts only {inputs.video.duration_s:.1f} s, so slow and queueing "
                "vehicles may be taken for part of the road."
            )
        if (share := crowding(boxes)) > _CROWDED:
            notes.append(
                f"The picture is crowded: {share:.0%} of the boxes overlap another, so vehicles "
                "may be merged or counted twice. Check the counts against the video, film from "
                "higher up, or use a neural detector."
            )
    if boxes.empty:
        notes.append("No moving road user was found.")
    return notes


def _ground_warnings(verdicts: list[str], calibration: Calibration | None) -> list[str]:
    if calibration is None:
        return ["Without control points there are no speeds, trajectories or conflicts."]
    notes = []
    if reasons := Counter(verdict for verdict in verdicts if verdict != MEASURED):
        listed = "; ".join(f"{count} {reason}" for reason, count in reasons.most_common())
        notes.append(
            f"Counted, but kept out of trajectories and conflicts: {reasons.total()} of "
            f"{counted(len(verdicts), 'track')} ({listed})."
        )
    return [*notes, *calibration.warnings]
