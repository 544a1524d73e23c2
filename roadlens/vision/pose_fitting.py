"""Fits a pose to a picture by the patches of a view, from a start that is already near.

The view is cut into small patches that are spread evenly and vote equally, however strong their
contrast. Each is compared by normalised correlation, which ignores local changes of light, and
loses its vote where something covers it. The pose is refined by Gauss-Newton steps that use the
view's gradients (the inverse compositional form of Lucas-Kanade).
"""

import math
from dataclasses import dataclass

import cv2
import numpy as np

from roadlens.core.compiled import kernel

_MOST_PATCHES = 170
_FAINTEST = 0.7  # standard deviation of a patch's grey levels; below it there is only noise
_MATCHED = 0.75  # correlation


@dataclass(frozen=True)
class Fit:
    """A pose, and how well the patches bear it out."""

    pose: np.ndarray
    matched: np.ndarray  # which patches are found where the pose puts them
    residual_px: float  # how far those patches would each like to move, as a median
    contrast: float  # of their fine detail, relative to the view: blur lowers it

    @property
    def support(self) -> float:
        return np.count_nonzero(self.matched) / max(len(self.matched), 1)


@dataclass(frozen=True)
class PatchGrid:
    """The patches of one level of a view, and what each says about a pose."""

    spacing: int  # between the pixels that are compared
    corners: np.ndarray  # x, y of each top left pixel
    values: np.ndarray  # patch, (grey, d/dx, d/dy), row, column; grey has mean 0 and length 1
    tensors: np.ndarray  # sums of the gradients' products
    motions: np.ndarray  # patch, (x, y), parameter: how each parameter moves the patch
    contrasts: np.ndarray
    basis: np.ndarray  # parameter, 3, 3
    to_parameters: np.ndarray


def _basis(shape: tuple[int, ...]) -> np.ndarray:
    """Shift (2), turn, zoom, shear (2) and perspective (2); a unit is a pixel at the edge."""
    radius = max(shape) / 2
    unit = np.zeros((8, 3, 3))
    unit[0, 0, 2] = unit[1, 1, 2] = unit[6, 2, 0] = unit[7, 2, 1] = 1
    unit[2:6, :2, :2] = [[[0, -1], [1, 0]], [[1, 0], [0, 1]], [[1, 0], [0, -1]], [[0, 1], [1, 0]]]
    to_pixels = np.array([[radius, 0, shape[1] / 2], [0, radius, shape[0] / 2], [0, 0, 1]])
    return to_pixels @ unit @ np.linalg.inv(to_pixels) / radius


