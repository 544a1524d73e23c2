"""Logit equilibrium under given greens, and the exact gradient of its total travel time.

With J the Jacobian of the logit load by cost and D the slopes of cost by flow, both Newton's step
and the gradient need (I - J D)⁻¹. J is symmetric and never positive, so with S = √D conjugate
gradients solve I - S J S. J is never formed: a product with it is one more load.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.linalg import norm
from scipy.sparse.linalg import LinearOperator, cg

from roadlens.core.demand import Demand
from roadlens.core.errors import InputError
from roadlens.core.network import Network
from roadlens.planning.signals.network_junctions import Site
from roadlens.planning.signals.settings import SignalSettings
from roadlens.simulation.assignment import delay as d
from roadlens.simulation.assignment.averaging import stochastic_loader
from roadlens.simulation.assignment.problem import COST_UNIT_S, UserClass, make_problem
from roadlens.simulation.assignment.settings import AssignmentSettings

RESIDUAL, MOST_NEWTON_STEPS, MOST_PRODUCTS = 1e-6, 100, 200
HOURS_PER_COST = COST_UNIT_S / 3600
Greens = Sequence[np.ndarray]


class State(NamedTuple):
    flow: np.ndarray  # [arc]
    hours: float  # vehicle-hours an hour, always with the delay at signals
    residual: float  # |load - flow| / |flow|


class Traffic:
    """Drivers' response to timings. The routes that they consider do not depend on the timings."""

    def __init__(self, network: Network, demand: Demand, settings: SignalSettings) -> None:
        self.problem = make_problem(network, [UserClass(demand)])
        if not len(self.problem.trips):
            cause = "no trip between different zones has a route"
            raise InputError(cause, file=demand.source, remedy="check the demand")
        self.sites: Sequence[Site] = ()
        self._sees_signals, self._theta = settings.signal_delay_in_routes, settings.theta_s / 60
        logit = AssignmentSettings(method="logit", theta=self._theta)
        self._loader = stochastic_loader(network, self.problem, logit, np.empty(0, int))

    def delay(self, greens_s: Greens, more_share: float = 0.0) -> np.ndarray:
        """The assignment's `signal` cost, at these greens."""
        delay = self.problem.delay.copy()
        for site, greens in zip(self.sites, greens_s, strict=True):
            share, rows = site.junction.green_shares(greens) + more_share, site.links
            delay[rows, d.KIND], delay[rows, d.GREEN_SHARE] = d.SIGNAL, share
            delay[rows, d.CYCLE] = site.junction.cycle_s(greens) / COST_UNIT_S
            delay[rows, d.CAPACITY] = site.junction.saturation_vph * share
        return delay

    def seen(self, delay: np.ndarray) -> np.ndarray:
        """The costs by which routes are chosen."""
        return delay if self._sees_signals else self.problem.delay

    def load(self, times: np.ndarray) -> np.ndarray:
        return self._loader(times).class_flow[0]

    def equilibrium(
        self, greens_s: Greens, start: np.ndarray | None = None, target: float = RESIDUAL
    ) -> State:
        """By Newton's method, with the step halved until the residual falls."""
        delay = self.delay(greens_s)
        seen = self.seen(delay)

        def respond(flow: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
            times, slopes = d.arc_times(seen, flow)
            return times, slopes, self.load(times)

        flow = respond(np.zeros(len(delay)))[2] if start is None else start
        times, slopes, load = respond(flow)
        for _ in range(MOST_NEWTON_STEPS):
            if (error := norm(load - flow)) <= target * norm(flow):
                break
            step = self._with_feedback(times, slopes, load, load - flow, 0.02)
            for size in 0.5 ** np.arange(12):
                tried = np.maximum(flow + size * step, 0)
                times, slopes, load = respond(tried)
                if norm(load - tried) < (1 - 0.1 * size) * error:
                    break
            flow = tried
        hours = flow @ d.arc_times(delay, flow)[0] * HOURS_PER_COST
        return State(flow, float(hours), float(norm(load - flow) / norm(flow)))

    def gradient(self, greens_s: Greens, flow: np.ndarray, precision: float = 1e-4) -> Greens:
        """Hours gained for a second more of each green, at a fixed cycle, as drivers re-route."""
        times, slopes = d.arc_times(self.delay(greens_s), flow)
        more, less = (d.arc_times(self.delay(greens_s, h), flow)[0] for h in (1e-6, -1e-6))
        weight = flow
        if self._sees_signals:
            load = self.load(times)
            moved = self._moved(times, load, times + flow * slopes)
            weight = flow + self._with_feedback(times, slopes, load, moved, precision)
        by_share = weight * (more - less) / 2e-6 * HOURS_PER_COST
        return [
            site.junction.serves @ by_share[site.links] / site.junction.cycle_s(greens)
            for site, greens in zip(self.sites, greens_s, strict=True)
        ]

    def _moved(self, times: np.ndarray, load: np.ndarray, change: np.ndarray) -> np.ndarray:
        """J times a change of costs."""
        size = 1e-6 * self._theta / (np.abs(change).max() or 1.0)
        return (self.load(times + size * change) - load) / size

    def _with_feedback(
        self,
        times: np.ndarray,
        slopes: np.ndarray,
        load: np.ndarray,
        shift: np.ndarray,
        precision: float,
    ) -> np.ndarray:
        """(I - J D)⁻¹ times a shift of flow: what is left of it once congestion has pushed back."""
        root = np.sqrt(np.maximum(slopes, 0))
        system = LinearOperator(
            (len(root),) * 2, lambda z: z - root * self._moved(times, load, root * z), dtype=float
        )
        # The error in flow is the residual over S, so the tolerance is judged on that.
        z, answer = np.zeros(len(root)), shift
        for tolerance in precision * 0.03 ** np.arange(3):
            z = cg(system, root * shift, z, rtol=tolerance, maxiter=MOST_PRODUCTS)[0]
            answer = shift + self._moved(times, load, root * z)
            missed = self._moved(times, load, slopes * answer - root * z)
            if norm(missed) <= 10 * precision * norm(shift):
                break
        return answer
