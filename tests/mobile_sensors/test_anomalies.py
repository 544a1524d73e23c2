import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from roadlens.mobile_sensors.anomalies import find_anomalies
from roadlens.mobile_sensors.detectors import DETECTORS
from roadlens.mobile_sensors.gps import build_track
from tests.mobile_sensors.levelling import align_to_gravity

G = 9.80665
TIME = np.arange(0, 60, 0.02)
SECONDS = np.arange(61.0)
every_detector = pytest.mark.parametrize("detector", DETECTORS)


def bumps(*times_s, size_g=0.8):
    acceleration = np.random.default_rng(0).normal([0, 0, G], 0.1, (len(TIME), 3))
    for start in times_s:
        since = TIME - start
        wave = -size_g * G * np.cos(2 * np.pi * 5 * since) * np.exp(-3 * np.abs(since))
        acceleration[:, 2] += np.where((since > -1e-9) & (since < 0.5), wave, 0)
    return acceleration


def events(acceleration, fixes=None, detector="z-thresh", time_s=TIME):
    signal = align_to_gravity(time_s, acceleration)
    return find_anomalies(signal, build_track(fixes), detector).events


@pytest.mark.parametrize("detector", ["adaptive", "z-thresh", "z-diff", "stddev", "g-zero"])
def test_one_event_a_bump_under_any_rotation_or_sign(detector):
    for turn in Rotation.random(3, np.random.default_rng(2)):
        for sign in (1, -1):
            found = events(sign * turn.apply(bumps(10, 30, 33)), detector=detector)
            assert found["time_s"].tolist() == pytest.approx([10, 30, 33], abs=0.03)
            assert found["peak_g"].tolist() == pytest.approx([0.8] * 3, abs=0.04)


@every_detector
def test_a_phone_remounted_during_a_gap_gives_no_event(detector):
    acceleration = bumps()
    acceleration[1500:] = Rotation.from_euler("x", 80, degrees=True).apply(acceleration[1500:])
    assert events(acceleration, detector=detector, time_s=TIME + 100 * (TIME >= 30)).empty


def test_a_phone_that_is_picked_up_gives_no_event():
    acceleration = bumps(10, 30)
    acceleration[1500:] = Rotation.from_euler("x", 90, degrees=True).apply(acceleration[1500:])
    assert events(acceleration)["time_s"].tolist() == pytest.approx([10], abs=0.03)


@every_detector
def test_hard_braking_is_no_bump(detector):
    acceleration = bumps()
    acceleration[:, 0] -= 5 * np.clip(2 - np.abs(TIME - 30), 0, 1)
    assert events(acceleration, detector=detector).empty


def test_a_door_slammed_while_standing_is_no_anomaly(make_fixes):
    fixes = make_fixes(SECONDS, 10 * np.maximum(SECONDS - 20, 0), speed_mps=10 * (SECONDS > 20))
    assert events(bumps(10, 40), fixes)["time_s"].tolist() == pytest.approx([40], abs=0.03)


def test_stowing_the_phone_before_the_first_fix_is_no_anomaly(make_fixes):
    time_s = SECONDS[4:]
    assert events(bumps(1.5), make_fixes(time_s, 0, speed_mps=0)).empty
    assert len(events(bumps(1.5), make_fixes(time_s, 12 * time_s))) == 1


def test_both_axles_at_walking_pace_are_one_event(make_fixes):
    assert len(events(bumps(20, 21.8), make_fixes(SECONDS, 1.5 * SECONDS))) == 1
    assert len(events(bumps(20, 21.8), make_fixes(SECONDS, 15 * SECONDS))) == 2


def test_events_are_placed_between_fixes_but_not_in_a_gap(make_fixes):
    time_s = SECONDS[(SECONDS < 25) | (SECONDS > 40)]
    found = events(bumps(10.5, 30), make_fixes(time_s, 10 * time_s))
    assert found["lon"][0] == pytest.approx(make_fixes([0], 105).lon[0], abs=3e-6)
    assert found["speed_mps"][0] == pytest.approx(10)
    assert found.loc[1, ["lat", "lon", "speed_mps"]].isna().all()


@pytest.mark.parametrize(("size_g", "grade"), [(0.5, "minor"), (0.8, "moderate"), (1.3, "severe")])
def test_severity_follows_the_peak(size_g, grade):
    assert events(bumps(20, size_g=size_g))["severity"].tolist() == [grade]
