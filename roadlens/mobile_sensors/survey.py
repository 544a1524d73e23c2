"""All that one recording yields, with a plain account of what it cannot."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from roadlens.core.errors import InputError
from roadlens.core.trajectories import Trajectories
from roadlens.mobile_sensors.alignment import AlignedSignal, reorient
from roadlens.mobile_sensors.anomalies import AnomalySearch, find_anomalies, no_anomalies
from roadlens.mobile_sensors.coverage import trip_coverage
from roadlens.mobile_sensors.detectors import PUBLISHED, SUITED_RATES_HZ, detector_name
from roadlens.mobile_sensors.fleet import Trip
from roadlens.mobile_sensors.gps import GpsTrack, build_track
from roadlens.mobile_sensors.horns import find_horns
from roadlens.mobile_sensors.manoeuvres import ManoeuvreSearch, find_manoeuvres
from roadlens.mobile_sensors.matching import Match, Matcher
from roadlens.mobile_sensors.privacy import TripEnds, trip_ends, without_ends
from roadlens.mobile_sensors.recording import Recording
from roadlens.mobile_sensors.roughness import roughness
from roadlens.mobile_sensors.trace import Trace, signal_trace
from roadlens.mobile_sensors.trips import trip_trajectory

NOT_HARSH = ("speeding", "horn")
_WEEK_S = 7 * 86_400
_NO_ROAD = "anomalies were not searched for and roughness was not measured"


@dataclass(frozen=True, eq=False)
class PhoneSurvey:
    """One recording's findings. Times count from its first accelerometer sample.

    An empty table means "none found" only where the search for it is marked as done. `lat` and
    `lon` are NaN for events that GPS could not place. Nothing is held at the sensor's full rate.
    """

    name: str
    detector: str
    clock_origin: str | None
    duration_s: float
    track: GpsTrack
    trajectories: Trajectories | None
    match: Match | None
    anomalies: pd.DataFrame
    searched_s: float  # for anomalies
    coverage: pd.DataFrame
    roughness: pd.DataFrame | None
    mounts: pd.DataFrame | None
    trace: Trace | None
    manoeuvres: pd.DataFrame  # speeding and horns among them
    manoeuvres_searched: bool
    speeding_searched: bool
    horns_searched: bool
    warnings: tuple[str, ...]

    @property
    def anomalies_searched(self) -> bool:
        return self.searched_s > 0

    @property
    def distance_m(self) -> float | None:
        return self.track.distance_m if len(self.track) else None

    @property
    def trip(self) -> Trip:
        return Trip(self.coverage, self.anomalies, self.clock_origin)

    @property
    def counts(self) -> dict[str, int | None]:
        """None, not 0, for what could not be searched."""
        kinds = self.manoeuvres["type"]
        return {
            "anomalies": len(self.anomalies) if self.anomalies_searched else None,
            "manoeuvres": len(harsh_only(self.manoeuvres)) if self.manoeuvres_searched else None,
            "speeding": int((kinds == "speeding").sum()) if self.speeding_searched else None,
            "horns": int((kinds == "horn").sum()) if self.horns_searched else None,
        }


def harsh_only(manoeuvres: pd.DataFrame) -> pd.DataFrame:
    return manoeuvres[~manoeuvres["type"].isin(NOT_HARSH)]


def total_count(surveys: Sequence[PhoneSurvey], kind: str) -> int | None:
    counts = [count for survey in surveys if (count := survey.counts[kind]) is not None]
    return sum(counts) if counts else None


def survey_recording(
    recording: Recording,
    detector: str | None = None,
    *,
    matcher: Matcher | None = None,
    speed_limit_mps: float | None = None,
    trim_m: float = 0.0,
) -> PhoneSurvey:
    """`speed_limit_mps` holds wherever no matched link gives a limit."""
    detector = detector_name(detector)
    recording, track, ends, notes = _trimmed(recording, trim_m)
    match = matcher.match(track) if matcher and track.crs else None
    limits_mps = _speed_limits(track, matcher, match, speed_limit_mps)
    signal = search = segments = None
    if len(recording.time_s) < 2:
        notes.append(f"There are no accelerometer samples, so {_NO_ROAD}.")
    elif not recording.includes_gravity:
        notes.append(
            f"Gravity was removed from the acceleration, so up is unknown, {_NO_ROAD}. "
            "Record gravity or total acceleration as well."
        )
    else:
        _check_rate(recording)
        signal = reorient(recording, track)
        search = find_anomalies(signal, track, detector)
        segments = roughness(signal, track, search.searched)
        notes += _signal_warnings(signal, search, track, detector)
    driving = find_manoeuvres(track, signal, limits_mps)
    manoeuvres = driving.events
    if recording.sound and len(horns := find_horns(recording.sound, track)):
        manoeuvres = pd.concat([manoeuvres, horns]).sort_values("time_s", ignore_index=True)
    anomalies = search.events if search else no_anomalies(track)
    if ends:
        anomalies, manoeuvres = ends.outside(anomalies), ends.outside(manoeuvres)
        segments = None if segments is None else ends.outside(segments)
    if matcher:
        anomalies = _with_links(anomalies, match)
        manoeuvres = _with_links(manoeuvres, match)
        notes += _match_warnings(match)
    searched = search.searched if search else np.zeros(0, bool)
    times = recording.time_s if len(recording.time_s) else track.time_s
    return PhoneSurvey(
        name=recording.name,
        detector=detector,
        clock_origin=recording.clock_origin,
        duration_s=float(times[-1] - times[0]) if len(times) else 0.0,
        track=track,
        trajectories=trip_trajectory(track, recording.name, recording.clock_origin, signal),
        match=match,
        anomalies=anomalies,
        searched_s=float(searched.sum() / signal.rate_hz) if signal else 0.0,
        coverage=trip_coverage(track, signal.time_s if signal else times, searched),
        roughness=segments,
        mounts=signal.mounts if signal else None,
        trace=signal_trace(signal, searched) if signal else None,
        manoeuvres=manoeuvres,
        manoeuvres_searched=driving.searched,
        speeding_searched=limits_mps is not None,
        horns_searched=recording.sound is not None,
        warnings=(
            *recording.warnings,
            *_speed_warnings(recording, track),
            *_gps_warnings(track, driving),
            *driving.warnings,
            *notes,
        ),
    )


def _check_rate(recording: Recording) -> None:
    """Samples are laid on an even grid, which a wrong unit of time would make endless."""
    time_s = recording.time_s
    if time_s[-1] - time_s[0] > _WEEK_S and (step_s := np.median(np.diff(time_s))) > 10:
        raise InputError(
            f"the accelerometer has one sample in {step_s:,.0f} s, for more than a week",
            file=recording.name,
            remedy="check the unit of the time",
        )


def _trimmed(
    recording: Recording, trim_m: float
) -> tuple[Recording, GpsTrack, TripEnds | None, list[str]]:
    track = build_track(recording.fixes)
    if not trim_m:
        return recording, track, None, []
    if track.crs is None:
        return recording, track, None, ["It has no positions, so nothing was trimmed."]
    ends = trip_ends(track, trim_m)
    recording = without_ends(recording, track, ends)
    track = build_track(recording.fixes)
    emptied = f"All of the trip lies within {trim_m:g} m of its ends, so trimming left nothing."
    return recording, track, ends, [] if track.crs else [emptied]


def _speed_limits(
    track: GpsTrack, matcher: Matcher | None, match: Match | None, elsewhere_mps: float | None
) -> np.ndarray | None:
    limits = np.full(len(track), elsewhere_mps or np.nan)
    if matcher and match is not None and matcher.network.units_known:
        of_link = matcher.network.links["free_speed_mps"].to_numpy(float)[match.link]
        limits = np.where((match.link >= 0) & np.isfinite(of_link), of_link, limits)
    return limits if np.isfinite(limits).any() else None


def _with_links(events: pd.DataFrame, match: Match | None) -> pd.DataFrame:
    """With the link that was being driven at each event; none off the map."""
    ids = np.full(len(events), None, object)
    if match is not None and len(match.route):
        time_s, route = events["time_s"].to_numpy(float), match.route
        leg = np.maximum(np.searchsorted(route["enter_s"], time_s, "right") - 1, 0)
        on = (time_s >= route["enter_s"].to_numpy()[leg]) & events["lat"].notna().to_numpy()
        on &= time_s <= route["leave_s"].to_numpy()[leg]
        ids[on] = route["link_id"].to_numpy()[leg[on]]
    return events.assign(link_id=pd.array(ids, "str"))


def _match_warnings(match: Match | None) -> Iterator[str]:
    if match is None:
        yield "Without positions, the trip was not matched to the network."
    elif (off := float(np.mean(match.link < 0))) >= 0.05:
        yield f"{off:.0%} of the fixes lie off the network, and have no link or limit from it."


def _speed_warnings(recording: Recording, track: GpsTrack) -> Iterator[str]:
    if len(track) and recording.fixes and np.isnan(recording.fixes.speed_mps).all():
        yield (
            "The receiver gave no speed, so it comes from the positions. Where they are noisy, "
            "speeds and the distance read high, and the speed intervals are too narrow."
        )


def _gps_warnings(track: GpsTrack, manoeuvres: ManoeuvreSearch) -> Iterator[str]:
    if track.rejected:
        yield f"GPS fixes left out as too coarse or off the track: {track.rejected:,}."
    if len(track) == 0:
        unsearched = "" if manoeuvres.searched else " Harsh manoeuvres were not searched for."
        yield (
            "There is no usable GPS: no trajectory was made, events have no place or speed, "
            f"roughness is not corrected for speed, and jolts while standing may count.{unsearched}"
        )
        return
    if track.crs is None:
        yield (
            "There is speed but no position: no trajectory was made, events have no place, and "
            "harsh cornering may go unseen."
        )
    if len(track.runs) > 1:
        lost_s = sum(track.time_s[r.start] - track.time_s[r.start - 1] for r in track.runs[1:])
        yield (
            f"GPS has gaps or jumps ({len(track.runs) - 1:,}, {lost_s:,.0f} s in all). Distance "
            "leaves them out, and events in them have no place."
        )
    if not manoeuvres.searched:
        yield "GPS is too sparse or noisy, so harsh manoeuvres were not searched for."
    elif manoeuvres.judged_share < 0.8:
        yield (
            f"GPS is too sparse or noisy at {1 - manoeuvres.judged_share:.0%} of the fixes to "
            "show harsh manoeuvres, so some may have been missed."
        )


def _signal_warnings(
    signal: AlignedSignal, search: AnomalySearch, track: GpsTrack, detector: str
) -> Iterator[str]:
    time_s, (slowest_hz, fastest_hz) = signal.time_s, SUITED_RATES_HZ
    if detector in PUBLISHED and not slowest_hz <= signal.rate_hz <= fastest_hz:
        yield (
            f"The accelerometer ran at {signal.rate_hz:.3g} Hz. This detector's thresholds were "
            "set at 25 to 100 Hz, so do not compare these counts with those of other rates."
        )
    covered_s = sum(time_s[rows.stop - 1] - time_s[rows.start] for rows in signal.stretches)
    if (lost_s := time_s[-1] - time_s[0] - covered_s) >= 1:
        yield f"The accelerometer has gaps of {lost_s:,.0f} s in all, which were not searched."
    if (handled_s := np.sum(signal.handled & ~search.standing) / signal.rate_hz) >= 1:
        yield f"The phone seems to have been handled for {handled_s:,.0f} s, which were left out."
    if not search.searched.any():
        yield (
            "The recording is too short, or the vehicle stood or the phone was handled "
            "throughout, so anomalies were not searched for."
        )
    if track.crs and (unplaced := int(search.events["lat"].isna().sum())):
        yield f"Anomalies without a place, because GPS does not cover them: {unplaced:,}."
