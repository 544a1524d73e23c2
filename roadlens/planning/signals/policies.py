"""Greens for a network whose drivers re-route: by local policy, and by projected gradient."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from roadlens.planning.signals import webster
from roadlens.planning.signals.equilibrium import HOURS_PER_COST, Greens, State, Traffic
from roadlens.planning.signals.settings import SignalSettings
from roadlens.simulation.assignment.averaging import GAIN, SETBACK
from roadlens.simulation.assignment.delay import arc_times

FIRST_GREENS_S = 90.0
PLAIN_AVERAGES = 5  # then the steps regulate themselves, as in the assignment
SMALL_FLOW_VPH = 50.0  # errors on emptier links are judged against this
LONGEST_MOVE_S, LEAST_MOVE_S, LEAST_GAIN = 10.0, 0.02, 1e-6


class Step(NamedTuple):
    greens_s: Greens
    flow: np.ndarray
    hours: float
    change: float  # local policy: the flows' largest relative error; gradient: the move in seconds
    settled: bool


def local_policy(
    traffic: Traffic, settings: SignalSettings, together: Sequence[int] = ()
) -> Iterator[Step]:
    """Load, average the flows, and give each junction Webster's timing, until the flows settle."""
    junctions = [site.junction for site in traffic.sites]
    greens_s = [
        np.where(j.kept, j.present_s, FIRST_GREENS_S / (~j.kept).sum() - j.gained_s)
        for j in junctions
    ]
    delay, inverse_step, last = traffic.delay(greens_s), 0.0, np.inf
    flow = np.zeros(len(delay))
    for iteration in range(1, settings.iterations + 1):
        load = traffic.load(arc_times(traffic.seen(delay), flow)[0])
        distance = float(np.linalg.norm(load - flow))
        inverse_step += 1 if iteration <= PLAIN_AVERAGES else GAIN if distance < last else SETBACK
        flow, last = flow + (load - flow) / inverse_step, distance
        errors = (np.abs(load - flow) / np.maximum(flow, SMALL_FLOW_VPH))[: traffic.problem.links]
        error = float(errors.max()) if iteration > 1 else np.nan
        flows = [flow[site.links] for site in traffic.sites]
        greens_s = webster.webster_greens(junctions, flows, settings, together)
        delay = traffic.delay(greens_s)
        hours = float(flow @ arc_times(delay, flow)[0] * HOURS_PER_COST)
        yield Step(greens_s, flow, hours, error, error < settings.tolerance)
        if error < settings.tolerance:
            return


def projected_gradient(
    traffic: Traffic, greens_s: Greens, state: State, settings: SignalSettings
) -> Iterator[Step]:
    """Descend on the total time at equilibrium. Cycles and stages stay as they are.

    Steps are Barzilai and Borwein's, cut back until the total falls, so it never rises. A junction
    moves in inverse proportion to its traffic, or the busiest would set the pace for all.
    """
    pace = np.concatenate(
        [
            np.full(len(greens), 1 / max(state.flow[site.links].sum(), SMALL_FLOW_VPH))
            for site, greens in zip(traffic.sites, greens_s, strict=True)
        ]
    )
    cuts = np.cumsum([len(greens) for greens in greens_s])[:-1]
    slope, size = np.concatenate(traffic.gradient(greens_s, state.flow)), np.inf
    for _ in range(settings.iterations):
        now = np.concatenate(greens_s)
        size = min(size, 10 * LONGEST_MOVE_S / (np.abs(pace * slope).max() or 1.0))
        while True:
            tried = _projected(
                traffic, greens_s, np.split(now - size * pace * slope, cuts), settings
            )
            move = np.concatenate(tried) - now
            if (longest_s := float(np.abs(move).max())) < LEAST_MOVE_S:
                yield Step(greens_s, state.flow, state.hours, 0.0, True)
                return
            if longest_s <= LONGEST_MOVE_S:
                after = traffic.equilibrium(tried, state.flow)
                if after.hours < state.hours + 1e-4 * (slope @ move):
                    break
            size /= 2
        settled = state.hours - after.hours < LEAST_GAIN * state.hours
        greens_s, state = tried, after
        yield Step(greens_s, state.flow, state.hours, longest_s, settled)
        if settled:
            return
        before, slope = slope, np.concatenate(traffic.gradient(greens_s, state.flow))
        bend = move @ (slope - before)
        size = (move / pace) @ move / bend if bend > 0 else 4 * size


def _projected(
    traffic: Traffic, greens_s: Greens, wanted_s: Greens, settings: SignalSettings
) -> list[np.ndarray]:
    projected = []
    for site, greens, wanted in zip(traffic.sites, greens_s, wanted_s, strict=True):
        free, new = ~site.junction.kept, greens
        if greens is not site.junction.present_s:  # which a junction without traffic keeps
            least_s, new = webster.least_greens_s(site.junction, settings), greens.copy()
            new[free] = least_s + onto_simplex(
                wanted[free] - least_s, (greens[free] - least_s).sum()
            )
        projected.append(new)
    return projected


def onto_simplex(point: np.ndarray, total: float) -> np.ndarray:
    """The nearest point that has no negative part and adds up to `total`."""
    level = (np.cumsum(np.sort(point)[::-1]) - total) / np.arange(1, len(point) + 1)
    return np.maximum(point - level.max(), 0)
