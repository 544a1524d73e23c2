"""Read a network in the General Modeling Network Specification."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from roadlens.core.coordinates import WGS84
from roadlens.core.errors import InputError
from roadlens.core.network import Network, make_network
from roadlens.core.polylines import Polylines
from roadlens.ingest.networks.gmns_junctions import end_controls, read_lanes, read_movements
from roadlens.ingest.networks.gmns_signals import read_signals
from roadlens.ingest.networks.gmns_tables import Folder, Sheet, number, open_to_cars, text
from roadlens.ingest.networks.gmns_units import (
    check_axes,
    check_speeds,
    coordinate_unit_m,
    length_ratio,
    length_unit,
)
from roadlens.ingest.networks.options import NetworkOptions
from roadlens.ingest.networks.placing import Placing, look_like_degrees
from roadlens.ingest.sources import Source
from roadlens.ingest.tables import Column
from roadlens.ingest.tables.units import find_unit

# For blank cells, by a word in the facility type: km/h, vehicles an hour a lane, priority.
_CLASSES = {
    "": (50, 900, 0),
    "residential|local": (30, 600, 0),
    "collector|tertiary": (50, 900, 1),
    "arterial|secondary|primary": (50, 900, 2),
    "highway|trunk": (80, 1500, 3),
    "freeway|motorway": (100, 2000, 4),
    "ramp|_link": (60, 1500, 1),
    "bike|cycle": (15, 900, 0),
    "walk|foot": (5, 900, 0),
}
_CONFIG = ("short_length", "long_length", "speed", "crs", "opt_drives_on_left", "opt_units_checked")
_NODE = (
    text("node_id", "id", required=True),
    number("x_coord", "x", "lon", "longitude"),
    number("y_coord", "y", "lat", "latitude"),
    *map(text, ("node_type", "ctrl_type", "zone_id")),
)
_LINK = (
    text("link_id", "id", required=True),
    text("from_node_id", "from_node", "from", "a_node", required=True),
    text("to_node_id", "to_node", "to", "b_node", required=True),
    Column("length_m", required=False, ask_unit=False),
    number("opt_free_time_s", unit="s"),
    number("bpr_alpha", "opt_bpr_alpha", "vdf_alpha", "vdf_alpha1"),
    number("davidson_eta", "opt_davidson_eta"),
    number("bpr_beta", "opt_bpr_beta", "vdf_beta", "vdf_beta1"),
    Column("lanes", "integer", required=False),
    text("facility_type", "link_type_name"),
    text("geometry", "wkt"),
    Column("capacity", required=False, counted=True),
    *map(number, ("grade", "toll", "dir_flag", "opt_priority")),
    *map(text, ("name", "directed", "geometry_id", "allowed_uses", "end_control")),
    *map(text, ("opt_roundabout", "opt_motor")),
)


def read_gmns(files: Mapping[str, Sequence[Source]], options: NetworkOptions) -> Network:
    """`files` are by table name. The way back along a two-way link follows all other links."""
    folder = Folder(files)
    settings = folder.read("config", *map(text, _CONFIG)).frame
    config = settings.iloc[0].to_dict() if len(settings) else dict.fromkeys(_CONFIG, "")
    speed = Column(
        "free_speed_mps",
        aliases=("free_flow_speed", "speed", "speed_limit"),
        required=False,
        default_unit=config["speed"] or None,
        unit_option="--speed-unit",
    )
    node = folder.read("node", *_NODE)
    link = folder.read(
        "link", *_LINK, speed, free_speed_mps=options.speed_unit, length_m=options.length_unit
    )
    if not options.speed_unit and config["opt_units_checked"].lower() != "true":
        check_speeds(link["free_speed_mps"].to_numpy(float))
    links = _links(link, node, folder)
    points = node.frame[["x_coord", "y_coord"]].to_numpy(float)
    shapes = _shapes(link, points[links[["from_node", "to_node"]].to_numpy()], folder)
    placing, metres = _scales(link, points, shapes, config, options)
    links["length_m"] *= metres
    unmeasured = links["length_m"].isna()
    link.refuse(unmeasured & ~shapes.drawn, "link_id", "has neither a length nor coordinates")
    if unmeasured.any():
        folder.warnings.append(f"Links without a length were measured: {unmeasured.sum():,}.")

    two_way = np.flatnonzero(~link.flags("directed", True))
    back = links.iloc[two_way].rename(columns={"from_node": "to_node", "to_node": "from_node"})
    back = back.assign(link_id=back["link_id"] + "-back", grade=-back["grade"], end_control="")
    links = pd.concat([links, back], ignore_index=True)
    links["end_control"] = end_controls(links, node.controls("ctrl_type"))
    rows = np.r_[np.arange(len(shapes)), two_way]
    shapes = _turned(shapes.take(rows), np.arange(len(rows)) >= len(shapes))

    left = options.drives_on_left or config["opt_drives_on_left"].lower() == "true"
    lanes, lane_shapes = read_lanes(folder, links, link["link_id"], config, left)
    _fill_blanks(links, folder.warnings)
    movements, turn_shapes = read_movements(folder, links, node["node_id"], two_way, left)
    signals, phases, movements = read_signals(folder, movements)
    centroid = node["node_type"].str.lower().str.contains("centroid")
    zones = _zones(node, centroid)
    if unread := [name for name in ("segment", "link_tod", "link_type") if name in files]:
        folder.warnings.append(f"These tables are not used: {', '.join(unread)}.")
    x_m, y_m = placing(points).T
    return make_network(
        {"node_id": node["node_id"], "x_m": x_m, "y_m": y_m, "through": ~centroid},
        links,
        lanes=lanes,
        movements=movements,
        signals=signals,
        phases=phases,
        zones=zones,
        link_shapes=_placed(shapes, placing),
        lane_shapes=_placed(lane_shapes, placing),
        movement_shapes=_placed(turn_shapes, placing),
        crs=placing.crs,
        drives_on_left=left,
        warnings=tuple(dict.fromkeys(folder.warnings)),
    )


def _links(link: Sheet, node: Sheet, folder: Folder) -> pd.DataFrame:
    for name in ("length_m", "free_speed_mps", "capacity", "lanes"):
        link.refuse(link[name].astype(float) < 0, name, "is negative")
    ids, uses = node.unique("node_id"), link.uses()
    priority = pd.Series(_by_class(link["facility_type"])[:, 2])
    return link.frame.assign(
        link_id=link.unique("link_id"),
        from_node=link.rows_in("from_node_id", ids, "node"),
        to_node=link.rows_in("to_node_id", ids, "node"),
        lanes=link["lanes"].astype(float),
        free_time_s=link["opt_free_time_s"],
        grade=link["grade"] / 100,
        priority=link["opt_priority"].fillna(priority),
        roundabout=link.flags("opt_roundabout", False),
        end_control=link.controls("end_control"),
        allowed_uses=uses,
        motor=np.where(
            link["opt_motor"] == "", open_to_cars(uses, folder), link.flags("opt_motor", True)
        ),
    )


def _by_class(facility_type: pd.Series) -> np.ndarray:
    values = np.zeros((len(facility_type), 3))
    for words, defaults in _CLASSES.items():
        values[facility_type.str.contains(words, case=False)] = defaults
    return values


def _fill_blanks(links: pd.DataFrame, warnings: list[str]) -> None:
    kmh, capacity, _ = _by_class(links["facility_type"]).T
    no_speed = ~(links["free_speed_mps"] > 0) & links["free_time_s"].isna()
    no_lanes = links["lanes"].isna() | (links["motor"] & (links["lanes"] == 0))
    for name, blank, default, noun, unit, factor in (
        ("free_speed_mps", no_speed, kmh, "speed", "km/h", 1 / 3.6),
        ("lanes", no_lanes, np.ones(len(links)), "number of lanes", "lane", 1),
        ("capacity", ~(links["capacity"] > 0), capacity, "capacity", "vehicles an hour a lane", 1),
    ):
        links[name] = links[name].mask(blank, default * factor)
        if (told := blank & links["motor"]).any():
            given = " or ".join(f"{value:g}" for value in np.unique(default[told]))
            warnings.append(
                f"Road links without a {noun} were given {given} {unit}: {told.sum():,}."
            )
    links["capacity_vph"] = links["capacity"] * links["lanes"].clip(lower=1)


def _shapes(link: Sheet, ends: np.ndarray, folder: Folder) -> Polylines:
    """Each link's own shape, or else its shared one, or else a straight line."""
    shared = folder.read("geometry", text("geometry_id", required=True), text("geometry", "wkt"))
    count = len(ends)
    row = pd.Index(shared.unique("geometry_id")).get_indexer(link["geometry_id"])
    straight = Polylines(ends.reshape(-1, 2), 2 * np.arange(count + 1))
    parts = [Polylines.empty(1), straight, link.shapes(), shared.shapes()]
    sizes = np.concatenate([np.diff(part.bounds) for part in parts])
    pool = Polylines(np.concatenate([part.points for part in parts]), np.r_[0, np.cumsum(sizes)])
    chosen = np.where(np.isfinite(ends).all(axis=(1, 2)), 1 + np.arange(count), 0)
    for better in (np.where(row < 0, 0, 1 + 2 * count + row), 1 + count + np.arange(count)):
        chosen = np.where(pool.drawn[better], better, chosen)
    shapes, backwards = pool.take(chosen), (link["dir_flag"] == -1).to_numpy(copy=True)
    # Files disagree on whether dir_flag holds for a link's own shape, so the nodes decide first.
    drawn = shapes.drawn
    tips = shapes.points[np.column_stack([shapes.bounds[:-1], shapes.bounds[1:] - 1])[drawn]]
    ahead, behind = (np.abs(t - ends[drawn]).sum(axis=(1, 2)) for t in (tips, tips[:, ::-1]))
    backwards[drawn] = np.where(np.abs(ahead - behind) > 0, behind < ahead, backwards[drawn])
    return _turned(shapes, backwards)


