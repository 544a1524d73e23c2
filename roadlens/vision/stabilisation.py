"""Brings every frame of a shaking or drifting camera into the view of its first frame."""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from roadlens.vision.registration import Fit, View, displacement, pyramid, rescaled

_REGISTERED_PIXELS = 200_000  # larger pictures are halved, which still gives a tenth of a pixel
_STILL_PX = 0.5
_LEAST_SUPPORT = 0.15
_FEWEST_PATCHES = 8
_IDENTITY = np.eye(3)
_BACKWARDS = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP


@dataclass(frozen=True)
class Aligned:
    """A frame in the reference view."""

    image: np.ndarray  # the frame's own array if the camera has not moved
    to_frame: np.ndarray  # 3 x 3, from a reference pixel to the frame's pixel
    seen: np.ndarray | None  # 255 where the frame covers the view; None if it covers all
    registered: bool = True  # False: the scene was not found, and `to_frame` is the last known
    residual_px: float = 0.0
    contrast: float = 1.0  # of fine detail, relative to the background; blur lowers it


class Stabiliser:
    """Registers frames to the median of `samples`, in the view of the first sample."""

    def __init__(self, samples: Sequence[np.ndarray]) -> None:
        self._shape = samples[0].shape[:2]
        self._factor = 2 if self._shape[0] * self._shape[1] > _REGISTERED_PIXELS else 1
        greys = [self._grey(sample) for sample in samples]
        self._view, self._sample_poses = _learn(greys)
        self._pose = self._usual = _IDENTITY

    def steady_samples(self, samples: Sequence[np.ndarray]) -> list[np.ndarray]:
        """The samples it was made with, in the reference view. Those not registered are left out."""
        return [
            self._warped(sample, pose)[0]
            for sample, pose in zip(samples, self._sample_poses, strict=True)
            if pose is not None
        ]

    def align(self, image: np.ndarray) -> Aligned:
        """The next frame, in the reference view."""
        fit = _locate(self._view, self._grey(image), self._pose, self._usual, 0.5, 0.5)
        registered = fit.support >= _LEAST_SUPPORT
        if registered:
            self._pose = fit.pose
            self._usual = 0.9 * self._usual + 0.1 * fit.pose
        return Aligned(*self._warped(image, self._pose), registered, fit.residual_px, fit.contrast)

    def _grey(self, image: np.ndarray) -> np.ndarray:
        grey = cv2.cvtColor(image, cv2.COLOR_BGR2GRAY)
        return cv2.pyrDown(grey) if self._factor == 2 else cv2.GaussianBlur(grey, (5, 5), 0)

    def _warped(
        self, image: np.ndarray, pose: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
        pose = rescaled(pose, self._factor)
        if displacement(pose, self._shape) < _STILL_PX:
            return image, np.eye(3), None
        return _warp(image, pose), pose, _covered(pose, self._shape)


def _warp(image: np.ndarray, pose: np.ndarray) -> np.ndarray:
    size = image.shape[1::-1]
    return cv2.warpPerspective(image, pose, size, flags=_BACKWARDS, borderMode=cv2.BORDER_REPLICATE)


def _covered(pose: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    corners = np.array([[[0, 0], [1, 0], [1, 1], [0, 1]]], float) * [shape[1] - 1, shape[0] - 1]
    outline = cv2.perspectiveTransform(corners, np.linalg.inv(pose))[0]
    mask = np.zeros(shape, np.uint8)
    return cv2.fillConvexPoly(mask, np.rint(outline * 16).astype(np.int32), (255,), shift=4)


def _locate(
    view: View, grey: np.ndarray, last: np.ndarray, usual: np.ndarray, slack_px: float, good: float
) -> Fit:
    levels = pyramid(grey)
    fits = []
    for start in [*view.shifted(levels, usual, 3), last]:
        fits.append(view.refine(levels, start, usual, slack_px))
        if fits[-1].support >= good:
            break
    return max(fits, key=lambda fit: fit.support)


def _learn(greys: list[np.ndarray]) -> tuple[View, list[np.ndarray | None]]:
    view = View(greys[0])
    for _ in range(2):
        fits = [_locate(view, grey, _IDENTITY, _IDENTITY, 1.0, 0.5) for grey in greys]
        back = np.linalg.inv(fits[0].pose)
        poses = [fit.pose @ back if fit.support >= _LEAST_SUPPORT else None for fit in fits]
        poses[0] = _IDENTITY
        stack = [_warp(g, pose) for g, pose in zip(greys, poses, strict=True) if pose is not None]
        view = View(np.median(stack, axis=0).astype(np.uint8))
    return view, poses
