"""A view of the road from distances along one straight line on it.

Three or more marks fix the projective map along the line. They leave two things open: the focal
length, and how the road's plane is turned about the line. Those are chosen so that the camera is
level and usual, and agrees with whatever else is known: its height, its lens, a mark off the line.
"""

import math

import numpy as np
from scipy.optimize import least_squares

from roadlens.vision.homography import centring, mapped
from roadlens.vision.lens import Lens

USUAL_VIEW_DEG = 60.0  # across the longer side of the picture
USUAL_TILT_DEG = 25.0  # below the horizon
_FOCAL_SPREAD = 0.4  # of its logarithm
_TILT_SPREAD_DEG = 20.0
_ROLL_SPREAD_DEG = 1.5
_HEIGHT_SPREAD = 0.03
_MARK_SPREAD_PX = 1.5


def on_main_line(ground: np.ndarray) -> np.ndarray:
    """Which marks have the most frequent offset."""
    offsets, counts = np.unique(ground[:, 1], return_counts=True)
    return ground[:, 1] == offsets[counts.argmax()]


def fit_straight_road(
    pixels: np.ndarray,
    ground: np.ndarray,
    size: tuple[int, int],
    lens: Lens | None,
    height_m: float | None,
) -> np.ndarray | None:
    """The homography from pixels to distance and leftward offset; None if there is none."""
    on_line = on_main_line(ground)
    centre = centring(size, lens)
    pixels, start = pixels - centre[:2, 2], ground[on_line].mean(axis=0)
    ground = ground - start
    if (line := _line_map(pixels[on_line], ground[on_line, 0])) is None:
        return None
    usual_px = max(size) / 2 / math.tan(math.radians(USUAL_VIEW_DEG) / 2)
    focal_px, spread = (lens.focal_px, 1e-3) if lens else (usual_px, _FOCAL_SPREAD)
    marks = np.column_stack([ground, np.ones(len(ground))])[~on_line]

    def misfits(choices: np.ndarray) -> np.ndarray:
        views, up, above_m = _views(line, focal_px * np.exp(spread * choices[:, 0]), choices[:, 1])
        roll = np.degrees(np.arctan2(up[:, 0], -up[:, 1]))
        tilt = np.degrees(np.arcsin(-up[:, 2].clip(-1, 1)))
        seen = marks @ views.transpose(0, 2, 1)
        missed_px = seen[..., :2] / seen[..., 2:].clip(1e-9) - pixels[~on_line]
        return np.column_stack(
            [
                choices[:, 0],
                roll / _ROLL_SPREAD_DEG,
                (tilt - USUAL_TILT_DEG) / _TILT_SPREAD_DEG,
                (above_m / height_m - 1) / _HEIGHT_SPREAD if height_m else 0 * above_m,
                missed_px.reshape(len(choices), -1) / _MARK_SPREAD_PX,
            ]
        )

    # The second choice is the angle at which the line sees the camera above the road.
    grid = np.stack(np.meshgrid(np.linspace(-3, 3, 13), np.linspace(0.01, 3.13, 180)), -1)
    grid = grid.reshape(-1, 2)
    first = grid[(misfits(grid) ** 2).sum(axis=1).argmin()]
    bounds = ([-7, 0.005], [7, math.pi - 0.005])
    best = least_squares(lambda choice: misfits(choice[None])[0], first, bounds=bounds).x
    view = _views(line, focal_px * np.exp(spread * best[:1]), best[1:])[0][0]
    to_ground = np.linalg.inv(centre @ view)
    to_ground[:2] += np.outer(start, to_ground[2])
    return None if np.isnan(mapped(to_ground, pixels + centre[:2, 2])).any() else to_ground


def _line_map(pixels: np.ndarray, distance_m: np.ndarray) -> np.ndarray | None:
    """The map (3, 2) from (distance, 1) to homogeneous pixels. Distances have a mean of 0."""
    if min(len(np.unique(distance_m)), len(np.unique(pixels, axis=0))) < 3:
        return None
    middle = pixels.mean(axis=0)
    direction = np.linalg.svd(pixels - middle, full_matrices=False)[2][0]
    along_px = (pixels - middle) @ direction
    # along = (a distance + b) / (c distance + 1); weighting by depth makes the errors pixels.
    design = np.column_stack([distance_m, np.ones(len(pixels)), -along_px * distance_m])
    depth = np.ones(len(pixels))
    for _ in range(4):
        a, b, c = np.linalg.lstsq(design / depth[:, None], along_px / depth)[0]
        depth = c * distance_m + 1
        if (depth <= 1e-6).any() or abs(a - b * c) < 1e-9:
            return None
    return np.outer([*direction, 0], [a, b]) + np.outer([*middle, 1], [c, 1])


def _views(
    line: np.ndarray, focal_px: np.ndarray, angle: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each choice: the map from road to pixels, the vertical, and the camera's height."""
    lenses = np.column_stack([focal_px, focal_px, np.ones(len(angle))])
    scale = np.linalg.norm(line[:, 0] / lenses, axis=1, keepdims=True)
    along, origin = line[:, 0] / lenses / scale, line[:, 1] / lenses / scale
    to_camera = along * (along * origin).sum(axis=1, keepdims=True) - origin
    range_m = np.linalg.norm(to_camera, axis=1, keepdims=True)
    sideways = np.cross(along, to_camera)
    up = (np.sin(angle)[:, None] * to_camera + np.cos(angle)[:, None] * sideways) / range_m
    views = np.stack([along, np.cross(up, along), origin], axis=-1) * lenses[:, :, None]
    return views, up, range_m[:, 0] * np.sin(angle)
