"""Silhouettes: how far a patch reaches in each of eight directions, in pixels.

This is a bounding box with its corners cut off. The union of two is their maximum, and the
slanted sides tell the ground fit which way a vehicle is turned. Whole numbers are pixel centres.
"""

import numpy as np

from roadlens.core.compiled import inner_kernel, kernel

SIDES = 8
_ANGLES = np.arange(SIDES) * 2 * np.pi / SIDES
DIRECTIONS = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])
_BOX_SIDES = np.array([4, 6, 0, 2])
_BOX_SIGNS = np.array([-1.0, -1.0, 1.0, 1.0])
_TURNED_BACK = np.exp(-1j * _ANGLES)
_NEXT = (np.arange(SIDES) + 1) % SIDES
_ALONG_SIDES = np.roll(DIRECTIONS, -2, axis=0)
_OPPOSITE = (np.arange(SIDES) + SIDES // 2) % SIDES


def silhouette_of(pixels: np.ndarray) -> np.ndarray:
    """The silhouette round some pixels (n, 2), out to their edges."""
    return (DIRECTIONS @ pixels.T).max(axis=1) + 0.5


def silhouettes_of(outlines: list[np.ndarray]) -> np.ndarray:
    if not outlines:
        return np.empty((0, SIDES))
    starts = np.cumsum([0, *map(len, outlines[:-1])])
    reach = np.maximum.reduceat(
        DIRECTIONS @ np.concatenate(outlines).T.astype(float), starts, axis=1
    )
    return np.ascontiguousarray(reach.T) + 0.5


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
    return scale * silhouettes + (_TURNED_BACK * shift).real


def corners_of(silhouettes: np.ndarray) -> np.ndarray:
    """The eight places (..., 8, 2) where one side meets the next."""
    onward = np.sqrt(2) * silhouettes[..., _NEXT] - silhouettes
    return silhouettes[..., None] * DIRECTIONS + onward[..., None] * _ALONG_SIDES


def silhouette_areas(silhouettes: np.ndarray) -> np.ndarray:
    """The minimum of two silhouettes gives the area that they share."""
    rows = np.array(silhouettes, float, order="C").reshape(-1, SIDES)
    found = np.empty(len(rows))
    _areas(rows, found)
    return found.reshape(silhouettes.shape[:-1])


@kernel
def _areas(silhouettes: np.ndarray, found: np.ndarray) -> None:
    for i in range(len(found)):
        found[i] = area_of(silhouettes[i], silhouettes[i])


@inner_kernel
def area_of(a: np.ndarray, b: np.ndarray) -> float:
    """The area within both of two silhouettes: their common box less its cut corners."""
    width, height = min(a[0], b[0]) + min(a[4], b[4]), min(a[2], b[2]) + min(a[6], b[6])
    if width <= 0 or height <= 0:
        return 0.0
    area = width * height
    for k in range(1, SIDES, 2):
        box = min(a[k - 1], b[k - 1]) + min(a[(k + 1) % SIDES], b[(k + 1) % SIDES])
        area -= max(box - np.sqrt(2) * min(a[k], b[k]), 0.0) ** 2 / 2
    return max(area, 0.0)


def gaps(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The distance between silhouettes, negative where they overlap, with broadcasting."""
    return -(a + b[..., _OPPOSITE]).min(axis=-1)


@inner_kernel
def gap_between(a: np.ndarray, b: np.ndarray) -> float:
    """`gaps` of one pair, for kernels."""
    gap = -np.inf
    for k in range(SIDES):
        gap = max(gap, -a[k] - b[_OPPOSITE[k]])
    return gap


def whole_picture(size: tuple[int, ...]) -> np.ndarray:
    return np.maximum(DIRECTIONS, 0) @ np.subtract(size, 1) + 0.5
