"""Small networks to start from: a crossroads, a roundabout, a ramp, a two-way road and a ring.

Nodes and links have readable ids, and every node where traffic enters or leaves is a zone.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from roadlens.core.errors import InputError
from roadlens.core.network import LANE_WIDTH_M, Network, make_network
from roadlens.core.polylines import Polylines
from roadlens.core.units import KMH_PER_MPS
from roadlens.simulation.micro.roadway_building.signal_plans import (
    ALL_RED_S,
    AMBER_S,
    SATURATION_VPH,
    stage_phases,
)

_ARMS = {"north": (0, 1), "east": (1, 0), "south": (0, -1), "west": (-1, 0)}  # clockwise
_MAJOR = ("east", "west")
# The signs on the major and on the minor road.
_CONTROLS = {
    "priority": ("free", "yield"),
    "yield": ("free", "yield"),
    "stop": ("free", "stop"),
    "all_way_stop": ("all_way_stop",) * 2,
    "right_before_left": ("right_before_left",) * 2,
    "signal": ("signal",) * 2,
}
_PROTECTED_SHARE = 0.2
_MOST_LANES = 12
_LARGEST_OPTION = 1_000_000  # of metres, seconds or km/h
Places = dict[str, Any]
Link = dict[str, Any]


def crossroads(
    *,
    arm_m: float = 250.0,
    speed_kmh: float = 50.0,
    lanes: int = 1,
    minor_lanes: int | None = None,
    control: str = "priority",
    cycle_s: float | None = None,
    greens_s: Sequence[float] | None = None,
    amber_s: float = AMBER_S,
    all_red_s: float = ALL_RED_S,
    protected_turn: bool = False,
    drives_on_left: bool = False,
) -> Network:
    """Links `north-in`, `north-out` and so on meet at `centre`. East-west is the major road.

    `greens_s` are for east-west and north-south. With `protected_turn`, the major road's far
    lanes are for the turn across, which has a green of its own before those two.
    """
    minor_lanes = lanes if minor_lanes is None else minor_lanes
    _at_least(30, arm_m=arm_m)
    _at_least(1, speed_kmh=speed_kmh, lanes=lanes, minor_lanes=minor_lanes)
    _at_least(0, amber_s=amber_s, all_red_s=all_red_s)
    control = str(control).lower().replace("-", "_").replace(" ", "_")
    if control not in _CONTROLS:
        raise InputError(f"there is no control '{control}'", remedy=f"use {', '.join(_CONTROLS)}")
    if control != "signal" and (protected_turn or cycle_s is not None or greens_s is not None):
        raise InputError("only a signal has timings", remedy="set control to signal")
    if protected_turn and lanes < 2:
        raise InputError(
            "a protected turn needs a lane of its own", remedy="set lanes to 2 or more"
        )
    places: Places = {arm: arm_m * np.array(way) for arm, way in _ARMS.items()} | {"centre": (0, 0)}
    links = []
    for arm in _ARMS:
        count, sign = (lanes, 0) if arm in _MAJOR else (minor_lanes, 1)
        links += [
            _link(
                f"{arm}-in", arm, "centre", speed_kmh, count, end_control=_CONTROLS[control][sign]
            ),
            _link(f"{arm}-out", "centre", arm, speed_kmh, count),
        ]
    plan = {}
    if control == "signal":
        # Groups: east-west, its turn across, north-south, its turn across.
        states = ["rGrr", "Grrr", "rrGg"] if protected_turn else ["Ggrr", "rrGg"]
        greens = _greens(cycle_s, greens_s, len(states), amber_s + all_red_s)
        phases = stage_phases(states, greens, amber_s, all_red_s)
        plan = {
            "movements": _signalled_turns(lanes if protected_turn else 0, drives_on_left),
            "signals": {"signal_id": ["centre"]},
            "phases": [{"signal": 0, "duration_s": s, "state": state} for s, state in phases],
        }
    return _network("crossroads", places, links, list(_ARMS), drives_on_left, **plan)


def roundabout(
    *,
    arm_m: float = 250.0,
    radius_m: float = 18.0,
    speed_kmh: float = 50.0,
    lanes: int = 1,
    drives_on_left: bool = False,
) -> Network:
    """Arms as for the crossroads. `north-ring` is the quarter that starts at the north arm.

    The radius is that of the middle of the circulating road, and sets the speed on it. Arms count
    from the centre, so that they end where those of a crossroads do.
    """
    _at_least(1, speed_kmh=speed_kmh, lanes=lanes)
    _at_least(7 + 4 * lanes, radius_m=radius_m)
    _at_least(radius_m + 30, arm_m=arm_m)
    names, turn = list(_ARMS), -1 if drives_on_left else 1
    places: Places = {arm: arm_m * np.array(way) for arm, way in _ARMS.items()}
    links = []
    for k, (arm, way) in enumerate(_ARMS.items()):
        entry, onward = f"{arm}-entry", f"{names[(k - turn) % 4]}-entry"
        places[entry] = radius_m * np.array(way)
        arc = _arc(radius_m, np.arctan2(way[1], way[0]), turn * np.pi / 2)
        links += [
            _link(f"{arm}-in", arm, entry, speed_kmh, lanes, end_control="yield"),
            _link(f"{arm}-out", entry, arm, speed_kmh, lanes),
            _link(f"{arm}-ring", entry, onward, speed_kmh, lanes, roundabout=True, shape=arc),
        ]
    return _network("roundabout", places, links, names, drives_on_left)


def ramp(
    *,
    upstream_m: float = 1000.0,
    downstream_m: float = 1000.0,
    ramp_m: float = 300.0,
    acceleration_lane_m: float = 250.0,
    speed_kmh: float = 110.0,
    ramp_speed_kmh: float = 70.0,
    lanes: int = 2,
    drives_on_left: bool = False,
) -> Network:
    """A motorway from `west` to `east`, joined from `ramp`.

    Its links are `west-in`, `ramp-in`, `merge` and `east-out`. With an acceleration lane of 0 m
    there is no `merge`, and the ramp gives way.
    """
    _at_least(100, upstream_m=upstream_m, downstream_m=downstream_m, ramp_m=ramp_m)
    _at_least(1, speed_kmh=speed_kmh, ramp_speed_kmh=ramp_speed_kmh, lanes=lanes)
    if acceleration_lane_m:
        _at_least(60, acceleration_lane_m=acceleration_lane_m)
    kerb, angle = 1 if drives_on_left else -1, np.radians(10)
    aside = kerb * LANE_WIDTH_M / 2 if acceleration_lane_m else 0.0
    places: Places = {
        "west": (-upstream_m, 0),
        "ramp": (-ramp_m * np.cos(angle), kerb * ramp_m * np.sin(angle)),
        "east": (acceleration_lane_m + downstream_m, 0),
        "nose": (0, 0),
    }
    motorway = {"facility_type": "motorway", "priority": 1}
    last = "lane-end" if acceleration_lane_m else "nose"
    links = [
        _link("west-in", "west", "nose", speed_kmh, lanes, **motorway),
        _link("ramp-in", "ramp", "nose", ramp_speed_kmh, 1, facility_type="motorway_link"),
        _link("east-out", last, "east", speed_kmh, lanes, **motorway),
    ]
    if acceleration_lane_m:
        places[last] = (acceleration_lane_m, 0)
        line = [(0, aside), (acceleration_lane_m, aside)]  # so that the through lanes run straight
        links.insert(2, _link("merge", "nose", last, speed_kmh, lanes + 1, shape=line, **motorway))
    return _network("ramp", places, links, ["west", "ramp", "east"], drives_on_left)


def two_way_road(
    *,
    length_m: float = 3000.0,
    speed_kmh: float = 90.0,
    lanes: int = 1,
    grade: float = 0.0,
    drives_on_left: bool = False,
) -> Network:
    """Links `eastbound` and `westbound` between `west` and `east`. `grade` rises to the east."""
    _at_least(1, length_m=length_m, speed_kmh=speed_kmh, lanes=lanes)
    if not abs(grade) <= 0.3:
        raise InputError(f"grade is {grade:g}", remedy="give rise over run, such as 0.04 for 4 %")
    links = [
        _link("eastbound", "west", "east", speed_kmh, lanes, grade=grade),
        _link("westbound", "east", "west", speed_kmh, lanes, grade=-grade),
    ]
    places = {"west": (0, 0), "east": (length_m, 0)}
    return _network("two-way road", places, links, list(places), drives_on_left)


def ring(
    *,
    length_m: float = 1000.0,
    speed_kmh: float = 50.0,
    lanes: int = 1,
    drives_on_left: bool = False,
) -> Network:
    """A one-way circle of links `ring-1` to `ring-4`, which start at nodes `1` to `4`."""
    _at_least(1, speed_kmh=speed_kmh, lanes=lanes)
    _at_least(50 * lanes, length_m=length_m)
    quarter = np.pi / 2 * (-1 if drives_on_left else 1)
    arcs = {str(k + 1): _arc(length_m / (2 * np.pi), k * quarter, quarter) for k in range(4)}
    links = [
        _link(f"ring-{node}", node, str(int(node) % 4 + 1), speed_kmh, lanes, shape=arc)
        for node, arc in arcs.items()
    ]
    places = {node: arc[0] for node, arc in arcs.items()}
    return _network("ring", places, links, list(places), drives_on_left)


TEMPLATES: dict[str, Callable[..., Network]] = {
    each.__name__: each for each in (crossroads, roundabout, ramp, two_way_road, ring)
}


def _at_least(least: float, **options: float) -> None:
    for name, value in options.items():
        whole = name.endswith("lanes")
        if value > (most := _MOST_LANES if whole else _LARGEST_OPTION):
            raise InputError(f"{name} is too large", remedy=f"give {most:,} or less")
        if value < -_LARGEST_OPTION:  # which may be too long to print
            raise InputError(f"{name} is negative", remedy=f"give {least:g} or more")
        if not least <= value or (whole and value != int(value)):
            wanted = "a whole number" if whole else "a number"
            raise InputError(f"{name} is {value:g}", remedy=f"give {wanted} of {least:g} or more")


def _greens(
    cycle_s: float | None, greens_s: Sequence[float] | None, stages: int, between_s: float
) -> list[float]:
    lost_s = stages * between_s
    if greens_s is None:
        shares = [0.5] * 2 if stages == 2 else [_PROTECTED_SHARE, *[(1 - _PROTECTED_SHARE) / 2] * 2]
        cycle_s = 30.0 * stages if cycle_s is None else cycle_s
        _at_least(lost_s + 5 * stages, cycle_s=cycle_s)
        return [share * (cycle_s - lost_s) for share in shares]
    if len(greens_s) != stages:
        raise InputError(f"the signal has {stages} stages", remedy=f"give {stages} greens_s")
    _at_least(1, greens_s=min(greens_s))
    if cycle_s is not None and abs(sum(greens_s) + lost_s - cycle_s) > 0.01:
        raise InputError(
            f"the greens, ambers and all-reds take {sum(greens_s) + lost_s:g} s, not {cycle_s:g} s",
            remedy="leave out cycle_s, or change the greens",
        )
    return list(greens_s)


def _signalled_turns(protected_lanes: int, drives_on_left: bool) -> list[dict[str, int]]:
    """Arm k has links 2k and 2k + 1. `protected_lanes` are the major road's lanes, or 0."""
    rows = []
    for k, arm in enumerate(_ARMS):
        for onward in (1, 2, 3):
            across = onward == (3 if drives_on_left else 1)
            row = {"from_link": 2 * k, "to_link": 2 * ((k + onward) % 4) + 1, "signal": 0}
            row["signal_group"] = 2 * (arm not in _MAJOR) + across
            if protected_lanes and arm in _MAJOR and onward == 2:
                rows += [row | {"from_lane": n, "to_lane": n} for n in range(protected_lanes - 1)]
            else:
                rows.append(row)
    return rows