def cut_patches(grey: np.ndarray, usable: np.ndarray, count: int, spacing: int) -> PatchGrid:
    """The patch with the strongest edges in each cell of a grid, of `count` squared pixels."""
    side = (count - 1) * spacing + 1
    image = grey.astype(np.float32)
    dx, dy = (cv2.Sobel(image, cv2.CV_32F, k, 1 - k, scale=1 / 8) for k in (1, 0))
    inner = cv2.blur(cv2.magnitude(dx, dy), (side // 2, side // 2))
    whole = cv2.erode(usable, np.ones((side + 2, side + 2), np.uint8), borderValue=(0,))
    cell = max(side * 2 // 3, math.ceil(math.sqrt(grey.size / _MOST_PATCHES)))
    strength = np.pad(inner * (whole > 0), [(0, -length % cell) for length in grey.shape])
    rows, columns = (length // cell for length in strength.shape)
    cells = strength.reshape(rows, cell, columns, cell).swapaxes(1, 2).reshape(rows * columns, -1)
    chosen = np.flatnonzero(cells.max(axis=1) > 0)
    best = cells.argmax(axis=1)[chosen]
    x = chosen % columns * cell + best % cell - side // 2
    y = chosen // columns * cell + best // cell - side // 2
    across = np.arange(count) * spacing
    pixels = (y[:, None, None] + across[:, None], x[:, None, None] + across)
    values = np.stack([plane[pixels] for plane in (image, dx, dy)], axis=1).astype(float)
    values -= values.mean(axis=(2, 3), keepdims=True)
    contrasts = np.sqrt((values[:, 0] ** 2).sum(axis=(1, 2)))
    kept = contrasts > _FAINTEST * count
    values, contrasts = values[kept] / contrasts[kept, None, None, None], contrasts[kept]
    # A shift that only changes a patch's contrast cannot be told from a change of light.
    along = (values[:, 1:] * values[:, :1]).sum(axis=(2, 3), keepdims=True)
    values[:, 1:] -= along * values[:, :1]
    corners = np.column_stack([x, y])[kept].astype(float)
    centres = np.column_stack([corners + (side - 1) / 2, np.ones(len(corners))])
    basis = _basis(grey.shape)
    moved = np.einsum("pij,nj->nip", basis, centres)
    motions = moved[:, :2] - centres[:, :2, None] * moved[:, 2:]
    # The last column takes up a homography's free scale.
    spanning = np.column_stack([basis.reshape(8, 9).T, np.eye(3).ravel()])
    return PatchGrid(
        spacing,
        corners,
        np.ascontiguousarray(values, np.float32),
        np.ascontiguousarray(np.einsum("nirc,njrc->nij", values[:, 1:], values[:, 1:])),
        np.ascontiguousarray(motions),
        contrasts,
        basis.reshape(8, 9),
        np.linalg.inv(spanning),
    )


def descend(
    patches: PatchGrid,
    grey: np.ndarray,
    pose: np.ndarray,
    usual: np.ndarray,
    slack_px: float,
    steps: int,
    reach_px: float,
) -> Fit:
    """Improve a pose by up to `steps`, holding its zoom, shear and perspective near `usual`."""
    stiffness = np.array([1e-3] * 3 + [(0.3 / slack_px) ** 2] * 5)
    damping, from_usual = np.diag(stiffness), np.linalg.inv(usual)
    found = np.empty((len(patches.corners), 3))
    for _ in range(steps):
        normal = np.zeros((8, 9))
        _compare(
            grey, pose, patches.corners, patches.values, patches.tensors, patches.motions,
            patches.spacing, reach_px, normal, found,
        )  # fmt: skip
        strain = patches.to_parameters @ (from_usual @ pose).ravel()
        strain[:3] = 0
        pull = normal[:, 8] - stiffness * strain[:8] / strain[8]
        step = np.linalg.solve(normal[:, :8] + damping, pull)
        pose = pose + pose @ (step @ patches.basis).reshape(3, 3)
        if step @ step < (0.08 * reach_px) ** 2:
            break
    matched = (found[:, 0] > _MATCHED) & (found[:, 1] < 1)
    if not (count := int(matched.sum())):
        return Fit(pose / pose[2, 2], matched, math.inf, 0.0)
    residual_px = np.sort(found[matched, 1])[count // 2]
    contrast = np.sort(found[matched, 2] / patches.contrasts[matched])[count // 2]
    return Fit(pose / pose[2, 2], matched, float(residual_px), float(contrast))


@kernel
def _compare(
    grey: np.ndarray,
    pose: np.ndarray,
    corners: np.ndarray,
    values: np.ndarray,
    tensors: np.ndarray,
    motions: np.ndarray,
    spacing: int,
    reach_px: float,
    normal: np.ndarray,
    found: np.ndarray,
) -> None:
    """Add up the normal equations, and note each patch's correlation, offset and contrast."""
    side = values.shape[2]
    last = side - 1
    for n in range(len(corners)):
        found[n, 0] = found[n, 1] = found[n, 2] = 0.0
        # Within a patch the homography is as good as affine.
        u, v = corners[n, 0] + spacing * last / 2, corners[n, 1] + spacing * last / 2
        w = 1 / (pose[2, 0] * u + pose[2, 1] * v + pose[2, 2])
        x0 = (pose[0, 0] * u + pose[0, 1] * v + pose[0, 2]) * w
        y0 = (pose[1, 0] * u + pose[1, 1] * v + pose[1, 2]) * w
        w *= spacing
        xu, xv = (pose[0, 0] - x0 * pose[2, 0]) * w, (pose[0, 1] - x0 * pose[2, 1]) * w
        yu, yv = (pose[1, 0] - y0 * pose[2, 0]) * w, (pose[1, 1] - y0 * pose[2, 1]) * w
        wide, high = (abs(xu) + abs(xv)) * last / 2, (abs(yu) + abs(yv)) * last / 2
        if not (
            wide < x0 < grey.shape[1] - 1.01 - wide and high < y0 < grey.shape[0] - 1.01 - high
        ):
            continue
        total = squares = alike = bx = by = 0.0
        for row in range(side):
            x = x0 + xv * (row - last / 2) - xu * last / 2
            y = y0 + yv * (row - last / 2) - yu * last / 2
            for column in range(side):
                i, j = np.uint32(y), np.uint32(x)
                below, right = np.uint32(i + 1), np.uint32(j + 1)
                fx = x - j
                upper = grey[i, j] * (1 - fx) + grey[i, right] * fx
                lower = grey[below, j] * (1 - fx) + grey[below, right] * fx
                value = upper + (lower - upper) * (y - i)
                total += value
                squares += value * value
                alike += value * values[n, 0, row, column]
                bx -= value * values[n, 1, row, column]
                by -= value * values[n, 2, row, column]
                x += xu
                y += yu
        contrast = math.sqrt(abs(squares - total * total / side**2) + 1.0)
        bx, by = bx / contrast, by / contrast
        xx, xy, yy = tensors[n, 0, 0], tensors[n, 0, 1], tensors[n, 1, 1]
        sharpness = xx + yy + 0.02
        offset = math.sqrt(bx * bx + by * by) / (0.7 * sharpness)
        found[n, 0], found[n, 1], found[n, 2] = alike / contrast, offset, contrast
        trust = (alike / contrast - 0.45) / 0.45
        if trust <= 0:
            continue
        weight = (trust * trust if trust < 1 else 1.0) / (1 + (offset / reach_px) ** 2)
        weight /= sharpness + 0.1
        for p in range(8):
            mx, my = weight * motions[n, 0, p], weight * motions[n, 1, p]
            normal[p, 8] += mx * bx + my * by
            sx, sy = mx * xx + my * xy, mx * xy + my * yy
            for q in range(8):
                normal[p, q] += sx * motions[n, 0, q] + sy * motions[n, 1, q]
