"""Fragments that follow one another and are one road user."""

import numpy as np

from roadlens.vision.open_tracks import Fragment, ImageTrack
from roadlens.vision.silhouettes import centres, sizes

_LONGEST_GAP_S = 1.5
_LONGEST_WAIT_S = 180.0  # a red light, for detectors that do not see what stands
_END_S = 0.5  # the stretch at either end of a fragment that gives its velocity and size
_OTHER_COLOUR = 80.0  # grey levels


def join_fragments(fragments: list[Fragment]) -> list[Fragment]:
    """Join fragments where each, carried across the gap, arrives at the other and looks like it."""
    fragments = sorted(fragments, key=lambda fragment: fragment.track.time_s[0])
    tracks = [fragment.track for fragment in fragments]
    following: dict[int, int] = {}
    taken: set[int] = set()
    for _, i, j in sorted(_candidates(tracks, np.array([each.colour for each in fragments]))):
        if i not in following and j not in taken:
            following[i] = j
            taken.add(j)
    joined = []
    for i in sorted(set(range(len(tracks))) - taken):
        chain, colour, carried_px = [tracks[i]], fragments[i].colour, fragments[i].carried_px
        lit_from_s = fragments[i].lit_s[0]
        while i in following:
            i = following[i]
            chain.append(tracks[i][tracks[i].time_s > chain[-1].time_s[-1]])
            if lit_from_s == np.inf:
                lit_from_s = max(fragments[i].lit_s[0], tracks[i].time_s[0])
            carried_px = max(carried_px, fragments[i].carried_px)
        whole = chain[0] if len(chain) == 1 else _one_after_another(chain)
        joined.append(Fragment(whole, colour, carried_px, (lit_from_s, fragments[i].lit_s[1])))
    return joined


def _one_after_another(chain: list[ImageTrack]) -> ImageTrack:
    return ImageTrack(
        np.concatenate([part.time_s for part in chain]),
        np.concatenate([part.silhouettes for part in chain]),
        np.concatenate([part.clear for part in chain]),
        max(chain, key=lambda part: (part.kind is not None, len(part.time_s))).kind,
    )


def _end_state(track: ImageTrack, time_s: float) -> np.ndarray:
    """Position, velocity and size of a fragment at one of its ends."""
    near = track[np.abs(track.time_s - time_s) <= _END_S]
    boxes, since_s = near.boxes, near.time_s - near.time_s.mean()
    velocity = since_s @ centres(boxes) / (since_s @ since_s + 1e-9)
    position = centres(boxes).mean(axis=0) + velocity * (time_s - near.time_s.mean())
    return np.array([position, velocity, sizes(boxes).mean(axis=0).clip(1)])


def _first_way(boxes: np.ndarray) -> np.ndarray:
    """The direction in which a path first gets its own size away; zero if it never does."""
    ways = centres(boxes) - centres(boxes[0])
    far = np.flatnonzero(np.hypot(*ways.T) > np.sqrt(sizes(boxes).prod(axis=1)))
    return ways[far[0]] / np.hypot(*ways[far[0]]) if len(far) else np.zeros(2)


def _candidates(tracks: list[ImageTrack], colours: np.ndarray) -> list[tuple[float, int, int]]:
    starts_s = np.array([track.time_s[0] for track in tracks])
    ends_s = np.array([track.time_s[-1] for track in tracks])
    heads = np.array([_end_state(track, track.time_s[0]) for track in tracks])
    departures = np.array([_first_way(track.boxes) for track in tracks])
    candidates: list[tuple[float, int, int]] = []
    for i, track in enumerate(tracks):
        position, velocity, size = _end_state(track, ends_s[i])
        approach = -_first_way(track.boxes[::-1])
        arrived = approach.any() and np.hypot(*velocity / size) < 1
        wait_s = _LONGEST_WAIT_S if arrived else _LONGEST_GAP_S
        first, last = np.searchsorted(starts_s, ends_s[i] + np.array([-0.3, wait_s]))
        later = np.arange(max(first, i + 1), last)
        next_position, next_velocity, next_size = heads[later].transpose(1, 0, 2)
        gap_s, scale = starts_s[later] - ends_s[i], np.maximum(size, next_size)
        waited = gap_s > _LONGEST_GAP_S
        arrival = position + (velocity + next_velocity) / 2 * np.where(waited, 1, gap_s)[:, None]
        # All in the vehicle's own size, so that near and far are treated alike.
        miss, speed, next_speed, change = np.linalg.norm(
            np.broadcast_arrays(
                arrival - next_position, velocity, next_velocity, velocity - next_velocity
            )
            / scale,
            axis=-1,
        )
        swerve = change / (np.maximum(speed, next_speed) + 0.5)
        growth = np.abs(np.log(size.prod() / next_size.prod(axis=1)))
        unlike = np.nan_to_num(np.abs(colours[later] - colours[i]).max(axis=1)) / _OTHER_COLOUR
        fits = (miss < 0.6) & (swerve < 0.6) & (growth < 1.1) & (ends_s[later] > ends_s[i])
        onward = departures[later] @ approach
        # Far away all vehicles seem slow, and one that leaves is not the next that comes.
        moves_off = (next_speed < 1.2) & (unlike < 0.7) & (onward > 0.5)
        fits &= (miss + 0.3 * unlike < 0.75) & (~waited | moves_off) & (onward > -0.5)
        cost = miss + swerve + 0.3 * (growth + unlike) + 0.3 * np.log1p(gap_s)
        candidates += [(c, i, j) for c, j in zip(cost[fits], later[fits], strict=True)]
    return candidates
