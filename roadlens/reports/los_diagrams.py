"""A diagram for each rated facility. Sketches are not to scale."""

import math
from itertools import pairwise

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Circle, FancyArrowPatch
from matplotlib.path import Path

from roadlens.planning.los.facilities import Rated
from roadlens.planning.los.junctions import BOUNDS, Junction
from roadlens.planning.los.motorways import Motorway, speed_flow_curve
from roadlens.planning.los.ramps import Ramp
from roadlens.planning.los.rating import LETTERS, Rating
from roadlens.planning.los.weaves import Weave
from roadlens.reports.charts import BLUE, GREY, INK, RULE, VERMILION, chart, to_block
from roadlens.reports.los_tables import heading, shown_as
from roadlens.reports.page import Figure

_COLOURS = dict(
    zip(LETTERS, ("#8fc3e3", "#c3e0f0", "#f4f1cf", "#fbd98b", "#f3a55b", "#e2704a"), strict=True)
)


def diagram(rated: Rated, metric: bool, drives_on_left: bool) -> Figure:
    facility, rating = rated.facility, rated.rating
    with chart(height_in=4.4 if isinstance(facility, Junction) else 2.9) as figure:
        if isinstance(facility, Motorway):
            _speed_flow(figure.subplots(), facility, rating, metric)
            return to_block(figure, "The speed-flow curve, with this segment's demand.")
        if isinstance(facility, Junction):
            sketch, bars = figure.subplots(1, 2)
            _junction(sketch, rated, drives_on_left)
            _lane_delays(bars, rating)
            return to_block(figure, "Each approach's letter (north is up), and each lane's delay.")
        if isinstance(facility, Weave | Ramp):
            sketch, scale = figure.subplots(1, 2, width_ratios=(3, 1))
            _carriageway(sketch, facility, rating, drives_on_left)
            _profile(scale, rating, [0, 1], metric)
            scale.set_xticks([])
            return to_block(figure, "The layout with its hourly volumes, and the density.")
        axes = figure.subplots()
        unit, factor = shown_as("distance_mi", metric)
        ends = np.cumsum([0, *(part["length_mi"] * factor for part in rating.parts)])
        _profile(axes, rating, list(ends), metric)
        axes.set_xlabel(heading(unit)[0])
        return to_block(
            figure, "Follower density along the road; in a passing lane, at its middle."
        )


def _badge(axes: Axes, x: float, y: float, los: str | None, size: float = 15) -> None:
    box = {"boxstyle": "circle,pad=0.3", "fc": _COLOURS.get(los or "", "white"), "ec": INK}
    axes.text(x, y, los or "–", size=size, weight="bold", ha="center", va="center", bbox=box)


def _speed_flow(axes: Axes, road: Motorway, rating: Rating, metric: bool) -> None:
    curve, part = speed_flow_curve(road), rating.parts[0]
    column, factor = shown_as("speed_mph", metric)
    flows = np.linspace(0, curve.capacity, 600)
    speeds = np.array([curve.speed_mph(flow) for flow in flows])
    edges = np.interp([0, *rating.limits], flows / speeds, flows)
    for los, (low, high) in zip(LETTERS, pairwise(edges), strict=False):
        axes.axvspan(low, high, color=_COLOURS[los], alpha=0.55, lw=0)
        axes.text((low + high) / 2, 0.05, los, ha="center", transform=axes.get_xaxis_transform())
    axes.plot(flows, speeds * factor, color=INK)
    flow, top = part["flow_pc_h_ln"], curve.free_flow_mph * factor * 1.2
    axes.axvline(flow, color=VERMILION if rating.overloaded else BLUE, ls="--")
    _badge(axes, flow, top / 2 if rating.overloaded else part["speed_mph"] * factor, rating.los, 11)
    axes.text(curve.capacity, top * 0.97, "capacity\xa0", ha="right", va="top")
    axes.set(xlim=(0, 1.04 * max(flow, curve.capacity)), ylim=(0, top))
    axes.set(xlabel="Flow (pc/h/lane)", ylabel=heading(column)[0])
    axes.grid(False)


