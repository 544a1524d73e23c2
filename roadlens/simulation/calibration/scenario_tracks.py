"""Trajectories as a target. Observed and simulated ones go through the very same code."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from roadlens.core.errors import InputError
from roadlens.core.trajectories import Trajectories
from roadlens.core.units import SECONDS_PER_HOUR
from roadlens.safety.collision_courses import ROUNDING_S, collision_courses
from roadlens.safety.conflict_settings import PROJECTIONS
from roadlens.safety.encounters import MEASURES as ENCOUNTER_COLUMNS
from roadlens.safety.encounters import close_spells, measure_encounters, merge_spells
from roadlens.safety.encroachment import passage_room
from roadlens.safety.event_checks import joined_across_breaks
from roadlens.safety.following_pairs import following_pairs
from roadlens.safety.leaders import headways
from roadlens.safety.motion import Motion, common_clock, motion_of
from roadlens.simulation.calibration.targets import Period, Readings, usable
from roadlens.simulation.micro.preparation import Prepared
from roadlens.simulation.micro.results.run import Run
from roadlens.simulation.micro.roadway import Roadway

# Wider than a conflict, since a short survey has too few of those to give a distribution.
ENCOUNTER_TTC_S = 4.0
FINEST_STEP_S = 0.2
OFF_ROAD_M, HEADING_WEIGHT_M = 7.0, 6.0
LEAST_STRETCH_M, WHOLE_PASS, LEAST_PASSES = 10.0, 0.8, 2
STANDING_MPS, QUEUE_GAP_M = 1.4, 2.5
PROBE_MEASURES = ("speeds", "travel_times", "top_speeds")
_ALONG_PATHS = PROJECTIONS.index("path")

Rows = dict[str, np.ndarray]  # plain arrays, as a search measures hundreds of runs


class View:
    """The stretch of each link on which a recording saw traffic, and its rate of sampling."""

    def __init__(self, roadway: Roadway, observed: Trajectories) -> None:
        marks = _marks(roadway)
        self._tree, self._link, self._along_m = KDTree(marks[:, :4]), marks[:, 4], marks[:, 5]
        self._plain = marks[:, 6] > 0
        self.link_ids = roadway.network.links["link_id"].to_numpy(str)
        steps_s = np.diff(observed.column("time_s"))[observed.continues[:-1]]
        self.step_s = max(FINEST_STEP_S, float(np.median(steps_s)) if len(steps_s) else 0)
        rows = pd.DataFrame(self._placed(self._thinned(observed, (-np.inf, np.inf))))
        self.off_road = float(1 - rows["near"].mean()) if len(rows) else 1.0
        if self.off_road > 0.5:
            raise InputError(
                f"{self.off_road:.0%} of the positions are not on the scenario's roads",
                remedy="give both the same coordinates, or use shift_m and turn_deg",
            )
        rows, links = rows[rows["near"]], range(len(self.link_ids))
        self._seen, self._stretch = (
            own.groupby("link")["along_m"].agg(["min", "max"]).reindex(links).to_numpy().T
            for own in (rows, rows[rows["plain"]])
        )

    def measure(self, tracks: Trajectories, period: Period, wanted: Sequence[str]) -> Readings:
        tracks = self._thinned(tracks, period)
        rows = self._placed(tracks)
        low, high = self._seen[:, rows["link"]]
        inside = rows["near"] & (rows["along_m"] >= low - 1) & (rows["along_m"] <= high + 1)
        if not inside.all():
            tracks, rows = tracks.select(inside), _only(rows, inside)
        readings = self._on_links(rows, period)
        top = np.zeros(rows["track"].max(initial=0) + 1)
        np.maximum.at(top, rows["track"], rows["speed_mps"])
        readings["top_speeds"] = pd.Series(top[top > STANDING_MPS])
        meeting = {"ttc", "drac", "conflicts"} & set(wanted)
        motion = motion_of(tracks) if len(tracks) and (meeting or "headways" in wanted) else None
        if meeting:
            readings |= _encounter_readings(motion, tracks)
        if "headways" in wanted:
            found = headways(motion, common_clock(motion))[:, 3] if motion else np.empty(0)
            readings["headways"] = pd.Series(found, dtype=float)
        return readings

    def _thinned(self, tracks: Trajectories, period: Period) -> Trajectories:
        time_s, track = tracks.column("time_s"), tracks.track_codes
        slot = np.floor(time_s / self.step_s + 1e-3)
        first = (np.diff(slot, prepend=np.nan) != 0) | (np.diff(track, prepend=-1) != 0)
        motor = ~tracks.table["kind"].array.isin(["pedestrian", "bicycle"])
        return tracks.select(first & motor & (time_s >= period[0]) & (time_s < period[1]))

    def _placed(self, tracks: Trajectories) -> Rows:
        heading = tracks.column("heading_rad")
        facing = HEADING_WEIGHT_M * np.c_[np.cos(heading), np.sin(heading)]
        points = np.c_[np.column_stack(tracks.centres_m), facing]
        distance_m, mark = self._tree.query(points, distance_upper_bound=OFF_ROAD_M)
        mark = np.where(near := np.isfinite(distance_m), mark, 0)
        columns = {
            "track": tracks.track_codes.astype(int),
            "link": self._link[mark].astype(int),
            "along_m": self._along_m[mark],
            "plain": self._plain[mark],
            "near": near,
            "speed_mps": tracks.speed_mps,
        }
        return columns | {name: tracks.column(name) for name in ("time_s", "length_m")}

    def _on_links(self, rows: Rows, period: Period) -> Readings:
        length_m, middle_m = np.diff(self._stretch, axis=0)[0], self._stretch.mean(0)
        measured, links = length_m >= LEAST_STRETCH_M, len(length_m)
        # A pass is a vehicle's stay on a link, without the junctions, where links are ambiguous.
        rows = _only(rows, measured[rows["link"]] & rows["plain"])
        track, link, along_m, time_s = (rows[n] for n in ("track", "link", "along_m", "time_s"))
        begins = (np.diff(track, prepend=-1) != 0) | (np.diff(link, prepend=-1) != 0)
        begins |= np.diff(along_m, prepend=np.nan) < -LEAST_STRETCH_M
        first, last = np.flatnonzero(begins), np.flatnonzero(np.roll(begins, -1))
        on = link[first]
        crossed = (along_m[first] < middle_m[on]) & (along_m[last] >= middle_m[on])
        whole = along_m[last] - along_m[first] >= WHOLE_PASS * length_m[on]
        whole &= time_s[first] > period[0] + self.step_s
        whole &= time_s[last] < period[1] - 1.5 * self.step_s
        standing = _only(rows, rows["speed_mps"] < STANDING_MPS)
        slot = np.floor(standing["time_s"] / self.step_s + 1e-3).astype(np.int64)
        moments, moment = np.unique(slot * links + standing["link"], return_inverse=True)
        queue_m = np.zeros(links)
        taken_m = np.bincount(moment, standing["length_m"] + QUEUE_GAP_M)
        np.maximum.at(queue_m, moments % links, taken_m)
        counts, passes, positions = (
            np.bincount(each, minlength=links) for each in (on[crossed], on[whole], link)
        )
        speeds_mps = np.bincount(link, rows["speed_mps"], links)
        times_s = np.bincount(on[whole], (time_s[last] - time_s[first])[whole], links)
        readings = {
            "counts": (counts * SECONDS_PER_HOUR / (period[1] - period[0]), measured),
            "speeds": (speeds_mps / positions.clip(1), positions > 0),
            "travel_times": (times_s / passes.clip(1), passes > 0),
            "queues": (queue_m, measured),
            "passes": (passes, passes > 0),
        }
        return {n: pd.Series(v[known], self.link_ids[known]) for n, (v, known) in readings.items()}


def _only(rows: Rows, kept: np.ndarray) -> Rows:
    return {name: column[kept] for name, column in rows.items()}


@dataclass(eq=False)
class TrackTarget:
    name: str
    period: Period
    observed: Readings
    view: View
    needs_tracks: bool = True

    def measure(self, prepared: Prepared, run: Run | None, tracks: Trajectories | None) -> Readings:
        assert tracks is not None
        return self.view.measure(tracks, self.period, list(self.observed))


def track_target(
    name: str, tracks: Trajectories, view: View, period: Period, wanted: Sequence[str]
) -> TrackTarget:
    """Speeds and travel times count only on links that a few vehicles passed."""
    readings = view.measure(tracks, period, wanted)
    passes = readings.pop("passes")
    for key in ("speeds", "travel_times"):
        readings[key] = readings[key].reindex(passes.index[passes >= LEAST_PASSES])
    return TrackTarget(name, period, usable(readings, wanted), view)


@dataclass(eq=False)
class PairTarget:
    """Leader-follower pairs have no place, so they are compared with those of the whole network."""

    name: str
    period: Period
    observed: Readings
    needs_tracks: bool = True

    def measure(self, prepared: Prepared, run: Run | None, tracks: Trajectories | None) -> Readings:
        assert tracks is not None
        return pair_readings(following_pairs(tracks).series, self.period)


def track_pairs(tracks: Trajectories, period: Period) -> pd.DataFrame:
    """The period's leader-follower series, with the follower's `kind`."""
    time_s = tracks.column("time_s")
    found = following_pairs(tracks.select((time_s >= period[0]) & (time_s < period[1])))
    kinds = found.pairs.set_index("pair")["follower_kind"]
    return found.series.assign(kind=found.series["pair"].map(kinds))


def pair_readings(series: pd.DataFrame, period: Period) -> Readings:
    """Each pair's median time gap while it moves."""
    rows = series[series["time_s"].between(*period, inclusive="left")]
    rows = rows[rows["follower_speed_mps"] > STANDING_MPS]
    gaps_s = (rows["gap_m"] / rows["follower_speed_mps"]).groupby(rows["pair"], observed=True)
    return {"headways": gaps_s.median().dropna()}


