"""Every pair of road users on a collision course at every instant.

Instants are taken in short blocks. For a block, each road user gets one enlarged footprint in
steady motion, its tube, which holds all that it is projected to do. Only pairs whose tubes meet
are looked at instant by instant.
"""

import numpy as np

from roadlens.core.compiled import inner_kernel, kernel, map_in_threads, new_count
from roadlens.core.completion import SAME_INSTANT_S
from roadlens.core.progress import progress
from roadlens.safety.conflict_settings import PROJECTIONS
from roadlens.safety.footprints import (
    Footprint,
    ahead_and_aside,
    closing_speed,
    collision_time,
    footprint_in,
    half_extents,
    moved,
    speed_of,
    store,
    strikes,
)
from roadlens.safety.motion import (
    Motion,
    acceleration_at,
    batches_of,
    distance_between,
    footprint_between,
    pieces_present,
    row_at,
)
from roadlens.safety.neighbours import overlapping_boxes, with_room
from roadlens.safety.paths import collision_on_paths, corridor

STRAIGHT = PROJECTIONS.index("straight")
# Columns of a course: the lower and higher piece, the one of them that would strike, and its
# speed. The closing speed and its rate of change are those at contact.
TIME, LOW, HIGH, TTC, CLOSING, CLOSING_RATE, STRIKER, STRIKER_SPEED = range(8)

BLOCK_INSTANTS = 16
BLOCK_S = 1.6
# A value that equals its threshold counts, whatever rounding does.
ROUNDING_S = 1e-6
# A path that strays less than this from a line is taken as that line.
STRAIGHT_M = 1e-4


def collision_courses(
    motion: Motion, instants: np.ndarray, horizon_s: float, projection: int
) -> np.ndarray:
    """A row for each pair and instant with a TTC within the horizon; 0 where they overlap.

    Rows are sorted by pair, then time.
    """

    def search(batch: np.ndarray) -> tuple[np.ndarray, int]:
        pieces = pieces_present(motion, batch[0], batch[-1])
        return _courses(motion, pieces, batch, horizon_s + ROUNDING_S, projection), len(batch)

    courses = np.empty((0, STRIKER_SPEED + 1))
    with progress("Searching for collision courses", len(instants)) as advance:
        for part, done in map_in_threads(search, batches_of(motion, instants, BLOCK_INSTANTS)):
            advance(done)
            # Grown and sorted in place, so that the rows are never held twice.
            courses.resize((len(courses) + len(part), part.shape[1]), refcheck=False)
            courses[len(courses) - len(part) :] = part
    order = _pair_order(courses[:, LOW] * len(motion.bounds) + courses[:, HIGH])
    for two_columns in courses.view(np.complex128).T:  # half as many passes as one by one
        two_columns[:] = two_columns[order]
    return courses


def _pair_order(pairs: np.ndarray) -> np.ndarray:
    """The stable order. A pair's rows come in runs, and only the runs need sorting."""
    starts = np.flatnonzero(np.r_[True, pairs[1:] != pairs[:-1]][: len(pairs)])
    runs = np.argsort(pairs[starts], kind="stable")
    sizes = np.diff(starts, append=len(pairs))[runs]
    order = np.repeat(starts[runs] - (np.cumsum(sizes) - sizes), sizes)
    order += np.arange(len(pairs))
    return order


