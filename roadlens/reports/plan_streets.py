"""The report of `roadlens plan streets`."""

import numpy as np
import pandas as pd
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from roadlens.core.layout import LAID_OUT, laid_out
from roadlens.core.network import Network
from roadlens.planning.streets.design import TODAY, StreetPlan
from roadlens.reports.appraisal import headed, ranking_blocks
from roadlens.reports.charts import BLUE, GREEN, GREY, INK, VERMILION, chart, to_block
from roadlens.reports.network_map import draw_scale_bar, network_map
from roadlens.reports.page import (
    Block,
    Figure,
    KeyFigures,
    Page,
    Paragraph,
    Section,
    Table,
    Warnings,
    counted,
)

SMALL_GAIN_PERCENT = 1.0
_KINDS = {"One-way": BLUE, "Two-way, with other lanes": GREEN, "Closed": VERMILION}


def verdict(plan: StreetPlan) -> str:
    table = plan.layouts.set_index("layout").to_dict("index")
    best, today = table[plan.quickest], table[TODAY]
    if best["time_saved_percent"] <= 0:
        tried = "No layout" if plan.method == "enumeration" else "No layout that was tried"
        return f"{tried} is quicker than today's by more than the equilibrium's own error."
    text = (
        f"The quickest, {plan.quickest}, saves {best['time_saved_percent']:.3g} % of travel time by"
        f" changing {counted(best['streets_changed'], 'street')}. It has"
        f" {best['conflict_points']:,} conflict points, against {today['conflict_points']:,} today."
    )
    small = " So small a gain may not outlast an error in the demand."
    return text + small * (best["time_saved_percent"] < SMALL_GAIN_PERCENT)


def streets_page(plan: StreetPlan, source: str, warnings: list[str]) -> Page:
    network, ranking = laid_out(plan.candidates.network), plan.appraisal.ranking
    figures = {
        "Most time saved": f"{plan.layouts['time_saved_percent'].max():.3g} %",
        "First in the ranking": plan.first_ranked,
        "Layouts on the front": len(plan.front),
        "Layouts solved": plan.solved,
        "Streets that may change": len(plan.candidates.streets),
    }
    sections = [
        Section("Outcome", [KeyFigures(figures), Paragraph(verdict(plan)), Warnings(warnings)])
    ]
    titles = {plan.quickest: "The quickest"}
    titles[plan.first_ranked] = (
        "The quickest, and first in the ranking"
        if plan.first_ranked in titles
        else "First in the ranking"
    )
    sections += [
        Section(f"{title}: {name}", _layout_blocks(plan, network, name))
        for name, title in titles.items()
        if name != TODAY
    ]
    periods = "the given hour and the hour of the return trips" if plan.periods > 1 else "one hour"
    distance = "vehicle-km" if network.units_known else "vehicles × the file's unit of length"
    front = Table(
        headed(plan.layouts.drop(columns=["time_error", "relative_gap"])),
        f"Travel time is in {plan.time_unit} and distance in {distance}, over {periods}.",
        {"Time saved percent": ".2f", "Worst saturation": ".2f"},
        max_rows=30,
    )
    sections += [
        Section("Today", [_saturation_map(plan, network, TODAY)]),
        Section("Pareto front", [_front_chart(plan), front]),
        Section("Ranking", ranking_blocks(ranking, plan.appraisal.weightings, 15)),
        Section("Search", _search_blocks(plan)),
    ]
    return Page("Street directions and lanes", sections, source)


def _layout_blocks(plan: StreetPlan, network: Network, name: str) -> list[Block]:
    rows = plan.changes[plan.changes["layout"] == name]

    def lanes(ending: str) -> pd.Series:
        forward, backward = (rows[f"{way}_lanes{ending}"] for way in ("forward", "backward"))
        return forward.astype(str) + " + " + backward.astype(str)

    table = {
        "On the map": np.arange(len(rows)) + 1,
        "Street": rows["street"],
        "Change": rows["change"],
        "Lanes today": lanes("_today"),
        "Lanes then": lanes(""),
        "Flow today, veh/h": rows["flow_today_vph"],
    }
    own, today = (plan.layouts.set_index("layout").to_dict("index")[key] for key in (name, TODAY))
    figures = {
        "Time saved": f"{own['time_saved_percent']:.3g} %",
        "Conflict points": f"{today['conflict_points']:,} → {own['conflict_points']:,}",
        "Distance driven": f"{own['distance'] / (today['distance'] or 1) - 1:+.1%}",
        "Worst saturation": f"{today['worst_saturation']:.2f} → {own['worst_saturation']:.2f}",
    }
    blocks: list[Block] = [
        KeyFigures(figures),
        _change_map(plan, network, name),
        Table(pd.DataFrame(table), formats={"Flow today, veh/h": ",.0f"}),
        _saturation_map(plan, network, name),
    ]
    if network.units_known:
        command = f"roadlens compare scenarios/base.yaml scenarios/{name}.yaml"
        blocks.append(Paragraph(f"Conflict points are geometry, not risk. Test it with: {command}"))
    return blocks


