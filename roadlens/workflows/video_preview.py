"""What a site's set-up gives on one frame, before anything is tracked."""

import base64
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from roadlens.core.coordinates import unproject
from roadlens.core.errors import InputError
from roadlens.ingest.control_points import read_control_points
from roadlens.ingest.listed_points import ListedPoint
from roadlens.ingest.video_files import Video, open_video
from roadlens.ingest.video_sites import VideoSite
from roadlens.vision.calibration import Calibration
from roadlens.vision.frames import Frame
from roadlens.vision.rectification import rectify
from roadlens.workflows.published import NotFoundError
from roadlens.workflows.video_inputs import checked_area, checked_line, site_calibration

Clips = tuple[Path, ...]
_VIEW_PX = 720


@lru_cache(maxsize=4)
def opened_video(clips: Clips, fps: float | None) -> Video:
    """Opening indexes the whole recording, and uploads never change."""
    with _without_folders():
        return open_video(clips, fps=fps)


def describe_video(clips: Clips, fps: float | None) -> dict[str, Any]:
    video = opened_video(clips, fps)
    return {
        "files": [clip.name for clip in clips],
        "size_px": video.size,
        "frames": video.frame_count,
        "duration_s": video.duration_s,
        "warnings": video.warnings,
    }


def frame_jpeg(clips: Clips, fps: float | None, number: int) -> bytes:
    image = _frame(clips, fps, number).image
    return cv2.imencode(".jpg", image, [cv2.IMWRITE_JPEG_QUALITY, 95])[1].tobytes()


def site_problems(keys: Mapping[str, Any], size: tuple[int, int]) -> list[str]:
    """All that would make a job fail at its start."""
    return _examine(VideoSite.model_validate(keys), size)[1]


def preview_site(clips: Clips, keys: Mapping[str, Any], frame: int) -> dict[str, Any]:
    """The calibration from those points that have a place so far, and the site's problems."""
    site = VideoSite.model_validate(keys)
    calibration, problems = _examine(site, opened_video(clips, site.fps).size)
    if calibration is None:
        return {"problems": problems, "calibration": None}
    view = rectify(_frame(clips, site.fps, frame).image, calibration, _VIEW_PX)
    points = calibration.points
    indices = [index for index, point in enumerate(_listed(site)) if point.place]
    given, seen = view.to_pixels(points.ground_m), calibration.to_ground(points.pixels)
    rows = [
        {
            "index": index,
            "residual_m": _known(calibration.residuals_m[row]),
            "leave_one_out_m": _known(calibration.leave_one_out_m[row]),
            "suspect": row == calibration.suspect,
            "given_px": given[row].tolist(),
            "seen_px": view.to_pixels(seen[row]).tolist() if np.isfinite(seen[row]).all() else None,
        }
        for row, index in enumerate(indices)
    ]
    picture = cv2.imencode(".webp", view.image, [cv2.IMWRITE_WEBP_QUALITY, 85])[1]
    figures = {
        "rms_m": calibration.rms_m,
        "leave_one_out_rms_m": calibration.leave_one_out_rms_m,
        "camera_height_m": calibration.camera_height_m,
        "crs": points.crs,
        "points": rows,
        "warnings": calibration.warnings,
        "view_webp": base64.b64encode(picture.tobytes()).decode(),
        "view_m_per_px": view.metres_per_pixel,
    }
    return {"problems": problems, "calibration": figures}


def listed_points(path: Path, crs: str | None) -> tuple[list[dict[str, Any]], list[str]]:
    """A file's control points as a site file would list them, and the warnings of reading it."""
    with _without_folders():
        points = read_control_points(path, crs=crs)
    first, second = points.ground_m.T
    keys = ("distance_m", "offset_m") if points.along_road else ("x_m", "y_m")
    if points.crs:
        keys = ("lat", "lon")
        first, second = np.round(unproject(first, second, points.crs), 9)  # 0.1 mm
    rows = [
        {
            "name": points.name(row).rsplit(" (line ", 1)[0],
            "pixel_x": x,
            "pixel_y": y,
            keys[0]: first[row],
            keys[1]: second[row],
            "camera_height_m": points.camera_height_m,
        }
        for row, (x, y) in enumerate(points.pixels)
    ]
    return rows, list(points.warnings)


def _examine(site: VideoSite, size: tuple[int, int]) -> tuple[Calibration | None, list[str]]:
    problems: list[str] = []

    @contextmanager
    def noting() -> Iterator[None]:
        try:
            yield
        except InputError as error:
            problems.append(str(error))

    named = _listed(site)
    if waiting := [str(point.name) for point in named if not point.place]:
        problems.append(f"Give coordinates for, or delete, control point {', '.join(waiting)}.")
    calibration = None
    with noting():
        placed = [point for point in named if point.place]
        calibration = site_calibration(site.model_copy(update={"points": placed}), size)
    for name, ends in site.lines.items():
        with noting():
            checked_line(name, ends, size)
    areas = {f"loop '{name}'": corners for name, corners in site.loops.items()}
    areas |= {f"ignored area {n}": corners for n, corners in enumerate(site.ignore, 1)}
    for name, corners in areas.items():
        with noting():
            checked_area(name, corners, size)
    return calibration, problems


def _listed(site: VideoSite) -> list[ListedPoint]:
    """All named, so that none changes its number when others are left out."""
    listed = site.points if isinstance(site.points, list) else []
    return [p.model_copy(update={"name": p.name or str(n)}) for n, p in enumerate(listed, 1)]


@lru_cache(maxsize=2)
def _frame(clips: Clips, fps: float | None, number: int) -> Frame:
    with _without_folders():
        for frame in opened_video(clips, fps).frames(only=[number]):
            return frame
    raise NotFoundError(f"The recording has no frame {number}.")


def _known(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None


@contextmanager
def _without_folders() -> Iterator[None]:
    """The user knows a file by its name, not by where the service keeps it."""
    try:
        yield
    except InputError as error:
        error.file = error.file and Path(error.file).name
        raise
