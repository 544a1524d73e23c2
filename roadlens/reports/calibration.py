"""The page of a scenario's calibration."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from roadlens.reports import charts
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
from roadlens.simulation.calibration.scenario_fit import Calibration
from roadlens.simulation.calibration.targets import MEASURES
from roadlens.simulation.calibration.validation import SHOWN

PANELS_IN_ROW, MOST_PANELS = 3, 24


def calibration_page(
    found: Calibration, checks: pd.DataFrame, summary: Mapping[str, Any], name: str
) -> Page:
    fitted, held_out = (
        "{:,.0f} to {:,.0f} s".format(*summary[f"{key}_period_s"])
        for key in ("fitting", "validation")
    )
    figures = {
        "Validation": found.after.verdict.upper(),
        "Before calibration": found.before.verdict.upper(),
        "Held-out misfit before": found.before.loss,
        "Held-out misfit after": found.after.loss,
        "Evaluations": len(found.evaluations),
    }
    about = (
        f"Fitted to {fitted}, and validated on other data from {held_out} with "
        f"{len(found.seeds['validation'])} seeds that the fitting never used. A misfit of 0 is a "
        "perfect match, and 1 is about the most that is usually accepted. The fitted scenario is "
        "calibrated.yaml."
    )
    verdict: list[Block] = [
        KeyFigures(figures),
        Paragraph(found.after.reason),
        Paragraph(about, quiet=True),
    ]
    shown = checks.assign(measure=[MEASURES[key].label for key in checks["measure"]])
    shown = shown.drop(columns=["source"] * (shown["source"].nunique() == 1))
    shown, judged = shown.rename(columns=str.capitalize), shown["result"] != SHOWN
    others = shown[~judged].drop(columns=["Rule", "Threshold", "Result"])
    parameters = found.parameters.rename(columns=lambda key: key.replace("_", " ").capitalize())
    effect = "Other values may fit as well, so read these as a set, not as measurements of drivers."
    if found.parameters["effect"].notna().any():
        effect += " Effect is the mean change in misfit over a parameter's whole range (Morris)."
    digits = dict.fromkeys(("Before", "After", "Threshold"), ".3f")
    sections = [
        Section("Verdict", [*verdict, Warnings(summary["warnings"])]),
        Section("Held-out data", [agreement_chart(found), Table(shown[judged], formats=digits)]),
        Section("Parameters", [Table(parameters.dropna(axis=1, how="all"), effect)]),
        Section("Search", [_search_chart(found, summary["method"])]),
        Section("Further statistics", [Table(others)]),
    ]
    return Page("Scenario calibration", sections, name)


def agreement_chart(found: Calibration) -> Figure:
    pairs = list(zip(found.before.compared, found.after.compared, strict=True))[:MOST_PANELS]
    rows, several = -(-len(pairs) // PANELS_IN_ROW), len({p[0][0] for p in pairs}) > 1
    with charts.chart(height_in=2.6 * rows + 0.3) as figure:
        for place, ((source, name, seen, before), (*_, after)) in enumerate(pairs):
            axes, measure = figure.add_subplot(rows, PANELS_IN_ROW, place + 1), MEASURES[name]
            where = f"\n{charts.short_label(source, 34)}" * several
            axes.set_title(f"{measure.label} ({measure.unit}){where}")
            series = ((seen, charts.INK), (before, charts.ORANGE), (after, charts.BLUE))
            if measure.is_sample:
                shares = np.linspace(0, 1, 201)
                for values, colour in series:
                    if len(values):
                        steps = np.quantile(values, shares, method="inverted_cdf")
                        axes.step(steps, shares, color=colour, where="pre")
                axes.set(ylabel="Share below", ylim=(0, 1.02))
                if name == "drac":  # a few huge values would flatten the rest
                    axes.set_xlim(0, 1.5 * seen.quantile(0.95) + 0.1)
            elif len(seen) == 1:
                heights, colours = [v.iloc[0] for v, _ in series], [c for _, c in series]
                axes.bar(["Observed", "Before", "After"], heights, color=colours)
            else:
                top = 1.05 * max(seen.max(), before.max(), after.max(), 1e-3)
                axes.plot([0, top], [0, top], color=charts.GREY, linewidth=0.8)
                for values, colour in series[1:]:
                    axes.scatter(seen, values, s=14, color=colour, alpha=0.8, clip_on=False)
                axes.set(xlabel="Observed", ylabel="Simulated", xlim=(0, top), ylim=(0, top))
        keys = {"Observed": charts.INK, "Before": charts.ORANGE, "After": charts.BLUE}
        lines = [axes.plot([], [], color=c, linewidth=3, label=k)[0] for k, c in keys.items()]
        figure.legend(handles=lines, loc="outside upper right", ncols=3)
        return charts.to_block(figure, "A dot is a place; on the diagonal it matches the field.")


def _search_chart(found: Calibration, method: str) -> Figure:
    with charts.chart(height_in=2.6) as figure:
        axes = figure.subplots()
        colours = {"screening": charts.GREY, "search": charts.BLUE, "choice": charts.GREEN}
        colours["refinement"] = charts.INK
        for stage, rows in found.evaluations.groupby("stage", sort=False):
            label = str(stage).capitalize()
            axes.scatter(rows["evaluation"], rows["loss"], s=10, c=colours[str(stage)], label=label)
        axes.axhline(found.loss_before, color=charts.ORANGE, label="Before")
        axes.set(xlabel="Evaluation", ylabel="Misfit on the fitting data", ylim=(0, None))
        figure.legend(loc="outside upper right", ncols=5)
        return charts.to_block(figure, f"Method: {method}. The final choice is on fresh seeds.")