def _profile(axes: Axes, rating: Rating, ends: list[float], metric: bool) -> None:
    """Each part's measure over the bands of the letters."""
    column, factor = shown_as(rating.measure, metric)
    values = [part[rating.measure] * factor for part in rating.parts]
    limits = [limit * factor for limit in rating.limits]
    top = 1.2 * max([limits[-1], *(value for value in values if not math.isnan(value))])
    for los, (low, high) in zip(LETTERS, pairwise([0, *limits, top]), strict=False):
        axes.axhspan(low, high, color=_COLOURS[los], alpha=0.55, lw=0)
        axes.text(1.01, (low + high) / 2, los, va="center", transform=axes.get_yaxis_transform())
    for part, value, (start, end) in zip(rating.parts, values, pairwise(ends), strict=True):
        if math.isnan(value):
            axes.axvspan(start, end, color=_COLOURS["F"], lw=0)
            middle = ((start + end) / 2, top / 2)
            axes.text(*middle, "F: above capacity", rotation=90, ha="center", va="center")
        else:
            axes.plot([start, end], [value, value], color=INK, lw=2.5, solid_capstyle="butt")
            _badge(axes, (start + end) / 2, value, part["los"], 9)
    axes.set(xlim=(0, ends[-1]), ylim=(0, top), ylabel=heading(column)[0])
    axes.grid(False)


def _carriageway(axes: Axes, road: Weave | Ramp, rating: Rating, drives_on_left: bool) -> None:
    """Traffic runs to the right. Lane 0 is the one that ramps join."""
    colour = _COLOURS[rating.worst_los]
    two_sided = isinstance(road, Weave) and not road.weaving_lanes
    top = road.lanes - (isinstance(road, Weave) and not two_sided)
    low = 0 if two_sided else -1

    def slip(x: float, reach: float, y: float, rise: float, volume: float) -> None:
        axes.fill_between([x, x + reach], [y, y + rise], [y + 1, y + rise + 1], color=RULE, lw=0)
        label = (x + reach * 0.6, y + 0.5 + rise * 1.55)
        axes.text(*label, f"{volume:,.0f} veh/h", ha="center", va="center")

    axes.fill_between([0, 20], 0, top, color=RULE, lw=0)
    if isinstance(road, Weave):
        arriving = road.main_to_main_veh_h + road.main_to_ramp_veh_h
        slip(6, -4, low, -1.6, road.ramp_to_main_veh_h + road.ramp_to_ramp_veh_h)
        leaving = road.main_to_ramp_veh_h + road.ramp_to_ramp_veh_h
        slip(14, 4, top - 1 if two_sided else low, 1.6 if two_sided else -1.6, leaving)
        axes.fill_between([6, 14], low, top, color=colour, lw=0)
        middle = (low + top) / 2
    else:
        arriving, merging = road.volume_veh_h, road.kind == "on"
        slip(6 if merging else 14, -4 if merging else 4, low, -1.6, road.ramp_volume_veh_h)
        taper = ([6, 11, 14], [-1, -1, 0]) if merging else ([6, 9, 14], [0, -1, -1])
        axes.fill_between(*taper, 2, color=colour, lw=0)
        middle = 0.7
    axes.hlines(range(low + 1, top), 0, 20, color="white", ls=(0, (6, 6)))
    axes.text(0.3, top - 0.5, f"{arriving:,.0f} veh/h  →", va="center")
    _badge(axes, 10, middle, rating.los)
    axes.set(xlim=(0, 20), ylim=(-3.6, top + (2.6 if two_sided else 0.4)))
    if drives_on_left != (isinstance(road, Ramp) and road.offside):
        axes.invert_yaxis()
    axes.axis("off")


