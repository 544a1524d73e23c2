"""Resamples a frame into the reference view, and marks what the frame covers of it."""

import cv2
import numpy as np


def warp_back(image: np.ndarray, pose: np.ndarray) -> np.ndarray:
    """Each pixel taken from where `pose` puts it, bilinearly. The edge is repeated outwards."""
    size, flags = image.shape[1::-1], cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
    return cv2.warpPerspective(image, pose, size, flags=flags, borderMode=cv2.BORDER_REPLICATE)


def covered(pose: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """255 where a frame with this pose covers the reference view."""
    mask = np.zeros(shape, np.uint8)
    paint(mask, rectangle(0, 0, shape[1] - 1, shape[0] - 1), pose, 255)
    return mask


def rectangle(left: float, top: float, right: float, bottom: float) -> np.ndarray:
    return np.array([[[left, top], [right, top], [right, bottom], [left, bottom]]], float)


def paint(mask: np.ndarray, outline: np.ndarray, pose: np.ndarray, value: int) -> None:
    """Paint a convex outline of the frame into a mask of the reference view."""
    corners = cv2.perspectiveTransform(outline, np.linalg.inv(pose))[0].clip(-1e5, 1e5)
    cv2.fillConvexPoly(mask, np.rint(corners * 16).astype(np.int32), (value,), shift=4)
