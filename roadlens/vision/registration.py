"""Finds the homography between a picture and a view of the static scene.

A search by shifts or by keypoints gives a rough pose, which is refined from coarse to fine.
A pose is a 3 x 3 matrix from a pixel of the view to a pixel of the picture.
"""

from dataclasses import replace

import cv2
import numpy as np

from roadlens.vision.pose_fitting import Fit, cut_patches, descend

_COARSEST_PIXELS = 130 * 75
_SEARCHED = 0.2  # of the picture's longer side


def pyramid(grey: np.ndarray, depth: int | None = None) -> list[np.ndarray]:
    """The picture and its halvings. Pixel x of one level is pixel 2x of the level before."""
    levels = [grey]
    while levels[-1].size > _COARSEST_PIXELS and len(levels) != depth:
        levels.append(cv2.pyrDown(levels[-1]))
    return levels


def rescaled(pose: np.ndarray, factor: float) -> np.ndarray:
    """The same pose between pictures that are `factor` times as large."""
    return pose * np.array([[1, 1, factor], [1, 1, factor], [1 / factor, 1 / factor, 1]])


def displacement(pose: np.ndarray, shape: tuple[int, ...]) -> float:
    """How far the pose moves the picture: the most at four points near its corners."""
    points = np.array([[0.1, 0.9, 0.9, 0.1], [0.1, 0.1, 0.9, 0.9], [1, 1, 1, 1]])
    points *= [[shape[1]], [shape[0]], [1]]
    moved = pose @ points
    return float(np.hypot(*(moved[:2] / moved[2] - points[:2])).max())


class View:
    """A grey picture of the static scene. `usable` is non-zero where it can be relied on."""

    def __init__(self, grey: np.ndarray, usable: np.ndarray | None = None) -> None:
        self.grey = grey
        self.usable = np.full_like(grey, 255) if usable is None else usable
        levels = pyramid(grey)
        masks = [self.usable[:: 2**k, :: 2**k] for k in range(len(levels))]
        self._levels = [
            cut_patches(level, mask, *((8, 1) if k else (10, 2)))
            for k, (level, mask) in enumerate(zip(levels, masks, strict=True))
        ]
        self._relief = _relief(levels[-1]) * (masks[-1] > 0)

    @property
    def patch_count(self) -> int:
        return len(self._levels[0].corners)

    def keep_lasting(self, fits: list[Fit]) -> None:
        """Drop the patches that are often not found: leaves, lanes and waiting vehicles."""
        if self.patch_count and fits:
            rates = np.mean([fit.matched for fit in fits], axis=0)
            kept = rates >= 0.75 * np.quantile(rates, 0.85)
            old = self._levels[0]
            names = ("corners", "values", "tensors", "motions", "contrasts")
            self._levels[0] = replace(old, **{name: getattr(old, name)[kept] for name in names})

    def polish(self, grey: np.ndarray, pose: np.ndarray, steps: int) -> Fit:
        """Improve a pose that is right to about a pixel."""
        return descend(self._levels[0], grey, pose, pose, 0.3, steps, 0.5)

    def refine(
        self, levels: list[np.ndarray], pose: np.ndarray, usual: np.ndarray, slack_px: float
    ) -> Fit:
        """Improve a rough pose. Zoom, shear and perspective are expected to be as in `usual`,
        to `slack_px` at the picture's edge, which decides when little of the scene is visible.
        """
        for k in reversed(range(len(levels))):
            start, prior = rescaled(pose, 0.5**k), rescaled(usual, 0.5**k)
            reach = 1.0 if k else 0.5
            fit = descend(self._levels[k], levels[k], start, prior, slack_px / 2**k, 6, reach)
            pose = rescaled(fit.pose, 2**k)
        return fit

    def shifted(self, levels: list[np.ndarray], pose: np.ndarray, count: int) -> list[np.ndarray]:
        """Up to `count` likely poses that differ from `pose` by a shift, found by trying all."""
        factor = 2 ** (len(levels) - 1)
        height, width = self._relief.shape
        reach = round(_SEARCHED * max(width, height))
        wider = rescaled(pose, 1 / factor) @ _shift(-reach, -reach)
        picture = cv2.warpPerspective(
            _relief(levels[-1]),
            wider,
            (width + 2 * reach, height + 2 * reach),
            flags=cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP,
        )
        scores = cv2.matchTemplate(picture, self._relief, cv2.TM_CCORR)
        best = scores.max()
        poses: list[np.ndarray] = []
        for _ in range(count):
            _, score, _, (x, y) = cv2.minMaxLoc(scores)
            if poses and score < 0.7 * best:
                break
            poses.append(pose @ _shift((x - reach) * factor, (y - reach) * factor))
            scores[max(y - 2, 0) : y + 3, max(x - 2, 0) : x + 3] = -np.inf
        return poses

    def recognised(self, grey: np.ndarray) -> np.ndarray | None:
        """A rough pose from matching keypoints: slow, but good for any turn and a large zoom."""
        orb = cv2.ORB.create(700, nlevels=5, edgeThreshold=16, patchSize=21, fastThreshold=6)
        here, ours = orb.detectAndCompute(self.grey, self.usable)
        there, theirs = orb.detectAndCompute(grey, None)
        if min(len(here), len(there)) < 10:
            return None
        pairs = cv2.BFMatcher(cv2.NORM_HAMMING, crossCheck=True).match(ours, theirs)
        if len(pairs) < 10:
            return None
        ends = np.array([(here[m.queryIdx].pt, there[m.trainIdx].pt) for m in pairs], np.float32)
        # OpenCV seeds this RANSAC afresh on every call, so the result repeats.
        affine, inliers = cv2.estimateAffinePartial2D(ends[:, 0].copy(), ends[:, 1].copy())
        if affine is None or inliers.sum() < 8 or not 0.2 < np.linalg.det(affine[:, :2]) < 5:
            return None
        return np.vstack([affine, [0, 0, 1]])


def _shift(x: float, y: float) -> np.ndarray:
    return np.array([[1, 0, x], [0, 1, y], [0, 0, 1]], float)


def _relief(grey: np.ndarray) -> np.ndarray:
    """Detail at equal strength everywhere, so that a vehicle counts by area, not by contrast."""
    values = grey.astype(np.float32)
    detail = values - cv2.blur(values, (5, 5))
    return detail / (cv2.blur(np.abs(detail), (5, 5)) + np.float32(1.5))
