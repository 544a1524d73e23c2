"""Turn a phone's axes into the vehicle's: forward, left and up, however the phone is mounted.

Each mount, a time in which the phone lay still in the vehicle, has one proper rotation. It is
found from the signal at a few samples a second, and only applied at the full rate.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from roadlens.mobile_sensors import heading
from roadlens.mobile_sensors.gps import GpsTrack
from roadlens.mobile_sensors.gps_manoeuvres import gps_acceleration
from roadlens.mobile_sensors.mounts import SLOW_HZ, find_handling, find_up, slope_mps2
from roadlens.mobile_sensors.recording import Recording
from roadlens.mobile_sensors.sampling import (
    moving_mean,
    resample_means,
    sample_rate_hz,
    split_after,
    unbroken_stretches,
)

GRAVITY_WINDOW_S = 10.0  # long beside a bump, short beside a hill
SHORTEST_STRETCH_S = 1.0
SETTLING_VOTES = 0.3
OVERRULING_VOTES = 1.0  # against the signs that the file's format implies
BLOCK = 120 * SLOW_HZ  # rotated at a time, which keeps copies small
MOUNT_COLUMNS = ["start_s", "end_s", "roll_deg", "pitch_deg", "yaw_deg", "confidence"]


@dataclass(frozen=True, eq=False)
class Motion:
    """The vehicle's own motion during one mount, at SLOW_HZ."""

    time_s: np.ndarray
    acceleration_mps2: np.ndarray  # complex: forward + i left if `directed`, else turned anyhow
    yaw_rate_radps: np.ndarray  # left is positive; NaN without a gyroscope
    directed: bool


@dataclass(frozen=True, eq=False)
class AlignedSignal:
    """Acceleration in the vehicle's axes, a value for each sample.

    Forward, left and yaw rate are NaN where unknown, and None if that is everywhere. The angles
    of a mount turn the phone's axes into the vehicle's: roll about x, pitch about y, yaw about z.
    """

    time_s: np.ndarray
    vertical_mps2: np.ndarray  # up is positive; gravity is taken out, so rest reads 0
    horizontal_mps2: np.ndarray  # size only
    handled: np.ndarray  # the phone was being moved
    stretches: tuple[slice, ...]  # unbroken and long enough to align; the rest is NaN
    rate_hz: float
    forward_mps2: np.ndarray | None = None
    left_mps2: np.ndarray | None = None
    yaw_rate_radps: np.ndarray | None = None
    mounts: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=MOUNT_COLUMNS))
    motions: tuple[Motion, ...] = ()
    mirrored: bool = False  # GPS showed that the acceleration came with iOS signs
    sides_known: bool = False  # otherwise left and right rest on assuming Android's signs