def _turned(shapes: Polylines, backwards: np.ndarray) -> Polylines:
    sizes, rows = np.diff(shapes.bounds), np.arange(len(shapes.points))
    mirrored = np.repeat(shapes.bounds[:-1] + shapes.bounds[1:] - 1, sizes) - rows
    return replace(shapes, points=shapes.points[np.where(backwards.repeat(sizes), mirrored, rows)])


def _placed(shapes: Polylines, placing: Placing) -> Polylines:
    return replace(shapes, points=placing(shapes.points))


def _scales(
    link: Sheet,
    points: np.ndarray,
    shapes: Polylines,
    config: Mapping[str, str],
    options: NetworkOptions,
) -> tuple[Placing, float]:
    """How to place coordinates, and what turns the lengths as read into metres."""
    crs, points = options.crs or config["crs"] or None, np.r_[points, shapes.points]
    if crs is None and look_like_degrees(points):
        crs = WGS84
        link.warnings.append("No crs is declared. Coordinates were read as longitude and latitude.")
    short = find_unit(config["short_length"], "length")
    crs = f"EPSG:{crs}" if crs and crs.isdigit() else crs
    placing = Placing.of(points, crs, short.in_si if short else 1.0)
    found = link.table.found.get("length_m") if link.table else None
    converted = find_unit(found.unit, "length") if found and found.unit else None
    already = converted.in_si if converted else 1.0
    lengths = link["length_m"].to_numpy(float) / already
    if not (lengths > 0).any():
        if crs is None and short is None and shapes.drawn.any():
            cause = "the links have no lengths, and the unit of the coordinates is not declared"
            raise InputError(cause, remedy="give their coordinate system with --crs")
        return placing, 1.0
    declared = converted or find_unit(config["long_length"], "length")
    checked = config["opt_units_checked"].lower() == "true"
    if declared and (options.length_unit or checked):
        unit = declared
    else:
        if placing.metres is None:
            check_axes(shapes, lengths, declared)
        ratio = length_ratio(lengths, _placed(shapes, placing).lengths_m()) if crs else np.nan
        unit = length_unit(lengths, ratio, declared, link.warnings)
    if crs is None and not checked:
        ratio = length_ratio(lengths * unit.in_si, shapes.lengths_m())
        placing = Placing(None, coordinate_unit_m(ratio, short.in_si if short else 1.0))
    return placing, unit.in_si / already


def _zones(node: Sheet, centroid: pd.Series) -> pd.DataFrame:
    """A zone lies at its centroid, or else at the node of its own id, or else at its only node."""
    ids = node["zone_id"].mask(centroid & (node["zone_id"] == ""), node["node_id"])
    rank = 2 * centroid + (ids == node["node_id"])
    zones = pd.DataFrame({"zone_id": ids, "node": ids.index})
    zones = zones[(ids != "") & (rank == rank.groupby(ids).transform("max"))]
    spread = zones["zone_id"].duplicated(keep=False)
    if len(names := zones.loc[spread, "zone_id"].unique()):
        node.warnings.append(
            f"Zones with several nodes and no single centroid were left out: {len(names):,}, "
            f"such as '{names[0]}'. Give one node of each the node_type centroid."
        )
    return zones[~spread]
