import runpy

import numpy as np
import pandas as pd
import pytest

from roadlens.mobile_sensors.alignment import AlignedSignal
from roadlens.mobile_sensors.anomalies import find_anomalies
from roadlens.mobile_sensors.gps import GpsTrack, build_track
from tests.mobile_sensors.levelling import align_to_gravity


def search(rate_hz, size_mps2, noise_mps2=0.2, hertz=2.0, seconds=90, track=None):
    """A synthetic ride that rings at 30 s and 60 s."""
    time_s = np.arange(0, seconds, 1 / rate_hz)
    vertical = np.random.default_rng(0).normal(0, noise_mps2, len(time_s))
    for since in (time_s - 30, time_s - 60):
        vertical += size_mps2 * np.cos(2 * np.pi * hertz * since) * np.exp(-((since / 0.3) ** 2))
    still, whole = np.zeros(len(time_s)), (slice(0, len(time_s)),)
    signal = AlignedSignal(time_s, vertical, still, still > 0, whole, rate_hz)
    return find_anomalies(signal, track or GpsTrack(), "adaptive").events


@pytest.mark.parametrize("rate_hz", [5, 10, 15, 25, 40, 50, 100, 400])
def test_the_same_jolts_and_severity_at_any_rate(rate_hz):
    found = search(rate_hz, 8.0)
    assert found["time_s"].tolist() == pytest.approx([30, 60], abs=0.05)
    assert found["severity"].tolist() == ["moderate"] * 2


@pytest.mark.parametrize("rate_hz", [5, 20, 50, 400])
@pytest.mark.parametrize("noise_mps2", [0.0, 0.05, 0.5])
def test_even_shaking_is_no_anomaly(rate_hz, noise_mps2):
    assert search(rate_hz, 0.0, noise_mps2).empty


@pytest.mark.parametrize("rate_hz", [5, 20, 50, 400])
def test_a_very_hard_ride_seldom_raises_an_alarm(rate_hz):
    assert len(search(rate_hz, 0.0, 1.5)) <= 1


@pytest.mark.parametrize("rate_hz", [5, 50])
def test_a_ripple_on_a_smooth_road_is_no_anomaly(rate_hz):
    assert search(rate_hz, 1.0, 0.02).empty


def test_a_sharp_blow_that_only_makes_the_wheel_hop_is_found():
    assert search(100, 9.0, hertz=12)["time_s"].tolist() == pytest.approx([30, 60], abs=0.1)


def test_a_jolt_that_counts_in_town_is_ordinary_on_a_motorway(make_fixes):
    seconds = np.arange(91.0)
    town, motorway = (build_track(make_fixes(seconds, speed * seconds)) for speed in (10, 35))
    assert len(search(50, 3.0, 0.05, track=town)) == 2
    assert search(50, 3.0, 0.05, track=motorway).empty


@pytest.mark.parametrize("seconds", [0.5, 1.1, 1.5, 3])
def test_a_very_short_ride_is_no_error(seconds):
    assert search(50, 0.0, seconds=seconds).empty


def test_labelled_roads(shared_data, tmp_path):
    pairs, right = [], []
    for number in range(1, 5):
        road = shared_data / "phone" / "anomaly-roads" / f"road{number}.csv"
        samples, labels = pd.read_csv(road).to_numpy(), road.with_stem(f"{road.stem}_labels")
        signal = align_to_gravity(samples[:, 0], samples[:, 1:])
        found = find_anomalies(signal, GpsTrack(), "adaptive").events
        found.to_csv(tmp_path / road.name)
        pairs.append((labels, tmp_path / road.name))
        for label in pd.read_csv(labels).itertuples():
            types = found["type"][found["time_s"].between(label.start_s, label.end_s)]
            right += list(types == ("pothole" if label.type == "pothole" else "bump"))
    score = runpy.run_path(str(shared_data.parent / "score" / "anomalies.py"))["score"]
    assert score(pairs)["f1"] >= 0.9
    assert np.mean(right) >= 0.7
