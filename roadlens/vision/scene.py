"""The empty scene, from frames that all have traffic in them."""

from collections.abc import Sequence

import cv2
import numpy as np

_CELL = 4  # thumbnail pixels along the side of a block
_SHRINK = 3  # picture pixels along the side of a thumbnail pixel
_ALIKE = 12.0  # grey levels
_SURE = 0.85  # share of the samples in which a block must look the same to be beyond doubt


def empty_scene(samples: Sequence[np.ndarray]) -> np.ndarray:
    """The median of the samples, but for places where vehicles stand most of the time.

    There a block takes, among the looks that it holds in several samples, the one that is
    plainest and joins its neighbours best: road is smooth and continuous, and vehicles are not.
    """
    scene = median_picture(samples)
    side = _CELL * _SHRINK
    rows, columns = -(-scene.shape[0] // side), -(-scene.shape[1] // side)
    blocks = np.stack([_blocks(picture, rows, columns) for picture in (scene, *samples)], axis=2)
    usual = _agree(blocks[:, :, :1], blocks[:, :, 1:]).mean(axis=2)
    chosen, settled = blocks[:, :, 0].copy(), usual >= _SURE
    while not settled.all():
        frontier = ~settled & (cv2.blur(settled * np.float32(1), (3, 3)) > 0.2)
        if not frontier.any():
            break
        y, x = np.nonzero(frontier)
        looks = blocks[y, x]
        alike = _agree(looks[:, :, None], looks[:, None, 1:])
        cost = _seams(looks, chosen, settled, y, x) + _roughness(looks)
        support = alike.sum(axis=2)
        cost = np.where(support >= 2, cost * (support + 1.0) ** -0.15, np.inf)
        # A vehicle that passes over a lane marking is plainer than it, but covers more blocks.
        company = (alike * _undisturbed(blocks, chosen, settled, y, x)[:, None]).sum(axis=2)
        company = company / np.maximum(support, 1)
        cost[company < np.minimum(company[:, :1], 0.9) - 0.05] = np.inf
        # The median is kept unless another look is clearly better.
        cost[:, 0] = np.minimum(0.75 * cost[:, 0] - 1, 1e9)
        best = cost.argmin(axis=1)
        chosen[y, x], settled[y, x] = looks[np.arange(len(y)), best], True
        for i in np.flatnonzero(best):
            place = np.s_[y[i] * side : (y[i] + 1) * side, x[i] * side : (x[i] + 1) * side]
            scene[place] = np.mean(
                [samples[k][place] for k in np.flatnonzero(alike[i, best[i]]).tolist()], 0
            )
    return scene


def median_picture(images: Sequence[np.ndarray]) -> np.ndarray:
    median = np.empty_like(images[0])
    for top in range(0, len(median), 32):  # strips stay in the cache
        median[top : top + 32] = median_of(np.stack([image[top : top + 32] for image in images]))
    return median


def median_of(stack: np.ndarray, valid: np.ndarray | None = None) -> np.ndarray:
    """Of the valid 8-bit values along the first axis. Bit by bit is much quicker than sorting."""
    half: int | np.ndarray = len(stack) // 2
    if valid is not None:
        valid = valid.reshape(valid.shape + (1,) * (stack.ndim - valid.ndim))
        stack, half = np.where(valid, stack, np.uint8(255)), valid.sum(axis=0, dtype=np.uint8) // 2
    median = np.zeros_like(stack[0])
    for bit in 128 >> np.arange(8, dtype=np.uint8):
        median += bit * ((stack < median + bit).view(np.uint8).sum(axis=0, dtype=np.uint8) <= half)
    return median


def _blocks(picture: np.ndarray, rows: int, columns: int) -> np.ndarray:
    """A thumbnail cut into blocks: (rows, columns, cell, cell, colours)."""
    side = _CELL * _SHRINK
    extra = rows * side - picture.shape[0], columns * side - picture.shape[1]
    padded = cv2.copyMakeBorder(picture, 0, extra[0], 0, extra[1], cv2.BORDER_REPLICATE)
    small = cv2.resize(cv2.blur(padded, (_SHRINK, _SHRINK)), (columns * _CELL, rows * _CELL))
    return small.reshape(rows, _CELL, columns, _CELL, 3).swapaxes(1, 2).astype(np.int16)


def _agree(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    difference = np.abs(a - b)
    return difference.reshape(*difference.shape[:-3], -1).max(axis=-1) <= _ALIKE


def _roughness(looks: np.ndarray) -> np.ndarray:
    down, across = (np.abs(np.diff(looks, axis=axis)).mean(axis=(2, 3, 4)) for axis in (2, 3))
    return (down + across) / 2


def _undisturbed(
    blocks: np.ndarray, chosen: np.ndarray, settled: np.ndarray, y: np.ndarray, x: np.ndarray
) -> np.ndarray:
    """For each block and sample, the share of the settled neighbours that show the scene."""
    dy, dx = np.indices((3, 3)).reshape(2, -1) - 1
    y, x = (
        (y[:, None] + dy).clip(0, len(settled) - 1),
        (x[:, None] + dx).clip(0, len(settled.T) - 1),
    )
    same = _agree(blocks[y, x, 1:], chosen[y, x, None]) & settled[y, x, None]
    return same.sum(axis=1) / settled[y, x].sum(axis=1, keepdims=True).clip(1)


def _seams(
    looks: np.ndarray, chosen: np.ndarray, settled: np.ndarray, y: np.ndarray, x: np.ndarray
) -> np.ndarray:
    """The mean step in colour from each look to the settled blocks beside it."""
    total, count = np.zeros(looks.shape[:2]), np.zeros((len(y), 1))
    around = np.pad(settled, 1)
    for dy, dx, axis, edge in ((-1, 0, 0, 0), (1, 0, 0, -1), (0, -1, 1, 0), (0, 1, 1, -1)):
        known = around[y + dy + 1, x + dx + 1]
        theirs = chosen[y[known] + dy, x[known] + dx].take(-1 - edge, axis=1 + axis)
        ours = looks[known].take(edge, axis=2 + axis)
        total[known] += np.abs(ours - theirs[:, None]).mean(axis=(2, 3))
        count[known] += 1
    return total / np.maximum(count, 1)
