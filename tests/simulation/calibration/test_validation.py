import numpy as np
import pytest

from roadlens.simulation.calibration.validation import Measure, validate


@pytest.mark.parametrize(("bad", "passed"), [(3, True), (4, False)])
def test_85_in_100_counts_must_be_good(bad, passed):
    simulated = [650] * bad + [510] * (20 - bad)
    assert validate([Measure("counts", "flows", [500] * 20, simulated)]).passed is passed


def test_one_bad_measure_fails_the_whole():
    sample = np.linspace(0, 1, 50)
    speeds = Measure("speeds", "values", [10, 12, 14, np.nan], [11, 12, 13, 99])
    assert validate([speeds, Measure("TTC", "sample", sample, sample + 0.1)]).verdict == "pass"
    shifted = validate([speeds, Measure("TTC", "sample", sample, sample + 0.3)])
    assert (shifted.verdict, shifted.reason) == ("fail", "Outside the thresholds: TTC.")
    assert not validate([Measure("speeds", "values", [9] * 4, [9, 9, 9, np.nan])]).passed


@pytest.mark.parametrize("kind", ["flows", "values", "sample"])
@pytest.mark.parametrize("values", [[], [5, 6], [np.nan] * 30])
def test_too_little_data_is_no_pass(kind, values):
    found = validate([Measure("queues", kind, values, values)])
    assert (found.passed, found.reason) == (False, "Too little data: queues.")
    assert not validate([]).passed
