"""Phone recordings to road defects, roughness, harsh manoeuvres and trips."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from roadlens.core.errors import InputError, naming_file
from roadlens.core.progress import progress
from roadlens.core.units import KMH_PER_MPS
from roadlens.ingest.networks import read_network
from roadlens.ingest.phone import group_files, read_recording
from roadlens.ingest.trajectory_files import write_trajectories
from roadlens.mobile_sensors.detectors import detector_name
from roadlens.mobile_sensors.fleet import STATUSES, fuse_trips
from roadlens.mobile_sensors.matching import Matcher, link_times
from roadlens.mobile_sensors.survey import PhoneSurvey, survey_recording, total_count
from roadlens.mobile_sensors.trips import join_trips
from roadlens.reports.exports import point_features, write_geojson
from roadlens.reports.phone import phone_page
from roadlens.workflows.phone_roughness import read_iri, write_roughness
from roadlens.workflows.results import Result, result_folder

__all__ = ["PhoneSurvey", "run_phone", "survey_phone"]

# Seven decimals of a degree are a centimetre.
_DECIMALS = {"time_s": 3, "start_s": 3, "end_s": 3, "lat": 7, "lon": 7}
_DECIMALS |= {"speed_mps": 2, "peak_g": 3, "peak_mps2": 2, "confidence": 2}
_DECIMALS |= dict.fromkeys(["roll_deg", "pitch_deg", "yaw_deg", "bearing_deg"], 1)
_DECIMALS |= dict.fromkeys(["share", "share_low", "share_high"], 3)
_LINK_LIMITS = (
    "Speeding is judged against the network's free-flow speeds. Where its file names no limit, "
    "that is an assumed speed, so check the signs before acting on it."
)

_Files = tuple[Path, Path | None, Path | None]  # a recording, its GPS and its sound


def survey_phone(
    recording: Path, *, detector: str | None = None, units: Mapping[str, str] | None = None
) -> PhoneSurvey:
    """Read and analyse one recording. `units` gives units that a plain table does not name."""
    with naming_file(recording):
        return survey_recording(read_recording(Path(recording), units), detector)


def run_phone(
    recordings: Sequence[Path],
    *,
    out: Path,
    network: Path | None = None,
    detector: str | None = None,
    gps: Path | None = None,
    gps_offset_s: float | None = None,
    sound: Path | None = None,
    speed_limit_kmh: float | None = None,
    iri: Path | None = None,
    trim_m: float = 0.0,
    units: Mapping[str, str] | None = None,
    exports: Sequence[str] | None = None,
) -> dict[str, Any]:
    """Survey the recordings, write the results to `out` and return the summary."""
    paths = [Path(path) for path in recordings]
    detector = detector_name(detector)
    _check_numbers(speed_limit_kmh, trim_m)
    _check_distinct(paths)
    groups = _grouped(paths, gps, sound)
    names = recording_names([files[0] for files in groups])
    inputs = list(dict.fromkeys([*paths, *(Path(p) for p in (gps, sound, network, iri) if p)]))
    settings = {"detector": detector, "units": dict(units or {}), "trim_m": trim_m}
    settings |= {"speed_limit_kmh": speed_limit_kmh, "gps_offset_s": gps_offset_s}
    limit_mps = speed_limit_kmh / KMH_PER_MPS if speed_limit_kmh else None
    with result_folder(
        out, command="phone", inputs=inputs, settings=settings, exports=exports
    ) as result:
        reference = read_iri(iri) if iri else None
        with naming_file(network or ""):
            matcher = Matcher(read_network(network)) if network else None
        surveys = []
        with progress("Surveying recordings", total=len(groups)) as advance:
            for (path, own_gps, own_sound), name in zip(groups, names, strict=True):
                with naming_file(path):
                    recording = read_recording(
                        path, units, gps=own_gps, sound=own_sound, gps_offset_s=gps_offset_s
                    )
                    with result.computing():
                        survey = survey_recording(
                            replace(recording, name=name),
                            detector,
                            matcher=matcher,
                            speed_limit_mps=limit_mps,
                            trim_m=trim_m,
                        )
                del recording  # or its samples would stay while the next is read
                surveys.append(survey)
                advance(1)
        warnings = [f"{s.name}: {warning}" for s in surveys for warning in s.warnings]
        defects = _write_findings(result, surveys)
        with naming_file(iri or ""):
            segments, notes = write_roughness(result, surveys, reference)
        warnings += notes + _write_trips(result, surveys)
        warnings += _write_link_times(result, surveys, matcher) if matcher else []
        result.summary.update(
            _totals(surveys),
            defects=_status_counts(defects),
            detector=detector,
            recordings=[_recording_summary(survey) for survey in surveys],
            warnings=warnings,
        )
        result.write_report(phone_page(surveys, defects, segments, warnings, trim_m))
    return result.summary


def _check_numbers(speed_limit_kmh: float | None, trim_m: float) -> None:
    if speed_limit_kmh is not None and not 0 < speed_limit_kmh < np.inf:
        raise InputError("it must be above 0", place="--speed-limit-kmh", remedy="give it in km/h")
    if not 0 <= trim_m < np.inf:
        raise InputError("it must be 0 or more", place="--trim-m", remedy="give it in metres")


def _grouped(paths: list[Path], gps: Path | None, sound: Path | None) -> list[_Files]:
    named = {Path(path).resolve() for path in (gps, sound) if path}
    groups = list(group_files([path for path in paths if path.resolve() not in named]))
    if not named:
        return groups
    if len(groups) != 1:
        raise InputError(
            f"it belongs to one recording, but {len(groups)} were given",
            place="--gps" if gps else "--sound",
            remedy="put each recording in a folder with its own GPS and sound files",
        )
    path, own_gps, own_sound = groups[0]
    return [(path, Path(gps) if gps else own_gps, Path(sound) if sound else own_sound)]


def _check_distinct(paths: Sequence[Path]) -> None:
    if not paths:
        raise InputError("no recording was given", remedy="name at least one file")
    resolved = [path.resolve() for path in paths]
    for index, path in enumerate(resolved):
        if path in resolved[:index]:
            raise InputError(
                "the recording is given twice, which would double its events",
                file=paths[index],
                remedy="give it once",
            )


def recording_names(paths: Sequence[Path]) -> list[str]:
    """File names, with as many folders in front as it takes to tell them apart."""
    _check_distinct(paths)
    whole = [path.absolute() for path in paths]
    depth = 1
    while len({path.parts[-depth:] for path in whole}) < len(whole):
        depth += 1
    return [Path(*path.parts[-depth:]).as_posix() for path in whole]


def _write_findings(result: Result, surveys: Sequence[PhoneSurvey]) -> pd.DataFrame | None:
    """Write the events, mounts and defects. Return the defects, unless none could be placed."""
    with result.computing():
        fusion = fuse_trips([survey.trip for survey in surveys])
    anomalies = _stacked(
        {
            survey.name: survey.anomalies.assign(defect_id=ids)
            for survey, ids in zip(surveys, fusion.defect_ids, strict=True)
        }
    )
    _write_places(result, "anomalies", anomalies)
    _write_places(result, "manoeuvres", _stacked({s.name: s.manoeuvres for s in surveys}))
    if mounts := {s.name: s.mounts for s in surveys if s.mounts is not None}:
        result.write_table("mounts", _stacked(mounts).round(_DECIMALS))
    if not any(survey.coverage["searched"].any() for survey in surveys):
        return None
    defects = fusion.defects
    if "link_id" in anomalies:
        votes = anomalies.value_counts(["defect_id", "link_id"]).reset_index()
        links = votes.drop_duplicates("defect_id").set_index("defect_id")["link_id"]
        defects = defects.assign(link_id=defects["defect_id"].map(links))
    _write_places(result, "defects", defects)
    return defects


def _stacked(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    named = [table.assign(recording=name) for name, table in tables.items()]
    return pd.concat(named, ignore_index=True)


def _write_places(result: Result, name: str, table: pd.DataFrame) -> None:
    table = table.round(_DECIMALS)
    result.write_table(name, table)
    if features := point_features(table):
        write_geojson(features, result.path(f"{name}.geojson"))


def _write_link_times(
    result: Result, surveys: Sequence[PhoneSurvey], matcher: Matcher
) -> list[str]:
    matches = [(s.match, s.clock_origin) for s in surveys if s.match is not None]
    if matches:
        result.write_table("link_times", link_times(matches, matcher.network).round(3))
    speeding = any(s.match is not None and s.counts["speeding"] for s in surveys)
    return [_LINK_LIMITS] if speeding else []


def _status_counts(defects: pd.DataFrame | None) -> dict[str, int] | None:
    if defects is None:
        return None
    return {status: int((defects["status"] == status).sum()) for status in STATUSES}


def _write_trips(result: Result, surveys: Sequence[PhoneSurvey]) -> list[str]:
    regions = join_trips([s.trajectories for s in surveys if s.trajectories is not None])
    warnings: list[str] = []
    for number, trips in enumerate(regions, 1):
        file = "trajectories.parquet" if number == 1 else f"trajectories-{number}.parquet"
        write_trajectories(trips, result.path(file))
        warnings += trips.warnings
        if number > 1:
            warnings.append(f"{trips.source}: too far from the other trips, so written to {file}.")
    return warnings


def _totals(surveys: Sequence[PhoneSurvey]) -> dict[str, Any]:
    """Counts are None, not 0, where nothing could be searched."""
    distances = [s.distance_m for s in surveys if s.distance_m is not None]
    return {
        **{kind: total_count(surveys, kind) for kind in surveys[0].counts},
        "distance_m": sum(distances) if distances else None,
        "duration_s": sum(s.duration_s for s in surveys),
        "searched_s": sum(s.searched_s for s in surveys),
    }


def _recording_summary(survey: PhoneSurvey) -> dict[str, Any]:
    return {
        "name": survey.name,
        **_totals([survey]),
        "rate_hz": survey.trace.rate_hz if survey.trace else None,
        "gps_fixes": len(survey.track),
    }
