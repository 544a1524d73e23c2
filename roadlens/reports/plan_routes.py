"""The report of `roadlens plan routes`."""

from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from roadlens.core.layout import LAID_OUT, laid_out
from roadlens.core.network import Network
from roadlens.planning.routes.problem import TRANSFER_MIN, Instance, Journeys
from roadlens.planning.routes.search import RouteSet
from roadlens.reports.charts import BLUE, GREY, INK, RULE, WIDTH_IN, chart, short_label, to_block
from roadlens.reports.page import (
    Figure,
    KeyFigures,
    Page,
    Paragraph,
    Section,
    Table,
    Warnings,
    counted,
)

_COLOURS = [colormaps["tab20"](k) for k in (*range(0, 20, 2), *range(1, 20, 2))]
_MOST_LABELLED_NODES, _MOST_PANELS, _PANELS_ACROSS = 150, 60, 4


def routes_page(
    name: str,
    instance: Instance,
    network: Network,
    found: RouteSet,
    journeys: Journeys,
    tables: dict[str, pd.DataFrame],
    warnings: Sequence[str],
) -> Page:
    figures = {
        "Average travel time": f"{journeys.average_min:.2f} min",
        "Lower bound": f"{instance.lower_bound_min:.2f} min",
        "Trips without a transfer": f"{journeys.transfer_shares[0]:.1%}",
        "Route time, one way": f"{tables['routes']['time_min'].sum():,.0f} min",
        "Trips": f"{instance.trips.sum():,.0f}",
    }
    method = (
        f"Routes run both ways. Each trip takes its quickest path, with {TRANSFER_MIN:g} minutes "
        "for a transfer and no waiting. The lower bound gives every trip a direct ride on the "
        "quickest path. Only the passengers' time is minimised, not the operator's cost."
    )
    drawn = laid_out(network)
    places = drawn.nodes[["x_m", "y_m"]].to_numpy()
    note = "" if drawn is network else LAID_OUT
    routes = tables["routes"].set_axis(["Route", "Nodes", "Count", "One way (min)"], axis=1)
    transfers = tables["transfers"].set_axis(["Transfers", "Trips", "Share"], axis=1)
    return Page(
        "Bus routes",
        [
            Section("Result", [Warnings(warnings), KeyFigures(figures), Paragraph(method, True)]),
            Section("Map", [_map(instance, places, found.routes, note)]),
            Section("Transfers", [Table(transfers, formats={"Trips": ",.0f", "Share": ".2%"})]),
            Section(
                "Routes",
                [
                    _panels(instance, places, found.routes),
                    Table(routes, formats={"One way (min)": ".1f"}),
                ],
            ),
            Section("Search", [_history(found)]),
        ],
        f"{name}: {counted(len(found.routes), 'route')} over {len(instance.ids):,} nodes",
    )


def _colour(line: int) -> tuple[float, float, float, float]:
    return _COLOURS[line % len(_COLOURS)]


def _aspect(places: np.ndarray) -> float:
    width, height = np.ptp(places, axis=0)
    return float(np.clip(height / (width or 1.0), 0.4, 1.0))


def _draw_links(axes: Axes, instance: Instance, places: np.ndarray) -> None:
    ends = np.argwhere(np.triu(np.isfinite(instance.link_min)))
    axes.add_collection(LineCollection(list(places[ends]), colors=RULE, linewidths=0.8, zorder=0))
    axes.set_aspect("equal", adjustable="datalim")
    axes.set_axis_off()


def _map(instance: Instance, places: np.ndarray, routes: list[np.ndarray], note: str) -> Figure:
    links = [[(min(ends), max(ends)) for ends in pairwise(route)] for route in routes]
    sharing = Counter(link for route in links for link in route)
    laid: Counter[tuple[int, int]] = Counter()
    height_in = 0.95 * WIDTH_IN * _aspect(places)
    width_pt = float(np.clip(12 / max(sharing.values()), 0.5, 3.0))
    apart = width_pt * max(np.ptp(places, axis=0) / (0.85 * WIDTH_IN, 0.9 * height_in)) / 72
    with chart(height_in) as figure:
        axes = figure.subplots()
        _draw_links(axes, instance, places)
        for line, route in enumerate(links):
            ends = places[np.array(route)]
            along = ends[:, 1] - ends[:, 0]
            aside = along[:, ::-1] * (1, -1) / np.hypot(*along.T).clip(1e-12)[:, None]
            lane = np.array([laid[link] - (sharing[link] - 1) / 2 for link in route])
            laid.update(route)
            ends += (aside * lane[:, None] * apart)[:, None]
            axes.add_collection(
                LineCollection(
                    list(ends), color=_colour(line), linewidths=width_pt, label=f"{line + 1}"
                )
            )
        labelled = len(places) <= _MOST_LABELLED_NODES
        rims = np.where(instance.terminal, INK, GREY).tolist()
        across, up = places.T
        axes.scatter(across, up, s=170 if labelled else 12, c="white", edgecolors=rims, zorder=3)
        if labelled:
            for (x, y), node in zip(places, instance.ids, strict=True):
                axes.text(x, y, short_label(node, 12), ha="center", va="center_baseline", size=7)
        if len(routes) <= len(_COLOURS):
            figure.legend(title="Route", loc="outside right upper")
        rim = "" if instance.terminal.all() else "Terminals have a dark rim."
        caption = f"Routes that share a link lie side by side. Unused links are faint. {rim} {note}"
        return to_block(figure, " ".join(caption.split()))


def _panels(instance: Instance, places: np.ndarray, routes: list[np.ndarray]) -> Figure:
    shown = routes[:_MOST_PANELS]
    rows = -(-len(shown) // _PANELS_ACROSS)
    with chart(rows * (0.3 + WIDTH_IN / _PANELS_ACROSS * _aspect(places))) as figure:
        for line, route in enumerate(shown):
            axes = figure.add_subplot(rows, _PANELS_ACROSS, line + 1)
            _draw_links(axes, instance, places)
            axes.plot(*places[route].T, "o-", color=_colour(line), markersize=3)
            first, last = (short_label(node, 10) for node in instance.ids[route[[0, -1]]])
            axes.set_title(f"Route {line + 1}: {first} to {last}")
        some = len(shown) < len(routes)
        return to_block(figure, f"The first {len(shown)} routes." if some else "")


def _history(found: RouteSet) -> Figure:
    steps, average_min = found.history.T
    with chart(2.6) as figure:
        axes = figure.subplots()
        axes.step(steps, average_min, where="post", color=BLUE)
        axes.set(xlabel="Route sets evaluated", ylabel="Best average travel time (min)")
        # The first few are barely valid, and would flatten the rest.
        top = average_min[len(steps) // 20]
        if (fall := top - average_min[-1]) > 0:
            axes.set_ylim(average_min[-1] - fall / 10, top + fall / 5)
        return to_block(figure, "The search proves no optimum. Another seed may do better.")
