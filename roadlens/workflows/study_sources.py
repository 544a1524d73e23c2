"""Check, read and analyse each of a study's recordings once."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from roadlens.core.coordinates import unproject
from roadlens.core.errors import InputError, naming_file
from roadlens.core.progress import progress
from roadlens.core.spreading import is_spreading, spread
from roadlens.ingest.phone import read_recording
from roadlens.ingest.study_sources import PhoneSource, StudySource, TrajectorySource, VideoSource
from roadlens.ingest.trajectory_files import read_trajectories
from roadlens.mobile_sensors.survey import survey_recording
from roadlens.reports.findings import SourceFindings
from roadlens.safety.conflicts import ConflictSettings, find_conflicts
from roadlens.safety.exposure import can_show_conflicts, measure_exposure
from roadlens.vision.pipeline import Tracking
from roadlens.workflows.results import Result
from roadlens.workflows.video_inputs import VideoInputs, read_video_inputs
from roadlens.workflows.video_survey import build_survey
from roadlens.workflows.video_tracking import track_saving, track_video


def check_sources(sources: Iterable[StudySource]) -> list[Path]:
    """Try each camera's files, since a fault should not show after hours; list all inputs."""
    files = []
    owners: dict[Path, Path] = {}
    for source in sources:
        files.append(source.path)
        if isinstance(source, VideoSource):
            camera = _read_camera(source)
            files += camera.files
            for file in filter(None, (camera.setup.corrections, camera.setup.detections)):
                if not owners.setdefault(file.resolve(), source.video).samefile(source.video):
                    raise InputError(
                        "it describes one recording, but is used for several",
                        file=file,
                        remedy="name it under that recording's source, not in a shared site file",
                    )
    return list(dict.fromkeys(files))


def _read_camera(source: VideoSource) -> VideoInputs:
    options = source.model_dump(exclude={"video", "further_clips", "period"})
    camera = read_video_inputs([source.video, *source.further_clips], **options)
    if camera.calibration is None:
        raise InputError(
            "a study needs control points to measure a video",
            file=source.video,
            remedy="add 'points: FILE' to this source, or a 'site' file that names them",
        )
    return camera


def survey_sources(
    sources: Mapping[str, StudySource], settings: ConflictSettings, result: Result
) -> dict[str, SourceFindings]:
    """The findings of each source, under the same keys and in the same order."""
    names = dict(zip(sources, _distinct_names([s.path for s in sources.values()]), strict=True))
    found = {}
    videos = _videos_to_spread(sources)
    with (
        progress("Reading recordings", total=len(sources)) as advance,
        spread(partial(_track_elsewhere, result.out.absolute()), list(videos.values())) as tracks,
    ):
        # Videos are slow, so they come after everything else that can fail.
        for key in sorted(sources, key=lambda key: isinstance(sources[key], VideoSource)):
            with naming_file(sources[key].path):
                with result.computing():
                    tracked = next(tracks) if key in videos else None
                found[key] = _read(sources[key], names[key], result, tracked, settings)
            found[key].period = sources[key].period
            advance(1)
    with result.computing():
        for key, findings in found.items():
            with naming_file(sources[key].path):
                _analyse(findings, settings)
    return {key: found[key] for key in sources}


def _videos_to_spread(sources: Mapping[str, StudySource]) -> dict[str, VideoSource]:
    """With whole paths. A recording has one checkpoint, so only its first use goes to a worker."""
    videos: dict[str, VideoSource] = {}
    for key, source in sources.items():
        if is_spreading() and isinstance(source, VideoSource):
            whole: dict[str, Any] = {
                name: path.absolute() for name, path in source if isinstance(path, Path)
            }
            whole["further_clips"] = [path.absolute() for path in source.further_clips]
            if all(other.video != whole["video"] for other in videos.values()):
                videos[key] = source.model_copy(update=whole)
    return videos


def _track_elsewhere(out: Path, source: VideoSource) -> tuple[Tracking, int]:
    if not (source.video.exists() and out.is_dir()):
        raise InputError(
            "a Dask worker cannot see this video or the result folder",
            remedy="mount both on every worker, at the same paths as here",
        )
    return track_saving(_read_camera(source), out)


def _distinct_names(paths: list[Path]) -> list[str]:
    """File names; with the folder where that is needed, and numbered where it is not enough."""
    shared = Counter(path.name for path in set(paths))
    seen: Counter[str] = Counter()
    names = []
    for path in paths:
        name = f"{path.parent.name}/{path.name}" if shared[path.name] > 1 else path.name
        seen[name] += 1
        names.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
    return names


def _read(
    source: StudySource,
    name: str,
    result: Result,
    tracked: tuple[Tracking, int] | None,
    settings: ConflictSettings,
) -> SourceFindings:
    if isinstance(source, TrajectorySource):
        tracks = read_trajectories(source.path, source.options)
        return SourceFindings(name, "trajectories", tracks, list(tracks.warnings))
    if isinstance(source, PhoneSource):
        return _read_phone(source, name, result)
    camera = _read_camera(source)
    tracking, reused_frames = track_video(camera, result, tracked)
    result.summary["reused_frames"] = result.summary.get("reused_frames", 0) + reused_frames
    with result.computing():
        video = build_survey(camera, tracking, settings)
    warnings = list(dict.fromkeys([*video.warnings, *getattr(video.trajectories, "warnings", ())]))
    findings = SourceFindings(name, "video", video.trajectories, warnings)
    findings.calibration, findings.verdicts = video.calibration, video.verdicts
    findings.exposure = replace(findings.exposure, observed_s=video.duration_s)
    return findings


def _read_phone(source: PhoneSource, name: str, result: Result) -> SourceFindings:
    recording = read_recording(source.phone, source.units)
    with result.computing():
        survey = survey_recording(recording, source.detector)
    findings = SourceFindings(name, "phone", survey.trajectories, list(survey.warnings))
    findings.phone = survey
    if survey.anomalies_searched:
        findings.events["anomalies"] = survey.anomalies
    if survey.manoeuvres_searched:
        findings.events["manoeuvres"] = survey.manoeuvres
    return findings


def _analyse(source: SourceFindings, settings: ConflictSettings) -> None:
    tracks = source.trajectories
    if not tracks:
        return
    (exposure,) = measure_exposure(tracks)
    # A camera's running time is known; for other sources the tracks have to tell it.
    source.exposure = replace(
        exposure, observed_s=source.exposure.observed_s or exposure.observed_s
    )
    if source.phone:
        return
    if not can_show_conflicts(tracks):
        source.warnings.append(
            "It never holds two road users at once, so it cannot show conflicts and is left out"
            " of the rates."
        )
        return
    conflicts = find_conflicts(tracks, settings, source.verdicts)
    source.warnings += conflicts.warnings
    source.events["conflicts"] = _with_lat_lon(conflicts.events, tracks.crs)
    source.events["overlaps"] = _with_lat_lon(conflicts.overlaps, tracks.crs)
    source.events["moments"] = conflicts.moments
    if conflicts.rejected is not None:
        source.events["rejected_conflicts"] = _with_lat_lon(conflicts.rejected, tracks.crs)


def _with_lat_lon(events: pd.DataFrame, crs: str | None) -> pd.DataFrame:
    lat, lon = unproject(events["x_m"], events["y_m"], crs) if crs else (np.nan, np.nan)
    return events.assign(lat=lat, lon=lon)
