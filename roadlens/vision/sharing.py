"""One patch that holds several vehicles: which part of its outline is whose."""

import numpy as np

from roadlens.vision.silhouettes import DIRECTIONS, distances, silhouette_of

_GAIN = 0.35  # of the difference between a side as carried and as seen, taken in each frame
_FEWEST_STRAY_PIXELS = 24


def share_outline(
    outline: np.ndarray, expected: np.ndarray, sizes_px: np.ndarray, entering: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
    """Fit the silhouettes (m, 8) expected in a patch to its outline. Those `entering` may grow.

    Gives them, whether each is seen on all sides, and the silhouette of a large part of the
    patch that none explains.
    """
    outside = distances(outline, expected)
    reach = DIRECTIONS @ outline.T + 0.5
    slack = (2.0 + 0.12 * sizes_px) * np.where(entering, 2.5, 1)
    nearest = np.abs(outside).argmin(axis=0)
    fitted, clear = expected.copy(), np.zeros(len(expected), bool)
    for i, silhouette in enumerate(expected):
        own = np.flatnonzero((nearest == i) & (outside[i] < 2 * slack[i]))
        if len(own) < 4:
            continue
        extreme = own[reach[:, own].argmax(axis=1)]
        error = reach[np.arange(len(extreme)), extreme] - silhouette
        # A side is seen where the outline turns back there, and not where it runs on round
        # another vehicle or round something unknown.
        rivals = np.delete(outside[:, extreme], i, axis=0).min(axis=0, initial=np.inf)
        seen = (rivals > 2) & (np.abs(error) < slack[i])
        sides = DIRECTIONS[seen]
        shift = DIRECTIONS @ np.linalg.solve(sides.T @ sides + 2 * np.eye(2), error[seen] @ sides)
        clear[i], gain = seen.all(), 1.0 if entering[i] else _GAIN
        fitted[i] += error if clear[i] else np.where(seen, gain * error, 0.5 * _GAIN * shift)
    # No vehicle reaches beyond its patch, though a faint part of it may go unseen for a while.
    fitted -= 0.15 * np.maximum(fitted - reach.max(axis=1), 0)
    return fitted, clear, _unexplained(outline, outside - 2 * slack[:, None], sizes_px.min())


def _unexplained(outline: np.ndarray, beyond: np.ndarray, size_px: float) -> np.ndarray | None:
    stray = np.flatnonzero(beyond.min(axis=0) > 0)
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


def divide_outline(
    outline: np.ndarray, first: np.ndarray, second: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The silhouettes of two vehicles in one outline, given the pixels of their features."""
    places = outline @ (1, 1j)
    apart = [np.abs(places[:, None] - group @ (1, 1j)).min(axis=1) for group in (first, second)]
    nearer = apart[0] < apart[1]
    return (
        silhouette_of(np.vstack([outline[nearer], first])),
        silhouette_of(np.vstack([outline[~nearer], second])),
    )
