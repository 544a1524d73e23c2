import numpy as np
import pytest
from scipy.stats import gamma

from roadlens.safety.shrinkage import estimate_risks


def estimate(counts, exposure, weights=(1,)):
    counts = np.reshape(counts, (len(exposure), -1))
    return estimate_risks(counts, exposure, weights, level=0.9, top_n=1, seed=0)


def test_a_lone_site_gets_the_jeffreys_interval():
    risks = estimate([12], [4])
    assert [*risks.low, *risks.high] == pytest.approx(gamma.ppf([0.05, 0.95], 12.5) / 4, rel=0.03)


def test_a_lucky_glimpse_falls_behind_a_well_watched_bad_site():
    risks = estimate([1, 200, 100, 90, 110, 95, 105], [0.2, *[100] * 6])
    assert risks.mean.argmax() == 1
    assert risks.rank_high[0] - risks.rank_low[0] >= 5
    assert risks.top_chance.sum() == pytest.approx(1)


def test_sites_that_look_alike_keep_wide_intervals():
    risks = estimate([10] * 8, [10] * 8)
    assert (risks.low < 0.8).all() and (risks.high > 1.2).all()
    assert (risks.rank_low[0], risks.rank_high[0], risks.top_chance[0]) == (1, 8, 1 / 8)


def test_severity_counts_and_the_order_of_sites_does_not():
    counts = np.array([[600, 0], [200, 200], [300, 10]])
    risks, turned = (estimate(c, [100] * 3, (1, 10)) for c in (counts, counts[::-1]))
    assert risks.mean == pytest.approx([6, 22, 4], rel=0.05)
    assert risks.high.tolist() == turned.high[::-1].tolist()


def test_intervals_hold_known_risks_nine_times_in_ten():
    random = np.random.default_rng(4)
    truth, exposure = random.lognormal(0, 0.7, 400), random.uniform(1, 12, 400)
    counts = random.poisson(truth * exposure)
    risks = estimate(counts, exposure)
    assert 0.85 < np.mean((risks.low < truth) & (truth < risks.high)) < 0.95
    assert np.std(risks.mean - truth) < np.std(counts / exposure - truth)


@pytest.mark.parametrize("sites", [1, 5, 200])
def test_sites_without_any_conflict_share_half_a_conflict_and_fall_below_one(sites):
    exposure, counts = np.linspace(0.1, 0.2, sites), np.zeros((sites, 3))
    assert estimate(counts[:, 0], exposure).mean @ exposure == pytest.approx(0.5, abs=0.15)
    none = estimate(counts, exposure, (1, 3, 10))
    counts[0, 0] = 1
    assert none.mean @ exposure < estimate(counts, exposure, (1, 3, 10)).mean @ exposure
