"""Angles in radians."""

import numpy as np


def wrapped(angle: np.ndarray) -> np.ndarray:
    """The same direction, from -π up to π."""
    return (angle + np.pi) % (2 * np.pi) - np.pi
