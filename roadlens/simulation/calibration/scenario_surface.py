"""A response surface: each residual as a smooth function of the parameters, on the unit cube.

A loss hides which way each value is wrong, and the least of many losses is partly luck. Signed
residuals change almost linearly, so a regression on all nearby evaluations averages the luck out.
"""

from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize

# A slope or curvature is believed only as far as the points spread enough to show it.
SLOPE_RIDGE, CURVATURE_RIDGE = 1e-3, 3e-3
NARROWEST, BEYOND_POINTS = 0.1, 0.15


def surface_minimum(
    points: np.ndarray,
    residuals: np.ndarray,
    centre: np.ndarray,
    loss_of: Callable[[np.ndarray, np.ndarray], float],
) -> np.ndarray:
    """The point with the least `loss_of(point, its predicted residuals)`, sought from `centre`."""
    dimensions, distances = len(centre), np.linalg.norm(points - centre, axis=1)
    neighbours = min(max(len(points) // 2, 3 * dimensions), len(points))
    reach = max(np.sort(distances)[neighbours - 1], NARROWEST)
    weights = np.exp(-((distances / reach) ** 2) / 2)[:, None]

    def terms(at: np.ndarray) -> np.ndarray:
        return np.hstack([np.ones((len(at), 1)), at - centre, (at - centre) ** 2])

    ridge = np.diag(np.repeat([0, SLOPE_RIDGE, CURVATURE_RIDGE], [1, dimensions, dimensions]))
    weighted = (terms(points) * weights).T
    coefficients = np.linalg.solve(weighted @ terms(points) + ridge, weighted @ residuals)
    ends = np.c_[points.min(0) - BEYOND_POINTS, points.max(0) + BEYOND_POINTS].clip(0, 1)
    found = minimize(
        lambda at: loss_of(at, terms(at[None])[0] @ coefficients),
        centre,
        method="L-BFGS-B",
        bounds=ends,
    )
    return np.asarray(found.x)
