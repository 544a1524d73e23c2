"""Video frames, the size they are analysed at, and frames that only repeat the one before."""

import math
import statistics
from array import array
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

# Larger pictures cost time and add little: a car is still some tens of pixels long.
WORKING_PIXELS = 768 * 432
COARSEST_M_PER_PIXEL = 0.65  # at that size; where a pixel covers more road, nothing is measured
_LONGEST_REPEAT_S = 0.25
_COMPARED_PIXELS = 480 * 270
_CADENCE_FRAMES = 30  # repeats that are further apart are accidents, not a change of rate
_FEWEST_REPEATS = 6
_TILE = 40  # pixels


@dataclass(frozen=True)
class Frame:
    """An upright BGR picture. Numbers count from 1, and time from the first frame."""

    number: int
    time_s: float
    image: np.ndarray


def working_size(size: tuple[int, int]) -> tuple[int, int]:
    """The width and height at which a video of this size is analysed."""
    scale = min(1.0, math.sqrt(WORKING_PIXELS / (size[0] * size[1])))
    return round(size[0] * scale), round(size[1] * scale)


class RepeatFilter:
    """Recognises the frames that a recorder inserts to fill up its nominal rate.

    Compression makes a repeat differ slightly from its original, so the test is relative:
    far fewer pixels change than between the frames just before. Give it every frame as filmed,
    and ask for `capture_times` at the end.
    """

    def __init__(self) -> None:
        self.repeats = 0
        self._skipped = 0
        self._greys: deque[np.ndarray] = deque(maxlen=2)
        self._previous_s = 0.0
        self._changes: deque[int] = deque(maxlen=6)
        self._since_repeat = _CADENCE_FRAMES
        self._times_s, self._is_repeat, self._step_ratios = array("d"), array("b"), array("f")

    def is_repeat(self, frame: Frame) -> bool:
        grey = _thinned(frame.image)
        repeat, ratio = False, math.nan
        if self._greys:
            difference = cv2.absdiff(grey, self._greys[-1])
            changed = cv2.countNonZero(cv2.threshold(difference, 14, 1, cv2.THRESH_BINARY)[1])
            repeat = self._judge(changed, frame.time_s)
            if not repeat and self._since_repeat < _CADENCE_FRAMES and len(self._greys) == 2:
                ratio = _step_ratio(self._greys[0], self._greys[1], grey, difference)
        if not repeat:
            self._greys.append(grey)
            self._previous_s = frame.time_s
        self._since_repeat = 0 if repeat else self._since_repeat + 1
        self._times_s.append(frame.time_s)
        self._is_repeat.append(repeat)
        self._step_ratios.append(ratio)
        return repeat

    def capture_times(self) -> np.ndarray:
        """When each frame so far was really taken: `even_times` with the measured motion."""
        return even_times(self._times_s, np.array(self._is_repeat, bool), self._step_ratios)

    def _judge(self, changed: int, time_s: float) -> bool:
        changes = list(self._changes)
        usual = min(changes[-2:], default=0)
        share = 0.12
        # Where every other frame repeats, no two changes in a row are large.
        if usual < 0.02 * (lively := min(changes[-1], max(changes[:-1])) if changes[1:] else 0):
            usual, share = (lively, 0.02) if lively > 60 else (usual, share)
        quiet = usual > 20 and changed < share * usual
        if quiet and time_s - self._previous_s < _LONGEST_REPEAT_S:
            self._skipped += 1
            return True
        # If motion does not resume, the frames were no repeats: the road had emptied.
        if changed > 0.4 * usual:
            self.repeats += self._skipped
        elif self._skipped:
            self._is_repeat[-self._skipped :] = array("b", bytes(self._skipped))
            self._changes.clear()
        self._skipped = 0
        self._changes.append(changed)
        return False


def even_times(
    times_s: Sequence[float] | np.ndarray,
    is_repeat: Sequence[bool] | np.ndarray,
    step_ratios: Sequence[float] | np.ndarray | None = None,
) -> np.ndarray:
    """When each frame was taken, where a recorder has put them on the grid of another rate.

    There the distinct frames are spaced evenly, and a repeat gets the time of its original.
    All other times are kept. A stream that was converted twice is not even, so `step_ratios`
    may give, for each distinct frame, the traffic's step to it relative to the step before.
    `RepeatFilter.capture_times` measures these, and is to be preferred.
    """
    stamps_s, repeat = np.array(times_s, float), np.asarray(is_repeat, bool)
    ratios = np.full(len(repeat), np.nan) if step_ratios is None else np.array(step_ratios, float)
    taken_s = stamps_s.copy()
    for first, last, period in _cadences(stamps_s, repeat):
        span = slice(first, last + 1)
        distinct = ~repeat[span]
        spaced_s = _spaced(stamps_s[span][distinct], ratios[span][distinct], max(8, 2 * period))
        taken_s[span] = spaced_s[np.cumsum(distinct) - 1]
    return taken_s


