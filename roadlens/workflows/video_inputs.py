"""Read and check all that a video survey needs, since a fault should not show after hours."""

from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from roadlens.core.crossings import CountLine
from roadlens.core.errors import InputError, naming_file
from roadlens.ingest.control_points import listed_control_points, read_control_points
from roadlens.ingest.correction_files import read_corrections
from roadlens.ingest.detection_files import FileDetections, read_detections
from roadlens.ingest.video_files import Video, open_video
from roadlens.ingest.video_sites import VideoSite, read_video_site
from roadlens.vision.calibration import Calibration, calibrate
from roadlens.vision.corrections import Correction
from roadlens.vision.neural import OnnxDetector

Clips = Path | Sequence[Path]
Shapes = Sequence[Sequence[float]]


@dataclass(frozen=True)
class VideoInputs:
    clips: list[Path]
    site: Path | None
    setup: VideoSite
    video: Video
    lines: list[CountLine]
    loops: dict[str, np.ndarray]
    calibration: Calibration | None
    corrections: dict[int, Correction] | None  # by line of their file
    outside: OnnxDetector | FileDetections | None  # finds road users in place of a method

    @property
    def files(self) -> list[Path]:
        return [*self.clips, *([self.site] if self.site else []), *self.setup.files]


def read_video_inputs(
    clip: Clips,
    *,
    site: Path | None = None,
    lines: Shapes = (),
    loops: Shapes = (),
    **options: Any,
) -> VideoInputs:
    """`lines` and `loops` add to the site file's; `options` replace its keys of the same name.

    A line is x1, y1, x2, y2 in pixels. A loop is x, y of each corner, or of two opposite ones.
    """
    clips = [Path(clip)] if isinstance(clip, str | Path) else [Path(path) for path in clip]
    setup = read_video_site(site, **options)
    corrections = read_corrections(setup.corrections) if setup.corrections else None
    video = open_video(clips[0] if len(clips) == 1 else clips, fps=setup.fps)
    all_lines = _numbered(setup.lines, "line", lines)
    all_loops = _numbered(setup.loops, "loop", loops)
    with naming_file(site) if site else nullcontext():
        calibration = site_calibration(setup, video.size)
    return VideoInputs(
        clips=clips,
        site=site,
        setup=setup,
        video=video,
        lines=[checked_line(name, ends, video.size) for name, ends in all_lines.items()],
        loops={
            name: checked_area(f"loop '{name}'", corners, video.size)
            for name, corners in all_loops.items()
        },
        calibration=calibration,
        corrections=corrections,
        outside=_outside_detector(setup, video),
    )


def _numbered(named: Mapping[str, Any], word: str, extra: Shapes) -> dict[str, Any]:
    names = (f"{word} {number}" for number in range(1, len(named) + len(extra) + 1))
    return {**named, **dict(zip((n for n in names if n not in named), extra, strict=False))}


def checked_line(name: str, ends: Sequence[float], size: tuple[int, int]) -> CountLine:
    corners = np.reshape(ends, (2, 2)).astype(float)
    if not np.isfinite(corners).all() or not _seen(shapely.LineString(corners), size).length:
        raise InputError(
            f"count line '{name}' has no length within the {size[0]} x {size[1]} picture",
            remedy="give its two ends as x1,y1,x2,y2, in pixels from the top left",
        )
    return CountLine(name, (ends[0], ends[1]), (ends[2], ends[3]))


def checked_area(what: str, numbers: Any, size: tuple[int, int]) -> np.ndarray:
    corners = np.reshape(numbers, (-1, 2)).astype(float)
    if len(corners) == 2:
        (left, top), (right, bottom) = corners
        corners = np.array([(left, top), (right, top), (right, bottom), (left, bottom)])
    outline = shapely.Polygon(corners if np.isfinite(corners).all() else None)
    if not outline.is_valid or not _seen(outline, size).area:
        raise InputError(
            f"{what} crosses itself or has no area within the {size[0]} x {size[1]} picture",
            remedy="give its corners in order round it, in pixels from the top left",
        )
    return corners


def _seen(shape: Any, size: tuple[int, int]) -> Any:
    return shape.intersection(shapely.box(0, 0, *size))


def site_calibration(setup: VideoSite, size: tuple[int, int]) -> Calibration | None:
    if not setup.points:
        return None
    lens = setup.lens.lens() if setup.lens else None
    if isinstance(setup.points, list):
        return calibrate(listed_control_points(setup.points, setup.crs), size, lens)
    with naming_file(setup.points):
        return calibrate(read_control_points(setup.points, crs=setup.crs), size, lens)


def _outside_detector(setup: VideoSite, video: Video) -> OnnxDetector | FileDetections | None:
    if setup.detector:
        return OnnxDetector(setup.detector, video.size, confidence=setup.confidence)
    if setup.detections:
        return read_detections(
            setup.detections,
            frame_count=video.frame_count,
            size=video.size,
            confidence=setup.confidence,
        )
    return None
