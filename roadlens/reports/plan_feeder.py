"""The report of a feeder design."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from roadlens.core.coordinates import unproject
from roadlens.core.layout import LAID_OUT, laid_out
from roadlens.core.network import Network
from roadlens.planning.feeder.design import FeederDesign
from roadlens.planning.feeder.service import Service, change_percent
from roadlens.reports.charts import GREY, INK, PALETTE, RULE, WIDTH_IN, chart, short_label, to_block
from roadlens.reports.exports import feature
from roadlens.reports.gtfs import run_shape
from roadlens.reports.network_map import draw_scale_bar
from roadlens.reports.page import (
    Block,
    Figure,
    KeyFigures,
    Page,
    Paragraph,
    Section,
    Table,
    Warnings,
)

NETWORKS = {"design": "Design", "existing": "Existing lines", "trunk_only": "Trunk lines alone"}
_MEASURES = {
    "cost": "Weighted cost",
    "ride_min": "Minutes aboard",
    "crowding_min": "Minutes that crowding seems to add",
    "wait_min": "Minutes waiting",
    "walk_min": "Minutes walking",
    "transfers": "Transfers",
    "riders": "Trips that ride",
    "lost_trips": "Lost trips",
    "bus_km": "Bus kilometres",
    "bus_hours": "Bus hours",
    "fleet": "Buses",
}
_LINE_HEADS = {
    "line": "Line",
    "kind": "Kind",
    "from_stop": "From",
    "to_stop": "To",
    "length_km": "Round trip (km)",
    "headway_min": "Headway (min)",
    "fleet": "Buses",
    "boardings": "Boardings",
    "peak_load": "Peak load",
    "load_factor": "Load factor",
    "crowded_load_factor": "With crowding",
}
_LINE_FORMATS = {"Boardings": ",.0f", "Peak load": ",.0f", "Load factor": ".2f"}
_LINE_FORMATS |= {"With crowding": ".2f", "Headway (min)": ".1f", "Round trip (km)": ".1f"}


def feeder_page(
    design: FeederDesign, tables: Mapping[str, pd.DataFrame], warnings: Sequence[str], name: str
) -> Page:
    settings, now = design.district.settings, design.totals("design")
    network = design.district.network
    network = network if network.has_coordinates else laid_out(network)
    change = change_percent(design.totals(design.baseline)["cost"], now["cost"])
    carried = design.district.trips.per_hour.sum() - design.service.loading.stranded
    minutes = now["ride_min"] + now["wait_min"] + now["walk_min"]
    figures = {
        "Lines": len(design.chosen),
        "Buses": int(now["fleet"]),
        "Mean trip": f"{minutes / carried:.1f} min" if carried else None,
        f"Cost against {NETWORKS[design.baseline].lower()}": f"{change:+.1f} %",
    }
    weights = ", ".join(f"{_MEASURES[key].lower()} × {value:g}" for key, value in settings.weights)
    method = (
        f"All amounts are for one hour. The cost adds up {weights}. A trip is lost if it takes "
        f"over {settings.lost_after_min:g} minutes or has no way. The lines were chosen "
        f"{'with' if settings.crowding else 'without'} crowding."
    )
    sections = [
        Section(
            "Design",
            [KeyFigures(figures), Warnings(warnings), *_lines(design, network, "design", tables)],
        ),
        Section("Comparison", [Paragraph(method, quiet=True), *_comparisons(design, tables)]),
        Section("Catchments", [_catchment_map(design, network)]),
        Section("Search", [_search_chart(design)]),
    ]
    if settings.existing:
        sections.insert(2, Section("Existing lines", _lines(design, network, "existing", tables)))
    return Page("Feeder bus lines", sections, name)


def line_features(design: FeederDesign, lines: pd.DataFrame) -> list[dict[str, Any]]:
    """The designed lines for a GIS, given their table."""
    features, crs = [], str(design.district.network.crs)
    for line, row in zip(design.service.transit.lines, lines.to_dict("records"), strict=True):
        if line.kind != "trunk":
            points = [run_shape(design.district, run)[0] for run in line.runs]
            parts = [
                np.c_[unproject(p[:, 0], p[:, 1], crs)[::-1]].round(7).tolist() for p in points
            ]
            features.append(feature({"type": "MultiLineString", "coordinates": parts}, row))
    return features


def _lines(
    design: FeederDesign, network: Network, name: str, tables: Mapping[str, pd.DataFrame]
) -> list[Block]:
    table = tables["lines" if name == "design" else "existing_lines"]
    caption = "Passengers an hour. The load factor is the peak load over the places offered."
    return [
        _line_map(design, network, design.services[name, False]),
        Table(table[list(_LINE_HEADS)].rename(columns=_LINE_HEADS), caption, _LINE_FORMATS),
    ]


def _comparisons(design: FeederDesign, tables: Mapping[str, pd.DataFrame]) -> list[Table]:
    blocks = []
    change = f"Change from {NETWORKS[design.baseline].lower()} (%)"
    heads = NETWORKS | {"measure": "Measure", "change_percent": change}
    formats = dict.fromkeys(NETWORKS.values(), ",.0f") | {change: "+.1f"}
    for crowding, part in tables["comparison"].groupby("crowding"):
        rows = part if crowding else part[part["measure"] != "crowding_min"]
        shown = rows.drop(columns="crowding").replace({"measure": _MEASURES}).rename(columns=heads)
        blocks.append(Table(shown, "With crowding." if crowding else "Without crowding.", formats))
    return blocks


def _points(design: FeederDesign, network: Network) -> np.ndarray:
    return network.nodes[["x_m", "y_m"]].to_numpy()[design.district.nodes]


def _height_in(points: np.ndarray) -> float:
    wide, high = np.nanmax(points, 0) - np.nanmin(points, 0)
    return float(np.clip(WIDTH_IN * high / (wide or 1.0), 3.5, 8.5))


def _draw_town(axes: Axes, design: FeederDesign, network: Network) -> None:
    shapes, points = network.link_shapes, _points(design, network)
    roads = [shapes[k] for k in range(len(shapes))]
    axes.add_collection(LineCollection(roads, colors=RULE, linewidths=0.8, rasterized=True))
    for line in design.service.transit.lines:
        if line.kind == "trunk":
            axes.plot(*points[line.runs[0].stops].T, "o-", color=INK, lw=2, mfc="white", zorder=4)
    axes.plot(*points[design.catchments.hubs].T, "s", ms=9, color=INK, zorder=5)
    low, high = np.nanmin(points, 0), np.nanmax(points, 0)
    margin = 0.08 * (high - low).max()
    left, bottom = low - margin
    axes.set(xlim=(left, high[0] + margin), ylim=(bottom, high[1] + margin), aspect="equal")
    axes.set_axis_off()
    if LAID_OUT not in network.warnings and design.district.is_to_scale():
        draw_scale_bar(axes, left, bottom, (high - low).max())


def _label(axes: Axes, text: str, point: np.ndarray, colour: str) -> None:
    """Above any labels that the point already has."""
    below = sum(np.array_equal(getattr(other, "xy", ()), point) for other in axes.texts)
    box = {"boxstyle": "round,pad=0.15", "fc": "white", "ec": colour, "lw": 0.8}
    place: dict[str, Any] = {
        "xytext": (7, 7 + 12 * below),
        "textcoords": "offset points",
        "zorder": 6,
    }
    axes.annotate(short_label(text, 16), tuple(point), fontsize=8, bbox=box, **place)


def _line_map(design: FeederDesign, network: Network, service: Service) -> Figure:
    points = _points(design, network)
    nudge_m = np.nanmax(np.nanmax(points, 0) - np.nanmin(points, 0)) / 350
    most = max(per_hour for _, per_hour in service.buses)
    with chart(_height_in(points)) as figure:
        axes = figure.subplots()
        _draw_town(axes, design, network)
        for k, (line, per_hour) in enumerate(service.buses):
            # Lines that share a street would hide each other.
            colour, aside = PALETTE[k % len(PALETTE)], nudge_m * (k % 5 - 2)
            for run in line.runs:
                path = network.link_shapes.take(np.array(run.links)).points + aside
                axes.plot(*path.T, color=colour, lw=1 + 2 * per_hour / most, zorder=3)
                axes.plot(*(points[run.stops] + aside).T, "o", ms=4.5, color=colour, zorder=3)
            stops = points[line.runs[0].stops]
            far = np.hypot(*(stops - stops[0]).T).argmax() if len(line.runs) == 1 else -1
            _label(axes, line.name, stops[far], colour)
        caption = (
            "Bus lines and their stops; wider lines run more often. Trunk lines are black, drawn "
            "straight between stations, and hubs are squares."
        )
        return to_block(
            figure, f"{caption} {LAID_OUT}" if LAID_OUT in network.warnings else caption
        )


def _catchment_map(design: FeederDesign, network: Network) -> Figure:
    points, catchments = _points(design, network), design.catchments
    zones, ends = points[design.district.zones], catchments.trip_ends
    size = np.minimum(ends / ends[catchments.target].max(), 2)
    with chart(_height_in(points)) as figure:
        axes = figure.subplots()
        _draw_town(axes, design, network)
        for k, hub in enumerate(catchments.hubs):
            colour, own = PALETTE[k % len(PALETTE)], catchments.hub == hub
            spokes = [np.array([zone, points[hub]]) for zone in zones[own]]
            axes.add_collection(LineCollection(spokes, colors=colour, linewidths=0.5, alpha=0.6))
            faces = [colour if target else "white" for target in catchments.target[own]]
            x, y = zones[own].T
            axes.scatter(x, y, s=8 + 100 * size[own], fc=faces, ec=colour, zorder=3)
            _label(axes, design.district.name(hub), points[hub], colour)
        return to_block(
            figure,
            f"Each zone and its hub. {catchments.feeder_trips:,.0f} trips an hour have over "
            f"{design.district.settings.feeder_walk_m:g} m to walk to and from the trunk lines; "
            "larger circles have more of them. Routes were laid to the filled ones.",
        )


def _search_chart(design: FeederDesign) -> Figure:
    search = design.search
    loops = sum(line.kind == "loop" for line in design.candidates)
    with chart() as figure:
        axes = figure.subplots()
        axes.plot(search["generation"], search["mean_cost"], color=GREY, label="Generation's mean")
        axes.plot(search["generation"], search["best_cost"], label="Best so far")
        axes.set(xlabel="Generation", ylabel="Weighted cost")
        axes.locator_params(axis="x", integer=True)
        axes.legend()
        return to_block(
            figure,
            f"{search['designs'].iloc[-1]:,} designs were tried, from {len(design.candidates):,} "
            f"candidate routes. Loops among the candidates: {loops:,}.",
        )
