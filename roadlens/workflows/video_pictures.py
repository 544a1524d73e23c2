"""The pictures of a video survey: stills, the view from above, the annotated video and clips."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from roadlens.core.progress import progress
from roadlens.ingest.video_output import write_video
from roadlens.reports.page import Page
from roadlens.reports.video import Clip, Pictures, video_page
from roadlens.reports.video_calibration import rectified_png
from roadlens.reports.video_canvas import Canvas, drawn_size
from roadlens.reports.video_overlay import Overlay
from roadlens.reports.video_tables import elapsed
from roadlens.vision.frames import Frame
from roadlens.vision.rectification import rectify
from roadlens.workflows.results import Result

if TYPE_CHECKING:
    from roadlens.workflows.video_survey import VideoSurvey

MOST_CLIPS = 20
_AROUND_S = 3.0  # of a clip, before and after the critical moment
_FASTEST_FPS = 60.0


def write_pictures(
    survey: "VideoSurvey", result: Result, *, annotated: bool, clips: bool
) -> Pictures:
    """Write rectified.png if calibrated, and annotated.mp4 and clips/ where asked for."""
    overlay, first = _overlay(survey), next(survey.video.frames(only={1})).image
    stills = [
        overlay.draw(frame).block(f"Frame {frame.number}, at {frame.time_s:.1f} s.")
        for number in _telling_frames(survey)
        for frame in _frames(survey, number, number)
    ]
    above = None
    if survey.calibration:
        above = rectified_png(rectify(first, survey.calibration), survey.calibration)
        result.path("rectified.png").write_bytes(above)
    film = "annotated.mp4" if annotated else None
    if film:
        _write_film(survey, result.path(film), overlay.draw, 1, len(survey.tracking.frame_times_s))
    made, warnings = [], []
    if clips and survey.conflicts is not None:
        serious = survey.conflicts[survey.conflicts["severity"] == "serious"]
        worst = serious.sort_values("delta_v_mps", ascending=False, kind="stable").head(MOST_CLIPS)
        made = [
            _write_clip(survey, result, overlay, rank, conflict)
            for rank, conflict in enumerate(worst.itertuples(), 1)
        ]
        if len(serious) > len(made):
            warnings.append(
                f"Clips were made for only {len(made)} of the {len(serious)} serious conflicts: "
                "those with the highest delta-V."
            )
    return Pictures(first, stills, above, film, made, warnings)


def survey_page(survey: "VideoSurvey", summary: Mapping[str, Any], pictures: Pictures) -> Page:
    return video_page(
        survey.name,
        summary,
        pictures=pictures,
        tracks=survey.tracks,
        counts=survey.counts,
        calibration=survey.calibration,
        trajectories=survey.trajectories,
        conflicts=survey.conflicts,
        corrections=survey.corrections,
    )


def _overlay(survey: "VideoSurvey") -> Overlay:
    return Overlay(
        survey.video.size,
        boxes=survey.boxes,
        filmed_boxes=survey.filmed_boxes,
        to_frame=survey.tracking.to_frame,
        kinds=dict(zip(survey.tracks["track_id"], survey.tracks["kind"], strict=True)),
        trajectories=survey.trajectories,
        lines=survey.lines,
        loops=survey.loops,
        counts=survey.counts,
    )


def _telling_frames(survey: "VideoSurvey") -> list[int]:
    """Three frames spread over the traffic, so that none shows an empty road."""
    busy = survey.boxes["frame"].to_numpy()
    numbers = np.quantile(busy, [0.17, 0.5, 0.83], method="lower") if len(busy) else [1]
    return sorted({int(number) for number in numbers})


def _frames(survey: "VideoSurvey", first: int, last: int) -> Iterator[Frame]:
    size = min(survey.video.size, drawn_size(survey.video.size))
    return survey.video.frames(size, only=range(first, last + 1))


def _write_clip(
    survey: "VideoSurvey", result: Result, overlay: Overlay, rank: int, conflict: Any
) -> Clip:
    times_s, pair = survey.tracking.frame_times_s, (int(conflict.track_a), int(conflict.track_b))
    moments_s = conflict.time_s + np.array([-_AROUND_S, 0, _AROUND_S])
    first, critical, last = (np.searchsorted(times_s[:-1], moments_s) + 1).tolist()
    measures = {"TTC": conflict.ttc_s, "PET": conflict.pet_s}
    margins = [f"{name} {value:.1f} s" for name, value in measures.items() if np.isfinite(value)]
    title = ", ".join(
        [f"{conflict.type.capitalize()} conflict at {elapsed(conflict.time_s)}", *margins]
    )
    file = f"clips/{rank:02}-tracks-{pair[0]}-{pair[1]}.mp4"

    def draw(frame: Frame) -> Canvas:
        return overlay.draw(frame, pair, title)

    _write_film(survey, result.path(file), draw, first, last)
    caption = (
        f"Red: {conflict.kind_a} {pair[0]}, which passed first or would have been struck. "
        f"Blue: {conflict.kind_b} {pair[1]}."
    )
    return Clip(file, title, draw(next(_frames(survey, critical, critical))).block(caption))


def _write_film(
    survey: "VideoSurvey", path: Path, draw: Callable[[Frame], Canvas], first: int, last: int
) -> None:
    times_s = survey.tracking.frame_times_s
    # Steps are often uneven, so the rate is their mean, without breaks in the recording.
    steps_s = np.diff(times_s)
    fps = round(min(1 / steps_s[steps_s <= 3 * steps_s.mean()].mean(), _FASTEST_FPS), 3)
    with progress(f"Drawing {path.name}", last - first + 1) as advance:

        def drawn() -> Iterator[tuple[float, np.ndarray]]:
            for frame in _frames(survey, first, last):
                yield frame.time_s, draw(frame).image
                advance(1)

        write_video(path, _at_steady_rate(drawn(), fps), fps=fps)


def _at_steady_rate(timed: Iterable[tuple[float, np.ndarray]], fps: float) -> Iterator[np.ndarray]:
    """Hold or drop pictures so that each appears at its own time, to within half a step."""
    shown, start_s, held = 0, 0.0, None
    for time_s, image in timed:
        if held is None:
            start_s = time_s
        else:
            while shown < round((time_s - start_s) * fps):
                shown += 1
                yield held
        held = image
    if held is not None:
        yield held
