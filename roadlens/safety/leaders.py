"""Who is next ahead of each road user on its path, and by how much."""

import math

import numpy as np

from roadlens.core.compiled import inner_kernel, kernel, map_in_threads, new_count
from roadlens.safety.footprints import footprint_in, speed_of, store
from roadlens.safety.motion import (
    Motion,
    batches_of,
    distance_between,
    footprint_between,
    pieces_present,
    row_at,
)
from roadlens.safety.neighbours import cell_hash, with_room
from roadlens.safety.paths import further_on

# With a longer headway a driver is free, and below this speed a headway means little.
LONGEST_HEADWAY_S = 5.0
SLOWEST_MPS = 1.0
SAME_WAY_COS = math.cos(math.radians(45))
# The path is searched in straight strides, each of which fits in two cells by two.
STRIDE_M = 10.0
HALF_STRIDE_M = 5.5  # with an overlap, for bends
BESIDE_M = 2.5
CELL_M = 16.0


def headways(motion: Motion, instants: np.ndarray) -> np.ndarray:
    """Rows of instant, follower's piece, leader's piece, and front-to-front headway in seconds."""

    def search(batch: np.ndarray) -> np.ndarray:
        return _headways(motion, pieces_present(motion, batch[0], batch[-1]), batch)

    return np.concatenate(
        [np.empty((0, 4)), *map_in_threads(search, batches_of(motion, instants, 1))]
    )


@kernel
def _headways(m: Motion, pieces: np.ndarray, instants: np.ndarray) -> np.ndarray:
    states, present = np.empty((len(pieces), 9)), np.empty((len(pieces), 3), np.int64)
    latest = np.empty((4 * len(pieces) + 4, 1), np.int64)
    found, used = np.empty((64, 4)), new_count()
    for instant in instants:
        count = new_count()
        for piece in pieces:
            if m.sure[piece, 0] <= instant <= m.sure[piece, 1]:
                end = m.bounds[piece + 1]
                row = row_at(m.time, m.bounds[piece], end, instant)
                store(states, count, footprint_between(m, row, end, instant))
                states[count, 8] = distance_between(m, row, end, instant)
                present[count, 0], present[count, 1] = piece, row
                count += 1
        # Each bucket of the grid is a chain: its latest member, who names the one before.
        mask = 1
        while mask < count:
            mask = 2 * mask + 1
        for bucket in range(mask + 1):
            latest[bucket, 0] = -1
        for i in range(count):
            bucket = cell_hash(_cell(states[i, 0]), _cell(states[i, 1])) & mask
            present[i, 2], latest[bucket, 0] = latest[bucket, 0], i
        found = with_room(found, used, count)
        for i in range(count):
            leader, headway = _leader(m, i, states, present, latest, mask)
            if headway <= LONGEST_HEADWAY_S:
                found[used, 0], found[used, 1] = instant, present[i, 0]
                found[used, 2], found[used, 3] = present[leader, 0], headway
                used += 1
    return found[:used].copy()


@inner_kernel
def _cell(metres: float) -> int:
    return math.floor(metres / CELL_M)


@inner_kernel
def _leader(
    m: Motion, i: int, states: np.ndarray, present: np.ndarray, latest: np.ndarray, mask: int
) -> tuple[int, float]:
    me = footprint_in(states, i)
    speed, row, end = speed_of(me), present[i, 1], m.bounds[present[i, 0] + 1]
    leader, nearest, middle = -1, np.inf, STRIDE_M / 2
    while (
        speed > SLOWEST_MPS
        and leader < 0
        and middle < min(speed, 100) * LONGEST_HEADWAY_S + STRIDE_M
    ):
        on, row = further_on(m, me, row, end, states[i, 8], middle / speed)
        ux, uy = on.vx / speed, on.vy / speed
        reach_x, reach_y = (
            HALF_STRIDE_M * abs(ux) + BESIDE_M * abs(uy),
            HALF_STRIDE_M * abs(uy) + BESIDE_M * abs(ux),
        )
        for cx in range(_cell(on.x - reach_x), _cell(on.x + reach_x) + 1):
            for cy in range(_cell(on.y - reach_y), _cell(on.y + reach_y) + 1):
                j = latest[cell_hash(cx, cy) & mask, 0]
                while j >= 0:
                    dx, dy = states[j, 0] - on.x, states[j, 1] - on.y
                    along = dx * ux + dy * uy
                    # One branch that is seldom taken costs less than several that are a toss-up.
                    if (
                        (abs(dy * ux - dx * uy) < min(me.half_width + states[j, 7], BESIDE_M))
                        & (abs(along) < HALF_STRIDE_M)
                        & (me.half_length < middle + along)
                        & (middle + along < nearest)
                        & (states[j, 4] * ux + states[j, 5] * uy > SAME_WAY_COS)
                    ):
                        leader, nearest = j, middle + along
                    j = present[j, 2]
        middle += STRIDE_M
    if leader < 0:
        return leader, np.inf
    return leader, (nearest + states[leader, 6] - me.half_length) / speed
