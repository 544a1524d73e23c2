"""Fit a scenario to targets: screen, search, choose on fresh seeds, and validate on others."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from roadlens.core.errors import InputError
from roadlens.core.progress import Advance, progress
from roadlens.core.search import minimise
from roadlens.simulation.calibration.scenario_checks import Checked, checked
from roadlens.simulation.calibration.scenario_following import anchored_by_pairs
from roadlens.simulation.calibration.scenario_parameters import (
    Bounds,
    Parameter,
    parameters_of,
    with_values,
)
from roadlens.simulation.calibration.scenario_runs import (
    Journal,
    Residuals,
    Trial,
    Values,
    residuals_of,
)
from roadlens.simulation.calibration.scenario_surface import surface_minimum
from roadlens.simulation.calibration.scenario_tables import counted_turns
from roadlens.simulation.calibration.scenario_turns import TurnedDemand, demand_from_turns
from roadlens.simulation.calibration.sensitivity import elementary_effects
from roadlens.simulation.calibration.targets import Target, misfit, size_of
from roadlens.simulation.calibration.validation import Thresholds
from roadlens.simulation.micro.preparation import Prepared, prepare
from roadlens.simulation.micro.scenario import Scenario

SCREENING_SHARE, FEWEST_WALKS, MOST_WALKS = 0.25, 3, 8
NEGLIGIBLE = 0.1  # of the strongest parameter's effect
MOST_FINALISTS, MOST_REFINEMENTS = 4, 3
# Moving a parameter over its whole range costs a misfit of 1 in a survey this long, and less in a
# longer one. So what the data cannot determine stays near the scenario's own value.
PULL_S = 15.0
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
    parameters: pd.DataFrame  # parameter, before, after, low, high, from_pairs, effect, status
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


def turns_set_demand(asked: Mapping[str, Bounds | None], weights: Mapping[str, float]) -> bool:
    """Whether any turning counts set the demand that every evaluation starts from."""
    return bool(weights.get("counts", 1)) and (not asked or "demand" in asked)


def fit_scenario(
    prepared: Prepared,
    fitting: Sequence[Target],
    held_out: Sequence[Target],
    asked: Mapping[str, Bounds | None],
    effort: Effort,
    *,
    pairs: pd.DataFrame | None = None,
    weights: Mapping[str, float] | None = None,
    thresholds: Thresholds | None = None,
    journal: Journal | None = None,
) -> Calibration:
    """`pairs` are the leader-follower series of the fitting period, with the follower's `kind`."""
    names = [name for target in fitting for name in target.observed]
    weights = weights or {}
    share = np.array([weights.get(name, 1.0) for name in names])
    if not share.sum() or not any(target.observed for target in held_out):
        cause = f"there is nothing to {'validate on' if share.sum() else 'fit to'} in its period"
        raise InputError(cause, remedy="check the periods, zero_s, measures and weights")
    share, seeds, journal = share / share.sum(), _seeds(effort), journal or Journal(None)
    giving_way = bool(prepared.roadway.foes["gives_way"].any())
    parameters = parameters_of(
        prepared.scenario, asked, counted="counts" in names, giving_way=giving_way
    )
    original, turned = prepared, TurnedDemand(prepared.scenario, [], [], [])
    if len(turns := counted_turns(fitting)) and turns_set_demand(asked, weights):
        turned = demand_from_turns(prepared, turns)
        prepared = prepare(turned.scenario)
    if pairs is not None and weights.get("headways", 1):
        parameters = anchored_by_pairs(prepared.scenario, parameters, pairs)
    with progress("Calibrating", effort.budget) as advance:
        tried = _Evaluations(Trial(prepared, fitting), names, share, seeds, journal, advance)
        table = _screened(parameters, effort, share, partial(tried.misfits, "screening"))
        free = [
            p for p, status in zip(parameters, table["status"], strict=True) if status == "fitted"
        ]
        start = np.clip([(p.anchor - p.low) / (p.high - p.low) for p in free], 0, 1)
        stiffness = np.array([max((p.high - p.low) / p.leeway, 1) for p in free])
        surveyed_s = sum(target.period[1] - target.period[0] for target in fitting)

        def pull(points: np.ndarray) -> np.ndarray:
            return PULL_S / surveyed_s * np.sum((stiffness * (points - start)) ** 2, axis=-1)

        finalists = _finalists(tried, free, start, pull, effort)
        candidates: list[Values] = [{}, *_values(free, finalists)]
        final = tried.misfits("choice", candidates) @ share
    judged = final + np.r_[0, pull(finalists)]
    allowed = all(p.low <= p.start <= p.high for p in free)
    winner = int(judged.argmin()) if allowed else 1 + int(judged[1:].argmin())
    loss_before, loss_after = float(final[0]), float(final[winner])
    scenario = with_values(prepared.scenario, candidates[winner])
    table.insert(2, "after", [candidates[winner].get(p.name, p.start) for p in parameters])
    place = (table["after"] - table["low"]) / (table["high"] - table["low"])
    at_bound = ~place.between(AT_BOUND, 1 - AT_BOUND) & (table["status"] == "fitted") & (winner > 0)
    table.loc[at_bound, "status"] = "at a bound"
    before, after = (
        checked(Trial(each, held_out), seeds["validation"], thresholds)
        for each in (original, prepare(scenario))
    )
    warnings = [f"'{name}' ended at a bound." for name in table.loc[at_bound, "parameter"]]
    if not winner:
        table["status"] = table["status"].replace("fitted", "kept: none better")
        kept = "only its demand is changed" if turned.changes else "it is unchanged"
        warnings.append(f"No values that were tried beat the scenario's own, so {kept}.")
    if turned.changes:
        rows = pd.DataFrame(turned.changes, columns=["parameter", "before", "after"])
        table = pd.concat([table, rows.assign(status="from turning counts")], ignore_index=True)
        compared = checked(Trial(original, fitting), seeds["choice"], thresholds).compared
        loss_before = float(np.array([misfit(*each[1:]) for each in compared]) @ share)
    warnings += _doubts(names, before, after, turned)
    return Calibration(
        scenario,
        table,
        pd.DataFrame(tried.log),
        before,
        after,
        loss_before,
        loss_after,
        seeds,
        warnings,
    )


