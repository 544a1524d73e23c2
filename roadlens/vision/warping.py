"""Resamples a frame into the reference view, and marks what the frame covers of it."""

import cv2
import numpy as np

from roadlens.core.compiled import kernel

_RUN_ERROR_PX = 0.15  # at the ends of a run; half as much on average


def warp_back(image: np.ndarray, pose: np.ndarray) -> np.ndarray:
    """Each pixel taken from where `pose` puts it, bilinearly. The edge is repeated outwards."""
    height, width = image.shape[:2]
    ends = rectangle(0, 0, width, height)
    along = cv2.perspectiveTransform(np.add(ends, [1, 0]), pose)
    along -= cv2.perspectiveTransform(ends, pose)
    run = int(min(64, 2 * _RUN_ERROR_PX / (np.abs(along - [1, 0]).max() + 1e-9))) // 16 * 16
    if run == 0 or image.ndim == 2:
        flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
        return cv2.warpPerspective(
            image, pose, (width, height), flags=flags, borderMode=cv2.BORDER_REPLICATE
        )
    warped = np.empty(image.shape, np.uint8)
    source = np.ascontiguousarray(image).ravel()
    _shift_runs(source, np.ascontiguousarray(pose), width, height, min(run, width), warped.ravel())
    return warped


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


@kernel
def _shift_runs(
    source: np.ndarray, pose: np.ndarray, width: int, height: int, run: int, warped: np.ndarray
) -> None:
    """A slight turn moves a short run of BGR pixels as one, which vector instructions do fast."""
    for row in range(height):
        for begin in range(0, width, run):
            first = begin if begin + run <= width else width - run
            u = first + (run - 1) / 2
            w = 1 / (pose[2, 0] * u + pose[2, 1] * row + pose[2, 2])
            x = (pose[0, 0] * u + pose[0, 1] * row + pose[0, 2]) * w - (run - 1) / 2
            y = (pose[1, 0] * u + pose[1, 1] * row + pose[1, 2]) * w
            # In sixteenths of a pixel, so that the weighted sum fits 16 bits.
            xs, ys = int(np.floor(x * 16 + 0.5)), int(np.floor(y * 16 + 0.5))
            left, top, fx, fy = xs >> 4, ys >> 4, xs & 15, ys & 15
            a, b = np.uint16((16 - fx) * (16 - fy)), np.uint16(fx * (16 - fy))
            c, d = np.uint16((16 - fx) * fy), np.uint16(fx * fy)
            upper = 3 * width * min(max(top, 0), height - 1)
            lower = 3 * width * min(max(top + 1, 0), height - 1)
            to = 3 * (row * width + first)
            if left >= 0 and left + run < width:
                above, below = np.uint64(upper + 3 * left), np.uint64(lower + 3 * left)
                # Unsigned indices need no test for wrapping round, which would stop vectorising.
                out, beside = np.uint64(to), np.uint64(3)
                for n in range(np.uint64(3 * run)):
                    total = a * source[above + n] + b * source[above + n + beside]
                    total += c * source[below + n] + d * source[below + n + beside]
                    warped[out + n] = np.uint16(total + np.uint16(128)) >> np.uint16(8)
                continue
            for k in range(run):
                i, j = (
                    3 * min(max(left + k, 0), width - 1),
                    3 * min(max(left + k + 1, 0), width - 1),
                )
                for colour in range(3):
                    total = a * source[upper + i + colour] + b * source[upper + j + colour]
                    total += c * source[lower + i + colour] + d * source[lower + j + colour]
                    warped[to + 3 * k + colour] = np.uint16(total + np.uint16(128)) >> np.uint16(8)
