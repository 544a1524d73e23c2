"""Road users in one frame, as patches that differ from the background."""

from collections.abc import Sequence

import cv2
import numpy as np

from roadlens.core.compiled import inner_kernel, kernel
from roadlens.vision.background import FAINT, STRONG, UNLIT, Background
from roadlens.vision.blind_spots import bridge_blind_spots
from roadlens.vision.patches import Patches, View, outlines_in
from roadlens.vision.silhouettes import DIRECTIONS, SIDES, area_of, gap_between, silhouettes_of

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
            classes = self._background.classify(
                View(0.0, sample, everywhere, everywhere), learn=False
            )
            self._background.absorb_ghosts(sample, outlines_in(classes)[0])

    def detect(self, view: View) -> Patches:
        """An outline for each moving thing; soft shadows are left out."""
        classes = self._background.classify(view)
        patches, areas = outlines_in(classes)
        ghosts = np.zeros(0, int)
        if view.time_s - self._checked_s >= _GHOST_CHECK_S:
            self._checked_s = view.time_s
            ghosts = self._background.absorb_ghosts(view.image, patches)
        areas[ghosts] = np.inf
        mask = solid = classes & FAINT
        if view.seen is not None and patches:
            for ghost in ghosts:
                cv2.fillPoly(classes, [patches[ghost]], (0,))
            bridge_blind_spots(classes, view.seen)
            (patches, areas), solid = outlines_in(classes), classes & FAINT
        bodies = _bodies(classes, patches, areas, *outlines_in(solid))
        return Patches(bodies, mask, unlit=classes & UNLIT)


def _bodies(
    classes: np.ndarray,
    patches: list[np.ndarray],
    areas: np.ndarray,
    parts: list[np.ndarray],
    part_areas: np.ndarray,
) -> list[np.ndarray]:
    """The outlines of the vehicles, from those of the patches with and without shadows."""
    if not patches:
        return []
    labels = np.zeros(classes.shape, np.uint16)
    for label, outline in enumerate(patches, 1):
        cv2.fillPoly(labels, [outline], (label,))
    strongest = np.flatnonzero(classes & STRONG == STRONG)
    strong = np.bincount(labels.take(strongest), minlength=len(patches) + 1)
    order = np.argsort(-part_areas, kind="stable")
    parts = [parts[i] for i in order]
    homes = np.array([labels[part[0, 1], part[0, 0]] for part in parts], int) - 1
    real = strong[1:] >= np.maximum(6.0, 0.05 * areas)
    # A dark grey car passes for a shadow, but for its wheels and glints.
    dim = np.bincount(homes + 1, part_areas[order], len(strong))[1:] < 0.25 * areas
    hosts = np.arange(len(parts))
    _gather(silhouettes_of(parts), homes, classes, hosts)
    bodies: dict[int, list[np.ndarray]] = {}
    for i in np.flatnonzero((homes >= 0) & (real & ~dim)[homes]):
        bodies.setdefault(hosts[i], []).append(parts[i])
    whole = [patches[i] for i in np.flatnonzero(real & dim)]
    return whole + [body[0] if len(body) == 1 else np.concatenate(body) for body in bodies.values()]


@kernel
def _gather(
    silhouettes: np.ndarray, homes: np.ndarray, classes: np.ndarray, hosts: np.ndarray
) -> None:
    """Give each part, largest first, to an earlier one of its patch that is the same vehicle.

    Windows and grey panels pass for shadow, and leave a vehicle in pieces close together. Two
    vehicles joined by a shadow have open road between them, and two pieces do not.
    """
    for i in range(len(homes)):
        for j in range(i):
            if homes[j] != homes[i] or hosts[j] != j:
                continue
            body, piece = silhouettes[j], silhouettes[i]
            area = area_of(body, body)
            apart = gap_between(body, piece) / np.sqrt(area)
            scrap = apart < 0.12 and area_of(piece, piece) < 0.25 * area
            if scrap or (apart < 0.4 and _filled(body, piece, classes) > 0.72):
                hosts[i] = j
                for k in range(SIDES):
                    body[k] = max(body[k], piece[k])
                break


@inner_kernel
def _filled(a: np.ndarray, b: np.ndarray, classes: np.ndarray) -> float:
    """The share of the silhouette round two others that is not background."""
    within, covered = 1, 0
    for y in range(int(1.5 - max(a[6], b[6])), int(max(a[2], b[2]))):
        for x in range(int(1.5 - max(a[4], b[4])), int(max(a[0], b[0]))):
            inside = True
            for k in range(1, SIDES, 2):
                inside &= DIRECTIONS[k, 0] * x + DIRECTIONS[k, 1] * y < max(a[k], b[k]) - 1
            within += inside
            covered += inside and classes[y, x] > 0
    return covered / within
