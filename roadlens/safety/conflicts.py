"""The conflict engine: trajectories in, one event for each near miss out."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from roadlens.core.compiled import map_in_threads
from roadlens.core.trajectories import KINDS, Trajectories
from roadlens.safety.collision_courses import (
    CLOSING,
    HIGH,
    LOW,
    ROUNDING_S,
    STRAIGHT,
    TIME,
    TTC,
    collision_courses,
)
from roadlens.safety.conflict_settings import PROJECTIONS, ConflictSettings
from roadlens.safety.course_indicators import instant_durations
from roadlens.safety.encounters import (
    MEASURES,
    TYPES,
    close_spells,
    measure_encounters,
    merge_spells,
)
from roadlens.safety.encroachment import encroachments, passage_room
from roadlens.safety.event_checks import at_track_end, data_warnings, joined_across_breaks
from roadlens.safety.footprints import required_deceleration
from roadlens.safety.indicators import (
    INDICATORS,
    course_summaries,
    event_of_course,
    with_indicators,
)
from roadlens.safety.moments import measure_moments
from roadlens.safety.motion import LONGEST_STEP_S, Motion, common_clock, motion_of, piece_spans
from roadlens.safety.search_limits import check_searchable
from roadlens.safety.ssam import ssam_table, ssam_types
from roadlens.safety.verdicts import CONFIRMED, REJECTED, Verdict, judged_rows, verdict_words

__all__ = ["ConflictSettings", "Conflicts", "closing_pairs", "find_conflicts", "ttc_curve"]

PAIRS_UP_TO_S = 5.0
COURSES_UP_TO_S = 3.0
EVENT_COLUMNS = (
    *("track_a", "track_b", "time_s", "x_m", "y_m", "type", "ttc_s", "pet_s", "drac_mps2"),
    *("start_s", "end_s", "kind_a", "kind_b", "speed_a_mps", "speed_b_mps", "angle_deg"),
    *("at_track_end", *INDICATORS),
)
OVERLAP_COLUMNS = ("track_a", "track_b", "time_s", "x_m", "y_m", "start_s", "end_s")


@dataclass(frozen=True, eq=False)
class Conflicts:
    """`events` are near misses. `overlaps` are data faults: encounters whose footprints overlap.

    `track_a` passed first or would have been struck; `track_b` came second or would have struck.
    `moments` has indicators for each road user and second. `ssam` comes with that preset.
    With verdicts, `events` has a column `verdict`, and the `rejected` are set apart.
    """

    events: pd.DataFrame
    overlaps: pd.DataFrame
    moments: pd.DataFrame
    warnings: tuple[str, ...] = ()
    ssam: pd.DataFrame | None = None
    rejected: pd.DataFrame | None = None
    verdicts_met: tuple[bool, ...] = ()  # whether each found its conflict


def find_conflicts(
    trajectories: Trajectories,
    settings: ConflictSettings | None = None,
    verdicts: Sequence[Verdict] = (),
) -> Conflicts:
    """Search all pairs of road users for collision courses and close passages.

    A rejected conflict counts for nothing. A confirmed one is kept even at a track's end.
    """
    settings = settings or ConflictSettings()
    check_searchable(trajectories)
    motion = motion_of(trajectories)
    instants, ttc_s = common_clock(motion), float(settings.ttc_s)
    tracks = trajectories.track_codes[motion.bounds[:-1]]
    kinds = trajectories.table["kind"].array.codes[motion.bounds[:-1]]
    madr, on_foot = settings.madr_by_kind()[kinds], kinds == KINDS.index("pedestrian")
    projection = PROJECTIONS.index(settings.projection)
    courses = collision_courses(motion, instants, max(ttc_s, COURSES_UP_TO_S), projection)
    if on_foot.any():
        courses = courses[~_both(on_foot, courses[:, LOW], courses[:, HIGH])]
    seconds = instant_durations(instants, courses[:, TIME], LONGEST_STEP_S)

    parts = _measured_encounters(motion, instants, courses, on_foot, settings)
    parts = parts.assign(**course_summaries(parts, courses, seconds, madr, ttc_s))
    table, encounter = joined_across_breaks(parts, tracks, ttc_s)
    table["at_track_end"] = at_track_end(table, motion, instants, settings)
    faulty = table["faulty"].to_numpy()
    judged = _judged(verdicts, table, trajectories, tracks)
    words = verdict_words(verdicts, judged, len(table))
    rejected = words == REJECTED
    doubtful = table["at_track_end"].to_numpy() & ~faulty & ~rejected & (words != CONFIRMED)
    left_out = faulty | rejected | (doubtful & settings.drop_track_ends)
    columns = list(EVENT_COLUMNS)
    if verdicts:
        table["verdict"] = words
        columns.append("verdict")

    counted = event_of_course(parts[left_out[encounter]], len(courses)) < 0
    moments = measure_moments(motion, courses, counted, seconds, madr, ttc_s)
    del courses
    ids = trajectories.table["track_id"].dtype
    moments.insert(
        0, "track_id", pd.Categorical.from_codes(tracks[moments.pop("piece")], dtype=ids)
    )

    shown = ~left_out | rejected
    events, overlaps = (_in_order(table[rows], trajectories) for rows in (shown, faulty))
    if settings.preset:
        events["type"] = ssam_types(events, trajectories, motion)
    start, end = piece_spans(motion)
    events = with_indicators(events, motion, kinds, madr, np.bincount(tracks, end - start)[tracks])
    events["type"] = pd.Series(np.array(TYPES)[events["type"].to_numpy(int)], dtype="str")
    set_apart = None
    if verdicts:
        out = (events["verdict"] == REJECTED).to_numpy()
        set_apart, events = (events[rows].reset_index(drop=True) for rows in (out, ~out))
    return Conflicts(
        events[columns],
        overlaps[list(OVERLAP_COLUMNS)],
        moments,
        data_warnings(motion, len(overlaps), int(doubtful.sum()), settings),
        ssam_table(events, trajectories, motion) if settings.preset else None,
        None if set_apart is None else set_apart[columns],
        tuple(row >= 0 for row in judged),
    )


def _judged(
    verdicts: Sequence[Verdict], table: pd.DataFrame, trajectories: Trajectories, tracks: np.ndarray
) -> list[int]:
    """The row of each verdict's encounter, or -1. An overlap is no conflict, whoever says so."""
    if not verdicts:
        return []
    names = np.array(trajectories.table["track_id"].cat.categories, str)
    pairs = names[tracks[table[["piece_a", "piece_b"]].to_numpy(int)]]
    pairs[table["faulty"].to_numpy(bool)] = ""
    times_s = table[["start_s", "time_s", "end_s"]].to_numpy(float)
    return judged_rows(verdicts, pairs, np.column_stack([times_s.min(1), times_s.max(1)]))


