"""Fit a car-following model to each leader-follower pair, and to all of them together."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from roadlens.core.compiled import map_in_threads
from roadlens.core.progress import progress
from roadlens.core.search_squares import best_point, refined_point
from roadlens.simulation.calibration.pair_losses import GapError, GapRatio, GapRatioWithPrior
from roadlens.simulation.calibration.pair_precision import precision_of
from roadlens.simulation.calibration.pair_space import Space, space_of
from roadlens.simulation.calibration.replay import Episodes, episodes_of, replayed_gaps
from roadlens.simulation.micro import laws

# Beyond this, the population is fitted to a random sample of the pairs.
MOST_POPULATION_ROWS = 200_000
# The wide search runs on a sample of this size, and all the rows then refine what it finds.
SEARCHED_ROWS = 12_000


@dataclass(frozen=True, eq=False)
class Fitting:
    """One model and the pairs that it is fitted to. Points are in its space's unit cube."""

    model: str
    reaction_s: float
    episodes: Episodes
    space: Space
    seed: int

    def pair_point(self, pair: int) -> np.ndarray:
        random = np.random.default_rng([self.seed, pair + 1])
        return best_point(
            GapError(self.space, self.episodes.only([pair])), self.space.usual, random
        )

    def sample(self, pairs: np.ndarray, rows: int = MOST_POPULATION_ROWS) -> Episodes:
        order = np.random.default_rng(self.seed).permutation(pairs)
        sizes = np.diff(self.episodes.bounds)[order]
        return self.episodes.only(np.sort(order[np.cumsum(sizes) - sizes < rows]))

    def population_point(self, pairs: np.ndarray) -> np.ndarray:
        few, many = self.sample(pairs, SEARCHED_ROWS), self.sample(pairs)
        space, random = self.space, np.random.default_rng(self.seed)
        point = best_point(GapRatioWithPrior(space, few), space.usual, random)
        if len(few) == len(many):
            return point
        return refined_point(GapRatioWithPrior(space, many), space.usual, point)

    def gaps(self, episodes: Episodes, point: np.ndarray) -> np.ndarray:
        return replayed_gaps(self.space.law, episodes.rows, self.space.drivers(point)[0])

    def outcomes(self, episodes: Episodes, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each pair, the gap error and whether the follower runs into its leader."""
        gaps, rows = self.gaps(episodes, point), episodes.rows
        errors = np.sqrt(episodes.sums(((gaps - rows["gap"]) * rows["weight"]) ** 2))
        return errors, episodes.sums((gaps < 0) & (rows["gap"] > 0)) > 0


@dataclass(frozen=True, eq=False)
class PairFits:
    fitting: Fitting
    fits: pd.DataFrame  # a row for each pair
    population: pd.DataFrame  # a row for each parameter


def fitting_of(
    series: pd.DataFrame,
    model_name: str,
    *,
    seed: int = 0,
    reaction_s: float | None = None,
    lead_in_s: float = 0.0,
) -> Fitting:
    """`series` has `pair` and following_pairs.SERIES. The delay is the model's, unless given."""
    model = laws.model(model_name)
    reaction_s = model.reaction_s if reaction_s is None else reaction_s
    episodes = episodes_of(series, reaction_s, seed, lead_in_s)
    return Fitting(model.name, reaction_s, episodes, space_of(model, episodes.rows), seed)


def fit_population(series: pd.DataFrame, model_name: str, *, seed: int = 0) -> dict[str, float]:
    """The one set of values that describes the typical driver of the pairs.

    Beside the law's parameters it has the desired speed `v0` in m/s, and for a law that rests on
    it the lane's `capacity` in vehicles a second. `population_table` says which are determined.
    """
    fitting = fitting_of(series, model_name, seed=seed)
    values = fitting.space.values(fitting.population_point(np.arange(len(fitting.episodes))))
    return dict(zip(fitting.space.parameters, values.tolist(), strict=True))


def population_table(fitting: Fitting) -> pd.DataFrame:
    space, pairs = fitting.space, np.arange(len(fitting.episodes))
    point = fitting.population_point(pairs)
    precision = precision_of(GapRatio(space, fitting.sample(pairs)), point)
    named = {
        "parameter": list(space.parameters),
        "unit": [each.unit for each in space.parameters.values()],
        "value": space.values(point),
    }
    return pd.DataFrame(named | vars(precision) | {"default": space.defaults})


def fit_pairs(fitting: Fitting) -> PairFits:
    space, episodes, rows = fitting.space, fitting.episodes, []
    with progress(f"Fitting {fitting.model}", len(episodes)) as advance:
        for row in map_in_threads(partial(_pair_row, fitting), range(len(episodes))):
            rows.append(row)
            advance(1)
    fits, population = pd.DataFrame(rows), population_table(fitting)
    for name in ("value", "default"):
        errors, _ = fitting.outcomes(episodes, space.points(population[name].to_numpy()))
        fits[f"{'population' if name == 'value' else name}_gap_error"] = errors
    names = list(space.parameters)
    population["pairs_determined"] = [determined(fits, name).sum() for name in names]
    for share in (25, 50, 75):
        population[f"pairs_p{share}"] = fits[names].quantile(share / 100).to_numpy()
    return PairFits(fitting, fits, population)


def determined(fits: pd.DataFrame, parameter: str) -> np.ndarray:
    """Whether each pair pins the parameter down, inside its bounds."""
    doubts = fits["undetermined"] + " " + fits["at_bound"]
    return np.array([parameter not in names.split() for names in doubts])


def _pair_row(fitting: Fitting, pair: int) -> dict[str, object]:
    space, episode, point = fitting.space, fitting.episodes.only([pair]), fitting.pair_point(pair)
    names, precision = (
        np.array(list(space.parameters)),
        precision_of(GapError(space, episode), point),
    )
    errors, collides = fitting.outcomes(episode, point)
    return {
        "pair": episode.names[0],
        **dict(zip(space.parameters, space.values(point), strict=True)),
        "gap_error": errors[0],
        "collides": collides[0],
        "undetermined": " ".join(names[precision.undetermined]),
        "at_bound": " ".join(names[precision.at_bound]),
    }
