"""Corners followed from frame to frame by Lucas-Kanade, each with its owner and its recent path."""

import cv2
import numpy as np

from roadlens.core.compiled import kernel

HISTORY = 400  # frames
_CAPACITY = 1200
_WINDOW = (9, 9)
_STOP = (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 8, 0.03)
_WORST_MATCH = 16.0  # mean difference in grey levels between a feature's window in two frames


class Features:
    """Places are complex numbers, x + iy. A slot whose owner is -1 is free."""

    def __init__(self) -> None:
        self.owner = np.full(_CAPACITY, -1)
        self.place = np.zeros(_CAPACITY, np.complex64)
        self.velocity = np.zeros(_CAPACITY, np.complex64)
        self.age = np.zeros(_CAPACITY, int)  # frames since it was found
        self.grey: np.ndarray | None = None
        self._paths = np.zeros((HISTORY, _CAPACITY), np.complex64)
        self._times_s = np.zeros(HISTORY)
        self._row = 0

    def of(self, owner: int) -> np.ndarray:
        return np.flatnonzero(self.owner == owner)

    def follow(self, grey: np.ndarray, time_s: float) -> None:
        """Move every feature into the next frame, and drop those that are not found there."""
        slots, elapsed_s = np.flatnonzero(self.owner >= 0), time_s - self._times_s[self._row]
        if self.grey is not None and len(slots):
            old = self.place[slots]
            guess = (old + self.velocity[slots] * elapsed_s).astype(np.complex64)
            new, found, mismatch = cv2.calcOpticalFlowPyrLK(
                self.grey,
                grey,
                as_pixels(old),
                as_pixels(guess),
                winSize=_WINDOW,
                maxLevel=1,
                criteria=_STOP,
                flags=cv2.OPTFLOW_USE_INITIAL_FLOW,
            )
            self.place[slots] = new.view(np.complex64)[:, 0]
            self.velocity[slots] = (self.place[slots] - old) / elapsed_s
            self.age[slots] += 1
            inside = ((new >= 1) & (new <= np.subtract(grey.shape[::-1], 2))).all(axis=1)
            self.owner[slots[~inside | (found[:, 0] == 0) | (mismatch[:, 0] > _WORST_MATCH)]] = -1
        self._row = (self._row + 1) % HISTORY
        self.grey, self._times_s[self._row], self._paths[self._row] = grey, time_s, self.place

    def add(self, owner: int, places: np.ndarray, velocity: complex | np.ndarray) -> None:
        slots = self.of(-1)[: len(places)]
        self.owner[slots], self.age[slots] = owner, 0
        self.velocity[slots] = np.broadcast_to(velocity, places.shape)[: len(slots)]
        self.place[slots] = self._paths[self._row, slots] = places[: len(slots)]

    def corners(self, mask: np.ndarray, corner: np.ndarray, count: int, gap: float) -> np.ndarray:
        """Up to `count` new corners in a mask that lies at `corner`, `gap` from all features."""
        assert self.grey is not None
        (left, top), (height, width) = corner, mask.shape
        # A large vehicle has corners to spare, so it is searched at a coarser scale.
        step = 1 + int(gap // 12)
        grey = self.grey[top : top + height : step, left : left + width : step]
        free = np.ascontiguousarray(mask[::step, ::step])
        taken = as_pixels(self.place[self.owner >= 0]) - corner
        for x, y in (taken[((taken >= 0) & (taken < (width, height))).all(axis=1)] / step).tolist():
            cv2.circle(free, (round(x), round(y)), round(gap / step), (0,), -1)
        if count < 1 or min(free.shape) < 4 or not free.any():
            return np.zeros(0, np.complex64)
        found = cv2.goodFeaturesToTrack(grey, count, 0.04, gap / step, mask=free)
        return (
            np.zeros(0, np.complex64) if found is None else (found[:, 0] * step + corner) @ (1, 1j)
        )

    def frames_within(self, span_s: float) -> int:
        """How many frames back the paths reach within a span of time."""
        back_s = self._times_s[self._row] - self._times_s[self._row - np.arange(1, HISTORY)]
        return max(1, int((back_s <= span_s).sum()))

    def earlier(self, slots: np.ndarray, frames: int | np.ndarray) -> np.ndarray:
        """Where features were so many frames ago; NaN for those found since."""
        back = np.asarray(frames)[..., None]
        return np.where(back <= self.age[slots], self._paths[self._row - back, slots], np.nan)


def as_pixels(places: np.ndarray) -> np.ndarray:
    return places.astype(np.complex64).view(np.float32).reshape(-1, 2)


@kernel
def common_motion(
    old: np.ndarray, new: np.ndarray, expected: complex, agree: np.ndarray
) -> tuple[float, complex]:
    """The scale and shift, new = scale * old + shift, that most of a vehicle's features share.

    Of two rival groups, the one nearer the `expected` step is favoured: the other is stuck on
    a pole or dragged by a passing vehicle. `agree` is set for the features that fit.
    """
    count = len(old)
    slack = 0.5 + 0.12 * abs(expected)
    step, most = expected, 0.0
    for i in range(count):
        votes = 0.0
        for j in range(count):
            miss = new[i] - old[i] - new[j] + old[j]
            votes += 1 / (1 + (miss.real**2 + miss.imag**2) / slack**2)
        votes *= 1 + 2 / (1 + (abs(new[i] - old[i] - expected) / (2 * slack)) ** 2)
        if votes > most:
            step, most = new[i] - old[i], votes
    growth, centre = 0.0, 0j
    slack = 0.4 + 0.1 * abs(step)
    for _ in range(3):
        total, places, steps, spread, stretch = 1e-9, 0j, 0j, 0.0, 0.0
        for i in range(count):
            moved = new[i] - old[i]
            miss = abs(moved - step - growth * (old[i] - centre)) / slack
            agree[i] = miss < 2
            weight = max(1 - (miss / 2.5) ** 2, 0.0) ** 2
            total += weight
            places += weight * old[i]
            steps += weight * moved
            spread += weight * (old[i].real ** 2 + old[i].imag ** 2)
            stretch += weight * (old[i].real * moved.real + old[i].imag * moved.imag)
        centre, step = places / total, steps / total
        spread -= total * abs(centre) ** 2
        stretch -= total * (centre.real * step.real + centre.imag * step.imag)
        # Features close together say little about scale, so it is held towards 1.
        growth = stretch / (spread + 150.0)
    return 1 + growth, step - growth * centre
