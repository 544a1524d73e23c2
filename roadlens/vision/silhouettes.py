"""Silhouettes: how far a patch reaches in each of eight directions, in pixels.

This is a bounding box with its corners cut off. The union of two is their maximum, and the
slanted sides tell the ground fit which way a vehicle is turned. Whole numbers are pixel centres.
"""

import numpy as np

SIDES = 8
_ANGLES = np.arange(SIDES) * 2 * np.pi / SIDES
DIRECTIONS = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])
_BOX_SIDES = np.array([4, 6, 0, 2])
_BOX_SIGNS = np.array([-1.0, -1.0, 1.0, 1.0])
_OPPOSITE = (np.arange(SIDES) + SIDES // 2) % SIDES


def silhouette_of(pixels: np.ndarray) -> np.ndarray:
    """The silhouette round some pixels (n, 2), out to their edges."""
    return (DIRECTIONS @ pixels.T).max(axis=1) + 0.5


def boxes_of(silhouettes: np.ndarray) -> np.ndarray:
    """Left, top, right and bottom."""
    return silhouettes.take(_BOX_SIDES, axis=-1) * _BOX_SIGNS


def centres(boxes: np.ndarray) -> np.ndarray:
    return (boxes[..., :2] + boxes[..., 2:]) / 2


def sizes(boxes: np.ndarray) -> np.ndarray:
    return boxes[..., 2:] - boxes[..., :2]


def areas(boxes: np.ndarray) -> np.ndarray:
    return (boxes[..., 2] - boxes[..., 0]) * (boxes[..., 3] - boxes[..., 1])


def shared_areas(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The area common to boxes, with broadcasting."""
    extent = np.minimum(a[..., 2:], b[..., 2:]) - np.maximum(a[..., :2], b[..., :2])
    return np.maximum(extent[..., 0], 0) * np.maximum(extent[..., 1], 0)


def overlap_ratios(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Intersection over union, with broadcasting."""
    shared = shared_areas(a, b)
    return shared / (areas(a) + areas(b) - shared)


def touch_border(boxes: np.ndarray, size: tuple[int, int]) -> np.ndarray:
    margins = np.minimum(boxes[..., :2], np.subtract(size, 1) - boxes[..., 2:])
    return margins.min(axis=-1) < 1


def moved(silhouettes: np.ndarray, shift: complex, scale: float = 1.0) -> np.ndarray:
    """The silhouettes of shapes whose every place x + iy has become scale * place + shift."""
    return scale * silhouettes + (DIRECTIONS[:, 0] * shift.real + DIRECTIONS[:, 1] * shift.imag)


def corners_of(silhouettes: np.ndarray) -> np.ndarray:
    """The eight places (..., 8, 2) where one side meets the next."""
    onward = np.sqrt(2) * np.roll(silhouettes, -1, axis=-1) - silhouettes
    return silhouettes[..., None] * DIRECTIONS + onward[..., None] * np.roll(DIRECTIONS, -2, axis=0)


def silhouette_areas(silhouettes: np.ndarray) -> np.ndarray:
    """The box less its cut corners. The minimum of two silhouettes gives the area they share."""
    upright = silhouettes[..., ::2]
    width = np.maximum(upright[..., 0] + upright[..., 2], 0)
    height = np.maximum(upright[..., 1] + upright[..., 3], 0)
    cuts = np.maximum(upright + upright[..., [1, 2, 3, 0]] - np.sqrt(2) * silhouettes[..., 1::2], 0)
    return np.maximum(width * height - (cuts**2).sum(axis=-1) / 2, 0)


def gaps(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The distance between silhouettes, negative where they overlap, with broadcasting."""
    return -(a + b[..., _OPPOSITE]).min(axis=-1)


def distances(pixels: np.ndarray, silhouettes: np.ndarray) -> np.ndarray:
    """How far (m, n) each of n pixels lies outside each of m silhouettes; negative within."""
    return (DIRECTIONS @ pixels.T - silhouettes[:, :, None]).max(axis=1)


def whole_picture(size: tuple[int, ...]) -> np.ndarray:
    return np.maximum(DIRECTIONS, 0) @ np.subtract(size, 1) + 0.5
