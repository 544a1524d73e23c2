"""The points of junctions at which two streams of vehicles cross, merge or diverge."""

import numpy as np

from roadlens.core.layout import laid_out
from roadlens.core.network import Network, permitted_turns
from roadlens.planning.streets.candidates import opposites


class ConflictPoints:
    """Counted by movement and not by lane: 32 at a two-way crossroads, and 9 at a T.

    Entries and exits lie on a circle round the junction, and two movements cross if their chords
    do. U-turns and zone connectors are left out.
    """

    def __init__(self, network: Network) -> None:
        links, opposite = network.links, opposites(network)
        tail, head = links["from_node"].to_numpy(), links["to_node"].to_numpy()
        through = network.nodes["through"].to_numpy()
        turns = permitted_turns(network, links["motor"].to_numpy() & through[tail] & through[head])
        turns = turns[opposite[turns["from_link"]] != turns["to_link"]].reset_index(drop=True)
        self._from, self._to = turns["from_link"].to_numpy(), turns["to_link"].to_numpy()
        entry, leaving = _places_on_circle(laid_out(network), opposite)
        ends = np.sort([entry[self._from], leaving[self._to]], axis=0)
        chords = turns.assign(node=head[self._from], low=ends[0], high=ends[1], turn=turns.index)
        pairs = chords.merge(chords, on="node")
        starts_inside = pairs["low_y"].between(pairs["low_x"], pairs["high_x"], "neither")
        pairs = pairs[starts_inside & (pairs["high_y"] > pairs["high_x"])]
        self._crossing = pairs["turn_x"].to_numpy(), pairs["turn_y"].to_numpy()

    def count(self, is_open: np.ndarray) -> int:
        """For a mask of the open links."""
        made = is_open[self._from] & is_open[self._to]
        crossing = np.count_nonzero(made[self._crossing[0]] & made[self._crossing[1]])
        # The n movements from one entry diverge at n - 1 points, as those to one exit merge.
        sides = sum(np.count_nonzero(np.bincount(side[made])) for side in (self._from, self._to))
        return int(crossing + 2 * np.count_nonzero(made) - sides)


def _places_on_circle(network: Network, opposite: np.ndarray) -> np.ndarray:
    """The anticlockwise order of each link's end, and of its start."""
    points, bounds = network.link_shapes.points @ [1, 1j], network.link_shapes.bounds
    rows = np.arange(len(opposite))
    out = np.angle(points[bounds[:-1] + 1] - points[bounds[:-1]])
    back = np.angle(points[bounds[1:] - 2] - points[bounds[1:] - 1])
    back = np.where(opposite >= 0, out[opposite], back)
    road = np.tile(np.maximum(rows, opposite), 2)
    # Where traffic keeps right, a road's entry comes anticlockwise after its exit.
    side = np.repeat([0, 1] if network.drives_on_left else [1, 0], len(rows))
    return np.argsort(np.lexsort((side, road, np.r_[back, out]))).reshape(2, -1)