def joined(parts: Sequence[Trajectories], like: Trajectories) -> Trajectories:
    """A run's periods as one table; without any, an empty one with the columns of `like`."""
    if not parts:
        return like.select(np.zeros(len(like), bool))
    table = pd.concat([part.table.drop(columns="track_id") for part in parts], ignore_index=True)
    ids = pd.api.types.union_categoricals([part.table["track_id"] for part in parts])
    table.insert(0, "track_id", ids)
    order = np.argsort(ids.codes, kind="stable")
    return replace(parts[0], table=table.take(order).reset_index(drop=True))


def _encounters(motion: Motion, tracks: Trajectories) -> pd.DataFrame:
    """The events of `find_conflicts` by TTC alone, without the indicators that cost the most."""
    courses = collision_courses(motion, common_clock(motion), ENCOUNTER_TTC_S, _ALONG_PATHS)
    spells = merge_spells(close_spells(courses, ENCOUNTER_TTC_S))
    limits, room = (ENCOUNTER_TTC_S, 0.0), passage_room(motion)
    found = measure_encounters(motion, courses, spells, limits, _ALONG_PATHS, False, room)
    columns = dict(zip(ENCOUNTER_COLUMNS, found.T, strict=True))
    faulty = (spells[:, 4] > 0) | (columns["ttc_s"] == 0) | (columns["pet_s"] < ROUNDING_S)
    columns |= {"start_s": spells[:, 2], "end_s": spells[:, 3], "faulty": faulty}
    unused = dict.fromkeys(("mttc_s", "psd", "tet_s", "tit_s2", "crash_potential_s"), 0.0)
    track_of_piece = tracks.track_codes[motion.bounds[:-1]]
    parts = pd.DataFrame(columns | unused)
    events, _ = joined_across_breaks(parts, track_of_piece, ENCOUNTER_TTC_S)
    return events[~events["faulty"].to_numpy(bool)]


