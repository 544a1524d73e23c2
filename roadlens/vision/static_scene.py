"""Learns what stands still in a moving camera's pictures, and finds it again in a frame."""

from collections.abc import Sequence

import cv2
import numpy as np

from roadlens.vision.pose_fitting import Fit
from roadlens.vision.registration import View, displacement, pyramid, rescaled
from roadlens.vision.scene import median_of, median_picture
from roadlens.vision.warping import covered, rectangle, warp_back

IDENTITY = np.eye(3)
GOOD_SUPPORT = 0.5
FEWEST_PATCHES = 8
_TURNS = 5  # of taking the median and registering the samples to it
_LEAST_SUPPORT = 0.15
_SURE_SUPPORT = 0.7  # straight edges alone can give less to a pose that has slid along them


def holds(fit: Fit) -> bool:
    return fit.support >= _LEAST_SUPPORT and int(fit.matched.sum()) >= 5


def locate(
    view: View, grey: np.ndarray, last: np.ndarray, usual: np.ndarray, slack_px: float, *, far: bool
) -> Fit:
    """The best pose, trying the cheapest guesses first. `far` allows a search for any turn."""
    levels = pyramid(grey)
    fits = []
    shifted = view.shifted(levels, usual, 3)
    for start in shifted:
        fits.append(view.refine(levels, start, usual, slack_px))
        if fits[-1].support >= _SURE_SUPPORT:
            break
    if (best := max(fits, key=lambda fit: fit.support)).support >= GOOD_SUPPORT:
        return best
    fits.append(view.refine(levels, last, usual, slack_px))
    # The coarse levels may have been led astray by a large vehicle.
    fits += [view.polish(grey, start, 6) for start in (last, shifted[0])]
    if far and not any(map(holds, fits)) and (rough := view.recognised(grey)) is not None:
        fit = view.refine(levels, rough, rough, 5.0)
        fits.append(view.refine(levels, fit.pose, fit.pose, 5.0))
    return max(fits, key=lambda fit: fit.support)


def _locate_all(view: View, greys: list[np.ndarray]) -> list[Fit]:
    fits, last = [], IDENTITY
    for grey in greys:
        fit = view.polish(grey, IDENTITY, 3)
        if fit.support < 0.7 or fit.residual_px > 0.15:
            found = locate(view, grey, IDENTITY, last, 1.0, far=True)
            fit = found if found.support >= fit.support else fit
        last = fit.pose if fit.support >= GOOD_SUPPORT else last
        fits.append(fit)
    return fits


def learn_scene(greys: list[np.ndarray]) -> tuple[View | None, list[np.ndarray | None], bool]:
    """The scene, each sample's pose, and whether the first sample shows that scene."""
    for seed in (0, len(greys) // 2):  # the first frame may be black, or filled by a lorry
        view = View(greys[seed])
        fits = _locate_all(view, greys)
        if sum(map(holds, fits)) > 0.3 * len(greys) and view.patch_count >= FEWEST_PATCHES:
            break
    else:
        return None, [IDENTITY] * len(greys), True
    if _follows_traffic(greys, fits):
        return None, [IDENTITY] * len(greys), True
    for turn in range(_TURNS):
        back = np.linalg.inv(fits[0].pose) if holds(fits[0]) else IDENTITY
        poses = [fit.pose @ back for fit in fits]
        held = [k for k, fit in enumerate(fits) if holds(fit)]
        if not held:
            return None, [IDENTITY] * len(greys), True
        view = median_view([greys[k] for k in held], [poses[k] for k in held])
        if turn < 2:
            fits = _locate_all(view, greys)
        else:
            fits = [view.polish(grey, pose, 3) for grey, pose in zip(greys, poses, strict=True)]
        view.keep_lasting([fit for fit in fits if holds(fit)])
        fits = [view.polish(grey, fit.pose, 3) for grey, fit in zip(greys, fits, strict=True)]
        changes = (np.linalg.inv(poses[k]) @ fits[k].pose for k in held)
        if max(displacement(change, greys[0].shape) for change in changes) < 0.15:
            break
    if view.patch_count < FEWEST_PATCHES or not any(map(holds, fits)):
        return None, [IDENTITY] * len(greys), True
    return view, [fit.pose if holds(fit) else None for fit in fits], holds(fits[0])


def _follows_traffic(greys: list[np.ndarray], fits: list[Fit]) -> bool:
    """On a plain road all the detail is in the vehicles, and the poses run off with them.

    A camera that really swung so far would not give nearly the same picture each time.
    """
    shape = greys[0].shape
    shifts = [displacement(fit.pose, shape) for fit in fits if holds(fit)]
    if np.median(shifts) < 0.1 * max(shape):
        return False
    usual = median_picture(greys)
    return bool(np.mean([cv2.absdiff(grey, usual) < 10 for grey in greys]) > 0.85)


def median_view(greys: Sequence[np.ndarray], poses: Sequence[np.ndarray]) -> View:
    stack = np.array([warp_back(grey, pose) for grey, pose in zip(greys, poses, strict=True)])
    valid = np.array([covered(pose, greys[0].shape) for pose in poses]) > 0
    usable = valid.sum(axis=0) > 0.3 * len(greys)
    return View(median_of(stack, valid | ~usable), usable.astype(np.uint8))


def find_captions(
    samples: Sequence[np.ndarray], poses: list[np.ndarray | None], factor: int
) -> list[np.ndarray]:
    """Outlines of burned-in text, which stays put in the frame while the scene moves."""
    moved = [
        (cv2.cvtColor(sample, cv2.COLOR_BGR2GRAY), rescaled(pose, factor))
        for sample, pose in zip(samples, poses, strict=True)
        if pose is not None
    ]
    if len(moved) < 8 or np.std([pose[:2, 2] for _, pose in moved], axis=0).max() < 2:
        return []
    fixed = []
    for x, y in ((1, 0), (0, 1)):
        slopes = np.array([cv2.Sobel(grey, cv2.CV_16S, x, y) for grey, _ in moved])
        lasting = np.maximum((slopes > 120).sum(axis=0), (slopes < -120).sum(axis=0))
        fixed.append(cv2.dilate((lasting > 0.85 * len(moved)).astype(np.uint8), np.ones((3, 3))))
    # An edge that lies along the motion also stays put, so both directions are asked for.
    words = cv2.morphologyEx(cv2.min(fixed[0], fixed[1]), cv2.MORPH_CLOSE, np.ones((3, 21)))
    outlines = []
    for left, top, width, height, _ in cv2.connectedComponentsWithStats(words)[2][1:]:
        if width > 2 * height >= 12 and height < 0.15 * words.shape[0]:
            # The last digits of a clock change, so the outline reaches further to the right.
            right, bottom = left + width + 2 * height, top + height + 1
            outlines.append(rectangle(left - 2, top - 2, right, bottom))
    return outlines
