"""A vehicle's kind and size, and the shadow that the sun adds, from the sides of its silhouettes.

A body is a few corners, given as shares of its length, width and height. It touches a side with
the corner that reaches farthest that way, which is linear in position and size once the heading
is known. A corner's shadow lies `sun` metres away for each metre of its height, so a shadow only
changes how much height counts towards a side.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from roadlens.core.trajectories import KINDS, TYPICAL_HEIGHT_M, TYPICAL_SIZE_M
from roadlens.vision.sides import Sides

# By kind: the relative spread of length, width and height; how rare it is (-2 ln of its odds
# against a car); and its roof's rear end, front end and half width, above a waist.
_KINDS = {
    "car": ((0.10, 0.05, 0.08), 0.0, (-0.33, 0.12, 0.38)),
    "van": ((0.13, 0.05, 0.13), 3.0, (-0.48, 0.25, 0.43)),
    "truck": ((0.30, 0.04, 0.13), 3.0, (-0.5, 0.42, 0.5)),
    "bus": ((0.15, 0.03, 0.07), 6.0, (-0.5, 0.5, 0.5)),
    "motorcycle": ((0.12, 0.2, 0.12), 6.0, (-0.15, 0.1, 0.25)),
    "bicycle": ((0.12, 0.2, 0.12), 4.0, (-0.15, 0.1, 0.25)),
    "pedestrian": ((0.3, 0.3, 0.12), 3.0, (-0.25, 0.25, 0.25)),
}
_WAIST = 0.55
_FASTEST_MPS = {"pedestrian": 3.5, "bicycle": 9.0}
_NAMED_ODDS = 8.0
# The frames of a track err alike, so together they weigh only as much as this many silhouettes.
_INDEPENDENT_VIEWS = 2.0
_OUTLIER_SIGMAS = 2.0
_SUNS = np.outer([0.4, 0.8, 1.3, 2.0], np.exp(2j * np.pi * np.arange(12) / 12)).ravel()
_FEWEST_FOR_SUN = 3
_LEAST_SUN_GAIN = 0.25  # ragged patches alone gain up to 0.1 from some sun or other

_TYPICAL_M = np.array([(*TYPICAL_SIZE_M[kind], TYPICAL_HEIGHT_M[kind]) for kind in KINDS])
_SPREAD, _RARITY, _ROOFS = (np.array([_KINDS[kind][i] for kind in KINDS]) for i in range(3))


@dataclass(frozen=True)
class Body:
    """The solid that explains a track. `sun` is None where its silhouettes show no shadow."""

    kind: str
    size_m: np.ndarray
    sun: complex | None = None

    def reach_m(self, sides: Sides, heading: np.ndarray) -> np.ndarray:
        """How far it extends from the centre of its footprint towards each side."""
        suns = np.array([np.nan if self.sun is None else self.sun], complex)
        roofs, sizes = _ROOFS[[KINDS.index(self.kind)]], self.size_m[None]
        return _reach(sides, heading, roofs, suns, sizes)[0] @ self.size_m


TYPICAL_CAR = Body("car", _TYPICAL_M[KINDS.index("car")])


def fit_body(
    sides: Sides, heading: np.ndarray, speed_mps: float, sun: complex | None, named: str | None
) -> Body:
    """The likeliest body. One viewpoint cannot tell width from height, so kinds give priors."""
    kinds = np.flatnonzero([speed_mps <= _FASTEST_MPS.get(kind, np.inf) for kind in KINDS])
    lights = [np.nan] if sun is None else [np.nan, sun]
    kinds, suns = np.tile(kinds, len(lights)), np.repeat(np.array(lights, complex), len(kinds))
    sizes_m, costs = _fit_sizes(sides, heading, kinds, suns)
    best = np.argmin(costs + _RARITY[kinds] - _NAMED_ODDS * (np.array(KINDS)[kinds] == named))
    return Body(KINDS[kinds[best]], sizes_m[best], None if np.isnan(suns[best]) else sun)


def find_sun(cars: Sequence[tuple[Sides, np.ndarray]]) -> complex | None:
    """The shadow of one metre of height that best explains the sides and headings of cars.

    Detection removes some shadows and not others, so each car may also go without.
    """
    if len(cars) < _FEWEST_FOR_SUN:
        return None

    def best_of(suns: np.ndarray) -> tuple[complex, float]:
        kinds = np.full(len(suns) + 1, KINDS.index("car"))
        costs = np.array([_fit_sizes(*car, kinds, np.append(suns, np.nan))[1] for car in cars])
        # In ratios, so that a lorry or two merged cars, which nothing fits, have little say.
        gains = np.log((costs[:, -1:] + 3) / (costs[:, :-1] + 3)).clip(0).mean(axis=0)
        return suns[gains.argmax()], gains.max()

    sun, gain = best_of(_SUNS)
    if gain < _LEAST_SUN_GAIN:
        return None
    return best_of(sun * np.outer([0.8, 1, 1.25], np.exp([-0.18j, 0, 0.18j])).ravel())[0]


def _reach(
    sides: Sides, heading: np.ndarray, roofs: np.ndarray, suns: np.ndarray, sizes_m: np.ndarray
) -> np.ndarray:
    """For each body, frame and side, what a metre of length, width and height adds to its reach."""
    turned = sides.normal * np.exp(-1j * heading)[:, None]
    ahead, aside = turned.real, np.abs(turned.imag)
    rise = np.fmax(sides.rise, (sides.normal.conj() * suns[:, None, None]).real).clip(0)
    rear, front, half_width = roofs.T[..., None, None]
    roof = np.stack([np.maximum(ahead * rear, ahead * front), aside * half_width, rise], axis=-1)
    waist = np.stack(np.broadcast_arrays(np.abs(ahead) / 2, aside / 2, rise * _WAIST), axis=-1)
    return np.where((roof - waist) @ sizes_m[:, None, :, None] > 0, roof, waist)


def _fit_sizes(
    sides: Sides, heading: np.ndarray, kinds: np.ndarray, suns: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Sizes and costs (-2 ln likelihood) of several bodies, each free to stand where it likes."""
    typical = sizes_m = _TYPICAL_M[kinds]
    prior = (_SPREAD[kinds] * typical) ** -2
    share = min(_INDEPENDENT_VIEWS / len(heading), 1.0)
    normal = np.dstack([sides.normal.real, sides.normal.imag])
    weights = np.broadcast_to(sides.error_m**-2, (len(kinds), *sides.error_m.shape))
    for _ in range(3):
        reach = _reach(sides, heading, _ROOFS[kinds], suns, sizes_m)
        offset = np.broadcast_to(sides.offset[..., None], (*weights.shape, 1))
        terms = np.concatenate([reach, offset], axis=-1)
        weighted = (normal * weights[..., None]).swapaxes(-1, -2)
        # What no shift of the body removes.
        terms -= normal @ (np.linalg.inv(weighted @ normal + 1e-6 * np.eye(2)) @ (weighted @ terms))
        flat = terms.reshape(len(kinds), -1, 4)
        sums = share * (flat * weights.reshape(len(kinds), -1, 1)).swapaxes(1, 2) @ flat
        matrix = sums[:, :3, :3] + prior[..., None] * np.eye(3)
        sizes_m = np.linalg.solve(matrix, (prior * typical - sums[:, :3, 3])[..., None])[..., 0]
        sizes_m = sizes_m.clip(0.4 * typical)
        misses = (terms[..., :3] @ sizes_m[:, None, :, None])[..., 0] + terms[..., 3]
        excess = 1 + (misses / (_OUTLIER_SIGMAS * sides.error_m)) ** 2
        weights = sides.error_m**-2 / excess
    costs = share * _OUTLIER_SIGMAS**2 * np.log(excess).sum(axis=(1, 2))
    return sizes_m, costs + (prior * (sizes_m - typical) ** 2).sum(axis=1)
