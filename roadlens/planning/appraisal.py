"""Ranking alternatives on several criteria: concordance analysis, and data envelopment analysis."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from pydantic import BaseModel, ConfigDict, Field
from scipy.optimize import linprog

from roadlens.core.errors import InputError

ROUNDING = 1e-7
MOST_ALTERNATIVES = 1000


class Criterion(BaseModel):
    """For DEA, what is better lower is an input, unless `dea` says otherwise."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True
    )

    better: Literal["lower", "higher"]
    weight: float = Field(default=1.0, ge=0)
    group: str = ""  # whose concern it is; without one, it is a group of its own
    dea: Literal["input", "output", "none"] | None = None

    @property
    def role(self) -> str:
        return self.dea or ("input" if self.better == "lower" else "output")


@dataclass(frozen=True, eq=False)
class Appraisal:
    """`ranking` has a row for each alternative, best first; `weightings` one for each weighting."""

    ranking: pd.DataFrame
    weightings: pd.DataFrame
    targets: pd.DataFrame


def net_indices(
    effects: np.ndarray, higher_is_better: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Net concordance and net discordance of each row of `effects[alternative, criterion]`.

    Concordance of a over b is the weight of the criteria on which a is better. Discordance is a's
    largest weighted shortfall against b, over their largest weighted difference either way.
    """
    largest = np.abs(effects).max(axis=0)
    scores = effects / np.where(largest > 0, largest, 1) * np.where(higher_is_better, 1, -1)
    weights = weights / weights.sum()
    lead = (scores[:, None] - scores) * weights
    concordance = (lead > 0) @ weights
    widest = np.abs(lead).max(axis=2)
    discordance = (-lead).max(axis=2).clip(0) / np.where(widest > 0, widest, 1)
    return (concordance - concordance.T).sum(axis=1), (discordance - discordance.T).sum(axis=1)


def envelopment(inputs: np.ndarray, outputs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Input-oriented DEA at constant returns to scale: efficiencies, and `[unit, peer]` shares.

    The peers' mix makes at least a unit's outputs from at most its efficiency times its inputs.
    A second program picks the mix that leaves the most slack, so that every peer is efficient.
    """
    x, y = (side / np.where(side.any(axis=0), side.max(axis=0), 1) for side in (inputs, outputs))
    count, uses = len(x), np.vstack([x.T, -y.T])
    efficiency, shares = np.empty(count), np.empty((count, count))
    for unit in range(count):
        shrunk, needed = np.r_[x[unit], 0 * y[unit]], np.r_[0 * x[unit], -y[unit]]
        radial = linprog(np.eye(1, count + 1)[0], np.c_[-shrunk, uses], needed)
        if not radial.success:
            raise InputError("DEA found no solution", remedy="check for extreme values")
        mix = linprog(uses.sum(axis=0), uses, needed + radial.x[0] * shrunk)
        efficiency[unit], shares[unit] = radial.x[0], mix.x if mix.success else radial.x[1:]
    return efficiency.round(9).clip(0, 1), np.where(shares > ROUNDING, shares, 0)


def appraise(effects: pd.DataFrame, criteria: Mapping[str, Criterion]) -> Appraisal:
    """`effects` has the alternatives' names as its index, and a column for each criterion."""
    if len(effects) > MOST_ALTERNATIVES:
        cause = f"there are {len(effects):,} alternatives"
        raise InputError(cause, remedy=f"keep {MOST_ALTERNATIVES:,} at most")
    weights = np.array([each.weight for each in criteria.values()])
    if not weights.any():
        raise InputError("every criterion has the weight 0", remedy="give one a weight")
    effects, names = effects[list(criteria)], effects.index.to_numpy(object)
    values = effects.to_numpy(float)
    higher = np.array([each.better == "higher" for each in criteria.values()])
    groups = np.array([each.group or name for name, each in criteria.items()])
    equal = (weights > 0).astype(float)
    weightings = {"as given": weights, "equal": equal} | {
        f"{group} doubled": equal * (1 + (groups == group))
        for group in dict.fromkeys(groups[weights > 0])
    }
    indices = [net_indices(values, higher, each) for each in weightings.values()]
    ranks = np.array([_ranks(*each) for each in indices])
    efficiency, peers, targets = _dea(effects, criteria)
    ranking = pd.DataFrame(
        {
            "rank": ranks[0],
            "alternative": names,
            "net_concordance": indices[0][0].round(9) + 0.0,
            "net_discordance": indices[0][1].round(9) + 0.0,
            "wins": (ranks == 1).sum(axis=0),
            "dea_efficiency": efficiency,
            "dea_peers": peers,
        }
    ).sort_values("rank", kind="stable", ignore_index=True)
    winners = {
        "weighting": list(weightings),
        "first": [", ".join(names[each == 1]) for each in ranks],
        "best_on_both_indices": [
            bool(((c >= c.max() - ROUNDING) & (d <= d.min() + ROUNDING)).any()) for c, d in indices
        ],
    }
    return Appraisal(ranking, pd.DataFrame(winners), targets)


def _ranks(concordance: np.ndarray, discordance: np.ndarray) -> np.ndarray:
    """By the sum of the places on the two indices; concordance decides a tie."""
    first, second = (pd.Series(index.round(9)).rank() for index in (-concordance, discordance))
    return ((first + second) * 4 * len(first) + first).rank(method="min").to_numpy(int)


def _dea(
    effects: pd.DataFrame, criteria: Mapping[str, Criterion]
) -> tuple[np.ndarray, list[str], pd.DataFrame]:
    """Where a criterion's sense is against its role, its reciprocal is used."""
    names = effects.index.to_numpy(object)
    sides: dict[str, dict[str, np.ndarray]] = {"input": {}, "output": {}}
    turned = {
        n for n, each in criteria.items() if (each.role == "input") != (each.better == "lower")
    }
    for name, each in criteria.items():
        if each.role == "none":
            continue
        values = effects[name].to_numpy(float)
        if (wrong := values <= 0 if name in turned else values < 0).any():
            raise InputError(
                f"DEA cannot use {values[wrong][0]:g}, the '{name}' of '{names[wrong][0]}'",
                remedy="give positive amounts, or leave the criterion out of it with `dea: none`",
            )
        sides[each.role][name] = 1 / values if name in turned else values
    # A side without criteria is the same for all, as the trips that every layout serves are.
    x, y = (np.column_stack([*side.values()] or [np.ones(len(names))]) for side in sides.values())
    # Something for nothing, as doing nothing may be, would make every other efficiency 0.
    rated = x.any(axis=1) & any(sides.values())
    efficiency, shares = np.full(len(names), np.nan), np.zeros((len(names), len(names)))
    if rated.any():
        efficiency[rated], shares[np.ix_(rated, rated)] = envelopment(x[rated], y[rated])
    rows = [
        (names[unit], name, effects[name].iloc[unit], 1 / mix if name in turned and mix else mix)
        for unit in np.flatnonzero(rated)
        for name, mix in zip(sides["input"], shares[unit] @ x, strict=False)
    ]
    targets = pd.DataFrame(rows, columns=["alternative", "input", "value", "target"])
    targets["target"] = [float(f"{each:.9g}") for each in targets["target"]]
    return efficiency, [", ".join(names[row > 0]) for row in shares], targets
