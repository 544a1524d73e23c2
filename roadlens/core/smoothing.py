"""Positions and velocities from noisy tracks.

A Kalman filter with a Rauch-Tung-Striebel backward pass, on a model whose jerk is white noise.
The measurement noise is estimated from each track, so a clean track is left as it is and a noisy
one is smoothed as much as it needs. x and y share their gains, so direction makes no difference.
"""

import math
from typing import NamedTuple

import numpy as np

from roadlens.core.compiled import inner_kernel, kernel, read_only

# Spectral density of jerk, m²/s⁵: acceleration wanders by about 2 m/s² in a second.
JERK_DENSITY = 4.0
LEAST_NOISE_M = 1e-4
NOISY_M = 0.03
# How far in from an end the velocity has settled, in time constants of the smoother.
SETTLING = 2.0
USUAL_ACCELERATION_MPS2 = 1.2
# Trackers' errors last for some frames, so noise is also measured over this longer step.
NOISE_STEP_S = 0.2
NOISE_SAMPLES = 256


class Smoothed(NamedTuple):
    """For each row; `noise_m` and `speed_noise_mps` are standard deviations for each piece."""

    x_m: np.ndarray
    y_m: np.ndarray
    vx_mps: np.ndarray
    vy_mps: np.ndarray
    noise_m: np.ndarray
    speed_noise_mps: np.ndarray


def smooth(time_s: np.ndarray, x_m: np.ndarray, y_m: np.ndarray, bounds: np.ndarray) -> Smoothed:
    """Smooth each piece `bounds[k]:bounds[k + 1]` on its own."""
    return Smoothed(*_smooth(read_only(time_s), read_only(x_m), read_only(y_m), bounds))


