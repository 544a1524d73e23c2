"""Where lanes and connectors lie, and how fast their bends can be taken."""

import numpy as np
import pandas as pd

from roadlens.core.angles import wrapped
from roadlens.core.network import Network
from roadlens.core.polylines import Polylines
from roadlens.simulation.micro.roadway_building import lines
from roadlens.simulation.micro.roadway_building.lane_turns import AHEAD

KERB_RADIUS_M = 4.5
LEAST_SETBACK_M, MOST_SETBACK_M = 0.25, 50.0
SIDEWAYS_MPS2 = 3.5  # what drivers accept in a turn at a junction
SLOWEST_TURN_MPS = 3.0
_UNNOTICED_BEND_RAD = np.radians(12)
_TAPER_S_PER_M = 0.4  # on either side of a node, for each metre that the lanes move sideways
_LEAST_SHARE_LEFT = 0.15


def centre_lines(network: Network) -> Polylines:
    shapes = lines.without_repeats(network.link_shapes)
    stubs = lines.stubs(lines.ends(shapes)[0], np.zeros(len(shapes)))
    return lines.either(shapes.lengths_m() >= lines.SHORTEST_M, shapes, stubs)


def ways_back(network: Network, lanes: pd.DataFrame, centres: Polylines) -> np.ndarray:
    """For each link, the one that runs the other way along the same road, or -1.

    Two lines are one road if carriageways laid astride them would overlap.
    """
    roads = network.links.loc[lanes["link"].unique(), ["from_node", "to_node"]].reset_index()
    pairs = roads.merge(roads, left_on=["from_node", "to_node"], right_on=["to_node", "from_node"])
    a, b = pairs["index_x"].to_numpy(), pairs["index_y"].to_numpy()
    length = centres.lengths_m()
    early, late = (lines.points_at(centres, share * length) for share in (0.4, 0.6))
    apart = np.hypot(*(early[a] - late[b]).T)
    order = np.argsort(-apart)  # the nearest is written last
    width = np.bincount(lanes["link"], lanes["width_m"], len(centres))
    order = order[((apart < np.maximum((width[a] + width[b]) / 2, 3)) & (a != b))[order]]
    back = np.full(len(centres), -1)
    back[a[order]] = b[order]
    return back


def lane_shapes(
    network: Network,
    lanes: pd.DataFrame,
    turns: pd.DataFrame,
    centres: Polylines,
    way_back: np.ndarray,
) -> tuple[Polylines, np.ndarray]:
    """Each lane's line, and the length of its link's lanes."""
    link, width, drawn = (lanes[name].to_numpy() for name in ("link", "width_m", "drawn"))
    total = np.bincount(link, width, len(centres))
    # Distances from the link's line: a one-way road lies astride it, a two-way road to each side.
    kerb = np.where(way_back >= 0, total, total / 2)
    far = np.where(way_back >= 0, total[way_back], total / 2)
    to_kerb = kerb[link] - lanes.groupby("link")["width_m"].cumsum().to_numpy() + width / 2
    start, end = _setbacks(network, centres, way_back, kerb, far)
    start, end = np.maximum((start, end), _tapers(lanes, turns, to_kerb, way_back))
    length = centres.lengths_m()
    share = np.minimum(1, (1 - _LEAST_SHARE_LEFT) * length / (start + end))
    between = lines.cut(centres, start * share, length - end * share)
    between = lines.rounded(lines.rounded(between, 8.0), 4.0)
    shapes = lines.shifted(between.take(link), to_kerb * (1 if network.drives_on_left else -1))
    own = lines.without_repeats(lines.taken(network.lane_shapes, lanes["row"].to_numpy()))
    shapes = lines.either(drawn, own, shapes)
    stubs = lines.stubs(lines.ends(shapes)[0], lines.end_headings(centres, np.inf)[0][link])
    shapes = lines.either(shapes.lengths_m() > lines.SHORTEST_M / 2, shapes, stubs)
    mean = np.bincount(link, shapes.lengths_m())[link] / np.bincount(link)[link]
    given = network.links["length_m"].to_numpy()[link]
    return shapes, np.where(drawn & (given > 0), given, mean)


