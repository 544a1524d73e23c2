"""Brings every frame of a shaking or drifting camera into the view of its first frame.

Frames are registered to a median of the scene, never to each other, so errors do not add up and
vehicles, which the median does not hold, cannot pull the picture along.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from roadlens.vision.pose_fitting import Fit
from roadlens.vision.registration import View, displacement, rescaled
from roadlens.vision.scene import median_of
from roadlens.vision.static_scene import (
    FEWEST_PATCHES,
    GOOD_SUPPORT,
    IDENTITY,
    find_captions,
    holds,
    learn_scene,
    locate,
    median_view,
)
from roadlens.vision.warping import covered, paint, warp_back

_REGISTERED_PIXELS = 200_000  # larger pictures are halved, which still gives a tenth of a pixel
_STILL_PX = 1.0  # near the corners; resampling would cost more sharpness than it gains
_SETTLING_FRAMES = 50
_RENEWAL_FRAMES, _RENEWAL_STRIDE = 11, 50
_PATIENCE_FRAMES = 25  # then the scene is not merely hidden by a lorry or a blur


@dataclass(frozen=True)
class Aligned:
    """A frame in the reference view."""

    image: np.ndarray  # the frame's own array if the camera has not moved
    to_frame: np.ndarray  # 3 x 3, from a reference pixel to the frame's pixel
    seen: np.ndarray | None  # 255 where the frame shows the view; None if it shows all
    registered: bool = True  # False: the scene was not found, and `to_frame` is the last known
    residual_px: float = 0.0
    contrast: float = 1.0  # of fine detail, relative to the background; blur lowers it


class Stabiliser:
    """Registers frames to the median of `samples`, in the view of the first sample."""

    def __init__(self, samples: Sequence[np.ndarray]) -> None:
        self._shape = samples[0].shape[:2]
        self._factor = 2 if self._shape[0] * self._shape[1] > _REGISTERED_PIXELS else 1
        greys = [self._grey(sample) for sample in samples]
        self._view, poses, self._anchored = learn_scene(greys)
        self._anchor = self._view
        self._sample_poses = [
            IDENTITY if pose is not None and self._moves(pose) < _STILL_PX else pose
            for pose in poses
        ]
        self._caption = find_captions(samples, self._sample_poses, self._factor)
        self._pose = self._usual = IDENTITY
        self._recent: list[tuple[np.ndarray, np.ndarray]] = []
        self._calm = self._lost_run = self._longest_lost = self._renewed = 0
        self._is_still = all(pose is IDENTITY or pose is None for pose in self._sample_poses[:3])
        self._drifts = False
        self._astray_frames = 0
        self.frames = self.lost_frames = 0
        self.largest_shift_px = 0.0

    @property
    def warnings(self) -> tuple[str, ...]:
        """What a user should know about the frames aligned so far."""
        if self._view is None:
            return ("The picture has too little fixed detail to check that the camera is still.",)
        notes = []
        if not self._anchored:
            notes.append(
                "The first frame does not match the later ones, so control points and lines are "
                "taken to refer to the later view. Check them in the annotated frames."
            )
        if self._longest_lost > _PATIENCE_FRAMES or self.lost_frames > 0.05 * self.frames:
            notes.append(
                f"The scene of the first frame was not found in {self.lost_frames} of "
                f"{self.frames} frames ({self._longest_lost} in a row): the camera was covered, "
                "dazzled or pointed elsewhere. Counts and positions from then are unreliable; "
                "cut the recording there and survey each part with its own points and lines."
            )
        if self._astray_frames > min(_PATIENCE_FRAMES, 0.05 * self.frames):
            notes.append(
                f"In {self._astray_frames} of {self.frames} frames the camera had moved so far "
                "that over 30 % of the first frame's view was out of the picture. Road users "
                "there were missed."
            )
        return tuple(notes)

    def steady_samples(self, samples: Sequence[np.ndarray]) -> list[np.ndarray]:
        """The samples that it was made with, in the reference view, less any that do not fit.

        What a sample does not show is filled in from those that do.
        """
        pairs = zip(samples, self._sample_poses, strict=True)
        shown = [self._warped(sample, pose) for sample, pose in pairs if pose is not None]
        images = [image for image, _, _ in shown]
        if all(seen is None for _, _, seen in shown):
            return images
        whole = np.full(self._shape, 255, np.uint8)
        masks = np.array([whole if seen is None else seen for _, _, seen in shown]) > 0
        rows, columns = np.nonzero(~masks.all(axis=0) & masks.any(axis=0))
        stack, valid = np.array(images), masks[:, rows, columns]
        border = stack[:, rows, columns]
        stack[:, rows, columns] = np.where(valid[..., None], border, median_of(border, valid))
        return list(stack)

    def align(self, image: np.ndarray) -> Aligned:
        """The next frame, in the reference view."""
        self.frames += 1
        if self._view is None:
            return Aligned(image, np.eye(3), None)
        grey = self._grey(image)
        fit = self._follow(self._view, grey)
        registered = holds(fit)
        self._lost_run = 0 if registered else self._lost_run + 1
        self._longest_lost = max(self._longest_lost, self._lost_run)
        self.lost_frames += not registered
        if registered and self.frames >= _RENEWAL_STRIDE * (len(self._recent) + 1) + self._renewed:
            self._remember(grey, fit.pose)
        steady, to_frame, seen = self._warped(image, self._pose)
        if seen is not None:
            self.largest_shift_px = max(self.largest_shift_px, self._moves(self._pose))
            self._astray_frames += cv2.countNonZero(seen) < 0.7 * seen.size
        residual_px = fit.residual_px * self._factor
        return Aligned(steady, to_frame, seen, registered, residual_px, fit.contrast)

    def _follow(self, view: View, grey: np.ndarray) -> Fit:
        """Bring the pose up to date. A still camera has to be proved to move."""
        stay = None
        if self._is_still or self._lost_run > _PATIENCE_FRAMES:
            stay = view.polish(grey, self._pose, 1)
            if stay.support >= GOOD_SUPPORT and self._moves(stay.pose) < 0.7 * _STILL_PX:
                return stay
            if self._lost_run > _PATIENCE_FRAMES and self._lost_run % 10 and not holds(stay):
                return stay
        # A drifting camera is where it was a frame ago, so no search is needed.
        fit = view.polish(grey, self._pose, 4) if self._drifts and stay is None else None
        if fit is None or fit.support < 0.7:
            fit = locate(view, grey, self._pose, self._usual, 0.3, far=self._lost_run % 10 == 0)
        if not holds(fit):
            return stay or fit
        shift_px = self._moves(fit.pose)
        if self._is_still and stay is not None:
            better = fit.support > stay.support + 0.1 or (
                fit.support >= max(stay.support, GOOD_SUPPORT)
                and fit.residual_px < 0.6 * stay.residual_px
            )
            if shift_px < _STILL_PX or not better:
                return fit if shift_px < _STILL_PX else stay
        self._calm = self._calm + 1 if shift_px < 0.6 * _STILL_PX else 0
        self._is_still = self._calm >= _SETTLING_FRAMES
        self._drifts = displacement(np.linalg.inv(self._pose) @ fit.pose, grey.shape) < 0.7
        jump = displacement(np.linalg.inv(self._usual) @ fit.pose, grey.shape)
        share = 1.0 if jump > 0.1 * max(grey.shape) else 0.2 * fit.support
        self._usual = IDENTITY if self._is_still else self._usual + share * (fit.pose - self._usual)
        self._pose = IDENTITY if self._is_still else fit.pose
        return fit

    def _remember(self, grey: np.ndarray, pose: np.ndarray) -> None:
        """Renew the median as the light changes, tied to the first so that it cannot creep."""
        self._recent.append((grey, IDENTITY if self._is_still else pose))
        if len(self._recent) < _RENEWAL_FRAMES or self._anchor is None:
            return
        greys, poses = zip(*self._recent, strict=True)
        self._recent, self._renewed = [], self.frames
        view = median_view(greys, poses)
        tie = self._anchor.polish(view.grey, IDENTITY, 8)
        if tied := tie.support >= GOOD_SUPPORT:
            view = median_view(greys, poses := tuple(pose @ tie.pose for pose in poses))
        view.keep_lasting([view.polish(g, pose, 2) for g, pose in zip(greys, poses, strict=True)])
        if view.patch_count >= FEWEST_PATCHES:
            self._view, self._anchor = view, self._anchor if tied else view

    def _moves(self, pose: np.ndarray) -> float:
        return displacement(rescaled(pose, self._factor), self._shape)

    def _grey(self, image: np.ndarray) -> np.ndarray:
        grey = cv2.cvtColor(image, cv2.COLOR_BGR2GRAY)
        return cv2.pyrDown(grey) if self._factor == 2 else cv2.GaussianBlur(grey, (5, 5), 0)

    def _warped(
        self, image: np.ndarray, pose: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
        if np.array_equal(pose, IDENTITY):
            return image, np.eye(3), None
        pose = rescaled(pose, self._factor)
        seen = covered(pose, self._shape)
        for outline in self._caption:
            paint(seen, outline, pose, 0)
        return warp_back(image, pose), pose, seen
