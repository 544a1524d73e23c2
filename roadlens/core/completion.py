"""From the rows that a file gives to a whole trajectory table.

Given values are kept as they are. Velocity, heading, size and kind are derived where missing.
"""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from roadlens.core.errors import InputError
from roadlens.core.headings import borrow_headings, derive_headings
from roadlens.core.pieces import find_pieces, run_bounds
from roadlens.core.smoothing import NOISY_M, smooth
from roadlens.core.trajectories import (
    COLUMNS,
    KINDS,
    REQUIRED_COLUMNS,
    SMOOTH_COLUMNS,
    TYPICAL_SIZE_M,
    Trajectories,
)

SAME_INSTANT_S = 1e-5
IMPLAUSIBLE_SPEED_MPS = 85.0
# Where only a length is known: the longest motorcycle, car and van.
KIND_BY_LENGTH_M = {"motorcycle": 2.5, "car": 5.6, "van": 7.0, "truck": np.inf}

Columns = dict[str, np.ndarray]


def complete_trajectories(
    frame: pd.DataFrame,
    *,
    crs: str | None = None,
    clock_origin: str | None = None,
    source: str = "",
    warnings: Iterable[str] = (),
) -> Trajectories:
    """Check, sort and complete rows that have at least `track_id, time_s, x_m, y_m`.

    `speed_mps` may stand in for the velocity. Columns that are not the table's are carried along.
    """
    notes = list(warnings)
    frame = _usable_rows(frame, notes)
    tracks = frame["track_id"].array
    bounds = find_pieces(tracks.codes, *(frame[name].to_numpy(float) for name in COLUMNS[1:4]))
    frame, bounds = _without_lone_positions(frame, bounds, notes)
    tracks = frame["track_id"].array
    track_bounds = run_bounds(tracks.codes)
    if breaks := len(bounds) - len(track_bounds):
        notes.append(f"Breaks or jumps in tracks: {breaks:,}. Nothing is measured across them.")
    columns = _motion(frame, bounds, notes) | _size_and_kind(frame, track_bounds, notes)
    others = [name for name in frame if name not in (*COLUMNS, "speed_mps", *columns)]
    ordered = [*COLUMNS, *(name for name in SMOOTH_COLUMNS if name in columns), *others]
    table = pd.DataFrame(
        {name: columns[name] if name in columns else frame[name].array for name in ordered},
        copy=False,
    )
    trajectories = Trajectories(table, crs, clock_origin, source, tuple(dict.fromkeys(notes)))
    vars(trajectories)["piece_bounds"] = bounds  # the cached property, which is known already
    return trajectories