def _saturation_map(plan: StreetPlan, network: Network, name: str) -> Figure:
    shown = (TODAY, plan.quickest, plan.first_ranked)
    return network_map(
        network,
        width=plan.front[name].flow.max(axis=0),
        colour=plan.front[name].saturation,
        colour_label="Flow over capacity",
        colour_up_to=max(np.nanmax(plan.front[key].saturation, initial=1.0) for key in shown),
        caption="Each direction in its busier hour. Width is flow; closed directions are grey.",
    )


def _change_map(plan: StreetPlan, network: Network, name: str) -> Figure:
    shapes, layout = network.link_shapes, plan.front[name].layout
    changed = [(plan.candidates.streets[k], layout[k]) for k in np.flatnonzero(layout)]
    lines = [np.vstack([shapes[row] for row in street.forward]) for street, _ in changed]
    # On a large network, only the surroundings of the changes.
    points = np.vstack(lines) if len(shapes) > 400 else shapes.points
    low, high = points.min(axis=0), points.max(axis=0)
    margin = (0.2 if len(shapes) > 400 else 0.06) * max(*(high - low), 1.0)
    margin = max(margin, 0.03 * np.ptp(shapes.points, axis=0).max())
    low, high = low - margin, high + margin
    with chart(float(np.clip(9 * (high - low)[1] / (high - low)[0], 3, 8))) as figure:
        axes = figure.subplots()
        roads = [shapes[k] for k in np.flatnonzero(network.links["motor"]).tolist()]
        axes.add_collection(
            LineCollection(roads, colors="#c3cbd3", linewidths=1.2, rasterized=len(roads) > 1500)
        )
        for number, ((street, option), line) in enumerate(zip(changed, lines, strict=True), 1):
            forward, backward = street.options[option]
            colour = GREEN if forward and backward else BLUE if forward or backward else VERMILION
            axes.plot(*line.T, color=colour, lw=3, ls=":" if colour == VERMILION else "-")
            along = np.r_[0, np.cumsum(np.hypot(*np.diff(line, axis=0).T))]
            a, b, label = (
                tuple(np.interp(share * along[-1], along, axis) for axis in line.T)
                for share in (0.49, 0.51, 0.5)
            )
            if forward != backward:
                style = {"arrowstyle": "-|>", "color": colour, "mutation_scale": 26}
                ends = (b, a) if forward > backward else (a, b)
                axes.annotate("", *ends, arrowprops=style | {"shrinkA": 0, "shrinkB": 0})
            axes.annotate(str(number), label, (7, 7), textcoords="offset points", weight="bold")
        keys = [Line2D([], [], color=colour, lw=3, label=kind) for kind, colour in _KINDS.items()]
        figure.legend(handles=keys, loc="outside lower center", ncols=3)
        axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
        axes.set_axis_off()
        if network.units_known and LAID_OUT not in network.warnings:
            draw_scale_bar(axes, low[0], low[1], high[0] - low[0])
        return to_block(figure, "The changes. An arrow points the way that has more lanes.")


def _front_chart(plan: StreetPlan) -> Figure:
    table = plan.layouts.set_index("layout")
    pairs = (("streets_changed", "conflict_points"), ("conflict_points", "streets_changed"))
    with chart(3.6) as figure:
        for axes, (across, shade) in zip(figure.subplots(1, 2, sharey=True), pairs, strict=True):
            dots = axes.scatter(table[across], table["time_saved_percent"], 22, table[shade])
            words = [key.replace("_", " ").capitalize() for key in (across, shade)]
            figure.colorbar(dots, ax=axes, label=words[1], ticks=MaxNLocator(integer=True))
            axes.axhline(0, color=GREY, lw=0.8)
            axes.set(xlabel=words[0], ylabel="Travel time saved, %")
            axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
            for name in dict.fromkeys([TODAY, plan.quickest, plan.first_ranked]):
                place = tuple(table.loc[name, [across, "time_saved_percent"]])
                axes.scatter(*place, s=90, facecolors="none", edgecolors=INK)
                axes.annotate(name, place, (6, 5), textcoords="offset points")
        return to_block(figure, "No layout that was solved beats one of these on all three counts.")


def _search_blocks(plan: StreetPlan) -> list[Block]:
    today = plan.front[TODAY].score.time or 1.0
    how = (
        f"All {plan.candidates.layout_count:,} layouts were tried."
        if plan.method == "enumeration"
        else f"The method was {plan.method}, so a better layout may exist."
    )
    signals = "are retimed for each layout" if plan.retimed else "cost no time (see `cost: signal`)"
    text = (
        f"{how} {plan.solved:,} were solved, and {plan.cut_off:,} dropped for cutting off a trip or"
        f" a junction. The finalists were solved again, which moved their times by up to"
        f" {plan.search_error / today:.3%}. The tables show the new times, good to within about"
        f" {max(plan.layouts['time_error'].max() / today, 1e-5):.3%}. Signals {signals}, and giving"
        " way costs none."
    )
    with chart(2.4) as figure:
        axes = figure.subplots()
        axes.step(plan.record["tried"], plan.record["gain"], where="post")
        axes.set(xlabel="Layouts tried", ylabel="Most time saved, %")
        return [Paragraph(text), to_block(figure, "The search's progress, at its own looser gap.")]
