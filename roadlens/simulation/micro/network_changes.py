"""A scenario's network: from a template or as read, with its changes to links and signals."""

import inspect
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, get_type_hints

import numpy as np
import pandas as pd
from pydantic import ConfigDict, TypeAdapter, ValidationError

from roadlens.core.errors import InputError
from roadlens.core.network import Network, make_network, permitted_turns
from roadlens.core.polylines import Polylines
from roadlens.core.units import KMH_PER_MPS
from roadlens.simulation.micro.departures import loaded_from
from roadlens.simulation.micro.road_settings import LinkChange, NetworkChoice, SignalPlan
from roadlens.simulation.micro.scenario import Scenario
from roadlens.simulation.micro.templates import TEMPLATES

_USES = {"car": "auto", "van": "delivery", "bicycle": "bike"}
LEAST_TURN_RAD = np.radians(40)


def scenario_network(scenario: Scenario) -> Network:
    choice = scenario.network
    if isinstance(choice, Network):
        network = choice
    elif choice.template:
        network = from_template(choice)
    else:
        network = loaded_from({choice.file: scenario.loaded.network}, choice.file)
    if scenario.links:
        network = _with_link_changes(network, scenario.links)
    for node, plan in scenario.signals.items():
        network = _with_signal(network, node, plan)
    return network


def template_name(written: object) -> str:
    return "_".join(str(written).lower().replace("-", " ").split())


def from_template(choice: NetworkChoice) -> Network:
    name = template_name(choice.template)
    if name not in TEMPLATES:
        raise InputError(f"there is no template '{name}'", remedy=f"use {', '.join(TEMPLATES)}")
    build, options = TEMPLATES[name], dict(choice.options)
    known, hints = inspect.signature(build).parameters, get_type_hints(build)
    if choice.drives_on_left is not None:
        options["drives_on_left"] = choice.drives_on_left
    for key, value in options.items():
        if key not in known:
            cause = f"the {name} template has no option '{key}'"
            raise InputError(cause, remedy=f"use {', '.join(known)}")
        try:
            checker = TypeAdapter(hints[key], config=ConfigDict(allow_inf_nan=False))
            options[key] = checker.validate_python(value)
        except ValidationError as error:
            cause = f"the option {key} of the {name} template is {value!r}"
            raise InputError(cause, remedy=error.errors()[0]["msg"]) from None
    return build(**options)


def _rebuilt(network: Network, **tables: Any) -> Network:
    """With other tables. Rows added to lanes and movements have no shape."""
    parts = dict(vars(network)) | tables
    for table, name in (("lanes", "lane_shapes"), ("movements", "movement_shapes")):
        shapes = parts[name]
        more = np.full(len(parts[table]) - len(shapes), shapes.bounds[-1])
        parts[name] = Polylines(shapes.points, np.r_[shapes.bounds, more])
    return make_network(**parts)


def _with_link_changes(network: Network, changes: Mapping[str, LinkChange]) -> Network:
    rows = dict(zip(network.link_rows(changes).tolist(), changes.values(), strict=True))
    links, movements = network.links.copy(), network.movements.copy()
    widened = [row for row, c in rows.items() if c.lanes not in (None, links.loc[row, "lanes"])]
    kept = np.flatnonzero(~network.lanes["link"].isin(widened))
    lanes, shapes = network.lanes.iloc[kept].copy(), network.lane_shapes.take(kept)
    relaid = movements["from_link"].isin(widened) | movements["to_link"].isin(widened)
    movements.loc[relaid, ["from_lane", "to_lane"]] = -1
    paths = [None if new else network.movement_shapes[k] for k, new in enumerate(relaid)]
    for row, change in rows.items():
        _change_link(links, row, change)
        lanes = _changed_lanes(lanes, links.loc[row], row, change)
        if change.control:
            movements.loc[movements["from_link"] == row, "control"] = ""
            movements.loc[movements["from_link"] == row, ["signal", "signal_group"]] = -1
        for onward in network.link_rows(change.banned_turns):
            movements = _with_ban(movements, network, row, int(onward))
    return _rebuilt(
        network,
        links=links,
        lanes=lanes,
        movements=movements,
        lane_shapes=shapes,
        movement_shapes=Polylines.of(paths),
    )


