"""The report of `roadlens plan evacuation`."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from roadlens.core.network import Network
from roadlens.planning.evacuation.contraflow import Plan
from roadlens.planning.evacuation.problem import HIGH, MEDIUM, Evacuation
from roadlens.planning.evacuation.strategies import Strategies
from roadlens.reports.charts import (
    GREEN,
    GREY,
    INK,
    ORANGE,
    VERMILION,
    chart,
    short_label,
    to_block,
)
from roadlens.reports.network_map import network_map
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

_TITLES = {"free": "Free evacuation", "planned": "Enforced plan", "hybrid": "Hybrid"}
_ABOUT = {
    "free": "People leave along the departure curve and choose their own way, shunning danger.",
    "planned": "Everyone is ready from the first minute, leaves when told and takes the route"
    " given. Part of its lead over the other two comes from that, and not from the roads.",
    "hybrid": "The plan's routes and reversals are in force, but people leave along the departure"
    " curve and choose among those routes. It need not beat the free evacuation.",
}
_HEADINGS = {
    "link_id": "Link",
    "node_id": "Node",
    "from_node": "From",
    "to_node": "To",
    "clearance_min": "Clearance (min)",
    "mean_arrival_min": "Mean arrival (min)",
    "delay_vehicle_hours": "Delay (veh h)",
    "peak_flow_vph": "Peak flow (veh/h)",
    "capacity_vph": "Capacity (veh/h)",
    "peak_vehicles": "Peak load (veh)",
    "storage_vehicles": "Storage (veh)",
    "saturated_min": "At its limit (min)",
    "room_people": "Room (people)",
}
_MOST_NAMED_NODES = 60


def evacuation_page(
    strategies: Strategies, tables: Mapping[str, pd.DataFrame], warnings: Sequence[str], name: str
) -> Page:
    evacuation = strategies.evacuation
    figures: dict[str, object] = {
        "People to move": round((evacuation.people + evacuation.cut_off).sum()),
        "Vehicles": round(evacuation.vehicles.sum()),
    }
    for strategy, outcome in strategies.outcomes.items():
        minutes = outcome.clearance_min
        figures[f"Clearance, {strategy}"] = f"{minutes:,.0f} min" if minutes else "not reached"
    at_risk = f"People at risk are not in a shelter at minute {evacuation.settings.deadline_min:,}."
    overview: list[Block] = [
        KeyFigures(figures),
        Warnings(warnings),
        _table(tables["strategies"], at_risk),
        _progress(strategies),
        _table(tables["shelters"], "Who ends up at each shelter."),
    ]
    sections = [_section(strategies, strategy, tables) for strategy in strategies.outcomes]
    return Page("Evacuation", [Section("Summary", overview), *sections], name)


def _table(frame: pd.DataFrame, caption: str) -> Table:
    if "name" in frame and not frame["name"].any():
        frame = frame.drop(columns="name")
    headed = frame.rename(columns=lambda c: _HEADINGS.get(c, c.replace("_", " ").capitalize()))
    whole = ["People", "Vehicles", "People at risk", "Clearance (min)", "At its limit (min)"]
    return Table(headed, caption, dict.fromkeys(whole, ",.0f"), max_rows=60)


def _progress(strategies: Strategies) -> Figure:
    evacuation = strategies.evacuation
    with chart() as figure:
        left, right = figure.subplots(1, 2, sharex=True)
        for strategy, outcome in strategies.outcomes.items():
            time_min = outcome.timeline["time_min"]
            (line,) = left.plot(
                time_min, outcome.left + evacuation.cut_off.sum(), label=_TITLES[strategy]
            )
            if time_min[1] <= 1:  # longer periods miss those who leave and arrive within one
                right.plot(time_min, outcome.timeline["people_travelling"], color=line.get_color())
        free = strategies.outcomes["free"].timeline
        at_home = free["people_waiting"] + evacuation.cut_off.sum()
        left.plot(free["time_min"], at_home, ":", color=GREY, label="Yet to leave, if free")
        if evacuation.settings.deadline_min <= left.get_xlim()[1]:
            left.axvline(evacuation.settings.deadline_min, color=INK, lw=0.8, label="Deadline")
        left.set(title="People not in a shelter", xlabel="Minutes", xlim=0, ylim=0)
        right.set(title="People on the road", xlabel="Minutes", ylim=0)
        left.legend()
        return to_block(figure, "How the evacuation proceeds.")


def _section(strategies: Strategies, strategy: str, tables: Mapping[str, pd.DataFrame]) -> Section:
    evacuation, outcome = strategies.evacuation, strategies.outcomes[strategy]
    plan = strategies.plan if strategy != "free" else None
    blocks: list[Block] = [Paragraph(_ABOUT[strategy])]
    if plan and strategy == "planned":
        blocks += _about_plan(plan, tables["plan"])
    network, used = evacuation.network, outcome.entered >= min(0.5, outcome.entered.max() / 100)
    outlined = " Outlined links also have the lanes of the opposite direction." if plan else ""
    blocks.append(
        network_map(
            network,
            width=outcome.entered,
            colour=np.where(used, outcome.saturated_min, np.nan),
            colour_label="Minutes at its limit",
            colour_up_to=10,
            highlight=plan.design.widened if plan else None,
            caption=f"Width shows vehicles; grey links are unused.{outlined}",
            overlay=lambda axes, drawn: _mark_nodes(axes, drawn, evacuation),
        )
    )
    tight = tables["bottlenecks"]
    tight = tight[tight["strategy"] == strategy].drop(columns=["strategy", "people"])
    blocks.append(_table(tight, "Bottlenecks.") if len(tight) else Paragraph("No bottleneck."))
    return Section(_TITLES[strategy], blocks)


def _about_plan(plan: Plan, orders: pd.DataFrame) -> list[Block]:
    figures = {
        "Links reversed": int(plan.reversed.sum()),
        "Optimality gap": f"{plan.gap:.2%}",
        "Cost a person": f"{plan.cost / plan.people:,.2f} min",
        "Least possible": f"{plan.bound / plan.people:,.2f} min",
    }
    note = (
        "A person's cost is the minute of reaching shelter, plus a penalty for each dangerous node"
        " entered. The gap is over that cost. With the constant for the horizon of"
        f" {plan.horizon_min:,} min, the objective is {plan.objective:,.0f}."
    )
    blocks: list[Block] = [KeyFigures(figures), Paragraph(note, quiet=True)]
    widened = orders[orders["use"] == "widened"].drop(columns="use")
    if len(widened):
        caption = "Contraflow: traffic runs this way on both sides of the road."
        blocks.append(_table(widened.sort_values("vehicles", ascending=False), caption))
    return blocks


def _mark_nodes(axes: Axes, drawn: Network, evacuation: Evacuation) -> None:
    places = drawn.nodes[["x_m", "y_m"]].to_numpy()
    named, outside = len(places) <= _MOST_NAMED_NODES, ~evacuation.is_shelter
    size = 190 if named else float(np.clip(40_000 / len(places), 12, 60))
    for chosen, label, colour in (
        (outside & (evacuation.zone == HIGH), "High danger", VERMILION),
        (outside & (evacuation.zone == MEDIUM), "Medium danger", ORANGE),
        (outside & (evacuation.zone > MEDIUM) & named, "Safe", GREY),
    ):
        if chosen.any():
            style: dict[str, Any] = {
                "color": "white",
                "edgecolors": colour,
                "linewidths": 2,
                "zorder": 3,
            }
            style = style if named else {"color": colour, "alpha": 0.3, "lw": 0, "zorder": 0.5}
            axes.scatter(
                places[chosen, 0],
                places[chosen, 1],
                s=size,
                label=label,
                rasterized=not named,
                **style,
            )
    axes.scatter(
        places[~outside, 0],
        places[~outside, 1],
        s=max(size, 70),
        marker="s",
        color=GREEN,
        zorder=4,
        label="Shelter",
    )
    for row in np.flatnonzero((named | ~outside) & np.isfinite(places[:, 0])):
        axes.annotate(
            short_label(drawn.nodes["node_id"][row], 20),
            places[row],
            xytext=(0, 0 if outside[row] else 13),
            textcoords="offset points",
            ha="center",
            va="center",
            fontsize=7 if outside[row] else 9,
            zorder=5,
        )
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=4, markerscale=0.7 if named else 1)