def _cadences(stamps_s: np.ndarray, repeat: np.ndarray) -> list[tuple[int, int, int]]:
    """Stretches of a constant rate with frequent repeats: first and last frame, and the period."""
    originals = np.flatnonzero(repeat[1:] & ~repeat[:-1])
    if len(originals) < _FEWEST_REPEATS:
        return []
    gaps_s = np.diff(stamps_s)
    irregular = np.cumsum(np.r_[0, np.abs(gaps_s / np.median(gaps_s) - 1) > 0.25])
    apart = (np.diff(originals) > _CADENCE_FRAMES) | (np.diff(irregular[originals]) > 0)
    return [
        (int(run[0]), int(run[-1]), int(np.median(np.diff(run))))
        for run in np.split(originals, np.flatnonzero(apart) + 1)
        if len(run) >= _FEWEST_REPEATS
    ]


def _spaced(stamps_s: np.ndarray, ratios: np.ndarray, reach: int) -> np.ndarray:
    """Times whose steps have these ratios, and which follow the stamps in the long run."""
    ratios = ratios[1:]
    known = np.isfinite(ratios)
    trusted = known & (_local_mean(known, reach) > 0.7)
    lengths = np.cumsum(np.log(np.where(trusted, ratios, 1.0)))
    steps = np.exp(lengths - _local_mean(lengths, reach))
    steps *= _local_mean(np.diff(stamps_s), reach) / _local_mean(steps, reach)
    elapsed_s = np.r_[0, np.cumsum(steps)]
    times_s = elapsed_s + _local_mean(stamps_s - elapsed_s, reach)
    # The ends must not overtake the frames beyond them.
    leeway_s = 0.45 * np.diff(stamps_s).min()
    times_s = np.clip(times_s, stamps_s[0] - leeway_s, stamps_s[-1] + leeway_s)
    return times_s if (np.diff(times_s) > 0).all() else stamps_s


def _local_mean(values: np.ndarray, reach: int) -> np.ndarray:
    window = np.hanning(2 * reach + 1)
    totals, weights = (np.convolve(v, window)[reach:-reach] for v in (values, np.ones(len(values))))
    return totals / weights


def _thinned(image: np.ndarray) -> np.ndarray:
    """Every n-th pixel of every n-th row, in grey."""
    stride = math.ceil(math.sqrt(image.shape[0] * image.shape[1] / _COMPARED_PIXELS) - 0.1) or 1
    grey = cv2.cvtColor(image[::stride], cv2.COLOR_BGR2GRAY)
    return np.ascontiguousarray(grey[:, ::stride])


def _step_ratio(
    before: np.ndarray, middle: np.ndarray, after: np.ndarray, difference: np.ndarray
) -> float:
    """How far things move after the middle picture, relative to before it. NaN if unclear."""
    strengths = cv2.resize(difference, None, fx=0.25, fy=0.25, interpolation=cv2.INTER_LINEAR)
    peaks = (strengths > 12) & (strengths == cv2.dilate(strengths, np.ones((3, 3))))
    rows, columns = np.divmod(np.flatnonzero(peaks), peaks.shape[1])
    if len(rows) < 3 or min(middle.shape) < _TILE:
        return math.nan
    places = np.column_stack([columns, rows])[:: 1 + len(rows) // 14] * 4 + 2
    # Following points in a strip of small cuttings is far cheaper than in the whole picture.
    corners = np.clip(places - _TILE // 2, 0, np.subtract(middle.shape[::-1], _TILE))
    first, second, third = (
        np.hstack([grey[y : y + _TILE, x : x + _TILE] for x, y in corners.tolist()])
        for grey in (before, middle, after)
    )
    points = (places - corners + np.outer(np.arange(len(places)), [_TILE, 0])).astype(np.float32)
    back, on = (
        cv2.calcOpticalFlowPyrLK(second, other, points, points.copy(), winSize=(9, 9))[0] - points
        for other in (first, third)
    )
    came, goes = np.hypot(*back.T), np.hypot(*on.T)
    straight = (-(back * on).sum(axis=1) > 0.9 * came * goes) & (np.minimum(came, goes) > 0.1)
    if straight.sum() < max(3, len(points) / 2):
        return math.nan
    ratio = statistics.median((goes[straight] / came[straight]).tolist())
    return ratio if 0.2 < ratio < 5 else math.nan
