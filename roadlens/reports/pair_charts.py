"""Charts of car-following fits: replays, the spread of parameters, and the league."""

import math

import numpy as np
import pandas as pd
from matplotlib.ticker import PercentFormatter

from roadlens.reports.charts import BLUE, GREY, INK, RULE, VERMILION, chart, short_label, to_block
from roadlens.reports.page import Figure
from roadlens.simulation.calibration.pair_fits import PairFits, determined


def replay_chart(fitted: PairFits) -> Figure:
    fitting, fits = fitted.fitting, fitted.fits
    space, order = fitting.space, np.argsort(fits["gap_error"].to_numpy())
    shown = {order[len(order) // 2]: "Median", order[0]: "Best", order[-1]: "Worst"}
    shared = space.points(fitted.population["value"].to_numpy())
    with chart(height_in=0.5 + 1.8 * len(shown)) as figure:
        panels = figure.subplots(len(shown), squeeze=False)[:, 0]
        for axes, (pair, label) in zip(panels, shown.items(), strict=True):
            episode, fit = fitting.episodes.only([pair]), fits.iloc[pair]
            own = space.points(fit[list(space.parameters)].to_numpy(float))
            time_s = episode.rows["time"] - episode.rows["time"][0]
            axes.plot(time_s, episode.rows["gap"], color=INK, label="Recorded")
            axes.plot(time_s, fitting.gaps(episode, own), color=BLUE, label="Its own fit")
            gaps = fitting.gaps(episode, shared)
            axes.plot(time_s, gaps, "--", color=VERMILION, label="One set for all")
            name = short_label(str(fit["pair"]))
            axes.set(title=f"{label} fit: pair {name}, {fit['gap_error']:.1%}", ylabel="Gap (m)")
            axes.set_ylim(bottom=min(0, axes.get_ylim()[0]))
        panels[-1].set_xlabel("Time (s)")
        figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper right", ncols=3)
        return to_block(figure, "The recorded gap, and the gap of the replayed follower.")


def parameter_chart(fitted: PairFits) -> Figure:
    table, fits = fitted.population, fitted.fits
    rows = math.ceil(len(table) / 5)
    with chart(height_in=0.4 + 2 * rows) as figure:
        for place, (name, unit, value) in enumerate(table[["parameter", "unit", "value"]].values):
            axes = figure.add_subplot(rows, math.ceil(len(table) / rows), place + 1)
            known, bounds = determined(fits, name), fitted.fitting.space.parameters[name]
            axes.hist(
                [fits[name][known], fits[name][~known]],
                bins=20,
                range=(bounds.low, bounds.high),
                stacked=True,
                color=[BLUE, "#b9c3cd"],
                label=["Determined by the pair", "Not determined, or at a bound"],
            )
            axes.axvline(value, color=VERMILION, label="One set for all")
            axes.set_xlabel(f"{name} ({unit})" if unit else name)
            axes.locator_params(axis="y", integer=True)
        first = figure.axes[0]
        first.set_ylabel("Pairs")
        figure.legend(*first.get_legend_handles_labels(), loc="outside upper right", ncols=3)
        return to_block(figure, "Each pair's fitted values, between the parameter's bounds.")


def league_chart(league: pd.DataFrame) -> Figure:
    places = np.arange(len(league))
    with chart(height_in=1.1 + 0.22 * len(league)) as figure:
        axes = figure.subplots()
        axes.plot(league["held_out_error"], places, "o", color=BLUE, label="Held out, mean")
        axes.plot(league["own_fit_median"], places, "s", color=GREY, label="Each pair fitted")
        best = league["held_out_error"].iloc[0]
        axes.hlines(places, best + league["behind_best_low"], best + league["behind_best_high"])
        axes.axvline(best, color=RULE, zorder=0)
        axes.set_yticks(places, [short_label(name) for name in league["model"]])
        axes.set(xlabel="Gap error", xlim=(0, None), ylim=(len(league) - 0.5, -0.5))
        axes.xaxis.set_major_formatter(PercentFormatter(1))
        figure.legend(loc="outside upper right", ncols=2)
        return to_block(figure, "Lines are 95 % intervals of the difference from the best model.")
