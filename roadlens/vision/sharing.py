"""Which patch holds which track, and which part of a shared patch's outline is whose."""

import cv2
import numpy as np

from roadlens.core.compiled import kernel
from roadlens.vision.silhouettes import DIRECTIONS, SIDES, area_of, silhouette_of

_GAIN = 0.35  # of the difference between a side as carried and as seen, taken in each frame
_FEWEST_STRAY_PIXELS = 24
_LEAST_LOBE_PX = 10  # radius; smaller shapes are too ragged to judge


def find_homes(expected: np.ndarray, found: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each track the patch that it lies in, and for each patch the home that it goes with.

    A patch goes with itself if it is a home, with a track's home if it lies within that track,
    and else with none, which is -1.
    """
    homes, hosts = np.full(len(expected), -1), np.full(len(found), -1)
    _find_homes(expected, found, homes, hosts)
    return homes, hosts


@kernel
def _find_homes(
    expected: np.ndarray, found: np.ndarray, homes: np.ndarray, hosts: np.ndarray
) -> None:
    for i in range(len(expected)):
        ours, best = area_of(expected[i], expected[i]) + 1, 0.0
        for j in range(len(found)):
            shared = area_of(expected[i], found[j])
            if shared > 0:
                theirs = area_of(found[j], found[j]) + 1
                fit = shared / (ours + theirs - shared)
                if fit > best and (shared > 0.4 * ours or shared > 0.5 * theirs):
                    homes[i], best = j, fit
        if homes[i] >= 0:
            hosts[homes[i]] = homes[i]
    for j in range(len(found)):
        most = np.inf if hosts[j] >= 0 else 0.6 * (area_of(found[j], found[j]) + 1)
        for i in range(len(expected)):
            shared = area_of(expected[i], found[j])
            if homes[i] >= 0 and shared > most:
                hosts[j], most = homes[i], shared


def share_outline(
    outline: np.ndarray, expected: np.ndarray, sizes_px: np.ndarray, entering: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
    """Fit the silhouettes (m, 8) expected in a patch to its outline. Those `entering` may grow.

    Gives them, whether each is seen on all sides, and the silhouette of a large part of the
    patch that none explains.
    """
    slack = (2.0 + 0.12 * sizes_px) * np.where(entering, 2.5, 1)
    reach, stray = np.full(expected.shape, -np.inf), np.ones(len(outline), bool)
    free, outside = np.zeros(expected.shape, bool), np.empty(len(expected))
    _own_reach(outline.astype(float), expected, slack, outside, reach, free, stray)
    seen = free & (np.abs(reach - expected) < slack[:, None])
    error, clear = np.where(seen, reach - expected, 0), seen.all(axis=1)
    # The hidden sides follow the shift that the seen ones suggest.
    shift = error @ (DIRECTIONS @ DIRECTIONS.T) / (2 + seen.sum(axis=1, keepdims=True) / 2)
    gain = np.where(clear | entering, 1.0, _GAIN)[:, None]
    fitted = expected + np.where(seen, gain * error, 0.5 * _GAIN * shift)
    # No vehicle reaches beyond its outline, though a faint part of it may go unseen for a while.
    fitted -= 0.15 * np.maximum(fitted - np.where(free, reach, silhouette_of(outline)), 0)
    return fitted, clear, _unexplained(outline, np.flatnonzero(stray), sizes_px.min())


@kernel
def _own_reach(
    outline: np.ndarray,
    expected: np.ndarray,
    slack: np.ndarray,
    outside: np.ndarray,
    reach: np.ndarray,
    free: np.ndarray,
    stray: np.ndarray,
) -> None:
    """How far the pixels nearest to each silhouette `reach`, and which pixels are near none.

    A side is `free` where the outline turns back there, and does not run on round another vehicle.
    """
    for p in range(len(outline)):
        x, y, nearest = outline[p, 0], outline[p, 1], 0
        for i in range(len(expected)):
            outside[i] = -np.inf
            for k in range(SIDES):
                beyond = DIRECTIONS[k, 0] * x + DIRECTIONS[k, 1] * y - expected[i, k]
                outside[i] = max(outside[i], beyond)
            stray[p] &= outside[i] > 2 * slack[i]
            nearest = i if abs(outside[i]) < abs(outside[nearest]) else nearest
        if outside[nearest] > 2 * slack[nearest]:
            continue
        alone = True
        for i in range(len(expected)):
            alone &= i == nearest or outside[i] > 2
        for k in range(SIDES):
            along = DIRECTIONS[k, 0] * x + DIRECTIONS[k, 1] * y + 0.5
            if along > reach[nearest, k]:
                reach[nearest, k], free[nearest, k] = along, alone


def _unexplained(outline: np.ndarray, stray: np.ndarray, size_px: float) -> np.ndarray | None:
    fewest = max(_FEWEST_STRAY_PIXELS, 0.8 * size_px)
    if len(stray) < fewest:
        return None
    runs = np.split(stray, np.flatnonzero(np.diff(stray) > 1) + 1)
    if len(runs) > 1 and stray[0] == 0 and stray[-1] == len(outline) - 1:
        runs = [np.append(runs[-1], runs[0]), *runs[1:-1]]
    longest = max(runs, key=len)
    silhouette = silhouette_of(outline[longest])
    thickness = (silhouette[:4] + silhouette[4:]).min()
    return silhouette if len(longest) >= fewest and thickness > max(5, 0.25 * size_px) else None


def two_lobes(outline: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """The cores of two vehicles that touch only at a narrow waist, if an outline shows one."""
    # Loose pieces were joined because shadow lies between them, which is no waist.
    jumps = np.flatnonzero(np.abs(np.diff(outline, axis=0)).max(axis=1) > 1)
    outline = max(np.split(outline, jumps + 1), key=len)
    corner = outline.min(axis=0) - 1
    pixels = (outline - corner).astype(np.int32)
    mask = cv2.fillPoly(np.zeros(pixels.max(axis=0)[::-1] + 2, np.uint8), [pixels], (1,))
    depth = cv2.distanceTransform(mask, cv2.DIST_L2, 3)
    count, labels = cv2.connectedComponents((depth > 0.4 * depth.max()).view(np.uint8))
    cores = [np.argwhere((labels == k) & (depth > 0.65 * depth.max())) for k in range(1, count)]
    cores = [core[:: 1 + len(core) // 30, ::-1] + corner for core in cores if len(core)]
    if len(cores) < 2 or depth.max() < _LEAST_LOBE_PX:
        return None
    return np.vstack(cores[:-1]), cores[-1]


def divide_outline(
    outline: np.ndarray, first: np.ndarray, second: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The silhouettes of two vehicles in one outline, given some pixels of each."""
    places = outline @ (1, 1j)
    apart = [np.abs(places[:, None] - group @ (1, 1j)).min(axis=1) for group in (first, second)]
    nearer = apart[0] < apart[1]
    return (
        silhouette_of(np.vstack([outline[nearer], first])),
        silhouette_of(np.vstack([outline[~nearer], second])),
    )
