"""What a recording shows: its road users, their counts, trajectories and conflicts."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from roadlens.core.coordinates import unproject
from roadlens.core.crossings import CountLine
from roadlens.core.trajectories import Trajectories
from roadlens.ingest.video_files import Video
from roadlens.safety.conflicts import ConflictSettings, find_conflicts
from roadlens.vision.calibration import Calibration
from roadlens.vision.pipeline import Tracking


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
    loops: dict[str, Any]
    counts: Any
    calibration: Calibration | None
    trajectories: Trajectories | None
    # line, action, anchor, applied, outcome, track_id, other_track_id, by, note
    corrections: pd.DataFrame | None
    warnings: tuple[str, ...]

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
        events = find_conflicts(self.trajectories, ConflictSettings()).events
        if not self.trajectories.crs:
            return events
        lat, lon = unproject(events["x_m"], events["y_m"], self.trajectories.crs)
        return events.assign(lat=lat, lon=lon)
