import numpy as np
import pandas as pd
import pytest

from roadlens.core.completion import complete_trajectories
from roadlens.core.coordinates import project
from roadlens.core.placing import in_crs, turned_and_shifted


def eastbound(x_m=0.0, y_m=0.0, crs=None):
    time_s = np.arange(30) / 10
    table = pd.DataFrame({"track_id": 1, "time_s": time_s, "x_m": x_m + 10 * time_s, "y_m": y_m})
    return complete_trajectories(table, crs=crs)


def test_a_quarter_turn_sends_an_eastbound_car_north():
    last = turned_and_shifted(eastbound(), np.pi / 2, 5 + 7j).table.iloc[-1]
    assert list(last[["x_m", "y_m", "vx_mps", "vy_mps"]]) == pytest.approx([5, 36, 0, 10], abs=0.01)
    assert last["heading_rad"] == pytest.approx(np.pi / 2)


def test_headings_turn_by_the_convergence_of_two_grids():
    # Neighbouring UTM zones differ by 6 degrees times the sine of the latitude.
    tracks = eastbound(*map(float, project(60.0, 12.0, "EPSG:32632")), crs="EPSG:32632")
    moved = in_crs(tracks, "EPSG:32633")
    expected = -np.radians(6) * np.sin(np.radians(60))
    assert moved.column("heading_rad") == pytest.approx(expected, abs=1e-3)
    assert moved.column("vy_mps") == pytest.approx(10 * np.sin(expected), abs=0.02)