@kernel
def _courses(
    m: Motion, pieces: np.ndarray, instants: np.ndarray, horizon: float, projection: int
) -> np.ndarray:
    size = len(pieces)
    # For each piece present: its number, and its first and end place in the block.
    present, rows = np.empty((size, 3), np.int64), np.empty((size, BLOCK_INSTANTS), np.int64)
    states, corridors = np.empty((size, BLOCK_INSTANTS, 10)), np.empty((size, 9))
    tubes, boxes = np.empty((size, 8)), np.empty((size, 4))
    pairs, courses = np.empty((64, 2), np.int64), np.empty((64, STRIKER_SPEED + 1))
    found = done = new_count()
    while done < len(instants):
        end = done + 1
        while end < min(done + BLOCK_INSTANTS, len(instants)):
            if instants[end] - instants[done] > BLOCK_S:
                break
            end += 1
        block, done = instants[done:end], end
        count = _gather(m, pieces, block, horizon, projection, present, rows, states, corridors)
        seconds = block[-1] - block[0] + horizon
        _enclose(block, horizon, projection, count, present, states, corridors, tubes)
        _sweep_boxes(tubes, count, seconds, boxes)
        pairs, candidates = overlapping_boxes(boxes, count, pairs)
        for k in range(candidates):
            i, j = pairs[k, 0], pairs[k, 1]
            if collision_time(footprint_in(tubes, i), footprint_in(tubes, j), seconds) < np.inf:
                if found + 2 * BLOCK_INSTANTS > len(courses):
                    courses = with_room(courses, found, new_count() + 2 * BLOCK_INSTANTS)
                found = _try_pair(
                    m, i, j, block, horizon, projection, present, rows, states, corridors,
                    courses, found,
                )  # fmt: skip
    return courses[:found]


@inner_kernel
def _gather(
    m: Motion,
    pieces: np.ndarray,
    block: np.ndarray,
    horizon: float,
    projection: int,
    present: np.ndarray,
    rows: np.ndarray,
    states: np.ndarray,
    corridors: np.ndarray,
) -> int:
    """Fill in the states and the corridor of each piece in the block, and count the pieces."""
    count = 0
    for piece in pieces:
        begins, ends = m.sure[piece, 0], m.sure[piece, 1]
        if begins > block[-1] or ends < block[0]:
            continue
        end = m.bounds[piece + 1]
        row, first, last = row_at(m.time, m.bounds[piece], end, block[0]), len(block), 0
        for k in range(len(block)):
            if not begins <= block[k] <= ends:
                continue
            while row + 1 < end and m.time[row + 1] <= block[k] + SAME_INSTANT_S:
                row += 1
            a = footprint_between(m, row, end, block[k])
            store(states[count], k, a)
            states[count, k, 8] = distance_between(m, row, end, block[k])
            states[count, k, 9] = speed_of(a)
            rows[count, k], first, last = row, min(first, k), k + 1
        if first >= last:
            continue
        present[count, 0], present[count, 1], present[count, 2] = piece, first, last
        corridors[count, 8] = 0.0
        if projection != STRAIGHT:
            around, enlarged = corridor(
                m, states[count], first, last, rows[count, first], m.bounds[piece + 1], horizon
            )
            store(corridors, count, around)
            corridors[count, 8] = enlarged
        count += 1
    return count


@inner_kernel
def _bound(
    i: int, k: int, projection: int, present: np.ndarray, states: np.ndarray, corridors: np.ndarray
) -> Footprint:
    """A footprint in straight motion that holds the projection of piece i from instant k."""
    if projection == STRAIGHT:
        return footprint_in(states[i], k)
    c = footprint_in(corridors, i)
    along, speed = states[i, k, 8] - states[i, present[i, 1], 8], states[i, k, 9]
    x, y = c.x + along * c.hx, c.y + along * c.hy
    return Footprint(x, y, speed * c.hx, speed * c.hy, c.hx, c.hy, c.half_length, c.half_width)


@inner_kernel
def _enclose(
    block: np.ndarray,
    horizon: float,
    projection: int,
    count: int,
    present: np.ndarray,
    states: np.ndarray,
    corridors: np.ndarray,
    tubes: np.ndarray,
) -> None:
    """The tube of each piece, as it is at the block's first instant."""
    for i in range(count):
        middle = (present[i, 1] + present[i, 2]) // 2
        axis = _bound(i, middle, projection, present, states, corridors)
        back = front = right = left = 0.0
        for k in range(present[i, 1], present[i, 2]):
            a = _bound(i, k, projection, present, states, corridors)
            now = moved(axis, block[k] - block[middle])
            ahead, aside = ahead_and_aside(now, a.x, a.y)
            drift_x, drift_y = (a.vx - axis.vx) * horizon, (a.vy - axis.vy) * horizon
            far_ahead, far_aside = ahead_and_aside(now, a.x + drift_x, a.y + drift_y)
            sin = abs(a.hx * axis.hy - a.hy * axis.hx)
            long, wide = a.half_length + a.half_width * sin, a.half_width + a.half_length * sin
            back = min(back, min(ahead, far_ahead) - long)
            front = max(front, max(ahead, far_ahead) + long)
            right = min(right, min(aside, far_aside) - wide)
            left = max(left, max(aside, far_aside) + wide)
        ahead, aside, a = (
            (back + front) / 2,
            (right + left) / 2,
            moved(axis, block[0] - block[middle]),
        )
        x, y = a.x + ahead * a.hx - aside * a.hy, a.y + ahead * a.hy + aside * a.hx
        long, wide = (front - back) / 2 + STRAIGHT_M, (left - right) / 2 + STRAIGHT_M
        store(tubes, i, Footprint(x, y, a.vx, a.vy, a.hx, a.hy, long, wide))