def closing_pairs(trajectories: Trajectories) -> pd.DataFrame:
    """Each pair and instant with a constant-velocity TTC of 5 s or less."""
    check_searchable(trajectories)
    motion = motion_of(trajectories)
    courses = collision_courses(motion, common_clock(motion), PAIRS_UP_TO_S, STRAIGHT)
    courses = courses[courses[:, TTC] > 0]
    table = pd.DataFrame(courses[:, : TTC + 1], columns=["time_s", "piece_a", "piece_b", "ttc_s"])
    table["drac_mps2"] = required_deceleration(courses[:, CLOSING], courses[:, TTC])
    return _in_order(table, trajectories)[["time_s", "track_a", "track_b", "ttc_s", "drac_mps2"]]


def ttc_curve(
    trajectories: Trajectories,
    track_a: str,
    track_b: str,
    start_s: float,
    end_s: float,
    settings: ConflictSettings,
) -> pd.DataFrame:
    """`time_s, ttc_s` of one pair; NaN where they are on no collision course within 5 s."""
    codes = trajectories.table["track_id"].cat.categories.get_indexer([track_a, track_b])
    sought = np.sort(codes).astype(trajectories.track_codes.dtype)
    edges = (np.searchsorted(trajectories.track_codes, sought, side) for side in ("left", "right"))
    rows = np.concatenate([np.arange(first, end) for first, end in zip(*edges, strict=True)])
    motion = motion_of(Trajectories(trajectories.table.iloc[rows]))
    instants = common_clock(motion)
    instants = instants[(instants >= start_s - ROUNDING_S) & (instants <= end_s + ROUNDING_S)]
    horizon_s = max(settings.ttc_s, PAIRS_UP_TO_S)
    courses = collision_courses(motion, instants, horizon_s, PROJECTIONS.index(settings.projection))
    ttc_s = np.full(len(instants), np.nan)
    ttc_s[np.searchsorted(instants, courses[:, TIME])] = courses[:, TTC]
    return pd.DataFrame({"time_s": instants, "ttc_s": ttc_s})


def _measured_encounters(
    motion: Motion,
    instants: np.ndarray,
    courses: np.ndarray,
    on_foot: np.ndarray,
    settings: ConflictSettings,
) -> pd.DataFrame:
    """The encounters of two pieces that are conflicts, or `faulty` because they overlap."""
    ssam, limits = settings.preset == "ssam", (float(settings.ttc_s), float(settings.pet_s))
    found = [close_spells(courses, settings.ttc_s)]
    if settings.pet_s > 0 and len(instants) and not ssam:
        for passes in encroachments(motion, instants, limits[1]):
            overlapped = passes[:, 3] - passes[:, 2] < ROUNDING_S
            found.append(np.column_stack([np.sort(passes[:, :2]), passes[:, 2:], overlapped]))
    spells = merge_spells(np.concatenate(found))
    spells = spells[~_both(on_foot, spells[:, 0], spells[:, 1])]

    def measure(batch: np.ndarray) -> np.ndarray:
        projection, room = PROJECTIONS.index(settings.projection), passage_room(motion)
        return measure_encounters(motion, courses, batch, limits, projection, ssam, room)

    batches = np.array_split(spells, 1 + len(spells) // 2000)
    table = pd.DataFrame(np.concatenate(list(map_in_threads(measure, batches))), columns=MEASURES)
    faulty = (spells[:, 4] > 0) | (table["ttc_s"] == 0) | (table["pet_s"] < ROUNDING_S)
    by_ttc, by_pet = (table[["ttc_s", "pet_s"]].to_numpy() <= np.add(limits, ROUNDING_S)).T
    close = by_ttc & (by_pet | (settings.pet_s == 0)) if ssam else by_ttc | by_pet
    return table.assign(start_s=spells[:, 2], end_s=spells[:, 3], faulty=faulty)[close | faulty]


def _both(of_piece: np.ndarray, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return of_piece[a.astype(int)] & of_piece[b.astype(int)]


def _in_order(table: pd.DataFrame, trajectories: Trajectories) -> pd.DataFrame:
    """Sorted by time, with the track and kind of `piece_a` and `piece_b`."""
    table = table.sort_values("time_s", kind="stable", ignore_index=True)
    for side in "ab":
        rows = trajectories.piece_bounds[table[f"piece_{side}"].to_numpy(int)]
        for name, column in (("track", "track_id"), ("kind", "kind")):
            values = trajectories.table[column].array
            table[f"{name}_{side}"] = values.categories.take(values.codes[rows]).astype("str")
    return table
