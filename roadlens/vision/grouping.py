"""Feature tracks grouped by common motion: to tell vehicles apart, or to find them at all."""

import cv2
import numpy as np
from scipy.spatial import cKDTree

from roadlens.vision.blocks import moving_together
from roadlens.vision.features import Features, as_pixels
from roadlens.vision.patches import Patches, View

_FEWEST = 4  # features that make a group
_BASELINE_S = 0.4


def two_motions(old: np.ndarray, new: np.ndarray, size_px: float) -> np.ndarray | None:
    """Which features belong to a second vehicle, if their moves from `old` to `new` show one.

    The features of one vehicle drift apart too, as it turns or nears, but smoothly. Two vehicles
    show as two places, each with its own motion, that no affine map explains.
    """
    if len(old) < 2 * _FEWEST:
        return None
    old, moves = old - old.mean(), new - old
    design = np.column_stack([np.ones(len(old)), old.real, old.imag])
    smooth_miss = np.abs(moves - design @ np.linalg.lstsq(design, moves)[0]).mean()
    if smooth_miss < 0.7 + 0.012 * size_px:
        return None
    # Try each of the strongest gaps in motion and in place as the boundary.
    ways = np.exp(-1j * np.pi * np.arange(4) / 4)
    along = np.vstack([(moves * ways[:, None]).real, (old * ways[:, None]).real])
    cuts = np.sort(along, axis=1)[:, _FEWEST - 1 : -_FEWEST]
    sides = (along[:, None] > cuts[..., None]).reshape(-1, len(old))
    sides = sides[sides.sum(axis=1) >= _FEWEST]
    if not len(sides):
        return None
    misses = (_zoom_misses(old, moves, sides) + _zoom_misses(old, moves, ~sides)) / len(old)
    second = sides[misses.argmin()]
    parting = abs(moves[second].mean() - moves[~second].mean())
    if misses.min() > 0.55 * smooth_miss or parting < max(3.0, 0.08 * size_px):
        return None
    # Features that stick to the road are strewn among a vehicle's own, not gathered beside them.
    across = (old * np.conj(old[second].mean() - old[~second].mean())).real
    astray = (across[second, None] <= across[~second]).mean()
    return second if astray < 0.06 else None


def _zoom_misses(old: np.ndarray, moves: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """For each group (m, n), the summed misfit of one shift and scale."""
    counts = groups.sum(axis=1, keepdims=True)
    places = (old - (groups @ old)[:, None] / counts) * groups
    steps = (moves - (groups @ moves)[:, None] / counts) * groups
    growth = (places * steps.conj()).real.sum(axis=1) / ((np.abs(places) ** 2).sum(axis=1) + 150)
    return np.abs(steps - growth[:, None] * places).sum(axis=1)


class FeatureDetector:
    """Finds clusters of corners that move alike. It needs no empty road, but misses what stands."""

    def __init__(self) -> None:
        self._features = Features()
        self._sought_s = -np.inf

    def detect(self, view: View) -> Patches:
        features, before = self._features, self._features.grey
        features.follow(view.grey, view.time_s)
        changed = cv2.absdiff(view.grey, view.grey if before is None else before)
        changed = cv2.threshold(changed, 12, 255, cv2.THRESH_BINARY)[1] & view.watched
        spacing = max(3.0, view.grey.shape[1] / 200)
        slots, frames = features.of(0), features.frames_within(_BASELINE_S)
        moves = features.place[slots] - features.earlier(slots, frames)
        features.owner[slots[np.abs(moves) < 1]] = -1
        if view.time_s - self._sought_s > 0.1:
            features.add(0, features.corners(changed.copy(), np.zeros(2, int), 300, spacing), 0)
            self._sought_s = view.time_s
        slots = slots[np.abs(moves) >= 1]
        places, moves = as_pixels(features.place[slots]), as_pixels(moves[np.abs(moves) >= 1])
        # What moves fast in the picture is near, so its corners lie further apart.
        reach = 3 * spacing + np.minimum(0.6 * np.hypot(*moves.T), 6 * spacing)
        near = cKDTree(places).query_pairs(9 * spacing, output_type="ndarray")
        near = near[
            np.hypot(*(places[near[:, 0]] - places[near[:, 1]]).T) < reach[near].min(axis=1)
        ]
        groups = moving_together(near, moves, 0.7)
        margin = 0.5 * spacing * np.array([(1, 1), (1, -1), (-1, 1), (-1, -1)])
        outlines = [
            (places[groups == group, None] + margin).reshape(-1, 2)
            for group in np.flatnonzero(np.bincount(groups) >= _FEWEST)
        ]
        return Patches(outlines, changed)
