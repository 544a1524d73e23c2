"""Webster's cycle and greens, within the limits of practice."""

from collections.abc import Sequence

import numpy as np

from roadlens.core.errors import InputError
from roadlens.planning.signals.junction import Junction
from roadlens.planning.signals.settings import SignalSettings
from roadlens.simulation.micro.roadway_building.signal_plans import webster_cycle_s

NO_TRAFFIC_VPH = 1.0
# Least greens may crowd the other stages up to this degree of saturation, or to Webster's own.
CROWDED = 0.8


def stage_ratios(junction: Junction, flows_vph: np.ndarray) -> np.ndarray:
    """Webster's y for each stage that is timed: the largest of the streams that it alone serves.

    If that starves a stream of several stages, they are raised by the least total that serves it.
    A stream that is never stopped needs nothing of them, unless it overloads its own lanes.
    """
    serves, ratio = junction.serves[~junction.kept], flows_vph / junction.saturation_vph
    stages = serves.sum(axis=0)
    y = (serves * ratio * (stages == 1)).max(axis=1)
    free = junction.serves.all(axis=0) & (ratio < 1)
    starved = (stages > 1) & ~free & (y @ serves < ratio - 1e-12)
    return _raised(y, serves.T[starved], ratio[starved]) if starved.any() else y


def _raised(y: np.ndarray, served_in: np.ndarray, ratio: np.ndarray) -> np.ndarray:
    """Many raises have the least total. This one keeps the ys nearest to their proportions."""
    from scipy.optimize import linprog

    count, rows, bounds = len(y), -served_in.astype(float), [(v, None) for v in y]
    total = linprog(np.ones(count), rows, -ratio, bounds=bounds).fun
    # One more unknown, to be least: the largest factor by which a y grows.
    factor = np.r_[np.zeros(len(rows) + 1), -np.maximum(y, 1e-3)]
    rows = np.c_[np.vstack([rows, np.ones(count), np.eye(count)]), factor]
    limits = np.r_[-ratio, total, np.zeros(count)]
    return np.array(
        linprog(np.eye(count + 1)[-1], rows, limits, bounds=[*bounds, (0, None)]).x[:-1]
    )


def least_greens_s(junction: Junction, settings: SignalSettings) -> np.ndarray:
    """For the stages that are shared out. Each has at least a second of effective green."""
    return np.ceil(np.maximum(settings.min_green_s, 1 - junction.gained_s[~junction.kept]))


def working_cycle_s(junction: Junction, y: np.ndarray, settings: SignalSettings) -> float:
    """Webster's cycle, lengthened where least greens would take too much from the other stages.

    Where it is too long, or there is none, the signal runs at the longest cycle allowed.
    """
    lost_s, total = junction.cycle_lost_s, y.sum()
    least_s = least_greens_s(junction, settings) + junction.gained_s[~junction.kept]
    if lost_s + least_s.sum() > settings.max_cycle_s:
        raise InputError(
            f"junction '{junction.name}' needs {lost_s + least_s.sum():g} s for its least greens"
            f" and the time between them, but the longest cycle is {settings.max_cycle_s} s",
            remedy="raise max_cycle_s, or lower min_green_s",
        )
    cycle_s = webster_cycle_s(lost_s, total)
    if cycle_s < settings.max_cycle_s:
        share = y / max(total / (1 - lost_s / cycle_s), CROWDED)
        for count in range(1, len(y) + 1):
            held = np.argsort(share / least_s)[:count]
            rest = 1 - share.sum() + share[held].sum()
            cycle_s = max(cycle_s, (lost_s + least_s[held].sum()) / max(rest, 1e-9))
    shortest_s = max(settings.min_cycle_s, lost_s + least_s.sum())
    return float(np.clip(cycle_s, shortest_s, settings.max_cycle_s))


def split(
    junction: Junction, y: np.ndarray, cycle_s: float, settings: SignalSettings
) -> np.ndarray:
    """Effective greens in proportion to y, but none below its least. Returns displayed greens."""
    gained_s = junction.gained_s[~junction.kept]
    least_s, total_s = (
        least_greens_s(junction, settings) + gained_s,
        cycle_s - junction.cycle_lost_s,
    )
    weight, held, effective_s = y + 1e-12, np.zeros(len(y), bool), least_s
    while not held.all():
        scale = (total_s - least_s[held].sum()) / weight[~held].sum()
        effective_s = np.where(held, least_s, scale * weight)
        if not (short := effective_s < least_s - 1e-9).any():
            break
        held |= short
    greens_s = junction.present_s.copy()
    greens_s[~junction.kept] = effective_s - gained_s
    return greens_s


def webster_greens(
    junctions: Sequence[Junction],
    flows_vph: Sequence[np.ndarray],
    settings: SignalSettings,
    together: Sequence[int] = (),
) -> list[np.ndarray]:
    """The junctions `together` take the longest of their cycles. One without traffic is left."""
    ratios = [stage_ratios(*each) for each in zip(junctions, flows_vph, strict=True)]
    cycles_s = np.array(
        [working_cycle_s(*each, settings) for each in zip(junctions, ratios, strict=True)]
    )
    cycles_s[list(together)] = cycles_s[list(together)].max(initial=0)
    return [
        split(junction, ratios[k], cycles_s[k], settings)
        if flows_vph[k].sum() >= NO_TRAFFIC_VPH or k in together
        else junction.present_s
        for k, junction in enumerate(junctions)
    ]


def in_whole_seconds(
    junctions: Sequence[Junction],
    greens_s: Sequence[np.ndarray],
    settings: SignalSettings,
    together: Sequence[int] = (),
) -> list[np.ndarray]:
    """Whole cycles and greens. If ambers leave a fraction over, the longest green takes it."""
    cycles_s = np.zeros(len(junctions))
    for k, (junction, greens) in enumerate(zip(junctions, greens_s, strict=True)):
        spare_s = (greens[~junction.kept] - least_greens_s(junction, settings)).sum()
        cycle_s = junction.cycle_s(greens)
        cycles_s[k] = max(round(cycle_s), np.ceil(cycle_s - spare_s - 1e-6))
    cycles_s[list(together)] = cycles_s[list(together)].max(initial=0)
    return [
        greens if greens is junction.present_s else _rounded(junction, greens, cycle_s, settings)
        for junction, greens, cycle_s in zip(junctions, greens_s, cycles_s, strict=True)
    ]


def _rounded(
    junction: Junction, greens_s: np.ndarray, cycle_s: float, settings: SignalSettings
) -> np.ndarray:
    exact, least = greens_s[~junction.kept], least_greens_s(junction, settings)
    total_s, whole = exact.sum() + cycle_s - junction.cycle_s(greens_s), least.copy()
    for _ in range(int(total_s - least.sum() + 1e-6)):
        whole[np.argmax(exact - whole)] += 1
    whole[whole.argmax()] += total_s - whole.sum()
    rounded = greens_s.copy()
    rounded[~junction.kept] = whole.round(3)
    return rounded
