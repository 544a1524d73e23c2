"""Maps between the picture and a plane, and the camera that they imply."""

import cv2
import numpy as np

from roadlens.vision.lens import Lens


def fix_a_plane(places: np.ndarray) -> bool:
    """A homography needs four distinct points that stay off one line when any is taken away."""
    places = np.unique(places, axis=0)
    count = len(places)
    if count < 4:
        return False
    centred = places - places.mean(axis=0)
    without_each = centred.T @ centred - centred[:, :, None] * centred[:, None] / (1 - 1 / count)
    across, along = np.linalg.eigvalsh(without_each).T
    return bool((across >= 0.015**2 * along).all())


def fit_homography(pixels: np.ndarray, ground: np.ndarray) -> np.ndarray | None:
    """Pixels to ground by least squares on the ground. None unless all points are in view."""
    middle = ground.mean(axis=0)  # OpenCV works in single precision
    matrix = cv2.findHomography(pixels.astype(float), ground - middle)[0]
    if matrix is None or not np.isfinite(matrix).all() or np.linalg.matrix_rank(matrix) < 3:
        return None
    matrix[:2] += np.outer(middle, matrix[2])
    matrix *= np.sign(matrix[2] @ np.append(pixels.mean(axis=0), 1))
    return None if np.isnan(mapped(matrix, pixels)).any() else matrix


def mapped(homography: np.ndarray, points: np.ndarray) -> np.ndarray:
    """NaN beyond the horizon, or behind the camera."""
    result = points @ homography[:, :2].T + homography[:, 2]
    return result[..., :2] / np.where(result[..., 2:] > 0, result[..., 2:], np.nan)


def look_mirrored(pixels: np.ndarray, ground: np.ndarray) -> bool:
    """Whether nearly all triangles of points run the wrong way round. One bad point can't do it."""
    some = slice(None, None, len(pixels) // 30 + 1)
    areas = []
    for places in (pixels[some] @ (1, 1j), ground[some] @ (1, 1j)):
        sides = places[:, None] - places
        areas.append((sides.conj()[:, :, None] * sides[:, None]).imag)
    clear = np.abs(areas[0]) > 0.1 * np.abs(areas[0]).max(initial=0)
    # Rows count downwards, so a true view reverses the sense of every triangle.
    return bool(clear.any() and ((areas[0] * areas[1])[clear] > 0).mean() > 0.85)


def centring(size: tuple[int, int], lens: Lens | None) -> np.ndarray:
    """The map from offsets from the lens's axis to pixels."""
    x, y = (lens and lens.centre_px) or ((size[0] - 1) / 2, (size[1] - 1) / 2)
    return np.array([[1, 0, x], [0, 1, y], [0, 0, 1]])


def recover_camera(
    to_pixels: np.ndarray, size: tuple[int, int], lens: Lens | None
) -> tuple[np.ndarray, float, float]:
    """Extend a homography by the vertical, assuming square pixels.

    Unless a lens states it, the focal length is the one at which the road's two axes come out
    perpendicular and equally long. Seen from straight above any length does, so a usual lens is
    slightly preferred. Gives the projection (3, 4), the focal length, and the ratio of the axes'
    lengths that remains, which is 1 for a real camera.
    """
    centre = centring(size, lens)
    ratios = np.array([lens.focal_px / max(size)]) if lens else np.geomspace(0.25, 10, 2000)
    lenses = np.column_stack([ratios * max(size), ratios * max(size), np.ones(len(ratios))])
    axes = np.linalg.solve(centre, to_pixels)[:, :2] / lenses[:, :, None]
    stretch = np.linalg.svd(axes, compute_uv=False)
    best = np.argmin(np.log(stretch[:, 0] / stretch[:, 1]) ** 2 + 2e-4 * np.log(ratios) ** 2)
    up = np.cross(*axes[best].T) / np.sqrt(stretch[best].prod())
    # The camera is above the road; a positive determinant would put it below.
    vertical = -np.sign(np.linalg.det(to_pixels)) * centre @ (up * lenses[best])
    projection = np.insert(to_pixels, 2, vertical, axis=1)
    return projection, float(lenses[best, 0]), float(stretch[best, 0] / stretch[best, 1])
