import numpy as np
import pandas as pd
import pytest

from roadlens.core.completion import complete_trajectories
from roadlens.ingest.trajectory_files import read_trajectories
from roadlens.safety.following_pairs import following_pairs

TIME = np.arange(600) / 10


def pairs_of(**tracks):
    tables = [
        pd.DataFrame({"track_id": name, "time_s": TIME, "x_m": x, "y_m": y}).dropna()
        for name, (x, y) in tracks.items()
    ]
    return following_pairs(complete_trajectories(pd.concat(tables)))


def test_a_pair_lasts_through_a_standstill_and_not_across_lanes():
    x = np.cumsum(np.clip(np.abs(TIME - 30) - 8, 0, 10)) / 10
    found = pairs_of(behind=(x, 0.0), ahead=(x + 12, 0.0), beside=(x + 6, 3.5))
    assert found.pairs[["follower", "leader"]].values.tolist() == [["behind", "ahead"]]
    assert len(found.series) == 600 and np.allclose(found.series.gap_m, 7.5, atol=0.05)


def test_a_cut_in_ends_a_pair():
    x = 10 * TIME
    found = pairs_of(a=(x, 0.0), b=(x + 40, 0.0), c=(np.where(TIME >= 30, x + 20, np.nan), 0.0))
    gaps = found.series.groupby("pair").gap_m.mean().round(1).tolist()
    who = found.pairs.follower + found.pairs.leader
    assert dict(zip(who, gaps, strict=True)) == {"ab": 35.5, "ac": 15.5, "cb": 15.5}


def test_the_gap_is_along_the_bend():
    def on_circle(metres):
        return 30 * np.cos(metres / 30), 30 * np.sin(metres / 30)

    found = pairs_of(a=on_circle(8 * TIME), b=on_circle(8 * TIME + 20))
    assert found.series.gap_m.median() == pytest.approx(15.5, abs=0.05)  # the chord gives 15.13


def test_a_lone_vehicle_gives_no_pair():
    assert pairs_of(a=(10 * TIME, 0.0)).series.empty


def test_the_pairs_of_ngsim_are_found_again(shared_data):
    folder = shared_data / "trajectories"
    found = following_pairs(read_trajectories(folder / "ngsim-i80-lanes/trajectories.csv.gz"))
    named = (found.pairs.follower + "-" + found.pairs.leader).set_axis(found.pairs.pair)
    ours = found.series.groupby(found.series.pair.map(named)).gap_m.median()
    theirs = pd.read_csv(folder / "ngsim-i80-pairs/pairs.csv.gz").groupby("pair").gap_m.median()
    error = (ours - theirs).dropna().abs()
    assert len(error) >= 0.95 * len(theirs) and error.median() < 0.1
