"""Severity-weighted rates, shrunk towards what the sites have in common.

A site's conflicts are Poisson, its rate comes from a gamma distribution, and its mix of severities
from a Dirichlet distribution. Both are learnt from all the sites. Plugging in their best fits would
give intervals that are too narrow with few sites, and of no width when the sites look alike, so
each draw takes its own prior from those that the data leave plausible.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammaincinv, gammaln, softmax

DRAWS = 4000
JEFFREYS = 0.5  # the count that stands for knowing nothing
SPREADS = np.geomspace(0.05, 4.0, 48)  # coefficients of variation of the true rates
CONCENTRATIONS = np.geomspace(2.0, 500.0, 24)  # conflicts that the common mix is worth at a site


@dataclass(frozen=True, eq=False)
class Risks:
    """For each site: its weighted rate and its rank (1 is the worst), with their intervals."""

    mean: np.ndarray
    low: np.ndarray
    high: np.ndarray
    rank_low: np.ndarray
    rank_high: np.ndarray
    top_chance: np.ndarray


def estimate_risks(
    counts: ArrayLike,
    exposure: ArrayLike,
    weights: ArrayLike,
    *,
    level: float,
    top_n: int,
    seed: int,
) -> Risks:
    """`counts` has a row for each site and a column for each of the `weights`."""
    data = np.column_stack([np.asarray(exposure, float).round(9), np.asarray(counts, float)])
    # Sorted, and with equal sites pooled, so that the order in a study file decides nothing.
    distinct, group, sizes = np.unique(data, axis=0, return_inverse=True, return_counts=True)
    data = np.repeat(distinct, sizes, axis=0)
    random = np.random.default_rng(seed)
    mean_rate, rates = _rates(data[:, 1:].sum(axis=1), data[:, 0], random)
    mean_weight, weight = _weights(data[:, 1:], np.asarray(weights, float), random)
    risks = rates * weight
    ranks = (-risks).argsort(axis=1).argsort(axis=1) + 1
    tails = [(1 - level) / 2, (1 + level) / 2]
    rows = []
    for end, size in zip(sizes.cumsum(), sizes, strict=True):
        same = slice(end - size, end)
        rows.append(
            [
                mean_rate[end - 1] * mean_weight[end - 1],
                *np.quantile(risks[:, same], tails),
                *np.quantile(ranks[:, same], tails, method="inverted_cdf"),
                (ranks[:, same] <= top_n).mean(),
            ]
        )
    return Risks(*np.array(rows)[group.ravel()].T)


def _rates(
    counts: np.ndarray, exposure: np.ndarray, random: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """The posterior mean of each site's rate, and draws of all the rates."""
    if len(counts) == 1:  # nothing to learn a prior from
        shape, scale = np.full((DRAWS, 1), JEFFREYS) + counts, 1 / exposure
    else:
        shapes, means, chances = _plausible_priors(counts, exposure)
        # Evenly spaced quantiles represent the priors with less noise than random ones.
        picked = np.searchsorted(chances.cumsum(), (np.arange(DRAWS) + 0.5) / DRAWS)[:, None]
        shape, scale = shapes[picked] + counts, 1 / (shapes[picked] / means[picked] + exposure)
    return (shape * scale).mean(axis=0), random.gamma(shape, scale)


def _plausible_priors(counts: np.ndarray, exposure: np.ndarray) -> tuple[np.ndarray, ...]:
    """Shapes and means of gamma priors on a grid, and the posterior probability of each.

    Beforehand the mean is flat on a log scale, and the spread is half-Cauchy with scale 1.
    Without any conflict that would put the mean at 0, so the sites then share Jeffreys's half.
    """
    if not counts.any():
        means = gammaincinv(JEFFREYS, np.linspace(0.005, 0.995, 100)) / exposure.sum()
        spreads, means = (each.ravel() for each in np.meshgrid(SPREADS, means))
        return spreads**-2, means, softmax(np.log(spreads / (1 + spreads**2)))
    steps = np.linspace(-5, 5, 41)
    grid = []
    for spread in SPREADS:
        shape, centre = spread**-2, counts.sum() / exposure.sum()
        for _ in range(8):
            precision = 1 / (1 / (centre * exposure) + spread**2)
            centre = np.average(counts / exposure, weights=precision)
        error = min(precision.sum() ** -0.5, 1.0)
        means = centre * np.exp(error * steps)
        odds = np.outer(means, exposure) / shape
        likelihood = (  # negative binomial
            (gammaln(counts + shape) - gammaln(shape)).sum()
            + np.log(odds) @ counts
            - np.log1p(odds) @ (counts + shape)
        )
        cell = np.log(error * spread / (1 + spread**2))
        grid.append([np.full(len(steps), shape), means, likelihood + cell])
    shapes, means, posterior = np.hstack(grid)
    return shapes, means, softmax(posterior)


def _weights(
    counts: np.ndarray, weights: np.ndarray, random: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """The posterior mean of the weight of a conflict at each site, and draws of it."""
    totals, sizes = counts.sum(axis=1), CONCENTRATIONS[:, None]
    # A site's conflicts say less about the common mix, the more the sites differ.
    evidence = ((sizes + 1) / (sizes + totals)) @ counts + 1 / len(weights)
    best = (sizes * evidence / evidence.sum(axis=1, keepdims=True))[:, None, :]
    likelihood = (gammaln(best + counts) - gammaln(best)).sum(axis=(1, 2))  # Dirichlet-multinomial
    likelihood += (gammaln(sizes) - gammaln(sizes + totals)).sum(axis=1)
    likelihood -= (len(weights) - 1) / 2 * np.log(evidence.sum(axis=1))  # the mix is integrated out
    picked = random.choice(len(sizes), DRAWS, p=softmax(likelihood))
    common = random.gamma(evidence[picked])
    common *= sizes[picked] / common.sum(axis=1, keepdims=True)
    mean = ((common @ weights)[:, None] + counts @ weights) / (sizes[picked] + totals)
    shares = random.gamma(common[:, None, :] + counts)
    return mean.mean(axis=0), shares @ weights / shares.sum(axis=2)
