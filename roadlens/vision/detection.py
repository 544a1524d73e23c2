"""Road users in one frame, as patches that differ from the background."""

from collections.abc import Sequence

import cv2
import numpy as np

from roadlens.vision.background import FAINT, STRONG, Background
from roadlens.vision.patches import Patches, View, outlines_in
from roadlens.vision.silhouettes import corners_of, gaps, moved, silhouette_areas, silhouette_of

_GHOST_CHECK_S = 0.3


class BackgroundDetector:
    """Finds what moves before a steady camera. `samples` are frames spread over the opening."""

    def __init__(self, samples: Sequence[np.ndarray]) -> None:
        self._background = Background(samples)
        self._checked_s = 0.0
        # A vehicle that waits through all but one sample is in the scene. Clearing its ghost
        # now, from a sample in which it has left, lets it be seen from the first frame.
        everywhere = np.full(samples[0].shape[:2], 255, np.uint8)
        for sample in (*samples[::-6], samples[0]):
            view = View(0.0, sample, everywhere, everywhere)
            self._bodies(view, self._background.classify(view, learn=False), check_ghosts=True)

    def detect(self, view: View) -> Patches:
        """An outline for each moving thing; soft shadows are left out."""
        if due := view.time_s - self._checked_s >= _GHOST_CHECK_S:
            self._checked_s = view.time_s
        classes = self._background.classify(view)
        return Patches(self._bodies(view, classes, check_ghosts=due), classes & FAINT)

    def _bodies(self, view: View, classes: np.ndarray, *, check_ghosts: bool) -> list[np.ndarray]:
        found: list[np.ndarray] = []
        for outline, area in outlines_in(classes > 0):
            if check_ghosts and self._background.is_ghost(view.image, outline):
                self._background.absorb(view.image, outline)
            else:
                found += _without_shadows(classes, outline, area)
        return found


def _without_shadows(classes: np.ndarray, outline: np.ndarray, area: float) -> list[np.ndarray]:
    """The outlines of the vehicles in one patch."""
    x, y, width, height = cv2.boundingRect(outline)
    left, top = max(x - 3, 0), max(y - 3, 0)
    window = classes[top : y + height + 3, left : x + width + 3]
    own = np.zeros_like(window)
    cv2.fillPoly(own, [outline], (255,), offset=(-left, -top))
    own &= window
    if np.count_nonzero(own == STRONG) < max(6.0, 0.05 * area):
        return []
    parts = sorted(outlines_in(own >= FAINT, (left, top)), key=lambda part: -part[1])
    # A dark grey car passes for a shadow, but for its wheels and glints.
    if sum(part_area for _, part_area in parts) < 0.25 * area:
        return [outline]
    if len(parts) == 1:
        return [parts[0][0]]
    # Windows and grey panels pass for shadow too, and leave a vehicle in pieces close together.
    bodies: list[list[np.ndarray]] = []
    silhouettes: list[np.ndarray] = []
    for part, _ in parts:
        piece = silhouette_of(part)
        for i, body in enumerate(silhouettes):
            if _one_body(body, piece, own, complex(left, top)):
                bodies[i].append(part)
                silhouettes[i] = np.maximum(body, piece)
                break
        else:
            bodies.append([part])
            silhouettes.append(piece)
    return [np.vstack(body) for body in bodies]


def _one_body(body: np.ndarray, piece: np.ndarray, window: np.ndarray, corner: complex) -> bool:
    """Two vehicles joined by a shadow leave open road between them, and two pieces do not."""
    area, piece_area = silhouette_areas(np.array([body, piece]))
    apart = gaps(body, piece) / np.sqrt(area)
    if apart > 0.4 or (apart < 0.12 and piece_area < 0.25 * area):
        return bool(apart < 0.12)
    both = corners_of(moved(np.maximum(body, piece) - 1, -corner)).round().astype(np.int32)
    inside = cv2.fillConvexPoly(np.zeros_like(window), both, (255,))
    return np.count_nonzero(inside & window) > 0.72 * np.count_nonzero(inside)