def _junction(axes: Axes, rated: Rated, drives_on_left: bool) -> None:
    """Positions are complex numbers, drawn for the northbound approach and then turned."""
    assert isinstance(rated.facility, Junction)
    arms, rating = rated.facility.arms(drives_on_left), rated.rating
    side = -1 if drives_on_left else 1
    lanes = {
        bound: [arm.label(lane) for lane in arm.lanes] + ["RL"[side < 0]] * arm.given.has_bypass
        for bound, arm in arms.items()
    }
    half = max(1, *map(len, lanes.values()))
    line = half + (2.2 if rated.kind == "roundabouts" else 0.3)
    end = line + 2.6 + 0.4 * half
    reach = end * 1.62

    def draw(points: list[complex], colour: str, width: float = 0) -> None:
        x, y = np.real(points), np.imag(points)
        axes.plot(x, y, color=colour, lw=width) if width else axes.fill(x, y, color=colour, lw=0)

    for bound in arms:
        turn = (-1j) ** BOUNDS.index(bound)
        corners = [half * (1 + 1j), half - end * 1j, -half - end * 1j, half * (-1 + 1j)]
        draw([turn * corner for corner in corners], RULE)
        draw([-turn * line * 1j, -turn * end * 1j], GREY, 1)
        for number, lane in enumerate(lanes[bound]):
            foot = side * (number + 0.5) - (line + 2.2) * 1j
            for way in lane:
                bend = foot + 1.2j
                tip = bend + {"L": -0.55, "T": 0.8j, "R": 0.55}[way]
                path = Path([(p.real, p.imag) for p in (foot * turn, bend * turn, tip * turn)])
                style = "-|>,head_length=3,head_width=1.8"
                axes.add_patch(FancyArrowPatch(path=path, arrowstyle=style, color=INK, lw=1))
        row = next((row for row in rating.approaches if row["approach"] == bound), None)
        if row is None:
            continue
        if row["los"]:
            draw([turn * (x - line * 1j) for x in (0, side * half)], INK, 2)
        at = -turn * 1j * end * (1.4 if bound == "southbound" else 1.3)
        _badge(axes, at.real, at.imag + 0.06 * end, row["los"])
        note = f"{row['delay_s']:.1f} s" if math.isfinite(row["delay_s"]) else "blocked"
        note += "\nlane at F" if row["over_capacity"] else ""
        axes.text(at.real, at.imag - 0.1 * end, note, ha="center", va="top", size=8)
    if rated.kind == "roundabouts":
        axes.add_patch(Circle((0, 0), line, color=RULE))
        axes.add_patch(Circle((0, 0), line * 0.55, fc="white", ec=GREY))
    if rating.los:
        _badge(axes, 0, 0, rating.los, 18)
    axes.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
    axes.axis("off")


def _lane_delays(axes: Axes, rating: Rating) -> None:
    parts = [part for part in rating.parts if part["los"]]
    most = 2 * rating.limits[-1]
    longest = max([rating.limits[-1], *(min(part["delay_s"], most) for part in parts)])
    for row, part in enumerate(parts):
        delay = min(part["delay_s"], most)
        axes.barh(row, delay, height=0.6, color=_COLOURS[part["los"]], ec=GREY, lw=0.5)
        note = ", above capacity" if part["demand_to_capacity"] > 1 else ""
        note += ", off the scale" if delay == most else ""
        side = "right" if note and delay > 0.6 * longest else "left"
        axes.text(delay, row, f"\xa0{part['los']}{note}\xa0", va="center", ha=side)
    axes.set_yticks(range(len(parts)), [part["part"] for part in parts])
    axes.set_xticks([0, *rating.limits, *([most] if longest == most else [])])
    axes.set(xlim=(0, 1.1 * longest), ylim=(max(len(parts), 5) - 0.5, -0.5))
    axes.set_xlabel("Control delay (s a vehicle); the ticks are the letters' limits")
    axes.grid(False, axis="y")