def _doubts(fitted: list[str], before: Checked, after: Checked, turned: TurnedDemand) -> list[str]:
    warnings = []
    if turned.unserved:
        warnings.append(f"No flow makes these counted turns: {', '.join(turned.unserved[:10])}.")
    if turned.unmatched:
        warnings.append(
            f"The demand cannot match these counted turns: {', '.join(turned.unmatched[:10])}."
            " Give each a flow with an origin and a destination."
        )
    if after.loss > before.loss:
        warnings.append("On the held-out data, the fitted scenario is worse than the original.")
    if unchecked := set(fitted) - {name for _, name, *_ in after.compared}:
        warnings.append(f"Fitted, but with no data to validate on: {', '.join(sorted(unchecked))}.")
    return warnings


@dataclass(eq=False)
class _Evaluations:
    trial: Trial
    names: list[str]  # of each target's measures in turn
    share: np.ndarray
    seeds: dict[str, list[int]]
    journal: Journal
    advance: Advance
    log: list[dict[str, object]] = field(default_factory=list)
    residuals: list[Residuals] = field(default_factory=list)

    def misfits(self, stage: str, batch: Sequence[Values]) -> np.ndarray:
        """A row for each set of values, and a column for each measure."""
        seeds = self.seeds["choice" if stage == "choice" else "search"]
        found = residuals_of(self.trial, batch, seeds, self.journal, self.advance)
        self.residuals += found
        misfits = np.array([self.sizes(each) for each in found])
        for values, loss in zip(batch, misfits @ self.share, strict=True):
            self.log.append(
                {"evaluation": len(self.log) + 1, "stage": stage, "loss": loss, **values}
            )
        return misfits

    def sizes(self, errors: Sequence[ArrayLike]) -> list[float]:
        return [size_of(n, np.asarray(e)) for n, e in zip(self.names, errors, strict=True)]


def _finalists(
    tried: _Evaluations,
    free: Sequence[Parameter],
    start: np.ndarray,
    pull: Callable[[np.ndarray], np.ndarray],
    effort: Effort,
) -> np.ndarray:
    """Points that are to meet on fresh seeds, since the least of many losses is partly luck."""
    first = len(tried.log)
    count = min(2 + effort.budget // 60, MOST_FINALISTS) if effort.budget >= 10 else 1
    refinements = min(effort.budget // 6, MOST_REFINEMENTS)

    def losses_of(stage: str, points: np.ndarray) -> np.ndarray:
        return tried.misfits(stage, _values(free, points)) @ tried.share + pull(points)

    points, losses = minimise(
        partial(losses_of, "search"),
        start,
        budget=effort.budget - first - refinements - count - 1,
        method=effort.method,
        seed=effort.seed,
    )
    ranked = points[np.argsort(losses, kind="stable")]
    estimate = good = ranked[: len(ranked) // 5 + 1].mean(0)
    cuts = np.cumsum([len(errors) for errors in tried.residuals[0]])[:-1]

    def predicted(point: np.ndarray, errors: np.ndarray) -> float:
        return float(tried.sizes(np.split(errors, cuts)) @ tried.share + pull(point))

    for left in range(refinements, -1, -1):
        errors = np.array([np.concatenate(each) for each in tried.residuals[first:]])
        estimate = surface_minimum(points, errors, estimate, predicted)
        if left:
            points = np.vstack([points, estimate])
            losses = np.r_[losses, losses_of("refinement", estimate[None])]
    best = points[np.argsort(losses, kind="stable")]
    # A short search places a parameter less well than the pairs do, so their values compete too.
    measured = [p.measured is not None for p in free]
    by_pairs = [np.where(measured, start, estimate)] if any(measured) else []
    return np.vstack([best[0], *by_pairs, estimate, good, *best[1:2]])[:count]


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
    rows = [(p.name, p.start, p.low, p.high, p.measured) for p in parameters]
    table = pd.DataFrame(rows, columns=["parameter", "before", "low", "high", "from_pairs"])
    table = table.astype({"from_pairs": float}).assign(
        effect=np.nan, effect_sd=np.nan, status="fitted"
    )
    walks = min(int(effort.budget * SCREENING_SHARE) // (len(parameters) + 1), MOST_WALKS)
    if effort.screening and walks >= FEWEST_WALKS and len(parameters) > 1:
        effects = elementary_effects(
            lambda points: misfits(_values(parameters, points)), len(parameters), walks, effort.seed
        )
        table["effect"] = np.abs(effects).mean(0) @ share
        table["effect_sd"] = effects.std(0, ddof=1) @ share
        weak = table["effect"] < NEGLIGIBLE * table["effect"].max()
        weak &= table["before"].between(table["low"], table["high"]) & table["from_pairs"].isna()
        table.loc[weak, "status"] = "kept: little effect"
    return table
