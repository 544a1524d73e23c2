"""Solve a contraflow program that is too large for branching alone to find plans quickly."""

import time
from dataclasses import replace

import numpy as np

from roadlens.planning.evacuation.problem import links_along, quickest_ways
from roadlens.planning.evacuation.program import Design, Program, Solution

# Sizes in flows, which are links times periods.
_SOLVED_AT_ONCE, _SKETCH_FLOWS = 4_000, 800
_FEWEST_SKETCH_PERIODS = 4
_SKETCH_NODES = 30  # of branching: unlike a time limit, this gives the same plan on any machine


def search(program: Program, deadline: float) -> Solution:
    """The relaxation gives a bound. Designs come from rounding it, then from a sketch with long
    periods, then from branching, until one is within the gap or the monotonic `deadline` passes."""
    settings = program.evacuation.settings.plan

    def left() -> float:
        return deadline - time.monotonic()

    if program.flow.size <= _SOLVED_AT_ONCE:
        return program.solve(left(), gap=settings.gap)
    relaxed = program.solve(left(), whole=False)
    if relaxed.cost == np.inf:
        return relaxed
    best, bound = program.solve(left(), design=rounded(program, relaxed)), relaxed.bound

    def can_improve() -> bool:
        return bound < (1 - settings.gap) * best.cost and left() > 1

    if can_improve() and (design := _sketched(program, relaxed, left() / 2)):
        best = min(best, program.solve(left(), design=design), key=lambda each: each.cost)
    # Without any plan, a longer horizon is the quicker cure, if it may be lengthened.
    if can_improve() and (best.cost < np.inf or settings.horizon_min):
        branched = program.solve(left(), gap=settings.gap)
        best, bound = min(best, branched, key=lambda each: each.cost), max(bound, branched.bound)
    return best._replace(bound=bound)


def rounded(program: Program, relaxed: Solution) -> Design:
    """A tree along the relaxation's heaviest flows, with the splits and reversals it uses most."""
    evacuation, opposite = program.evacuation, program.opposite
    settings, flow = evacuation.settings.plan, program.outcome_of(relaxed).entered
    offered = np.isin(np.arange(len(flow)), program.links)
    leaving = np.bincount(evacuation.tail, flow)[evacuation.tail]
    unlikely = np.log((leaving + 1e-3) / (flow + 1e-3)) + 1e-3 * evacuation.time_min
    first_link = quickest_ways(replace(evacuation, is_open=offered, time_min=unlikely))[1]
    others = np.setdiff1d(np.flatnonzero(flow > 1e-6), first_link)
    splits = others[np.argsort(-flow[others], kind="stable")][: settings.max_splits]
    starts = np.r_[program.origins, evacuation.head[splits], evacuation.tail[splits]]
    used = links_along(evacuation, first_link, starts)
    used[splits] = True
    overflow, widened = program.overflow(relaxed), np.zeros_like(used)
    wanted = np.flatnonzero(used & (overflow > 0) & (opposite >= 0) & ~used[opposite])
    widened[wanted[np.argsort(-overflow[wanted], kind="stable")][: settings.max_reversals]] = True
    return Design(used, widened)


def _sketched(program: Program, relaxed: Solution, seconds: float) -> Design | None:
    """Its few periods cover only the time that a good plan needs, as the relaxation tells."""
    deadline, horizon_min = time.monotonic() + seconds, program.periods * program.step_min
    span_min = program.outcome_of(relaxed).clearance_min or horizon_min
    periods = max(_SKETCH_FLOWS // len(program.links), _FEWEST_SKETCH_PERIODS)
    periods, gap = min(periods, program.periods), program.evacuation.settings.plan.gap / 2
    for span in sorted({min(span_min * more, horizon_min) for more in (1.6, 3, np.inf)}):
        sketch = replace(program, periods=periods, step_min=span / periods)
        drawn = sketch.solve((deadline - time.monotonic()) / 2, gap=gap, most_nodes=_SKETCH_NODES)
        if drawn.cost < np.inf:
            return sketch.design_of(drawn)
    return None
