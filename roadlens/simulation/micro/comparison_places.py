"""Where conflicts have gone: counts in squares on the ground, which need no link in common."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely

from roadlens.core.coordinates import project, unproject
from roadlens.core.network import Network
from roadlens.simulation.micro.comparison_runs import Measured
from roadlens.simulation.micro.comparison_statistics import paired_differences

LEAST_SIDE_M, MOST_ACROSS = 25.0, 40
COMPASS = ("east", "north-east", "north", "north-west", "west", "south-west", "south", "south-east")


@dataclass(frozen=True)
class Squares:
    """One square lies on the middle of the base's most central junction."""

    origin: complex
    side_m: float

    @classmethod
    def over(cls, network: Network) -> "Squares":
        points, junctions = network.link_shapes.points, _junctions(network).to_numpy()
        side_m = max(LEAST_SIDE_M, round(np.ptp(points, axis=0).max() / MOST_ACROSS, -1))
        middle = points.mean(axis=0) @ [1, 1j]
        return cls(complex(junctions[np.abs(junctions - middle).argmin()]), float(side_m))

    def middles(self, points: np.ndarray) -> np.ndarray:
        """Of the squares that hold these points, as x + iy."""
        return self.origin + self.side_m * ((points @ [1, 1j] - self.origin) / self.side_m).round()


def in_frame_of(base: Network, own: Network, points: np.ndarray) -> np.ndarray:
    """Points of one network, in the coordinates of the base."""
    if not (base.crs and own.crs and len(points)) or base.crs == own.crs:
        return points
    lat, lon = unproject(points[:, 0], points[:, 1], own.crs)
    return np.column_stack(project(lat, lon, base.crs))


def share_ground(base: Network, remedy: Network, side_m: float) -> bool:
    """Whether most of the nodes of either lie on the other's roads."""
    one, other = _roads(base, base), _roads(base, remedy)
    gaps_m = (
        shapely.STRtree(a).query_nearest(shapely.get_point(b, 0), return_distance=True)[1]
        for a, b in ((one, other), (other, one))
    )
    return bool(min(map(np.median, gaps_m)) < side_m)


def ends_move(base: Network, remedy: Network) -> bool:
    """Whether the box around the roads changes by over a hundredth, and more than a car."""
    one, other = (shapely.total_bounds(_roads(base, each)) for each in (base, remedy))
    return bool(np.abs(one - other).max() > max(5.0, 0.01 * (one[2:] - one[:2]).max()))


def place_differences(
    networks: Sequence[Network], runs: Sequence[Sequence[Measured]], squares: Squares
) -> pd.DataFrame:
    """Conflicts an hour in each square that has any, for the base and one remedy."""
    found = [
        [squares.middles(in_frame_of(networks[0], network, run.points)) for run in own]
        for network, own in zip(networks, runs, strict=True)
    ]
    middles = np.unique(np.concatenate([*found[0], *found[1]]))
    base, remedy = (
        pd.DataFrame(
            np.array([np.bincount(middles.searchsorted(m), None, len(middles)) for m in places])
            / own[0].hours
        )
        for places, own in zip(found, runs, strict=True)
    )
    table = paired_differences(base, remedy)
    table.insert(0, "place", _names(middles, networks, squares.side_m))
    table = table.assign(x_m=middles.real, y_m=middles.imag, side_m=squares.side_m)
    if networks[0].crs:
        table["lat"], table["lon"] = unproject(table["x_m"], table["y_m"], networks[0].crs)
    return table.sort_values("difference", key=abs, ascending=False, kind="stable")


def _junctions(network: Network) -> pd.Series:
    """As x + iy by name: the nodes where three roads meet, or else all."""
    ends = np.unique(np.sort(network.links[["from_node", "to_node"]].to_numpy(), axis=1), axis=0)
    arms = np.bincount(ends.ravel(), minlength=len(network.nodes))
    nodes = network.nodes[arms >= (3 if arms.max() >= 3 else 1)]
    return pd.Series(nodes[["x_m", "y_m"]].to_numpy() @ [1, 1j], nodes["node_id"])


def _roads(base: Network, network: Network) -> np.ndarray:
    shapes = network.link_shapes
    line = np.repeat(np.arange(len(shapes)), np.diff(shapes.bounds))
    return np.asarray(shapely.linestrings(in_frame_of(base, network, shapes.points), indices=line))


def _names(middles: np.ndarray, networks: Sequence[Network], side_m: float) -> list[str]:
    """After the base's nearest junction and its roads there; or the remedy's, where it has none."""
    junctions, names = _junctions(networks[0]), []
    trees = [shapely.STRtree(_roads(networks[0], network)) for network in networks]
    for middle in middles:
        offsets = middle - junctions.to_numpy()
        nearest = np.abs(offsets).argmin()
        offset, junction = offsets[nearest], junctions.index[nearest]
        if max(abs(offset.real), abs(offset.imag)) < 0.51 * side_m:
            names.append(f"At {junction}")
            continue
        point = shapely.Point(middle.real, middle.imag)
        roads = [
            network.links["link_id"].iloc[np.sort(found)[:2]]
            for network, tree in zip(networks, trees, strict=True)
            if len(found := tree.query_nearest(point, max_distance=side_m))
        ]
        way = COMPASS[round(np.angle(offset) / (np.pi / 4)) % 8]
        on = f" ({', '.join(roads[0])})" if roads else ""
        names.append(f"{abs(offset):,.0f} m {way} of {junction}{on}")
    return names