def _arc(radius_m: float, start: float, sweep: float) -> np.ndarray:
    angle = start + np.linspace(0, sweep, 31)
    return radius_m * np.column_stack([np.cos(angle), np.sin(angle)])


def _link(name: str, tail: str, head: str, speed_kmh: float, lanes: int, **more: Any) -> Link:
    return {
        "link_id": name,
        "from_node": tail,
        "to_node": head,
        "free_speed_mps": speed_kmh / KMH_PER_MPS,
        "lanes": lanes,
        "capacity_vph": lanes * SATURATION_VPH,
        **more,
    }


def _network(
    name: str, places: Places, links: list[Link], zones: list[str], left: bool, **tables: Any
) -> Network:
    rows = {node: row for row, node in enumerate(places)}
    x_m, y_m = np.array(list(places.values()), float).T
    # Traffic leaves at the open end of an arm, and does not turn round there.
    through = [name == "ring" or node not in zones for node in places]
    return make_network(
        {"node_id": list(places), "x_m": x_m, "y_m": y_m, "through": through},
        [link | {end: rows[link[end]] for end in ("from_node", "to_node")} for link in links],
        zones={"zone_id": zones, "node": [rows[zone] for zone in zones]},
        link_shapes=Polylines.of(link.get("shape") for link in links),
        drives_on_left=left,
        source=f"{name} template",
        **tables,
    )
