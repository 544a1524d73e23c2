"""Morris's screening: which parameters move a function on the unit cube at all."""

from collections.abc import Callable

import numpy as np

LEVELS = 4
JUMP = LEVELS / (2 * (LEVELS - 1))


def elementary_effects(
    values_of: Callable[[np.ndarray], np.ndarray], dimensions: int, walks: int, seed: int
) -> np.ndarray:
    """The change over a parameter's whole range, by walk, parameter and output of the function.

    A walk moves each parameter once, so it costs `dimensions + 1` evaluations.
    """
    random = np.random.default_rng(seed)
    points = np.empty((walks, dimensions + 1, dimensions))
    points[:, 0] = random.integers(0, LEVELS, (walks, dimensions)) / (LEVELS - 1)
    jumps = np.where(points[:, 0] < 0.5, JUMP, -JUMP)
    turns = random.permuted(np.tile(np.arange(dimensions), (walks, 1)), axis=1)
    moved = turns[:, None, :] <= np.arange(dimensions)[None, :, None]
    points[:, 1:] = points[:, :1] + moved * jumps[:, None]
    values = values_of(points.reshape(-1, dimensions).clip(0, 1)).reshape(walks, dimensions + 1, -1)
    changes = np.take_along_axis(np.diff(values, axis=1), turns[..., None], axis=1)
    return changes / jumps[..., None]
