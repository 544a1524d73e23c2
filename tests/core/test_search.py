import numpy as np
import pytest

from roadlens.core.errors import InputError
from roadlens.core.search import METHODS, minimise

OPTIMUM = np.array([0.2, 0.9, 0.65, 0.0])


def bowl(points):
    return ((points - OPTIMUM) ** 2 * [1, 2, 3, 4]).sum(1)


@pytest.mark.parametrize("method", METHODS)
def test_finds_a_known_optimum_within_budget_and_bounds(method):
    points, losses = minimise(bowl, np.full(4, 0.5), budget=601, method=method, seed=3)
    assert len(points) == len(losses) == 601
    assert ((points >= 0) & (points <= 1)).all()
    assert points[losses.argmin()] == pytest.approx(OPTIMUM, abs=0.05)
    again, _ = minimise(bowl, np.full(4, 0.5), budget=601, method=method, seed=3)
    assert (again == points).all()


def test_cma_follows_rosenbrocks_valley():
    def valley(points):
        x, y = (4 * points - 2).T
        return 100 * (y - x**2) ** 2 + (1 - x) ** 2

    points, losses = minimise(valley, np.array([0.2, 0.75]), budget=900)
    assert 4 * points[losses.argmin()] - 2 == pytest.approx([1, 1], abs=0.01)


def test_an_unknown_method_is_refused():
    with pytest.raises(InputError, match="spsa"):
        minimise(bowl, OPTIMUM, budget=5, method="newton")