def _usable_rows(frame: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """The rows with a track, a time and a position, in order; each instant once."""
    if missing := [name for name in REQUIRED_COLUMNS if name not in frame]:
        raise InputError(
            f"there is no column for {', '.join(missing)}",
            remedy=f"trajectories need {', '.join(REQUIRED_COLUMNS)}",
        )
    usable = frame["track_id"].notna().to_numpy(copy=True)
    for name in REQUIRED_COLUMNS[1:]:
        usable &= np.isfinite(frame[name].to_numpy(float))
    if not usable.any():
        raise InputError("no row has a track, a time and a position", remedy="check the export")
    if not usable.all():
        notes.append(f"{(~usable).sum():,} rows without a track, time or position were left out.")
        frame = frame[usable]
    frame = frame.assign(track_id=_track_ids(frame["track_id"]))
    codes, time_s = frame["track_id"].array.codes, frame["time_s"].to_numpy(float)
    same_track = codes[1:] == codes[:-1]
    if not np.where(same_track, time_s[1:] >= time_s[:-1], codes[1:] > codes[:-1]).all():
        order = np.lexsort((time_s, codes))
        frame, codes, time_s = frame.take(order), codes[order], time_s[order]
        same_track = codes[1:] == codes[:-1]
    repeats = np.flatnonzero(same_track & (np.diff(time_s) < SAME_INSTANT_S))
    if len(repeats):
        raise InputError(
            f"repeated timestamps: a track has two rows for one instant ({len(repeats):,} in all)",
            place=f"track {frame['track_id'].iloc[repeats[0]]} at {time_s[repeats[0]]:.12g} s",
            remedy="remove duplicate rows, give each road user an id of its own, "
            "or export the time with more decimals",
        )
    return frame


def _track_ids(ids: pd.Series) -> pd.Categorical:
    """Categorical text, in natural order (9 before 10) whatever the order of the rows."""
    codes, labels = pd.factorize(ids)
    texts = [str(int(v)) if isinstance(v, float) and v.is_integer() else str(v) for v in labels]
    names = sorted(set(texts), key=lambda text: (len(text), text))
    rank = pd.Index(names).get_indexer(texts).astype(np.int32)
    return pd.Categorical.from_codes(rank[codes], pd.Index(names, dtype="str"))


def _given(frame: pd.DataFrame, name: str) -> np.ndarray:
    """A column with NaN for what is missing. An absent column takes no memory."""
    if name not in frame:
        return np.broadcast_to(np.nan, len(frame))
    values = frame[name].to_numpy(float)
    return np.where(np.isinf(values), np.nan, values) if np.isinf(values).any() else values


def _without_lone_positions(
    frame: pd.DataFrame, bounds: np.ndarray, notes: list[str]
) -> tuple[pd.DataFrame, np.ndarray]:
    """A lone position has no velocity. Taken as standing, it would be a false obstacle."""
    sizes = np.diff(bounds)
    vx, vy, speed, heading = (
        _given(frame, name)[bounds[:-1]]
        for name in ("vx_mps", "vy_mps", "speed_mps", "heading_rad")
    )
    lone = (sizes == 1) & np.isnan(vx + vy) & np.isnan(speed + heading)
    if not lone.any():
        return frame, bounds
    if lone.all():
        raise InputError(
            "no track has two positions in a row, so no speed can be derived",
            remedy="check that the id column names road users and not rows",
        )
    notes.append(f"{lone.sum():,} lone positions, which give no speed, were left out.")
    frame = frame[np.repeat(~lone, sizes)]
    frame = frame.assign(track_id=frame["track_id"].cat.remove_unused_categories())
    return frame, np.concatenate([[0], np.cumsum(sizes[~lone])])


def _motion(frame: pd.DataFrame, bounds: np.ndarray, notes: list[str]) -> Columns:
    time_s, x, y = (frame[name].to_numpy(float) for name in COLUMNS[1:4])
    vx, vy, speed, heading = (
        _given(frame, name) for name in ("vx_mps", "vy_mps", "speed_mps", "heading_rad")
    )
    columns = {"time_s": time_s, "x_m": x, "y_m": y}
    sizes = np.diff(bounds)
    noise = speed_noise = np.zeros(len(sizes))
    no_velocity = np.isnan(vx) | np.isnan(vy)
    if no_velocity.any() and (no_velocity & np.isnan(speed + heading)).any():
        smooth_x, smooth_y, smooth_vx, smooth_vy, noise, speed_noise = smooth(time_s, x, y, bounds)
        # Within its own noise, a speed is that of a standing road user.
        floor = np.minimum(2 * speed_noise, 0.4).astype(np.float32)
        standing = np.hypot(smooth_vx, smooth_vy) < np.repeat(floor, sizes)
        for derived, given in ((smooth_vx, vx), (smooth_vy, vy)):
            derived[standing] = 0
            np.copyto(derived, given, where=~no_velocity)
        vx, vy = smooth_vx, smooth_vy
        noisy = (noise > NOISY_M) & np.logical_and.reduceat(no_velocity, bounds[:-1])
        if noisy.any():
            clean = np.repeat(~noisy, sizes)
            smooth_x[clean], smooth_y[clean] = x[clean], y[clean]
            x, y = smooth_x, smooth_y
            columns |= dict(zip(SMOOTH_COLUMNS, (x, y), strict=True))
            notes.append(
                f"Positions jitter by about {np.median(noise[noisy]):.2f} m in {noisy.sum():,} "
                "stretches of track, which were smoothed before measuring."
            )
        del smooth_x, smooth_y
    if np.isnan(heading).any():
        derived = derive_headings(x, y, vx, vy, bounds, noise, speed_noise)
        _hold_given_headings(derived, heading, bounds)
        heading = derived
        if still := np.isnan(heading[bounds[:-1]]).sum():
            notes.append(
                f"{still:,} tracks never move and give no heading; "
                "they point the way of the nearest traffic."
            )
            borrow_headings(heading, x, y, bounds)
    from_speed = no_velocity & ~np.isnan(speed)
    if from_speed.any():
        vx = np.where(from_speed, speed * np.cos(heading), vx)
        vy = np.where(from_speed, speed * np.sin(heading), vy)
    if too_fast := np.count_nonzero(np.hypot(vx, vy) > IMPLAUSIBLE_SPEED_MPS):
        notes.append(f"{too_fast:,} rows are faster than 300 km/h. Check the units and the tracks.")
    return columns | {"vx_mps": vx, "vy_mps": vy, "heading_rad": heading}


def _hold_given_headings(derived: np.ndarray, given: np.ndarray, bounds: np.ndarray) -> None:
    """Given headings win, and fill the blanks of their piece where it never moves."""
    known = ~np.isnan(given)
    for piece in np.flatnonzero(np.isnan(derived[bounds[:-1]])):
        rows = slice(bounds[piece], bounds[piece + 1])
        if known[rows].any():
            derived[rows] = given[rows][known[rows].argmax()]
    np.copyto(derived, given, where=known)


def _size_and_kind(frame: pd.DataFrame, tracks: np.ndarray, notes: list[str]) -> Columns:
    rows = np.diff(tracks)
    sizes = {name: _given(frame, name) for name in ("length_m", "width_m")}
    usual = {name: _track_means(values, tracks) for name, values in sizes.items()}
    kind = _kind_codes(frame, notes)
    by_length = np.searchsorted(list(KIND_BY_LENGTH_M.values()), usual["length_m"].clip(0, 99))
    guess = np.array([*map(KINDS.index, KIND_BY_LENGTH_M), KINDS.index("car")], np.int8)[by_length]
    named = np.maximum.reduceat(kind, tracks[:-1])
    track_kind = np.where(named >= 0, named, guess)
    kind = np.where(kind >= 0, kind, np.repeat(track_kind, rows))
    typical = np.array(list(TYPICAL_SIZE_M.values()))[track_kind].T
    for (name, values), assumed in zip(sizes.items(), typical, strict=True):
        if not (values > 0).all():
            filled = np.repeat(np.where(np.isnan(usual[name]), assumed, usual[name]), rows)
            np.copyto(filled, values, where=values > 0)
            sizes[name] = filled
    if sizeless := np.isnan(usual["length_m"] + usual["width_m"]).sum():
        length, width = TYPICAL_SIZE_M["car"]
        notes.append(
            f"{sizeless:,} of {len(rows):,} tracks lack a length or width; the typical size of "
            f"their kind is assumed (a car is {length} × {width} m)."
        )
    return sizes | {"kind": pd.Categorical.from_codes(kind, KINDS)}


def _track_means(size_m: np.ndarray, tracks: np.ndarray) -> np.ndarray:
    """The mean of each track's positive values, or NaN. Exports write 0 or -1 for no size."""
    known = size_m > 0
    count = np.add.reduceat(known, tracks[:-1], dtype=np.int64)
    total = np.add.reduceat(size_m if known.all() else np.where(known, size_m, 0), tracks[:-1])
    return np.divide(total, count, out=np.full(len(count), np.nan), where=count > 0)


def _kind_codes(frame: pd.DataFrame, notes: list[str]) -> np.ndarray:
    """Places in KINDS; -1 where the kind is blank or unknown."""
    if "kind" not in frame:
        return np.full(len(frame), -1, np.int8)
    codes, words = pd.factorize(frame["kind"])
    places = pd.Index(KINDS).get_indexer([str(word).strip().lower() for word in words])
    if unknown := sorted(str(word) for word in words[places < 0]):
        notes.append(f"Unknown kinds ({', '.join(unknown[:5])}) were judged by their length.")
    return np.append(places, -1).astype(np.int8)[codes]
