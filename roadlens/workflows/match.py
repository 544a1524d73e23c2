"""GPS tracks to routes on a network, and travel times on its links."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import pandas as pd

from roadlens.core.errors import InputError, naming_file
from roadlens.core.network import Network
from roadlens.core.progress import progress
from roadlens.ingest.networks import NetworkOptions, read_network
from roadlens.ingest.phone import read_recording
from roadlens.mobile_sensors.gps import GpsTrack, build_track
from roadlens.mobile_sensors.matching import Match, Matcher, link_times
from roadlens.reports.exports import write_geojson
from roadlens.reports.match import match_page
from roadlens.reports.network_export import link_features
from roadlens.reports.paths import link_parts
from roadlens.workflows.phone import recording_names
from roadlens.workflows.results import Result, result_folder


def run_match(
    tracks: Sequence[Path],
    network: Path,
    *,
    out: Path,
    interval_s: float = 900.0,
    time_zone: str | None = None,
    units: Mapping[str, str] | None = None,
    options: NetworkOptions | None = None,
    exports: Sequence[str] | None = None,
) -> dict[str, Any]:
    """Match the tracks, write the results to `out` and return the summary."""
    paths = [Path(path) for path in tracks]
    names = recording_names(paths)
    _check_zone(time_zone)
    roads = read_network(network, options)
    settings = {"interval_s": interval_s, "time_zone": time_zone, "network": options}
    with result_folder(
        out,
        command="match",
        inputs=[*paths, network],
        settings=settings | {"units": dict(units or {})},
        exports=exports,
    ) as result:
        with result.computing():
            matcher = Matcher(roads)
        matches: dict[str, Match] = {}
        origins, warnings = [], []
        with progress("Matching tracks", total=len(paths)) as advance:
            for path, name in zip(paths, names, strict=True):
                with naming_file(path):
                    recording = read_recording(path, units)
                    with result.computing():
                        track = build_track(recording.fixes)
                        matches[name] = matcher.match(track)
                origins.append(recording.clock_origin)
                notes = _notes(track, matches[name], recording.clock_origin, time_zone)
                warnings += [f"{name}: {note}" for note in (*recording.warnings, *notes)]
                advance(1)
        _check_any_matched(list(matches.values()), paths[0])
        with result.computing():
            trips = zip(matches.values(), origins, strict=True)
            times = link_times(trips, roads, interval_s, time_zone)
        route = _write_route(result, roads, matches)
        result.write_table("link_times", times.round(2))
        result.summary.update(
            fixes=sum(len(match.link) for match in matches.values()),
            matched_fixes=sum(int((match.link >= 0).sum()) for match in matches.values()),
            links=len(route),
            parts=len(route[["track", "part"]].drop_duplicates()),
            distance_m=route["driven_m"].sum(),
            warnings=[*warnings, *roads.warnings],
        )
        result.write_report(match_page(roads, matches, times, result.summary))
    return result.summary


def _check_zone(time_zone: str | None) -> None:
    try:
        if time_zone is not None:
            ZoneInfo(time_zone)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        cause, remedy = f"'{time_zone}' is not a time zone", "give a name such as Europe/Rome"
        raise InputError(cause, place="--time-zone", remedy=remedy) from None


def _check_any_matched(matches: Sequence[Match], first: Path) -> None:
    file = first if len(matches) == 1 else None
    if not any(pd.notna(match.xy_m).any() for match in matches):
        cause = "there are fewer than two usable GPS positions"
        raise InputError(cause, file=file, remedy="give a track with time, latitude and longitude")
    if all(match.route.empty for match in matches):
        remedy = "give a network of the area driven; check that lat and lon are not swapped"
        raise InputError("no stretch follows a road of the network", file=file, remedy=remedy)


def _notes(track: GpsTrack, match: Match, origin: str | None, time_zone: str | None) -> list[str]:
    if match.route.empty:
        return ["Nothing was matched: it has no GPS positions along the network's roads."]
    notes = []
    if track.rejected:
        notes.append(f"Coarse or stray fixes left out: {track.rejected:,}.")
    if off := int((match.link < 0).sum()):
        notes.append(f"Fixes off the network's roads, and not matched: {off:,} of {len(track):,}.")
    if (parts := match.route["part"].max()) > 1:
        notes.append(f"The route has {parts} parts, which do not join; see the column 'part'.")
    if not match.route["timed"].any():
        notes.append("No link has fixes close enough to both its ends to give a travel time.")
    elif origin is None:
        notes.append("It has no clock time, so its link times have no time of day.")
    elif (offset := pd.Timestamp(origin).utcoffset()) is None:
        if time_zone:
            notes.append("Its clock names no time zone, so times of day are as written.")
    elif not offset and not time_zone:
        notes.append("Times of day are in UTC. Give --time-zone for local time.")
    return notes


def _write_route(result: Result, network: Network, matches: Mapping[str, Match]) -> pd.DataFrame:
    routes = [match.route.assign(track=name) for name, match in matches.items()]
    route = pd.concat(routes, ignore_index=True).round(2)
    rows = route.pop("link").to_numpy()
    result.write_table("route", route)
    features = link_features(link_parts(network, rows), route.drop(columns="link_id"))
    write_geojson(features, result.path("route.geojson"))
    return route