def _setbacks(
    network: Network, centres: Polylines, way_back: np.ndarray, kerb: np.ndarray, far: np.ndarray
) -> np.ndarray:
    """How far from its first and its last node each link is clear of the other roads there."""
    links, count = network.links, len(centres)
    leaving, arriving = lines.end_headings(centres, 15.0)
    # Each end of a link is an arm, which is seen from its node.
    outward, right, left = np.r_[leaving, arriving + np.pi], np.r_[kerb, far], np.r_[far, kerb]
    if network.drives_on_left:
        left, right = right, left
    twin = np.where(np.tile(way_back, 2) >= 0, np.r_[way_back + count, way_back], -1)
    node = np.r_[links["from_node"], links["to_node"]]
    arms = pd.DataFrame({"node": node, "arm": np.arange(2 * count)})
    arms = arms[(left > 0) & network.nodes["through"].to_numpy()[node]]
    pairs = arms.merge(arms, on="node")
    a, b = pairs["arm_x"].to_numpy(), pairs["arm_y"].to_numpy()
    a, b = np.array([a, b])[:, (a != b) & (twin[a] != b)]
    between = wrapped(outward[b] - outward[a])
    own, other = np.where(between > 0, (left[a], right[b]), (right[a], left[b]))
    angle = np.clip(np.abs(between), 0.02, np.pi - 1e-3)
    edges_meet = (other + own * np.cos(angle)) / np.sin(angle)
    corner = np.minimum(1 / np.tan(angle / 2), 1)
    edges_meet = np.where(angle > np.pi / 2, np.maximum(own * corner, other * corner), edges_meet)
    needed = np.minimum(edges_meet + KERB_RADIUS_M * corner, MOST_SETBACK_M)
    # Carriageways that end side by side, rather than in the node itself, are clear already.
    tips = np.vstack(lines.ends(centres))
    dx, dy = (tips[b] - tips[a]).T
    aside = np.abs(dy * np.cos(outward[a]) - dx * np.sin(outward[a]))
    meet = (angle > _UNNOTICED_BEND_RAD) | (aside < (left + right)[[a, b]].sum(axis=0) / 2)
    setback = np.full(2 * count, LEAST_SETBACK_M)
    np.maximum.at(setback, a[meet], needed[meet])
    return setback.reshape(2, count)


def _tapers(
    lanes: pd.DataFrame, turns: pd.DataFrame, to_kerb: np.ndarray, way_back: np.ndarray
) -> np.ndarray:
    """The room at the start and end of each link for lanes that go on to move sideways."""
    ahead = turns[(turns["side"] == AHEAD) & ~turns["fallback"]]
    a, b = ahead["from_lane"].to_numpy(), ahead["to_lane"].to_numpy()
    aside = np.minimum(np.abs(to_kerb[a] - to_kerb[b]), lanes["width_m"].to_numpy()[a])
    needed = aside * lanes["speed_mps"].to_numpy()[a] * _TAPER_S_PER_M
    # At a junction proper the stop line stays put, and the move is made beyond it.
    joins = ~ahead["node"].isin(turns.loc[turns["side"] != AHEAD, "node"])
    room = np.zeros((2, len(way_back)))
    np.maximum.at(room[0], ahead["to_link"].to_numpy(), needed)
    np.maximum.at(room[1], ahead["from_link"].to_numpy(), needed * joins.to_numpy(bool))
    return np.minimum(room, MOST_SETBACK_M)


def circling_speeds(network: Network, lanes: pd.DataFrame, centres: Polylines) -> np.ndarray:
    """The lanes' speeds, held on a roundabout to what its radius allows."""
    link, speed = lanes["link"].to_numpy(), lanes["speed_mps"].to_numpy()
    first, last = lines.end_headings(centres, np.inf)
    radius = centres.lengths_m() / np.maximum(2 * np.abs(wrapped(last - first)), 1e-6)
    limit = np.maximum(np.sqrt(SIDEWAYS_MPS2 * radius), SLOWEST_TURN_MPS)[link]
    circling = network.links["roundabout"].to_numpy()[link] & ~lanes["drawn"].to_numpy()
    return np.where(circling, np.minimum(speed, limit), speed)


def connector_shapes(
    network: Network, lanes: pd.DataFrame, shapes: Polylines, turns: pd.DataFrame
) -> tuple[Polylines, pd.DataFrame]:
    """Their lines, and `length_m, speed_mps, width_m, heading` and the file's own `wait_m`."""
    a, b, movement = (turns[name].to_numpy(int) for name in ("from_lane", "to_lane", "movement"))
    (first, last), (leaving, arriving) = lines.ends(shapes), lines.end_headings(shapes, 0.5)
    drawn, limit = lanes["drawn"].to_numpy(), lanes["speed_mps"].to_numpy()
    said_speed, said_wait = (
        np.r_[network.movements[name], np.nan][movement] for name in ("free_speed_mps", "wait_m")
    )
    own = lines.without_repeats(lines.taken(network.movement_shapes, movement))
    is_own = drawn[a] & drawn[b] & (said_speed > 0) & (own.lengths_m() >= lines.SHORTEST_M)
    paths = lines.either(is_own, own, lines.curves(last[a], arriving[a], first[b], leaving[b]))
    length = paths.lengths_m()
    bend = np.abs(wrapped(leaving[b] - arriving[a])) - _UNNOTICED_BEND_RAD
    in_bend = np.sqrt(SIDEWAYS_MPS2 * length / np.maximum(bend, 1e-9))
    speed = np.minimum(np.maximum(in_bend, SLOWEST_TURN_MPS), (limit[a] + limit[b]) / 2)
    width = lanes["width_m"].to_numpy()
    return paths, pd.DataFrame(
        {
            "length_m": length,
            "speed_mps": np.where(said_speed > 0, said_speed, speed),
            "width_m": np.minimum(width[a], width[b]),
            "heading": arriving[a],
            "wait_m": np.where(is_own, np.nan_to_num(said_wait), np.nan),
        }
    )
