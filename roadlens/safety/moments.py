"""Indicators for each road user and second, which add up over any site, vehicle or period."""

import math

import numpy as np
import pandas as pd

from roadlens.core.compiled import kernel, read_only
from roadlens.safety.collision_courses import CLOSING, ROUNDING_S, STRIKER, TIME, TTC
from roadlens.safety.course_indicators import SUMMARY, empty_summaries, summarise_courses
from roadlens.safety.leaders import headways
from roadlens.safety.motion import Motion, piece_spans, places_at


def measure_moments(
    motion: Motion,
    courses: np.ndarray,
    counted: np.ndarray,
    seconds: np.ndarray,
    madr: np.ndarray,
    ttc_s: float,
) -> pd.DataFrame:
    """A row for each piece and whole second. A course belongs to the one that would strike.

    `counted` and `seconds` say of each course whether it counts, and for how long.
    """
    start, end = piece_spans(motion)
    first, last = (np.floor(edge + ROUNDING_S).astype(np.int64) for edge in (start, end))
    counts = last - first + 1
    offset = np.cumsum(counts) - counts - first  # a moment's row is its piece's offset + its second
    piece = np.repeat(np.arange(len(counts)), counts)
    second = np.arange(len(piece)) - offset[piece]
    time_s = np.clip(second, start[piece], end[piece])
    x_m, y_m = places_at(motion, read_only(piece, np.int64), read_only(time_s))

    row = _moment_rows(courses, counted, first, last, offset)
    summaries = empty_summaries(len(piece))
    once = _once_an_instant(courses, counted, seconds, ttc_s, madr[:, 2].min(initial=np.inf))
    summarise_courses(courses, row, once, madr, ttc_s, summaries)
    del row, once

    headway_s = np.full(len(piece), np.nan)
    found = headways(motion, np.sort(pd.unique(second)).astype(float))
    headway_s[offset[found[:, 1].astype(int)] + found[:, 0].astype(int)] = found[:, 3]
    seen_s = np.maximum(np.minimum(second + 1, end[piece]) - time_s, 0)
    columns = {"piece": piece, "time_s": time_s, "x_m": x_m, "y_m": y_m, "seen_s": seen_s}
    columns |= dict(zip(SUMMARY[:-1], summaries.T, strict=False))
    return pd.DataFrame(columns | {"headway_s": headway_s}, copy=False)


@kernel
def _moment_rows(
    courses: np.ndarray,
    counted: np.ndarray,
    first: np.ndarray,
    last: np.ndarray,
    offset: np.ndarray,
) -> np.ndarray:
    """For each course, the moment of the one that would strike; -1 if it does not count."""
    rows = np.empty(len(courses), np.int64)
    for i in range(len(courses)):
        piece, second = int(courses[i, STRIKER]), math.floor(courses[i, TIME] + ROUNDING_S)
        rows[i] = offset[piece] + min(max(second, first[piece]), last[piece]) if counted[i] else -1
    return rows


def _once_an_instant(
    courses: np.ndarray, counted: np.ndarray, seconds: np.ndarray, ttc_s: float, least_madr: float
) -> np.ndarray:
    """Heading for two others at once is exposure only once: to the nearer in time."""
    ttc = courses[:, TTC]
    exposed = (ttc <= ttc_s + ROUNDING_S) | (courses[:, CLOSING] > 2 * least_madr * ttc)
    rows = np.flatnonzero(counted & exposed)
    # Few share a striker and an instant, and one rough key finds them sooner than three exact ones.
    rows = rows[_repeated(courses[rows, STRIKER] * 2.0**20 + courses[rows, TIME])]
    rows = rows[np.lexsort((ttc[rows], courses[rows, TIME], courses[rows, STRIKER]))]
    again = (np.diff(courses[rows, STRIKER]) == 0) & (np.diff(courses[rows, TIME]) == 0)
    once = seconds.copy()
    once[rows[1:][again]] = 0
    return once


def _repeated(values: np.ndarray) -> np.ndarray:
    """Whether each value occurs more than once."""
    order = np.argsort(values, kind="stable")
    twins = np.flatnonzero(np.diff(values[order]) == 0)
    repeated = np.zeros(len(values), bool)
    repeated[order[twins]] = repeated[order[twins + 1]] = True
    return repeated