def _encounter_readings(motion: Motion | None, tracks: Trajectories) -> Readings:
    ttc_s = drac_mps2 = np.empty(0)
    if motion:
        events = _encounters(motion, tracks)
        ttc_s, drac_mps2 = events["ttc_s"].to_numpy(), events["drac_mps2"].to_numpy()
    return {
        "ttc": pd.Series(ttc_s[np.isfinite(ttc_s)]),
        "drac": pd.Series(drac_mps2[np.isfinite(drac_mps2)]),
        "conflicts": pd.Series({f"TTC up to {ENCOUNTER_TTC_S:g} s": float(len(ttc_s))}),
    }


def _marks(roadway: Roadway) -> np.ndarray:
    """A row for each metre of lane: x, y, direction, link, metres along it, 1 outside junctions."""
    link, plain = roadway.lanes["link"].to_numpy(), roadway.lanes["index"].to_numpy() >= 0
    lines = [np.asarray(roadway.shapes[row])[:, :2] for row in range(len(link))]
    alongs = [np.r_[0, np.hypot(*np.diff(line, axis=0).T).cumsum()] for line in lines]
    link_m = np.zeros(len(roadway.network.links))
    np.maximum.at(link_m, link[plain], np.array([along[-1] for along in alongs])[plain])
    marks = []
    for row, (line, along) in enumerate(zip(lines, alongs, strict=True)):
        if along[-1] > 0:
            at_m = np.linspace(0, along[-1], int(along[-1]) + 2)
            x, y = (np.interp(at_m, along, axis) for axis in line.T)
            heading = np.arctan2(np.gradient(y), np.gradient(x))
            facing = HEADING_WEIGHT_M * np.cos(heading), HEADING_WEIGHT_M * np.sin(heading)
            at_m += 0 if plain[row] else link_m[link[row]]
            marks.append(np.c_[x, y, *facing, 0 * x + link[row], at_m, 0 * x + plain[row]])
    return np.concatenate(marks)
