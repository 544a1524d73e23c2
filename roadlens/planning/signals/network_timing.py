"""Timing all the signals of a network for its demand."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from roadlens.core.demand import Demand
from roadlens.core.errors import InputError
from roadlens.core.network import Network
from roadlens.core.progress import progress
from roadlens.planning.signals.arterial import coordinate
from roadlens.planning.signals.arterial_route import find_arterial
from roadlens.planning.signals.design import SignalDesign
from roadlens.planning.signals.equilibrium import RESIDUAL, State, Traffic
from roadlens.planning.signals.junction import Junction
from roadlens.planning.signals.network_junctions import Site, signal_sites, with_named_signals
from roadlens.planning.signals.policies import local_policy, projected_gradient
from roadlens.planning.signals.settings import SignalSettings
from roadlens.planning.signals.webster import in_whole_seconds, least_greens_s


@dataclass(frozen=True, eq=False)
class NetworkTiming:
    design: SignalDesign
    network: Network
    sites: list[Site]
    states: dict[str, State]  # under the base, the local policy and, if it ran, the gradient
    convergence: pd.DataFrame
    converged: bool
    unrouted: pd.DataFrame

    @property
    def hours(self) -> dict[str, float]:
        return {name: state.hours for name, state in self.states.items()}

    @property
    def flow_table(self) -> pd.DataFrame:
        links, ids = self.network.links, self.network.nodes["node_id"].to_numpy()
        return links[["link_id", "name"]].assign(
            from_node=ids[links["from_node"]],
            to_node=ids[links["to_node"]],
            base_flow_vph=self.states["base"].flow[: len(links)],
            flow_vph=self.states[self.design.settings.method].flow[: len(links)],
        )


def signalled_traffic(
    network: Network, demand: Demand, settings: SignalSettings
) -> tuple[Traffic, Network, list[str]]:
    """The traffic with its signals, the network as drawn, and warnings."""
    if not network.units_known:
        raise InputError(
            "signals are timed in seconds, but the network does not state its units",
            remedy="write `network: {file: ..., length_unit: ..., time_unit: ...}`",
        )
    traffic = Traffic(network, demand, settings)
    flows_vph = traffic.equilibrium([], target=1e-3).flow[: len(network.links)]
    named = with_named_signals(network, settings)
    traffic.sites, drawn, notes = signal_sites(named, flows_vph, settings)
    return traffic, drawn, notes


def time_network(network: Network, demand: Demand, settings: SignalSettings) -> NetworkTiming:
    """Every total is that of whole-second timings, at their own equilibrium."""
    traffic, drawn, notes = signalled_traffic(network, demand, settings)
    sites, arterial = list(traffic.sites), None
    junctions = [site.junction for site in sites]
    if settings.arterial:
        arterial, more = find_arterial(network, drawn, sites, settings.arterial)
        notes += more
    together, record = arterial.junctions if arterial else [], []
    with progress("Timing signals") as advance:
        for count, step in enumerate(local_policy(traffic, settings, together), 1):
            record.append(("local", count, step.hours, step.change, np.nan))
            advance(1)
        greens_s = in_whole_seconds(junctions, step.greens_s, settings, together)
        state = traffic.equilibrium(greens_s, step.flow)
        base = traffic.equilibrium([junction.present_s for junction in junctions], state.flow)
        states = {"base": base, "local": state}
        if settings.method == "gradient":
            if not step.settled:
                notes.append("The local policy did not settle, so its total is only indicative.")
            present_s = _present_where_allowed(junctions, greens_s, settings, together)
            if (present := traffic.equilibrium(present_s, base.flow)).hours < state.hours:
                greens_s, state = present_s, present
            for count, step in enumerate(projected_gradient(traffic, greens_s, state, settings), 1):
                record.append(("gradient", count, step.hours, np.nan, step.change))
                advance(1)
            rounded_s = in_whole_seconds(junctions, step.greens_s, settings, together)
            if (after := traffic.equilibrium(rounded_s, step.flow)).hours < state.hours:
                greens_s, state = rounded_s, after
            states["gradient"] = state
    flows, plan = [state.flow[site.links] for site in sites], None
    if arterial and settings.arterial:
        plan = coordinate(arterial, junctions, greens_s, flows, settings.arterial.direction)
    doubts = _doubts(settings, step.settled, states)
    notes = [*doubts, *_cautions(traffic, base, state, together), *notes]
    columns = ["method", "iteration", "vehicle_hours", "flow_error", "move_s"]
    return NetworkTiming(
        SignalDesign(settings, junctions, list(greens_s), flows, plan, notes),
        network,
        sites,
        states,
        pd.DataFrame(record, columns=columns),
        not doubts,
        traffic.problem.unrouted,
    )


def _present_where_allowed(
    junctions: list[Junction],
    local_s: list[np.ndarray],
    settings: SignalSettings,
    together: list[int],
) -> list[np.ndarray]:
    """The other start for the gradient, which cannot change a cycle: today's may be the better."""
    greens_s = list(local_s)
    for k, junction in enumerate(junctions):
        present_s = junction.present_s
        if (
            k not in together
            and local_s[k] is not present_s
            and settings.min_cycle_s <= junction.cycle_s(present_s) <= settings.max_cycle_s
            and (present_s[~junction.kept] >= least_greens_s(junction, settings)).all()
        ):
            greens_s[k] = present_s.copy()
    return greens_s


def _doubts(settings: SignalSettings, settled: bool, states: dict[str, State]) -> list[str]:
    doubts = []
    if not settled:
        doubts.append(
            f"Not converged: the {settings.method} method was still moving after"
            f" {settings.iterations:,} iterations. Allow more `iterations`."
        )
    if (residual := max(state.residual for state in states.values())) > 100 * RESIDUAL:
        doubts.append(
            f"Not converged: the flows miss their equilibrium by {residual:.2g}. Raise `theta_s`."
        )
    return doubts


def _cautions(traffic: Traffic, base: State, state: State, together: list[int]) -> list[str]:
    cautions, lost = [], traffic.problem.unrouted["trips"].sum()
    if state.hours > base.hours:
        cautions.append(
            f"These timings are WORSE than the base: {state.hours:,.1f} vehicle-hours against"
            f" {base.hours:,.1f}. Webster's cycle serves each junction, not the network, and the"
            " base may break the limits on greens and cycles."
        )
    if lost:
        cautions.append(f"{lost:,.6g} trips have no route and are left out; see unrouted.csv.")
    junctions = [site.junction for k, site in enumerate(traffic.sites) if k not in together]
    if count := sum(junction.present_offset_s != 0 for junction in junctions):
        cautions.append(
            "Signals with an offset today, whose coordination ends when they get their own cycle"
            f" (name them under `arterial` to keep one): {count:,}."
        )
    return cautions