def _uses(kinds: tuple[str, ...]) -> str:
    return ",".join(_USES.get(kind, kind) for kind in kinds)


def _change_link(links: pd.DataFrame, row: int, change: LinkChange) -> None:
    link, new = links.loc[row], dict[str, Any]()
    if change.speed_kmh:
        new |= {"free_speed_mps": change.speed_kmh / KMH_PER_MPS, "free_time_s": np.nan}
    if change.lanes:
        capacity_vph = link["capacity_vph"] * change.lanes / max(link["lanes"], 1)
        new |= {"lanes": change.lanes, "capacity_vph": capacity_vph}
    if change.capacity_vph:
        new["capacity_vph"] = change.capacity_vph
    if change.grade_percent is not None:
        new["grade"] = change.grade_percent / 100
    if change.control:
        new["end_control"] = change.control
    if change.reserved_for:
        new |= {"allowed_uses": _uses(change.reserved_for), "motor": "car" in change.reserved_for}
    if change.closed:
        new |= {"allowed_uses": "none", "motor": False}
    for name, value in new.items():
        links.loc[row, name] = value


def _changed_lanes(
    lanes: pd.DataFrame, link: pd.Series, row: int, change: LinkChange
) -> pd.DataFrame:
    if not all(0 <= index < link["lanes"] for index in change.reserved_lanes):
        raise InputError(
            f"a reserved lane is not among the {link['lanes']} of link '{link['link_id']}'",
            remedy="count lanes from 0 at the kerb",
        )
    if len(change.reserved_lanes) == link["lanes"] > 0:
        cause = f"every lane of link '{link['link_id']}' is reserved"
        raise InputError(cause, remedy="reserve the whole link with reserved_for")
    if change.reserved_lanes and not (lanes["link"] == row).any():
        added = {"link": row, "lane": range(link["lanes"]), "allowed_uses": link["allowed_uses"]}
        lanes = pd.concat([lanes, pd.DataFrame(added)], ignore_index=True)
    own = lanes["link"] == row
    if change.speed_kmh:
        lanes.loc[own, "free_speed_mps"] = np.nan
    if change.reserved_for or change.closed:
        lanes.loc[own, "allowed_uses"] = link["allowed_uses"]
    for index, kinds in change.reserved_lanes.items():
        lanes.loc[own & (lanes["lane"] == index), "allowed_uses"] = _uses(kinds)
    return lanes


def _with_ban(movements: pd.DataFrame, network: Network, link: int, onward: int) -> pd.DataFrame:
    own = movements["from_link"] == link
    listed = own & (movements["to_link"] == onward)
    banned = [] if listed.any() else [onward]
    if (own & ~movements["banned"]).any() and not (own & ~listed & ~movements["banned"]).any():
        # With its last listed movement banned, a link would open to all that are not listed.
        leaving = network.links["from_node"] == network.links.loc[link, "to_node"]
        banned = sorted({*banned, *np.flatnonzero(leaving)} - {*movements.loc[own, "to_link"]})
    movements.loc[listed, "banned"] = True
    added = pd.DataFrame({"from_link": link, "to_link": np.array(banned, int), "banned": True})
    return pd.concat([movements, added], ignore_index=True)


def driven_turns(network: Network) -> pd.DataFrame:
    """The turns that a signal plan must give green to."""
    links = network.links
    driven = links["motor"] | links["allowed_uses"].str.contains("bus|truck|delivery|motorcycle")
    return permitted_turns(network, driven.to_numpy())


