"""A map of a network's links, with a figure for each as width and another as colour."""

from collections.abc import Callable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize
from numpy.typing import ArrayLike

from roadlens.core.layout import LAID_OUT, laid_out
from roadlens.core.network import Network
from roadlens.core.polylines import Polylines
from roadlens.reports.charts import BLUE, GREY, INK, ORANGE, VERMILION, WIDTH_IN, chart, to_block
from roadlens.reports.page import Figure

_SCALE = LinearSegmentedColormap.from_list(
    "links", [BLUE, "#8fbfb0", ORANGE, VERMILION, "#6b0f1a"]
).with_extremes(bad="#c3cbd3")
_MOST_VECTOR_LINKS = 1500


def network_map(
    network: Network,
    *,
    width: ArrayLike | None = None,
    colour: ArrayLike | None = None,
    colour_label: str = "",
    colour_up_to: float = 0.0,
    highlight: ArrayLike | None = None,
    caption: str = "",
    overlay: Callable[[Axes, Network], None] | None = None,
) -> Figure:
    """Draw each direction on its own side of the road.

    `width` and `colour` have a number for each link; a blank colour is grey. Without `width`,
    lanes are shown. `highlight` is a mask of links, or their rows. `overlay` draws on top, and
    is given the network with the coordinates that are used.
    """
    if network.link_shapes.drawn.mean() < 0.5:
        network = laid_out(network)
    rows = np.flatnonzero(network.link_shapes.drawn)
    shapes, count = network.link_shapes.take(rows), len(network.links)
    notes = [caption, LAID_OUT if LAID_OUT in network.warnings else ""]
    if len(rows) < count:
        notes.append(f"Links not drawn for lack of coordinates: {count - len(rows):,}.")
    marked = np.zeros(count, bool)
    if highlight is not None and np.size(highlight):
        marked[np.asarray(highlight)] = True
    marked = marked[rows]
    span = np.ptp(shapes.points, axis=0)
    span = np.maximum(span, span.max() / 20 or 1.0)
    height_in = float(np.clip(0.9 * WIDTH_IN * span[1] / span[0], 3.0, 8.5))
    metres_per_pt = max(span / (0.85 * WIDTH_IN, 0.9 * height_in)) / 72
    width_pt = _widths_pt(network, width)[rows]
    lines = _side_by_side(shapes, (width_pt / 2 + 0.15) * metres_per_pt, network.drives_on_left)
    values = None if colour is None else np.asarray(colour, float)[rows]
    order = np.argsort(width_pt if values is None else np.nan_to_num(values, nan=-np.inf))
    with chart(height_in) as figure:
        axes, raster = figure.subplots(), len(rows) > _MOST_VECTOR_LINKS
        halo = LineCollection(
            [lines[k] for k in np.flatnonzero(marked).tolist()],
            linewidths=width_pt[marked] + 2.5,
            colors=VERMILION if values is None else INK,
            capstyle="round",
            rasterized=raster,
        )
        roads = LineCollection(
            [lines[k] for k in order], linewidths=width_pt[order], rasterized=raster
        )
        if values is None:
            roads.set_color([VERMILION if each else GREY for each in marked[order]])
        else:
            known = values[np.isfinite(values)]
            low, high = known.min(initial=0), known.max(initial=colour_up_to)
            roads.set(array=values[order], cmap=_SCALE, norm=Normalize(low, high or float(not low)))
            figure.colorbar(roads, ax=axes, label=colour_label, shrink=0.7, fraction=0.03)
        axes.add_collection(halo, autolim=False)
        axes.add_collection(roads, autolim=False)
        if overlay:
            overlay(axes, network)
        middle = (shapes.points.min(axis=0) + shapes.points.max(axis=0)) / 2
        (left, bottom), (right, top) = middle - 0.54 * span, middle + 0.54 * span
        axes.set(xlim=(left, right), ylim=(bottom, top), aspect="equal")
        axes.set_axis_off()
        if network.units_known and LAID_OUT not in network.warnings:
            draw_scale_bar(axes, left, bottom, span[0])
        return to_block(figure, " ".join(filter(None, notes)))


def _widths_pt(network: Network, width: ArrayLike | None) -> np.ndarray:
    widest = float(np.clip(170 / np.sqrt(len(network.links)), 1.5, 7.0))
    if width is None:
        return np.maximum(widest / 8 * network.links["lanes"].to_numpy().clip(1, 4), 0.3)
    size = np.nan_to_num(np.abs(np.asarray(width, float)), posinf=0)
    return 0.3 + widest * size / (size.max() or 1.0)


def _side_by_side(shapes: Polylines, offset_m: np.ndarray, to_left: bool) -> Polylines:
    step = np.diff(shapes.points, axis=0)
    step /= np.maximum(np.hypot(*step.T), 1e-12)[:, None]
    step[shapes.bounds[1:-1] - 1] = 0  # from one line's end to the next one's start
    along = np.r_[step, [(0, 0)]] + np.r_[[(0, 0)], step]
    along /= np.maximum(np.hypot(*along.T), 1e-12)[:, None]
    aside = along[:, ::-1] * ((-1, 1) if to_left else (1, -1))
    offset_m = np.repeat(offset_m, np.diff(shapes.bounds))[:, None]
    return Polylines(shapes.points + aside * offset_m, shapes.bounds)


def draw_scale_bar(axes: Axes, x_m: float, y_m: float, span_m: float) -> None:
    decade = 10 ** np.floor(np.log10(span_m / 5))
    bar_m = max(k * decade for k in (1, 2, 5) if k == 1 or k * decade <= span_m / 5)
    axes.plot([x_m, x_m + bar_m], [y_m, y_m], color=INK, clip_on=False)
    label = f"{bar_m / 1000:g} km" if bar_m >= 1000 else f"{bar_m:g} m"
    axes.text(x_m + bar_m, y_m, f"  {label}", va="center")
