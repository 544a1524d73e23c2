"""Fit a scenario to targets: screen, search, choose on fresh seeds, and validate on others."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from roadlens.core.errors import InputError
from roadlens.core.progress import progress
from roadlens.core.search import minimise
from roadlens.simulation.calibration.scenario_checks import Checked, checked
from roadlens.simulation.calibration.scenario_parameters import (
    Bounds,
    Parameter,
    parameters_of,
    with_values,
)
from roadlens.simulation.calibration.scenario_runs import Journal, Trial, Values, misfits_of
from roadlens.simulation.calibration.sensitivity import elementary_effects
from roadlens.simulation.calibration.targets import Target
from roadlens.simulation.calibration.validation import Thresholds
from roadlens.simulation.micro.preparation import Prepared, prepare
from roadlens.simulation.micro.scenario import Scenario

SCREENING_SHARE, FEWEST_WALKS, MOST_WALKS = 0.25, 3, 8
NEGLIGIBLE = 0.1  # of the strongest parameter's effect
MOST_FINALISTS = 4
AT_BOUND = 0.02


class Effort(NamedTuple):
    """An evaluation is `replications` runs. The budget covers screening, search and choice."""

    budget: int = 150
    method: str = "cma"
    seed: int = 0
    replications: int = 2
    validation_runs: int = 5
    screening: bool = True


@dataclass(frozen=True, eq=False)
class Calibration:
    scenario: Scenario  # with the fitted values
    parameters: pd.DataFrame  # parameter, before, after, low, high, effect, effect_sd, status
    evaluations: pd.DataFrame  # evaluation, stage, loss, and the values
    before: Checked
    after: Checked
    loss_before: float  # on the fitting data, with the seeds of the final choice
    loss_after: float
    seeds: dict[str, list[int]]
    warnings: list[str]

    @property
    def values(self) -> dict[str, float]:
        return dict(zip(self.parameters["parameter"], self.parameters["after"], strict=True))


def fit_scenario(
    prepared: Prepared,
    fitting: Sequence[Target],
    held_out: Sequence[Target],
    asked: Mapping[str, Bounds | None],
    effort: Effort,
    *,
    weights: Mapping[str, float] | None = None,
    thresholds: Thresholds | None = None,
    journal: Journal | None = None,
) -> Calibration:
    names = [name for target in fitting for name in target.observed]
    share = np.array([(weights or {}).get(name, 1.0) for name in names])
    if not share.sum() or not any(target.observed for target in held_out):
        cause = f"there is nothing to {'validate on' if share.sum() else 'fit to'} in its period"
        raise InputError(cause, remedy="check the periods, zero_s, measures and weights")
    share, seeds, journal = share / share.sum(), _seeds(effort), journal or Journal(None)
    parameters = parameters_of(prepared.scenario, asked, counted="counts" in names)
    trial, log = Trial(prepared, fitting), list[dict[str, object]]()
    with progress("Calibrating", effort.budget) as advance:

        def misfits(stage: str, batch: Sequence[Values]) -> np.ndarray:
            own = seeds["choice" if stage == "choice" else "search"]
            found = misfits_of(trial, batch, own, journal, advance)
            for values, loss in zip(batch, found @ share, strict=True):
                log.append({"evaluation": len(log) + 1, "stage": stage, "loss": loss, **values})
            return found

        table = _screened(parameters, effort, share, lambda batch: misfits("screening", batch))
        free = [
            p for p, status in zip(parameters, table["status"], strict=True) if status == "fitted"
        ]
        finalists = int(np.clip(effort.budget // 15, 1, MOST_FINALISTS))
        points, losses = minimise(
            lambda batch: misfits("search", _values(free, batch)) @ share,
            np.clip([(p.start - p.low) / (p.high - p.low) for p in free], 0, 1),
            budget=effort.budget - len(log) - finalists - 1,
            method=effort.method,
            seed=effort.seed,
        )
        # The least of many noisy losses is partly luck, so the best few meet again on other seeds.
        # One of them is the mean of the best fifth, in which much of that luck cancels.
        ranked = points[np.argsort(losses, kind="stable")]
        best = np.vstack([ranked[:1], ranked[: len(ranked) // 5 + 1].mean(0), ranked[1:]])
        candidates: list[Values] = [{}, *_values(free, best[:finalists])]
        final = misfits("choice", candidates) @ share
    allowed = all(p.low <= p.start <= p.high for p in free)
    winner = int(final.argmin()) if allowed else 1 + int(final[1:].argmin())
    scenario = with_values(prepared.scenario, candidates[winner])
    table.insert(2, "after", [candidates[winner].get(p.name, p.start) for p in parameters])
    place = (table["after"] - table["low"]) / (table["high"] - table["low"])
    at_bound = ~place.between(AT_BOUND, 1 - AT_BOUND) & (table["status"] == "fitted") & (winner > 0)
    table.loc[at_bound, "status"] = "at a bound"
    before, after = (
        checked(Trial(each, held_out), seeds["validation"], thresholds)
        for each in (prepared, prepare(scenario))
    )
    warnings = [f"'{name}' ended at a bound." for name in table.loc[at_bound, "parameter"]]
    if not winner:
        table["status"] = table["status"].replace("fitted", "kept: none better")
        warnings.append("No values that were tried beat the scenario's own, so it is unchanged.")
    if after.loss > before.loss:
        warnings.append("On the held-out data, the fitted scenario is worse than the original.")
    if unchecked := set(names) - {name for target in held_out for name in target.observed}:
        warnings.append(f"Fitted, but with no data to validate on: {', '.join(sorted(unchecked))}.")
    losses_of_choice = float(final[0]), float(final[winner])
    return Calibration(
        scenario, table, pd.DataFrame(log), before, after, *losses_of_choice, seeds, warnings
    )


def _seeds(effort: Effort) -> dict[str, list[int]]:
    """Three sets with no seed in common."""
    choosing = max(2 * effort.replications, min(effort.budget // 15, 8))
    sizes = [effort.replications, choosing, effort.validation_runs]
    first = int(np.random.default_rng(effort.seed).integers(2**20, 2**31))
    sets = np.split(first + np.arange(sum(sizes)), np.cumsum(sizes)[:-1])
    return dict(zip(("search", "choice", "validation"), (s.tolist() for s in sets), strict=True))


def _values(parameters: Sequence[Parameter], points: np.ndarray) -> list[Values]:
    """Rounded, so that the scenario that is written is the very one that was evaluated."""
    return [
        {
            p.name: min(max(float(f"{p.low + at * (p.high - p.low):.4g}"), p.low), p.high)
            for p, at in zip(parameters, point, strict=True)
        }
        for point in points
    ]


def _screened(
    parameters: Sequence[Parameter],
    effort: Effort,
    share: np.ndarray,
    misfits: Callable[[Sequence[Values]], np.ndarray],
) -> pd.DataFrame:
    """`effect` is Morris's mean absolute effect, taken for each measure so that none cancel."""
    table = pd.DataFrame(parameters).set_axis(["parameter", "before", "low", "high"], axis=1)
    table = table.assign(effect=np.nan, effect_sd=np.nan, status="fitted")
    walks = min(int(effort.budget * SCREENING_SHARE) // (len(parameters) + 1), MOST_WALKS)
    if effort.screening and walks >= FEWEST_WALKS and len(parameters) > 1:
        effects = elementary_effects(
            lambda points: misfits(_values(parameters, points)), len(parameters), walks, effort.seed
        )
        table["effect"] = np.abs(effects).mean(0) @ share
        table["effect_sd"] = effects.std(0, ddof=1) @ share
        weak = table["effect"] < NEGLIGIBLE * table["effect"].max()
        weak &= table["before"].between(table["low"], table["high"])
        table.loc[weak, "status"] = "kept: little effect"
    return table
