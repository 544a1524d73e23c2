"""What a detector finds in one frame: the outlines of road users, alone or run together."""

from dataclasses import dataclass
from typing import Protocol

import cv2
import numpy as np

_LEAST_AREA_PX = 24
_ALL_SHADOW = 0.85
_SPECK = np.ones((2, 2), np.uint8)
_CRACK = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (5, 5))


@dataclass(frozen=True)
class Patches:
    """Outlines as pixels (n, 2), and a mask of where the road users' features may be sought.

    `kinds` is given by a detector that finds each road user singly; -1 is an unknown kind.
    `unlit` is non-zero in the part of the mask that may be nothing but hard shadow.
    """

    outlines: list[np.ndarray]
    mask: np.ndarray
    kinds: np.ndarray | None = None
    unlit: np.ndarray | None = None

    def only_shadow(self, box: np.ndarray) -> bool:
        """Whether nearly all that is found within a box may be shadow."""
        if self.unlit is None:
            return False
        left, top, right, bottom = np.ceil(box).clip(0).astype(int).tolist()
        found, unlit = (
            np.count_nonzero(mask[top:bottom, left:right]) for mask in (self.mask, self.unlit)
        )
        return bool(unlit >= _ALL_SHADOW * found)


@dataclass(frozen=True)
class View:
    """A frame as detectors see it: steadied, with a mask of the pixels to be watched."""

    time_s: float
    image: np.ndarray
    grey: np.ndarray
    watched: np.ndarray
    seen: np.ndarray | None = None  # non-zero where a shaken frame shows the view

    @property
    def shaken(self) -> bool:
        return self.seen is not None


class Detector(Protocol):
    def detect(self, view: View) -> Patches:
        """The road users in the next frame."""


def outlines_in(mask: np.ndarray) -> tuple[list[np.ndarray], np.ndarray]:
    """The outlines and areas of a mask's patches, once specks are removed and cracks closed."""
    # An even kernel shifts the picture unless the second step is anchored opposite the first.
    clean = cv2.dilate(cv2.erode(mask, _SPECK, anchor=(0, 0)), _SPECK, anchor=(1, 1))
    clean = cv2.morphologyEx(clean, cv2.MORPH_CLOSE, _CRACK)
    contours = cv2.findContours(clean, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_NONE)[0]
    areas = np.array([cv2.contourArea(contour) + len(contour) / 2 for contour in contours])
    large = np.flatnonzero(areas >= _LEAST_AREA_PX)
    return [contours[i][:, 0] for i in large.tolist()], areas[large]


def patches_of_boxes(corners: np.ndarray, kinds: np.ndarray, watched: np.ndarray) -> Patches:
    """Boxes from an outside detector, as their four corners (n, 4, 2), where they are watched."""
    limit = np.array(watched.shape[::-1]) - 1
    x, y = corners.mean(axis=1).round().clip(0, limit).astype(int).T
    corners, kinds = corners[watched[y, x] > 0], kinds[watched[y, x] > 0]
    mask, outlines = np.zeros_like(watched), []
    for low, high in zip(corners.min(axis=1) + 0.5, corners.max(axis=1) - 0.5, strict=True):
        high = np.maximum(high, low)
        outlines.append(np.array([low, (high[0], low[1]), high, (low[0], high[1])]))
        # The margins of a box are mostly road.
        inner = np.round([low + 0.15 * (high - low), high - 0.15 * (high - low)]).astype(int)
        cv2.rectangle(mask, inner[0], inner[1], (255,), -1)
    return Patches(outlines, mask, kinds)
