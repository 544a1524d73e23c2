"""Carries patches across what a shaken frame does not show: its margins and its captions.

Left cut, a vehicle would fall in two under a clock, and a side that jumps with every jolt of the
camera would pass for one of its own.
"""

import numpy as np

from roadlens.core.compiled import kernel
from roadlens.vision.background import FAINT

_WIDEST = 0.12  # of the picture's longer side; more than shake hides, so nothing is assumed there
_DEPTH = 3  # pixels of a patch beside a gap; fewer may be the smear of the frame's own edge


def bridge_blind_spots(classes: np.ndarray, seen: np.ndarray) -> None:
    """Give each narrow unseen gap the weakest class of the pixels beside it, faint at most."""
    widest = round(_WIDEST * max(seen.shape))
    down = np.ascontiguousarray(classes.T)
    _bridge_rows(down, np.ascontiguousarray(seen.T), widest, FAINT)
    classes[:] = down.T
    _bridge_rows(classes, seen, widest, FAINT)


@kernel
def _bridge_rows(classes: np.ndarray, seen: np.ndarray, widest: int, most: int) -> None:
    height, width = seen.shape
    for y in range(height):
        start = 0
        for stop in range(width + 1):
            if stop < width and not seen[y, stop]:
                continue
            if 0 < stop - start <= widest:
                weakest = most
                for x in range(max(start - _DEPTH, 0), start):
                    weakest = min(weakest, classes[y, x])
                for x in range(stop, min(stop + _DEPTH, width)):
                    weakest = min(weakest, classes[y, x])
                for x in range(start, stop):
                    classes[y, x] = max(classes[y, x], weakest)
            start = stop + 1
