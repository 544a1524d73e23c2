"""A comparison's pictures: the changes with their intervals, and where the conflicts are."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patches import Rectangle

from roadlens.reports import charts
from roadlens.reports.page import Figure
from roadlens.reports.plan import CONFLICT_MARKS
from roadlens.simulation.micro.comparison import Comparison, Remedy, Variant
from roadlens.simulation.micro.comparison_places import in_frame_of
from roadlens.simulation.micro.comparison_runs import MEASURES
from roadlens.simulation.micro.comparison_statistics import HIGHER, LOWER, NO_DIFFERENCE

CHARTED = (
    ("conflicts", "conflicts_serious", "conflicts_by_pet_alone"),
    ("conflicts_crossing", "conflicts_head_on", "conflicts_rear_end"),
    ("conflicts_lane_change", "delay_s", "co2_kg"),
)
COLOURS = {LOWER: charts.BLUE, HIGHER: charts.VERMILION, NO_DIFFERENCE: charts.GREY}
MOST_MARKS, MOST_LABELLED_ACROSS = 1500, 11


def change_chart(comparison: Comparison) -> Figure:
    remedies = comparison.remedies
    with charts.chart(3 * (0.8 + 0.25 * len(remedies))) as figure:
        panels = figure.subplots(3, 3, sharey=True, squeeze=False)
        for axes, name in zip(panels.flat, np.ravel(CHARTED), strict=True):
            for place, remedy in enumerate(remedies):
                row = remedy.differences.loc[name]
                colour = COLOURS[row["verdict"]]
                axes.plot([row["low"], row["high"]], [place] * 2, color=colour, linewidth=2)
                axes.plot(row["difference"], place, "o", color=colour, markersize=4)
            axes.axvline(0, color=charts.INK, linewidth=0.8)
            label, unit = MEASURES[name]
            axes.set_title(f"{label.partition(',')[0]}\n{unit}", fontsize=9)
            axes.set_yticks(
                range(len(remedies)), [charts.short_label(r.name, 26) for r in remedies]
            )
            axes.set_ylim(len(remedies) - 0.5, -0.5)
            axes.locator_params(axis="x", nbins=4)
        caption = "Change from the base. Blue is lower, red higher, grey no detectable difference."
        return charts.to_block(figure, caption)


def risk_map(base: Variant, remedy: Remedy) -> Figure:
    places = remedy.places
    side_m, weight = places["side_m"].iloc[0], places[["base", "remedy"]].max(axis=1)
    notable = (weight >= 0.02 * weight.max()) | (places["verdict"] != NO_DIFFERENCE)
    middles = places.loc[notable, ["x_m", "y_m"]].to_numpy()
    middle = (middles.min(axis=0) + middles.max(axis=0)) / 2
    reach_m = np.ptp(middles, axis=0).max() / 2 + 0.7 * side_m
    most = max(sum(len(run.points) for run in each.runs) for each in (base, remedy))
    runs = max(1, min(len(base.runs), len(base.runs) * MOST_MARKS // most))
    with charts.chart(4.2) as figure:
        panels = figure.subplots(1, 3, sharex=True, sharey=True)
        titles = (base.name, remedy.name, "Change in conflicts an hour")
        for axes, variant, title in zip(panels, (base, remedy, remedy), titles, strict=True):
            _draw_roads(axes, base, variant)
            axes.set(title=charts.short_label(title, 36), aspect="equal", xlabel="m")
            axes.set(xlim=middle[0] + [-reach_m, reach_m], ylim=middle[1] + [-reach_m, reach_m])
            axes.locator_params(nbins=4)
            axes.grid(False)
        for axes, variant in zip(panels, (base, remedy), strict=False):
            _draw_conflicts(axes, base, variant, runs)
        _draw_squares(panels[2], places, labelled=2 * reach_m / side_m < MOST_LABELLED_ACROSS)
        marks = panels[0].get_legend_handles_labels()
        figure.legend(*marks, loc="outside lower left", ncols=4, markerscale=2)
        caption = (
            f"The conflicts of {runs} runs of each, and the change over all runs. Blue squares "
            "have detectably fewer, red ones more; the empty ones show no detectable difference."
        )
        return charts.to_block(figure, caption)


def _in_base(base: Variant, variant: Variant, points: np.ndarray) -> np.ndarray:
    return in_frame_of(base.prepared.roadway.network, variant.prepared.roadway.network, points)


def _draw_roads(axes: Axes, base: Variant, variant: Variant) -> None:
    shapes = variant.prepared.roadway.shapes
    lines = np.split(_in_base(base, variant, shapes.points), shapes.bounds[1:-1])
    axes.add_collection(LineCollection(lines, colors="#c5ced6", linewidths=2, rasterized=True))


def _draw_conflicts(axes: Axes, base: Variant, variant: Variant, runs: int) -> None:
    points = _in_base(base, variant, np.concatenate([run.points for run in variant.runs[:runs]]))
    types = np.concatenate([run.types for run in variant.runs[:runs]])
    for name, (marker, colour) in CONFLICT_MARKS.items():
        x_m, y_m = points[types == name].T
        axes.plot(x_m, y_m, marker, color=colour, ms=3, alpha=0.6, label=name, rasterized=True)


def _draw_squares(axes: Axes, places: pd.DataFrame, *, labelled: bool) -> None:
    largest = places["difference"].abs().max()
    for row in places.itertuples():
        corner = row.x_m - row.side_m / 2, row.y_m - row.side_m / 2
        found, colour = row.verdict != NO_DIFFERENCE, COLOURS[row.verdict]
        fill = (colour, 0.2 + 0.45 * abs(row.difference) / largest) if found else "none"
        axes.add_patch(
            Rectangle(corner, row.side_m, row.side_m, fc=fill, ec=colour, lw=0.5, zorder=3)
        )
        if found and labelled:
            text = f"{row.difference:+.{int(abs(row.difference) < 10)}f}"
            axes.text(row.x_m, row.y_m, text, ha="center", va="center", size=8, clip_on=True)
