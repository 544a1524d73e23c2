"""Align an accelerometer alone, which leaves forward unknown."""

from roadlens.mobile_sensors.alignment import reorient
from roadlens.mobile_sensors.gps import GpsTrack
from roadlens.mobile_sensors.recording import Recording


def align_to_gravity(time_s, acceleration_mps2):
    return reorient(Recording("", time_s, acceleration_mps2, signs_known=False), GpsTrack())
