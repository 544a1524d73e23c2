"""Two-stage signals, timed by Webster's rule for the flows of each layout."""

import numpy as np

from roadlens.core.errors import InputError
from roadlens.core.layout import laid_out
from roadlens.core.network import Network
from roadlens.simulation.assignment import delay as d
from roadlens.simulation.micro.roadway_building.signal_plans import (
    LEAST_GREEN_S,
    LONGEST_CYCLE_S,
    SHORTEST_CYCLE_S,
    webster_cycle_s,
)

LOST_S = 8.0


class Retiming:
    """One stage serves the approaches along a junction's largest, and the other the rest.

    A link's capacity is its saturation flow. Where a layout leaves only one stage, no one waits.
    """

    def __init__(self, network: Network) -> None:
        links, listed = network.links, network.movements
        signalled = (links["end_control"] == "signal") | links.index.isin(
            listed.loc[listed["control"] == "signal", "from_link"]
        )
        loaded = links["motor"] & (links["bpr_alpha"] > 0) & (links["free_time_s"] > 0)
        self._rows = np.flatnonzero(loaded & links["to_node"].isin(links["to_node"][signalled]))
        if not len(self._rows) or not network.units_known:
            raise InputError(
                "`cost: signal` needs a network with signals and units",
                remedy="set the end_control of their approaches to signal, or use `cost: bpr`",
            )
        shapes = laid_out(network).link_shapes
        points, last = shapes.points @ [1, 1j], shapes.bounds[self._rows + 1] - 1
        heading = np.angle(points[last] - points[last - 1])
        junction = np.unique(links["to_node"].to_numpy()[self._rows], return_inverse=True)[1]
        by_size = np.argsort(-links["capacity_vph"].to_numpy()[self._rows], kind="stable")
        largest = by_size[np.unique(junction[by_size], return_index=True)[1]]
        across = np.cos(2 * (heading - heading[largest][junction])) < 0
        self._stage, self._junctions = 2 * junction + across, len(largest)

    def timed(self, delay: np.ndarray, is_open: np.ndarray, flow: np.ndarray | None) -> np.ndarray:
        """The delay functions with Webster's delay added. Without flows, greens are equal."""
        rows, stage = self._rows[is_open[self._rows]], self._stage[is_open[self._rows]]
        ratio = np.zeros(2 * self._junctions)
        load = 0.0 if flow is None else flow[rows] / delay[rows, d.CAPACITY]
        np.maximum.at(ratio, stage, np.maximum(load, 1e-6))
        ratios = ratio.reshape(-1, 2)
        total = ratios.sum(axis=1)
        cycle_s = np.clip(
            [webster_cycle_s(LOST_S, each) for each in total], SHORTEST_CYCLE_S, LONGEST_CYCLE_S
        )
        shared = ratios.min(axis=1)[stage // 2] > 0
        rows, stage, junction = rows[shared], stage[shared], stage[shared] // 2
        usable_s = cycle_s[junction] - LOST_S
        green_s = usable_s * ratio[stage] / total[junction]
        share = green_s.clip(LEAST_GREEN_S, usable_s - LEAST_GREEN_S) / cycle_s[junction]
        delay = delay.copy()
        delay[rows, d.KIND], delay[rows, d.GREEN_SHARE] = d.SIGNAL, share
        delay[rows, d.CYCLE] = cycle_s[junction] / 3600 * delay[rows, d.HOUR]
        delay[rows, d.CAPACITY] *= share
        return delay
