"""A motion field by block matching, and the road users that it shows without any background."""

from collections import deque

import cv2
import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from roadlens.core.compiled import kernel
from roadlens.vision.patches import Patches, View

BLOCK = 6  # pixels between vectors; each is matched over a window twice as wide
_REACH = 24
_BASELINE_S = 0.12  # between the frames compared, so that slow traffic moves a pixel or more
_CHANGE = 12  # grey levels


def motion_field(before: np.ndarray, after: np.ndarray, active: np.ndarray) -> np.ndarray:
    """How far the content of each `active` block of `after` has come since `before`.

    Gives (rows, columns, 2) pixels, NaN elsewhere. The vector median of each block's
    neighbourhood (Astola, Haavisto and Neuvo, 1990) removes false matches and keeps edges.
    """
    field = np.full((*active.shape, 2), np.nan)
    _match_blocks(before, after, active, field)
    return vector_median(field)


def blocks_of(mask: np.ndarray) -> np.ndarray:
    """The mean of each block."""
    return cv2.blur(mask, (BLOCK, BLOCK), anchor=(0, 0))[::BLOCK, ::BLOCK]


def vector_median(field: np.ndarray) -> np.ndarray:
    """Each vector becomes that one of its 3 x 3 neighbours which is nearest to all the others."""
    y, x = np.nonzero(np.isfinite(field[..., 0]))
    padded = np.pad(field @ (1, 1j), 1, constant_values=np.nan)
    # The block itself comes first, so that it wins a tie.
    dy, dx = np.roll(np.indices((3, 3)).reshape(2, -1), -4, axis=1)
    around = padded[y[:, None] + dy, x[:, None] + dx]
    cost = np.nansum(np.abs(around[:, :, None] - around[:, None]), axis=2)
    best = around[np.arange(len(y)), np.where(np.isnan(around), np.inf, cost).argmin(axis=1)]
    filtered = field.copy()
    filtered[y, x] = np.column_stack([best.real, best.imag])
    return filtered


def moving_together(near: np.ndarray, motions: np.ndarray, tolerance: float) -> np.ndarray:
    """A group number for each motion (n, 2): `near` pairs (m, 2) that move alike are linked."""
    a, b = motions[near[:, 0]], motions[near[:, 1]]
    alike = np.hypot(*(a - b).T) <= tolerance + 0.1 * np.hypot(*(a + b).T)
    links = coo_array((np.ones(alike.sum()), near[alike].T), shape=(len(motions),) * 2)
    return connected_components(links, directed=False)[1]


class BlockDetector:
    """Finds groups of blocks that move alike. It needs no empty road, but misses what stands."""

    def __init__(self) -> None:
        self._recent: deque[tuple[float, np.ndarray]] = deque()

    def detect(self, view: View) -> Patches:
        self._recent.append((view.time_s, view.grey))
        while len(self._recent) > 2 and view.time_s - self._recent[1][0] >= _BASELINE_S:
            self._recent.popleft()
        before = self._recent[0][1]
        before = cv2.convertScaleAbs(before, alpha=cv2.mean(view.grey)[0] / (before.mean() + 1e-9))
        changed = cv2.threshold(cv2.absdiff(view.grey, before), _CHANGE, 255, cv2.THRESH_BINARY)[1]
        changed = changed & view.watched
        field = motion_field(before, view.grey, blocks_of(changed) > 50)
        moving = np.hypot(field[..., 0], field[..., 1]) >= 1
        places = np.argwhere(moving)[:, ::-1]
        groups = moving_together(_neighbours(moving), field[moving], 1.0)
        outlines = []
        for group in np.flatnonzero(np.bincount(groups) >= 4):
            pixels = (places[groups == group, None] * BLOCK + _PIXELS).reshape(-1, 2)
            pixels = pixels[(pixels < changed.shape[::-1]).all(axis=1)]
            pixels = pixels[changed[pixels[:, 1], pixels[:, 0]] > 0]
            # Pixels change where the vehicle is and where it was; it is where both overlap.
            moved = np.round(np.median(field[moving][groups == group], axis=0)).astype(int)
            low = pixels.min(axis=0) + np.maximum(moved, 0)
            high = pixels.max(axis=0) + np.minimum(moved, 0)
            if (high > low).all():
                outlines.append(cv2.convexHull(pixels.clip(low, high).astype(np.int32))[:, 0])
        return Patches(outlines, changed)


_PIXELS = np.indices((BLOCK, BLOCK)).reshape(2, -1).T


def _neighbours(chosen: np.ndarray) -> np.ndarray:
    """Pairs of chosen blocks up to two apart, in reading order: flat panels leave holes."""
    numbers = np.pad(np.cumsum(chosen).reshape(chosen.shape) * chosen - 1, 2, constant_values=-1)
    y, x = np.nonzero(chosen)
    dy, dx = np.indices((3, 5)).reshape(2, -1)
    others = numbers[y[:, None] + 2 + dy, x[:, None] + dx]
    return np.column_stack([np.nonzero(others >= 0)[0], others[others >= 0]])


@kernel
def _match_blocks(
    before: np.ndarray, after: np.ndarray, active: np.ndarray, field: np.ndarray
) -> None:
    """Search every second offset, then the neighbours of the best, for the least difference."""
    height, width = after.shape
    side = 2 * BLOCK
    for row in range(active.shape[0]):
        for column in range(active.shape[1]):
            if not active[row, column] or min(height, width) < side:
                continue
            top = min(max(row * BLOCK - BLOCK // 2, 0), height - side)
            left = min(max(column * BLOCK - BLOCK // 2, 0), width - side)
            least, best_x, best_y = 1 << 30, 0, 0
            for reach, step in ((0, 1), (4, 2), (_REACH, 2), (1, 1)):
                centre_x, centre_y = (best_x, best_y) if step == 1 else (0, 0)
                for dy in range(centre_y - reach, centre_y + reach + 1, step):
                    for dx in range(centre_x - reach, centre_x + reach + 1, step):
                        y, x = top - dy, left - dx
                        if y < 0 or x < 0 or y + side > height or x + side > width:
                            continue
                        # Along a plain edge all offsets match, and the shortest is to win.
                        cost = 12 * (abs(dx) + abs(dy))
                        for i in range(side):
                            if cost >= least:
                                break
                            new, old = after[top + i, left:], before[y + i, x:]
                            for j in range(side):
                                cost += int(abs(np.int32(new[j]) - np.int32(old[j])))
                        if cost < least:
                            least, best_x, best_y = cost, dx, dy
            field[row, column, 0], field[row, column, 1] = best_x, best_y