@inner_kernel
def _sweep_boxes(tubes: np.ndarray, count: int, seconds: float, boxes: np.ndarray) -> None:
    """The ground that each tube covers, so a fast approach is seen from afar.

    Collisions are the same in any moving frame; that of the mean flow gives the smallest boxes.
    """
    flow_x = flow_y = 0.0
    for i in range(count):
        flow_x, flow_y = flow_x + tubes[i, 2] / count, flow_y + tubes[i, 3] / count
    for i in range(count):
        a = footprint_in(tubes, i)
        half_x, half_y = half_extents(a)
        dx, dy = (a.vx - flow_x) * seconds, (a.vy - flow_y) * seconds
        boxes[i, 0], boxes[i, 2] = a.x - half_x + min(dx, 0.0), a.x + half_x + max(dx, 0.0)
        boxes[i, 1], boxes[i, 3] = a.y - half_y + min(dy, 0.0), a.y + half_y + max(dy, 0.0)


@inner_kernel
def _try_pair(
    m: Motion,
    i: int,
    j: int,
    block: np.ndarray,
    horizon: float,
    projection: int,
    present: np.ndarray,
    rows: np.ndarray,
    states: np.ndarray,
    corridors: np.ndarray,
    courses: np.ndarray,
    found: int,
) -> int:
    """Add the pair's collision courses in the block, and return the new number of rows."""
    bent = max(corridors[i, 8], corridors[j, 8]) > STRAIGHT_M
    piece_a, piece_b = present[i, 0], present[j, 0]
    for k in range(max(present[i, 1], present[j, 1]), min(present[i, 2], present[j, 2])):
        one = _bound(i, k, projection, present, states, corridors)
        other = _bound(j, k, projection, present, states, corridors)
        ttc = collision_time(one, other, horizon)
        if ttc == np.inf:
            continue
        a, b = footprint_in(states[i], k), footprint_in(states[j], k)
        if bent or ttc == 0:
            place_a = rows[i, k], m.bounds[piece_a + 1], states[i, k, 8]
            place_b = rows[j, k], m.bounds[piece_b + 1], states[j, k, 8]
            ttc, one, other = collision_on_paths(m, a, place_a, b, place_b, ttc, horizon)
            if ttc == np.inf:
                continue
        else:
            one, other = moved(one, ttc), moved(other, ttc)
        closing = closing_speed(one, other)
        dx, dy = (other.vx - one.vx) / closing, (other.vy - one.vy) / closing
        rate_a = acceleration_at(m, piece_a, rows[i, k]) * (one.hx * dx + one.hy * dy)
        rate_b = acceleration_at(m, piece_b, rows[j, k]) * (other.hx * dx + other.hy * dy)
        lead = strikes(other, one) - strikes(one, other)
        if abs(lead) < 1e-4:  # front to front: the faster
            lead = states[j, k, 9] - states[i, k, 9]
        swap = lead < -1e-4 or (lead < 1e-4 and piece_a > piece_b)
        courses[found, TIME], courses[found, TTC] = block[k], ttc
        courses[found, LOW], courses[found, HIGH] = min(piece_a, piece_b), max(piece_a, piece_b)
        courses[found, STRIKER] = piece_a if swap else piece_b
        courses[found, CLOSING], courses[found, CLOSING_RATE] = closing, rate_b - rate_a
        courses[found, STRIKER_SPEED] = states[i if swap else j, k, 9]
        found += 1
    return found
