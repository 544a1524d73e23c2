"""`roadlens phone` on a synthetic drive whose GPS and sound come from other devices."""

import wave

import numpy as np
import pandas as pd
import pytest
from pyproj import Geod

from roadlens.cli.app import app
from roadlens.core.errors import InputError
from roadlens.simulation.synthetic.drive import synthetic_drive

DRIVE = synthetic_drive(seed=5)
HORN_S = 30
PHONE_AHEAD_S = 3607


@pytest.fixture
def phone(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    time = pd.Timestamp("2025-05-14 07:30") + pd.to_timedelta(DRIVE.table["time_s"], "s")
    motion = DRIVE.table[["ax_mps2", "ay_mps2", "az_mps2"]]
    motion.assign(time=time + pd.Timedelta(seconds=PHONE_AHEAD_S)).to_csv("phone.csv", index=False)
    DRIVE.table[["lat", "lon"]].assign(time=time).dropna().to_csv("watch.csv", index=False)
    return lambda flags: app(f"phone phone.csv --out out {flags}".split(), standalone_mode=False)


def write_horn(name, rate_hz=16000):
    time_s = np.arange(40 * rate_hz) / rate_hz
    horn = sum(np.sin(2 * np.pi * 420 * k * time_s) / k**0.5 for k in range(1, 8))
    noise = np.random.default_rng(0).normal(0, 300, len(time_s))
    samples = noise + 2000 * horn * (abs(time_s - HORN_S) < 0.5)
    with wave.open(name, "wb") as file:
        file.setparams((1, 2, rate_hz, 0, "NONE", ""))
        file.writeframes(samples.astype("<i2").tobytes())


def test_a_separate_track_places_the_potholes_and_the_sound_gives_the_horn(phone, capsys):
    write_horn("sound.wav")
    phone(f"--gps watch.csv --gps-offset {PHONE_AHEAD_S} --sound sound.wav")
    found, true = pd.read_csv("out/anomalies.csv"), DRIVE.potholes
    assert max(Geod(ellps="WGS84").inv(found.lon, found.lat, true.lon, true.lat)[2]) < 8
    horns = pd.read_csv("out/manoeuvres.csv").query("type == 'horn'")
    assert horns["time_s"].tolist() == pytest.approx([HORN_S], abs=0.2)
    assert "Horns: 1." in capsys.readouterr().out


def test_an_offset_that_lacks_the_time_zone_is_explained(phone):
    with pytest.raises(InputError, match="time zone"):
        phone("--gps watch.csv --gps-offset 7")


def test_an_offset_without_a_track_is_not_dropped_silently(phone, capsys):
    phone("--gps-offset 7")
    assert "--gps-offset was not used" in capsys.readouterr().err
