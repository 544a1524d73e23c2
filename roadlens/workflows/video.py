"""`roadlens video`: a fixed camera's recording becomes tracks, counts and trajectories."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from roadlens.core.errors import InputError
from roadlens.ingest.trajectory_files import write_trajectories
from roadlens.ingest.video_output import write_mot_tracks
from roadlens.vision.ground import MEASURED
from roadlens.workflows.results import Result, result_folder
from roadlens.workflows.video_counts import write_counts
from roadlens.workflows.video_inputs import Clips, VideoInputs, read_video_inputs
from roadlens.workflows.video_pictures import survey_page, write_pictures
from roadlens.workflows.video_survey import VideoSurvey, build_survey, survey_video
from roadlens.workflows.video_tracking import track_video

__all__ = ["VideoSurvey", "run_video", "survey_video"]


def run_video(
    clip: Clips, *, out: Path, exports: Sequence[str] | None = None, **options: Any
) -> dict[str, Any]:
    """Survey a recording, write the results to `out` and return the summary.

    The options are those of `read_video_inputs`.
    """
    inputs = read_video_inputs(clip, **options)
    _check_out(inputs, out)
    setup = inputs.setup
    settings = {
        **dict(setup),
        "lines": {line.name: [*line.start, *line.end] for line in inputs.lines},
        "loops": inputs.loops,
    }
    with result_folder(
        out, command="video", inputs=inputs.files, settings=settings, exports=exports
    ) as result:
        tracking, reused_frames = track_video(inputs, result)
        with result.computing():
            survey = build_survey(inputs, tracking)
            summary = _summary(survey)
        result.summary |= summary | {"reused_frames": reused_frames}
        result.summary["warnings"] += _unused_corrections(inputs, out)
        _write_tables(survey, result)
        pictures = write_pictures(
            survey, result, annotated=setup.annotate, clips=setup.conflict_clips
        )
        result.summary["warnings"] += pictures.warnings
        result.write_report(survey_page(survey, result.summary, pictures))
    return result.summary


def _check_out(inputs: VideoInputs, out: Path) -> None:
    if any(clip.is_dir() and clip.resolve() == out.resolve() for clip in inputs.clips):
        raise InputError(
            "pictures and clips written here would pass for part of the recording",
            file=out,
            remedy="give another folder with --out",
        )


def _unused_corrections(inputs: VideoInputs, out: Path) -> list[str]:
    """A forgotten option would undo a reviewer's work without a word."""
    if inputs.corrections is not None or not (out / "applied_corrections.csv").exists():
        return []
    return ["The previous result here was corrected and this one is not; see --corrections."]


def _write_tables(survey: VideoSurvey, result: Result) -> None:
    write_mot_tracks(survey.filmed_boxes, result.path("tracks.txt"))
    result.write_table("road_users", survey.tracks)
    write_counts(survey.counts, result)
    if survey.corrections is not None:
        result.write_table("applied_corrections", survey.corrections)
    if survey.trajectories is not None:
        write_trajectories(survey.trajectories, result.path("trajectories.parquet"))
    if survey.conflicts is not None:
        result.write_table("conflicts", survey.conflicts)
    if survey.rejected_conflicts is not None:
        result.write_table("rejected_conflicts", survey.rejected_conflicts)


def _summary(survey: VideoSurvey) -> dict[str, Any]:
    calibration, corrections = survey.calibration, survey.corrections
    suspect = calibration.suspect if calibration else None
    return {
        "frames": survey.video.frame_count,
        "repeated_frames": survey.repeated_frames,
        "duration_s": survey.duration_s,
        "size_px": survey.video.size,
        "stabilised": survey.tracking.to_frame is not None,
        "tracks": len(survey.tracks),
        "measured_tracks": int((survey.tracks["status"] == MEASURED).sum()),
        "crossings": len(survey.crossings),
        "conflicts": None if survey.conflicts is None else len(survey.conflicts),
        "median_speed_mps": survey.tracks["speed_mps"].median() if survey.trajectories else None,
        "corrections": None
        if corrections is None
        else {"given": len(corrections), "applied": int(corrections["applied"].sum())},
        "calibration": calibration
        and {
            "crs": calibration.points.crs,
            "rms_m": calibration.rms_m,
            "leave_one_out_rms_m": calibration.leave_one_out_rms_m,
            "residuals_m": calibration.residuals_m,
            "leave_one_out_m": calibration.leave_one_out_m,
            "suspect": None if suspect is None else calibration.points.name(suspect),
            "camera_height_m": calibration.camera_height_m,
        },
        "warnings": list(survey.warnings),
    }