@kernel
def _smooth(
    time: np.ndarray, x: np.ndarray, y: np.ndarray, bounds: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    rows, pieces = len(time), len(bounds) - 1
    sx, sy, vx, vy = np.empty(rows), np.empty(rows), np.empty(rows), np.empty(rows)
    noise, speed_noise = np.empty(pieces), np.empty(pieces)
    longest = 0
    for piece in range(pieces):
        longest = max(longest, bounds[piece + 1] - bounds[piece])
    states, spread, squares = (
        np.empty((longest, 6)),
        np.empty((longest, 6)),
        np.empty(2 * NOISE_SAMPLES),
    )
    for piece in range(pieces):
        a, b = bounds[piece], bounds[piece + 1]
        step = (time[b - 1] - time[a]) / max(b - a - 1, 1)
        lag = max(1, min(int(NOISE_STEP_S / step + 0.25), (b - a) // 8)) if step > 0 else 1
        quick = _noise_variance(time[a:b], x[a:b], y[a:b], 1, squares)
        slow = max(quick, _noise_variance(time[a:b], x[a:b], y[a:b], lag, squares))
        # An error that lasts `lag` rows is not averaged away by them.
        variance = quick + lag * (slow - quick)
        _filter_and_smooth(time[a:b], x[a:b], y[a:b], variance, states, spread)
        for i in range(a, b):
            sx[i], sy[i] = x[a] + states[i - a, 0], y[a] + states[i - a, 3]
            vx[i], vy[i] = states[i - a, 1], states[i - a, 4]
        noise[piece] = math.sqrt(slow)
        if noise[piece] <= NOISY_M:
            _hold_still(x[a:b], y[a:b], vx[a:b], vy[a:b])
        # The steady-state error of this smoother's velocity is sqrt(q / 6) / w^1.5, where
        # w^6 = q / (variance * step).
        speed_noise[piece] = (JERK_DENSITY * variance * step) ** 0.25 / math.sqrt(6)
        if noise[piece] > NOISY_M:
            settling_s = SETTLING * (variance * step / JERK_DENSITY) ** (1 / 6)
            unsure = min(int(settling_s / step + 0.5), (b - a - 1) // 2)
            doubt, usual = 3.5 * speed_noise[piece], USUAL_ACCELERATION_MPS2 * settling_s
            for end, inner in ((a, a + unsure), (b - 1, b - 1 - unsure)):
                _steady_end(sx, sy, vx, vy, end, inner, doubt, usual**2 / (usual**2 + doubt**2))
    return sx, sy, vx, vy, noise, speed_noise


@inner_kernel
def _hold_still(x: np.ndarray, y: np.ndarray, vx: np.ndarray, vy: np.ndarray) -> None:
    """Three rows at one spot stand. After an abrupt stop the smoother would swing backwards."""
    for i in range(1, len(x) - 1):
        if x[i - 1] == x[i] == x[i + 1] and y[i - 1] == y[i] == y[i + 1]:
            for j in range(i - 1, i + 2):
                vx[j] = vy[j] = 0.0


@inner_kernel
def _steady_end(
    x: np.ndarray,
    y: np.ndarray,
    vx: np.ndarray,
    vy: np.ndarray,
    end: int,
    inner: int,
    standing: float,
    trust: float,
) -> None:
    """Near its ends a smoothed track swings, which would look like a swerve into the next lane.

    So it keeps the direction that it has further in; or stays put, if it stands there. Its change
    of speed is believed by the share `trust`, which weighs usual changes against the noise.
    """
    speed = math.sqrt(vx[inner] ** 2 + vy[inner] ** 2)
    ux, uy = (vx[inner] / speed, vy[inner] / speed) if speed > standing else (0.0, 0.0)
    for i in range(min(end, inner + 1), max(end + 1, inner)):
        ahead, along = (x[i] - x[inner]) * ux + (y[i] - y[inner]) * uy, vx[i] * ux + vy[i] * uy
        along = speed + trust * (along - speed)
        x[i], y[i], vx[i], vy[i] = (
            x[inner] + ahead * ux,
            y[inner] + ahead * uy,
            along * ux,
            along * uy,
        )


@inner_kernel
def _noise_variance(
    time: np.ndarray, x: np.ndarray, y: np.ndarray, lag: int, squares: np.ndarray
) -> float:
    """From third divided differences, which constant acceleration does not enter."""
    count = len(time) - 3 * lag
    used = 0
    for i in range(0, count, max(1, count // NOISE_SAMPLES)):
        if x[i] == x[i + 3 * lag] and y[i] == y[i + 3 * lag]:
            continue  # a frozen position says nothing about noise
        dx = dy = weights = 0.0
        for j in range(i, i + 4 * lag, lag):
            weight = 1.0
            for k in range(i, i + 4 * lag, lag):
                if k != j:
                    weight /= time[j] - time[k]
            dx += weight * (x[j] - x[i])
            dy += weight * (y[j] - y[i])
            weights += weight * weight
        squares[used] = (dx * dx + dy * dy) / (2 * weights)
        used += 1
    # A mean that leaves out real manoeuvres: clipped, again and again, at six times itself.
    mean = np.inf
    for _ in range(6):
        total = 0.0
        for i in range(used):
            total += min(squares[i], 6 * mean)
        mean = total / max(used, 1)
    return max(mean, LEAST_NOISE_M**2)


@inner_kernel
def _filter_and_smooth(
    time: np.ndarray,
    x: np.ndarray,
    y: np.ndarray,
    variance: float,
    states: np.ndarray,
    spread: np.ndarray,
) -> None:
    """Fill `states` with position (from the first), velocity and acceleration in x, then in y.

    On the way forward they are predictions, with their covariance's upper triangle in `spread`.
    The backward pass is in the Bryson-Frazier form, which inverts no matrix.
    """
    rows = len(time)
    px = py = vx = vy = ax = ay = 0.0
    if rows > 1:
        vx, vy = (x[1] - x[0]) / (time[1] - time[0]), (y[1] - y[0]) / (time[1] - time[0])
    pp, pv, pa, vv, va, aa = 1e4 * variance, 0.0, 0.0, 1e4, 0.0, 9.0
    for i in range(rows):
        dt = time[i] - time[i - 1] if i else 0.0
        half, q = dt * dt / 2, JERK_DENSITY * dt
        px, py = px + dt * vx + half * ax, py + dt * vy + half * ay
        vx, vy = vx + dt * ax, vy + dt * ay
        p0, p1, p2 = pp + dt * pv + half * pa, pv + dt * vv + half * va, pa + dt * va + half * aa
        pp = p0 + dt * p1 + half * p2 + q * dt**4 / 20
        pv, pa = p1 + dt * p2 + q * dt**3 / 8, p2 + q * dt * dt / 6
        vv = vv + 2 * dt * va + dt * dt * aa + q * dt * dt / 3
        va, aa = va + dt * aa + q * dt / 2, aa + q
        for k, value in enumerate((px, vx, ax, py, vy, ay)):
            states[i, k] = value
        for k, value in enumerate((pp, pv, pa, vv, va, aa)):
            spread[i, k] = value
        weight = 1 / (pp + variance)
        ex, ey = (x[i] - x[0] - px) * weight, (y[i] - y[0] - py) * weight
        px, vx, ax = px + pp * ex, vx + pv * ex, ax + pa * ex
        py, vy, ay = py + pp * ey, vy + pv * ey, ay + pa * ey
        vv, va, aa = vv - pv * pv * weight, va - pv * pa * weight, aa - pa * pa * weight
        pp, pv, pa = pp * variance * weight, pv * variance * weight, pa * variance * weight
    for axis in (0, 3):
        measured = y if axis else x
        l0 = l1 = l2 = 0.0
        for i in range(rows - 1, -1, -1):
            pp, pv, pa = spread[i, 0], spread[i, 1], spread[i, 2]
            error = measured[i] - measured[0] - states[i, axis]
            l0 = (error + variance * l0 - pv * l1 - pa * l2) / (pp + variance)
            states[i, axis] += pp * l0 + pv * l1 + pa * l2
            states[i, axis + 1] += pv * l0 + spread[i, 3] * l1 + spread[i, 4] * l2
            states[i, axis + 2] += pa * l0 + spread[i, 4] * l1 + spread[i, 5] * l2
            dt = time[i] - time[i - 1] if i else 0.0
            l1, l2 = l1 + dt * l0, l2 + dt * l1 + dt * dt / 2 * l0