@dataclass(frozen=True, eq=False)
class _Piece:
    """Part of a stretch at SLOW_HZ: a mount, or the handling between two."""

    time_s: np.ndarray
    force: np.ndarray
    spin: np.ndarray
    gps: np.ndarray
    gps_turn: np.ndarray
    handled: bool = False

    def part(self, rows: slice, handled: bool) -> "_Piece":
        arrays = (self.time_s, self.force, self.spin, self.gps, self.gps_turn)
        time_s, force, spin, gps, gps_turn = (values[rows] for values in arrays)
        return _Piece(time_s, force, spin, gps, gps_turn, handled)

    def split(self, handled: np.ndarray) -> list["_Piece"]:
        parts = split_after(handled[1:] != handled[:-1])
        return [self.part(rows, bool(handled[rows.start])) for rows in parts]

    def levelled(self, sign: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Up, the horizontal plane as x + i y, and the acceleration in that plane."""
        up, plane, felt = self._as_recorded
        return (up, plane, felt) if sign > 0 else (-up, -plane.conj(), felt.conj())

    @cached_property
    def _as_recorded(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        up = find_up(self.force, self.spin, self.gps)
        up_cross = np.array([[0, -up[2], up[1]], [up[2], 0, -up[0]], [-up[1], up[0], 0]])
        x = up_cross[:, np.abs(up).argmin()]
        x = x / np.linalg.norm(x)
        y = up_cross @ x
        return up, x + 1j * y, self.force @ x + 1j * (self.force @ y)


def reorient(recording: Recording, track: GpsTrack) -> AlignedSignal:
    """Align a recording that includes gravity. After a gap the phone is aligned anew."""
    time_s = recording.time_s
    stretches = tuple(
        rows
        for rows in unbroken_stretches(time_s)
        if time_s[rows.stop - 1] - time_s[rows.start] >= SHORTEST_STRETCH_S
    )
    pieces = _pieces(recording, track, stretches)
    votes = sum(_votes(piece) for parts in pieces for piece in parts if not piece.handled)
    settled = abs(votes) >= (OVERRULING_VOTES if recording.signs_known else SETTLING_VOTES)
    sign = -1 if settled and votes < 0 else 1

    vertical = np.full(len(time_s), np.nan)
    horizontal, forward, left, yaw_rate = (np.full(len(time_s), np.nan, "f4") for _ in range(4))
    handled = np.zeros(len(time_s), bool)
    mounts, motions = [], []
    for stretch, parts in zip(stretches, pieces, strict=True):
        parts = [part for piece in parts for part in _split_at_turns(piece, sign)]
        cuts = np.searchsorted(time_s, [piece.time_s[0] for piece in parts[1:]])
        bounds = [stretch.start, *np.minimum(cuts, stretch.stop).tolist(), stretch.stop]
        for piece, start, stop in zip(parts, bounds[:-1], bounds[1:], strict=True):
            rotation, slope, confidence, motion = _align(piece, sign)
            handled[start:stop] = piece.handled
            for rows, (x, y, z) in _rotated(recording, start, stop, piece, sign * rotation, slope):
                vertical[rows], horizontal[rows] = z, np.sqrt(x * x + y * y)
                if motion.directed:
                    forward[rows], left[rows] = x, y
                if recording.turn_rate_radps is not None and not piece.handled:
                    yaw_rate[rows] = recording.turn_rate_radps[rows] @ rotation[2]
            if not piece.handled and stop > start:
                angles = _angles_deg(rotation, motion.directed)
                mounts.append((time_s[start], time_s[stop - 1], *angles, confidence))
                motions.append(motion)
    directed = any(motion.directed for motion in motions)
    return AlignedSignal(
        time_s,
        vertical,
        horizontal,
        handled,
        stretches,
        sample_rate_hz(time_s),
        forward_mps2=forward if directed else None,
        left_mps2=left if directed else None,
        yaw_rate_radps=None if recording.turn_rate_radps is None else yaw_rate,
        mounts=pd.DataFrame(mounts, columns=MOUNT_COLUMNS, dtype=float),
        motions=tuple(motions),
        mirrored=sign < 0,
        sides_known=bool(settled or recording.signs_known),
    )


def _rotated(
    recording: Recording,
    start: int,
    stop: int,
    piece: _Piece,
    rotation: np.ndarray,
    slope: np.ndarray,
) -> Iterator[tuple[slice, np.ndarray]]:
    """Blocks of samples as rows of forward, left and up, less slope and gravity."""
    gravity = moving_mean(piece.force @ rotation[2], int(GRAVITY_WINDOW_S * SLOW_HZ))
    offsets = np.array([slope.real, slope.imag, gravity])
    edges = start + recording.time_s[start:stop].searchsorted(piece.time_s)
    edges = np.r_[start, edges[1:], stop]
    for first in range(0, len(gravity), BLOCK):
        own = edges[first : first + BLOCK + 1]
        rows = slice(own[0], own[-1])
        axes = rotation @ recording.acceleration_mps2[rows].T
        axes -= offsets[:, first : first + BLOCK].repeat(np.diff(own), axis=1)
        yield rows, axes


def _pieces(
    recording: Recording, track: GpsTrack, stretches: tuple[slice, ...]
) -> list[list[_Piece]]:
    time_s = recording.time_s
    grids = [np.arange(time_s[s.start], time_s[s.stop - 1], 1 / SLOW_HZ) for s in stretches]
    gps, gps_turn = gps_acceleration(track, np.concatenate([np.empty(0), *grids]))
    pieces, done = [], 0
    for rows, grid in zip(stretches, grids, strict=True):
        force = resample_means(time_s[rows], recording.acceleration_mps2[rows], grid)
        spin = np.full_like(force, np.nan)
        if recording.turn_rate_radps is not None:
            spin = resample_means(time_s[rows], recording.turn_rate_radps[rows], grid)
        own = slice(done, done := done + len(grid))
        whole = _Piece(grid, force, spin, gps[own], gps_turn[own])
        pieces.append(whole.split(find_handling(force, spin, gps[own])))
    return pieces


def _votes(piece: _Piece) -> float:
    if np.isnan(piece.gps).all():
        return 0.0
    up, _, felt = piece.levelled(1)
    return heading.handedness_votes(felt, piece.gps, piece.spin @ up, piece.gps_turn)


def _split_at_turns(piece: _Piece, sign: int) -> list[_Piece]:
    if piece.handled or np.isnan(piece.gps).all():
        return [piece]
    doubtful = np.zeros(len(piece.time_s), bool)
    for rows in heading.turns_on_the_spot(*heading.comparable(piece.levelled(sign)[2], piece.gps)):
        doubtful[rows] = True
    return piece.split(doubtful) if doubtful.any() else [piece]


def _align(piece: _Piece, sign: int) -> tuple[np.ndarray, np.ndarray, float, Motion]:
    """The rotation (rows: forward, left, up), the slope to take off, confidence and motion."""
    up, plane, felt = piece.levelled(sign)
    turn = piece.spin @ up
    if piece.handled:
        unknown = Motion(piece.time_s, felt, turn, directed=False)
        return np.array([plane.real, plane.imag, up]), np.zeros_like(felt), 0.0, unknown
    level = felt - slope_mps2(felt)
    forward, confidence = heading.forward_from_gps(*heading.comparable(level, piece.gps))
    by_gps = confidence >= heading.CONFIDENT
    if not by_gps:
        by_turns = heading.forward_from_turns(level, turn)
        forward, confidence = max((forward, confidence), by_turns, key=lambda fit: fit[1])
    plane, felt = plane / forward, felt / forward
    slope = slope_mps2(felt - np.nan_to_num(piece.gps)) if by_gps else felt - level / forward
    directed = confidence >= heading.CONFIDENT
    motion = Motion(piece.time_s, felt - slope, turn, directed)
    return np.array([plane.real, plane.imag, up]), slope, confidence, motion


def _angles_deg(rotation: np.ndarray, directed: bool) -> np.ndarray:
    """Roll, pitch and yaw of Rz(yaw) Ry(pitch) Rx(roll)."""
    x, y, z = rotation[2]
    yaw = np.arctan2(rotation[1, 0], rotation[0, 0]) if directed else np.nan
    return np.degrees([np.arctan2(y, z), np.arctan2(-x, np.hypot(y, z)), yaw])
