"""The stage diagram of a junction, the time-space diagram of an arterial, and the descent."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from roadlens.planning.signals.arterial import Coordination
from roadlens.planning.signals.bands import through_band
from roadlens.planning.signals.design import SignalDesign
from roadlens.planning.signals.junction import Junction
from roadlens.reports.charts import BLUE, GREEN, GREY, PURPLE, chart, short_label, to_block
from roadlens.reports.page import Figure

RED, AMBER = "#9c1c1c", "#f5c518"
_BANDS = {"forward": BLUE, "backward": PURPLE}


def stage_diagram(junction: Junction, greens_s: np.ndarray, caption: str) -> Figure:
    count = len(junction.streams)
    with chart(0.9 + 0.3 * count) as figure:
        axes = figure.subplots()
        for stream in range(count):
            _draw_aspects(axes, junction, greens_s, stream, np.zeros(1), stream, 0.6)
            start_s, green_s = junction.green_window(greens_s, stream)
            if start_s + green_s <= junction.cycle_s(greens_s):
                style = {"color": "white", "ha": "center", "va": "center"}
                axes.text(start_s + green_s / 2, stream, f"{green_s:g} s", style)
        axes.set_yticks(range(count), [short_label(name) for name in junction.streams])
        axes.set(xlim=(0, junction.cycle_s(greens_s)), ylim=(count - 0.5, -0.5))
        axes.set_xlabel("Time in the cycle (s)")
        axes.grid(visible=False)
        return to_block(figure, caption)


def time_space_diagram(design: SignalDesign, plan: Coordination) -> Figure:
    at_m, cycle_s = plan.arterial.at_m, plan.cycle_s
    journey_s = max(way.arrival_s.max() for way in plan.ways.values())
    cycles = max(3, int(journey_s / cycle_s) + 2)
    repeats_s, height_m = cycle_s * np.arange(-cycles, cycles + 1), np.ptp(at_m) / 70
    with chart(5.5) as figure:
        axes, keys = figure.subplots(), []
        for place, (name, way) in enumerate(plan.ways.items()):
            start_s, width_s = through_band(way, plan.offsets_s, cycle_s)
            for repeat_s in repeats_s if width_s else ():
                head_s = repeat_s + start_s + way.arrival_s
                axes.fill_betweenx(at_m, head_s, head_s + width_s, fc=_BANDS[name], alpha=0.25)
            keys.append(Patch(fc=_BANDS[name], alpha=0.25, label=f"{name}: {width_s:.0f} s"))
            aside_m = 1.2 * height_m * (place - (len(plan.ways) - 1) / 2)
            for k, stream, y_m, offset_s in zip(
                plan.arterial.junctions,
                plan.arterial.ways[name][0],
                at_m,
                plan.offsets_s,
                strict=True,
            ):
                timing = design.junctions[k], design.greens_s[k]
                _draw_aspects(axes, *timing, stream, repeats_s + offset_s, y_m + aside_m, height_m)
        names = [short_label(design.junctions[k].name, 24) for k in plan.arterial.junctions]
        axes.set_yticks(at_m, [f"{n} ({m:,.0f} m)" for n, m in zip(names, at_m, strict=True)])
        axes.set(xlim=(0, cycles * cycle_s), xlabel="Time (s)")
        figure.legend(handles=keys, loc="outside upper right", ncols=2)
        sides = " The lower bar at a junction is forward's." if len(plan.ways) == 2 else ""
        return to_block(
            figure, f"A vehicle within a band meets only green. Forward runs up the page.{sides}"
        )


def descent_chart(convergence: pd.DataFrame, base_hours: float) -> Figure:
    with chart(2.8) as figure:
        axes = figure.subplots()
        for method, rows in convergence.groupby("method", sort=False):
            axes.plot(rows.index + 1, rows["vehicle_hours"], marker=".", label=method)
        axes.axhline(base_hours, color=GREY, linestyle="--", label="base")
        low, last = convergence["vehicle_hours"].min(), convergence["vehicle_hours"].iloc[-1]
        if convergence["vehicle_hours"].max() > (top := 1.3 * max(base_hours, last)):
            axes.set_ylim(0.97 * min(low, base_hours), top)
        axes.locator_params("x", integer=True)
        axes.set(xlabel="Iteration", ylabel="Vehicle-hours")
        axes.legend()
        caption = "Before timings are rounded to seconds, so the totals above differ a little."
        caption += " The local policy's flows are at equilibrium only at its end."
        return to_block(figure, caption)


def _draw_aspects(
    axes: Axes,
    junction: Junction,
    greens_s: np.ndarray,
    stream: int,
    cycle_starts_s: np.ndarray,
    y: float,
    height: float,
) -> None:
    whole_s, runs_on = greens_s + junction.between_s, junction.runs_on[:, stream]
    starts_s, serves = np.cumsum(whole_s) - whole_s, junction.serves[:, stream]
    for colour, begins_s, lengths_s in (
        (RED, starts_s, whole_s),
        (AMBER, (starts_s + greens_s)[serves], junction.amber_s[serves]),
        (GREEN, starts_s[serves], np.where(runs_on, whole_s, greens_s)[serves]),
    ):
        bars = [
            (t + b, n) for t in cycle_starts_s for b, n in zip(begins_s, lengths_s, strict=True)
        ]
        axes.broken_barh(bars, (y - height / 2, height), fc=colour, zorder=3, antialiased=False)
