"""Measuring, cutting, shifting and joining many lines at once."""

import numpy as np

from roadlens.core.angles import wrapped
from roadlens.core.polylines import Polylines

SHORTEST_M = 0.1
_CURVE_POINTS = 9


def heading(step: np.ndarray) -> np.ndarray:
    return np.arctan2(step[..., 1], step[..., 0])


def unit(angle: np.ndarray) -> np.ndarray:
    return np.stack([np.cos(angle), np.sin(angle)], axis=-1)


def ends(lines: Polylines) -> tuple[np.ndarray, np.ndarray]:
    return lines.points[lines.bounds[:-1]], lines.points[lines.bounds[1:] - 1]


def end_headings(lines: Polylines, over_m: float) -> tuple[np.ndarray, np.ndarray]:
    """The direction of travel over the first and the last `over_m`, or half the line."""
    (first, last), length = ends(lines), lines.lengths_m()
    reach = np.minimum(over_m, length / 2)
    return heading(points_at(lines, reach) - first), heading(
        last - points_at(lines, length - reach)
    )


def points_at(lines: Polylines, along_m: np.ndarray) -> np.ndarray:
    """One point on each line."""
    along = _along(lines)
    wanted = along[lines.bounds[:-1]] + along_m
    return np.column_stack([np.interp(wanted, along, axis) for axis in lines.points.T])


def cut(lines: Polylines, from_m: np.ndarray, to_m: np.ndarray) -> Polylines:
    along, line = _along(lines), _owners(lines)
    along = along - along[lines.bounds[:-1]][line]
    inside = (along > from_m[line] + SHORTEST_M) & (along < to_m[line] - SHORTEST_M)
    each = np.arange(len(lines))
    points = np.vstack([points_at(lines, from_m), lines.points[inside], points_at(lines, to_m)])
    return _gathered(points, np.r_[each, line[inside], each], len(lines))


def without_repeats(lines: Polylines) -> Polylines:
    line, keep = _owners(lines), np.ones(len(lines.points), bool)
    keep[1:] = (np.hypot(*np.diff(lines.points, axis=0).T) > 1e-3) | (np.diff(line) > 0)
    return _gathered(lines.points[keep], line[keep], len(lines))


def rounded(lines: Polylines, reach_m: float) -> Polylines:
    """Cut off each corner of more than a few degrees, by up to `reach_m` along either side."""
    before, after = _steps(lines)
    corner = np.abs(wrapped(heading(after) - heading(before))) > np.radians(12)
    reach = np.minimum(reach_m, 0.3 * np.minimum(np.hypot(*before.T), np.hypot(*after.T)))
    reach = (reach * corner)[:, None]
    both = [
        lines.points - reach * unit(heading(before)),
        lines.points + reach * unit(heading(after)),
    ]
    return without_repeats(Polylines(np.stack(both, axis=1).reshape(-1, 2), 2 * lines.bounds))


def shifted(lines: Polylines, left_m: np.ndarray) -> Polylines:
    """Parallel lines. Points that would run backwards inside a tight bend are left out."""
    before, after = map(heading, _steps(lines))
    half, line = wrapped(after - before) / 2, _owners(lines)
    aside = left_m[line] / np.maximum(np.cos(half), 0.5)
    points = lines.points + aside[:, None] * unit(before + half + np.pi / 2)
    new_before, new_after = map(heading, _steps(Polylines(points, lines.bounds)))
    keep = (np.cos(new_before - before) > 0) & (np.cos(new_after - after) > 0)
    keep[lines.bounds[:-1]] = keep[lines.bounds[1:] - 1] = True
    return _gathered(points[keep], line[keep], len(lines))


def curves(start: np.ndarray, out: np.ndarray, end: np.ndarray, into: np.ndarray) -> Polylines:
    """Cubic Bézier curves, close to circular arcs, from heading `out` to heading `into`."""
    chord, turn = end - start, wrapped(into - out)
    span, angle = np.hypot(*chord.T), np.maximum(np.abs(turn), 1e-6)
    handles = np.tile(span / (3 * np.cos(angle / 4) ** 2), (2, 1))
    # Where the two tangents meet ahead, each handle is a share of the way to that corner.
    legs = span * np.sin([into - heading(chord), heading(chord) - out])
    legs /= np.sin(np.copysign(angle, turn))
    # At a fine angle, a long handle would swing the path into the next lane.
    least = np.where(angle < 0.5, -0.15, 0.15) * span
    corner = (legs > least).all(axis=0) & (angle > 0.03) & (angle < 2.4)
    legs = np.maximum(legs, 0.08 * span)
    handles[:, corner] = (legs * 4 / 3 * np.tan(angle / 4) / np.tan(angle / 2))[:, corner]
    controls = [
        start,
        start + handles[0, :, None] * unit(out),
        end - handles[1, :, None] * unit(into),
        end,
    ]
    t = np.linspace(0, 1, _CURVE_POINTS)[:, None]
    weights = np.hstack([(1 - t) ** 3, 3 * t * (1 - t) ** 2, 3 * t**2 * (1 - t), t**3])
    points = (weights @ np.stack(controls, axis=1)).reshape(-1, 2)
    bent = Polylines(points, _CURVE_POINTS * np.arange(len(start) + 1))
    straight = (angle < 0.01) & (np.abs(wrapped(heading(chord) - out)) < 0.01)
    bent = either(straight, segments(start, end), bent)
    return either(span < SHORTEST_M, stubs(start, out), bent)


def segments(start: np.ndarray, end: np.ndarray) -> Polylines:
    return Polylines(np.hstack([start, end]).reshape(-1, 2), 2 * np.arange(len(start) + 1))


def stubs(start: np.ndarray, direction: np.ndarray) -> Polylines:
    """The shortest lines that still have a direction."""
    return segments(start, start + SHORTEST_M * unit(direction))


def joined(first: Polylines, second: Polylines) -> Polylines:
    bounds = np.r_[first.bounds, second.bounds[1:] + len(first.points)]
    return Polylines(np.vstack([first.points, second.points]), bounds)


def either(condition: np.ndarray, where_true: Polylines, otherwise: Polylines) -> Polylines:
    count = len(condition)
    return joined(otherwise, where_true).take(np.arange(count) + count * condition)


def taken(lines: Polylines, rows: np.ndarray) -> Polylines:
    """These lines, with an empty one for -1."""
    return joined(Polylines.empty(1), lines).take(rows + 1)


def _owners(lines: Polylines) -> np.ndarray:
    return np.repeat(np.arange(len(lines)), np.diff(lines.bounds))


def _along(lines: Polylines) -> np.ndarray:
    """A distance that rises through all lines, with a metre between one and the next."""
    steps = np.hypot(*np.diff(lines.points, axis=0).T)
    steps[lines.bounds[1:-1] - 1] = 1.0
    return np.r_[0, np.cumsum(steps)]


def _steps(lines: Polylines) -> tuple[np.ndarray, np.ndarray]:
    """The step before and after each point; at an end, its one step for both."""
    before = np.diff(lines.points, axis=0, prepend=lines.points[:1])
    after = np.roll(before, -1, axis=0)
    first, last = lines.bounds[:-1], lines.bounds[1:] - 1
    before[first], after[last] = after[first], before[last]
    return before, after


def _gathered(points: np.ndarray, line: np.ndarray, count: int) -> Polylines:
    order = np.argsort(line, kind="stable")
    return Polylines(points[order], np.searchsorted(line[order], np.arange(count + 1)))
