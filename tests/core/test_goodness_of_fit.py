import numpy as np
import pytest
from scipy import stats

from roadlens.core import goodness_of_fit as fit


def test_geh_by_hand():
    values = fit.geh([125, 0, 0, 110], [75, 0, 50, 90])
    assert values == pytest.approx([5, 0, 10, 2])
    assert fit.good_share(values) == 0.5


def test_errors_by_hand():
    assert fit.rmse([13, 6], [10, 10]) == pytest.approx(12.5**0.5)
    assert fit.rmspe([13, 6, 5], [10, 10, 0]) == pytest.approx(0.125**0.5)


def test_theil_names_the_kind_of_error():
    assert fit.theil([3, 3], [1, 1]) == pytest.approx((0.5, 1, 0, 0))
    assert fit.theil([-2, 2], [-1, 1]) == pytest.approx((1 / 3, 0, 1, 0))
    assert fit.theil([1, -1], [-1, 1]) == pytest.approx((1, 0, 0, 1))


@pytest.mark.parametrize("seed", range(5))
def test_distances_agree_with_scipy(seed):
    random = np.random.default_rng(seed)
    a, b = random.normal(0, 1, 40).round(1), random.gamma(2, 1, 25).round(1)
    assert fit.kolmogorov_smirnov(a, b) == pytest.approx(stats.ks_2samp(a, b).statistic)
    assert fit.wasserstein(a, b) == pytest.approx(stats.wasserstein_distance(a, b))