def _with_signal(network: Network, name: str, plan: SignalPlan) -> Network:
    node, links, pair = network.node_rows([name])[0], network.links, ["from_link", "to_link"]
    turns = driven_turns(network)
    turns = turns[links["to_node"].to_numpy()[turns["from_link"]] == node].reset_index(drop=True)
    green = np.array([_named_turns(network, turns, stage.green, name) for stage in plan.stages])
    if not green.any(axis=0).all():
        a, b = links["link_id"].iloc[turns.loc[green.any(axis=0).argmin(), pair].astype(int)]
        raise InputError(
            f"the signal at '{name}' never gives green to '{a} > {b}'",
            remedy="add it to a stage, or ban the turn",
        )
    signal, listed = len(network.signals), network.movements
    known = pd.MultiIndex.from_frame(turns[pair]).isin(pd.MultiIndex.from_frame(listed[pair]))
    movements = pd.concat([listed, turns[~known].assign(banned=False)], ignore_index=True)
    group = pd.MultiIndex.from_frame(turns[pair]).get_indexer(
        pd.MultiIndex.from_frame(movements[pair])
    )
    movements.loc[group >= 0, ["control", "signal"]] = "signal", signal
    movements.loc[group >= 0, "signal_group"] = group[group >= 0]
    links = links.copy()
    links.loc[turns["from_link"].unique(), "end_control"] = "signal"
    phases = _phases(plan, green, turns["from_link"].to_numpy(), _may_yield(network, turns))
    added = pd.DataFrame({"signal_id": [name], "offset_s": plan.offset_s})
    changed = _rebuilt(
        network,
        links=links,
        movements=movements,
        signals=pd.concat([network.signals, added]),
        phases=pd.concat([network.phases, phases.assign(signal=signal)]),
    )
    return _without_replaced_signals(
        changed, np.unique(listed["signal"][group[: len(listed)] >= 0])
    )


def _without_replaced_signals(network: Network, replaced: np.ndarray) -> Network:
    kept = ~np.isin(network.signals.index, np.setdiff1d(replaced, network.movements["signal"]))
    row, phases = np.r_[np.cumsum(kept) - 1, -1], network.phases[kept[network.phases["signal"]]]
    return replace(
        network,
        signals=network.signals[kept].reset_index(drop=True),
        phases=phases.assign(signal=row[phases["signal"]]).reset_index(drop=True),
        movements=network.movements.assign(signal=row[network.movements["signal"]]),
    )


def _named_turns(
    network: Network, turns: pd.DataFrame, names: tuple[str, ...], node: str
) -> np.ndarray:
    ids, named = network.links["link_id"].to_numpy(object), np.zeros(len(turns), bool)
    arriving, leaving = ids[turns["from_link"]], ids[turns["to_link"]]
    for name in names:
        first, _, second = (part.strip() for part in name.partition(">"))
        found = (arriving == name) | ((arriving == first) & (leaving == second))
        if not found.any():
            raise InputError(
                f"the signal at '{node}' gives green to '{name}', which does not lead through it",
                remedy=f"name its links ({', '.join(dict.fromkeys(arriving))}), or 'from > to'",
            )
        named |= found
    return named


def _may_yield(network: Network, turns: pd.DataFrame) -> np.ndarray:
    """Turns across oncoming traffic. Without coordinates, the laid-out junction decides."""
    if not network.has_coordinates:
        return np.ones(len(turns), bool)
    xy, bounds = network.link_shapes.points @ [1, 1j], network.link_shapes.bounds
    end, start = bounds[turns["from_link"] + 1] - 1, bounds[turns["to_link"]]
    angle = np.angle((xy[start + 1] - xy[start]) * np.conj(xy[end] - xy[end - 1]))
    return ((-angle if network.drives_on_left else angle) > LEAST_TURN_RAD) | (abs(angle) > 3)


def _phases(
    plan: SignalPlan, green: np.ndarray, approach: np.ndarray, may_yield: np.ndarray
) -> pd.DataFrame:
    """A turn that has green in the next stage too keeps it in between."""
    rows = []
    for stage, now, after in zip(plan.stages, green, np.roll(green, -1, axis=0), strict=True):
        opposed = np.array([(now & ~may_yield & (approach != own)).any() for own in approach])
        if may_yield.all():
            opposed[:] = len(set(approach[now])) > 1
        shown = np.where(now, np.where(may_yield & opposed, "g", "G"), "r")
        ending = now & ~after if len(plan.stages) > 1 else now
        rows.append((stage.green_s, "".join(shown)))
        for duration_s, letter in ((stage.amber_s, "y"), (stage.all_red_s, "r")):
            if duration_s:
                rows.append((duration_s, "".join(np.where(ending, letter, shown))))
    return pd.DataFrame(rows, columns=["duration_s", "state"])
