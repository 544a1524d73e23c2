"""Verdicts on conflicts, from the corrections file to a video's and a study's results."""

import numpy as np
import pandas as pd
import pytest

from roadlens.core.completion import complete_trajectories
from roadlens.core.errors import InputError
from roadlens.ingest.correction_files import read_corrections
from roadlens.safety.conflicts import ConflictSettings, find_conflicts
from roadlens.safety.verdicts import Verdict
from roadlens.workflows.video_inputs import read_video_inputs
from roadlens.workflows.video_survey import build_survey
from roadlens.workflows.video_tracking import track_video
from tests.near_miss import film_near_miss

HEADER = "action,anchor,other_anchor,time_s\n"


def closing_in():
    """The follower's track ends 5 m behind a leader that is 5 m/s slower: a TTC of 1 s."""
    time_s = np.arange(0, 10.01, 0.1)
    leader = pd.DataFrame({"track_id": "a", "time_s": time_s, "x_m": 29.5 + 5 * time_s, "y_m": 0})
    follower = leader.assign(track_id="b", x_m=10 * time_s).head(41)
    return complete_trajectories(pd.concat([leader, follower]).assign(length_m=4.5, width_m=1.8))


def test_a_rejected_conflict_counts_for_nothing():
    plain = find_conflicts(closing_in(), ConflictSettings(drop_track_ends=False))
    assert plain.events["ttc_s"].tolist() == [pytest.approx(1.0)] and plain.moments["tet_s"].sum()
    found = find_conflicts(closing_in(), verdicts=[Verdict(("b", "a"), 4.0, "rejected")])
    assert found.events.empty and found.moments["tet_s"].sum() == 0
    assert found.rejected["ttc_s"].tolist() == [pytest.approx(1.0)]


@pytest.mark.parametrize(
    ("given", "kept"),
    [
        ([], 0),
        ([(4.0, "confirmed")], 1),
        ([(9.0, "confirmed")], 0),
        ([(4.0, "rejected"), (4.5, "confirmed")], 1),
        ([(4.0, "confirmed"), (4.0, "rejected")], 0),
    ],
)
def test_the_last_verdict_decides_on_a_conflict_at_a_tracks_end(given, kept):
    verdicts = [Verdict(("a", "b"), *verdict) for verdict in given]
    found = find_conflicts(closing_in(), ConflictSettings(drop_track_ends=True), verdicts)
    assert len(found.events) == kept


@pytest.mark.parametrize(
    ("row", "lacks"),
    [("reject,t1_x2_y3,,4", "other_anchor"), ("confirm,t1_x2_y3,t1_x5_y5,", "time_s")],
)
def test_a_verdict_needs_two_anchors_and_a_time(tmp_path, row, lacks):
    (tmp_path / "c.csv").write_text(HEADER + row)
    with pytest.raises(InputError, match=f"needs a value under '{lacks}'"):
        read_corrections(tmp_path / "c.csv")


def test_a_verdict_follows_its_road_users_through_later_rows(tmp_path):
    clip, points = film_near_miss(tmp_path)
    inputs = read_video_inputs(clip, points=points)
    tracking, _ = track_video(inputs)

    def surveyed(*rows):
        (tmp_path / "c.csv").write_text(HEADER + "\n".join(rows))
        inputs = read_video_inputs(clip, points=points, corrections=tmp_path / "c.csv")
        return build_survey(inputs, tracking)

    plain = surveyed()
    (conflict,) = plain.conflicts.itertuples()
    anchors = plain.tracks.set_index("track_id")["anchor"]
    a, b = anchors[int(conflict.track_a)], anchors[int(conflict.track_b)]
    # The part of `a` that has the conflict takes the number 4.
    split = surveyed(f"reject,{b},{a},{conflict.time_s}", f"split,{a},,0.8")
    assert split.conflicts.empty and split.rejected_conflicts["track_a"].tolist() == ["4"]
    assert split.corrections["applied"].all()
    missed = surveyed(f"reject,{a},{b},6.5")
    assert len(missed.conflicts) == 1 and not missed.corrections["applied"].any()
    assert "have no conflict at 6.5 s" in missed.warnings[0]
