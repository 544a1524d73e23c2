import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from roadlens.vision.corrections import Anchor, Correction, apply_corrections, best_anchors
from roadlens.vision.open_tracks import ImageTrack
from roadlens.vision.pipeline import Tracking
from roadlens.vision.silhouettes import DIRECTIONS

TIMES_S = np.arange(101) / 10


def driving(y, start_s=0, end_s=10, x=0, size=(40, 20), kind=None):
    """A box whose centre is at `x` + 30 pixels a second."""
    time_s = TIMES_S[round(start_s * 10) : round(end_s * 10) + 1]
    middles = np.column_stack([x + 30 * time_s, np.full(len(time_s), y)])
    reach = np.abs(DIRECTIONS) @ size / 2
    return ImageTrack(time_s, middles @ DIRECTIONS.T + reach, np.ones(len(time_s), bool), kind)


def tracked(*tracks, to_frame=None):
    return Tracking(list(tracks), TIMES_S, 0, to_frame=to_frame, warnings=())


def at(time_s, y):
    return Anchor(time_s, (30 * time_s, y))


def spans(corrected):
    tracks = zip(corrected.track_ids.tolist(), corrected.tracking.tracks, strict=True)
    return {number: (track.time_s[0], track.time_s[-1], track.kind) for number, track in tracks}


def test_each_action_changes_its_own_track_and_the_rest_keep_their_numbers():
    tracking = tracked(driving(50), driving(100, 0, 4), driving(150), driving(100, 6), driving(200))
    corrected = apply_corrections(
        tracking,
        [
            Correction("delete", at(1, 50)),
            Correction("merge", at(8, 100), other=at(1, 100)),
            Correction("split", at(1, 150), time_s=5),
            Correction("reclassify", at(7, 150), kind="bus"),
        ],
    )
    assert spans(corrected) == {
        2: (0, 10, None),
        3: (0, 4.9, None),
        5: (0, 10, None),
        6: (5, 10, "bus"),
    }
    assert [outcome.track_id for outcome in corrected.outcomes] == [1, 2, 3, 6]
    assert len(tracking.tracks) == 5


def test_a_lorry_and_its_trailer_become_one_box_of_the_reviewers_kind():
    tracking = tracked(driving(50, kind="car"), driving(50, 1, 9, x=-40))
    trailer = Anchor(5, (110, 50))
    rows = [
        Correction("reclassify", trailer, kind="truck"),
        Correction("merge", at(5, 50), trailer),
    ]
    (whole,) = apply_corrections(tracking, rows).tracking.tracks
    assert whole.boxes[50] == pytest.approx([90, 40, 170, 60])
    assert whole.kind == "truck"


@pytest.mark.parametrize(
    ("correction", "reason"),
    [
        (Correction("delete", at(5, 300)), "no track is at the anchor"),
        (Correction("delete", at(50, 50)), "no track is at the anchor"),
        (Correction("delete", at(5, 55)), "tracks 1 and 2 are both at the anchor"),
        (Correction("merge", at(5, 45), at(5, 300)), "no track is at the other anchor"),
        (Correction("merge", at(5, 45), at(5, 200)), "far apart at the same time"),
        (Correction("split", at(5, 200), time_s=10), "cannot be split at 10.00 s"),
    ],
)
def test_a_doubtful_correction_changes_nothing_and_says_why(correction, reason):
    corrected = apply_corrections(tracked(driving(50), driving(60), driving(200)), [correction])
    assert not corrected.outcomes[0].applied
    assert reason in corrected.outcomes[0].text
    assert spans(corrected) == dict.fromkeys([1, 2, 3], (0, 10, None))


def test_the_anchor_of_a_false_track_never_passes_to_the_vehicle_behind_it():
    vehicle, windscreen = driving(50), driving(50, size=(16, 10))
    delete = Correction("delete", best_anchors(tracked(vehicle, windscreen))[1])
    twice = apply_corrections(tracked(vehicle, windscreen), [delete, delete])
    assert twice.track_ids.tolist() == [1]
    without = apply_corrections(tracked(vehicle), [delete])
    assert without.track_ids.tolist() == [1]
    assert not without.outcomes[0].applied


@given(st.permutations(range(5)), st.floats(0.8, 1.3), st.integers(0, 4))
def test_an_anchor_finds_its_road_user_among_renumbered_and_resized_tracks(order, scale, chosen):
    lanes = [50, 65, 80, 120, 200]
    anchor = best_anchors(tracked(*map(driving, lanes)))[chosen]
    again = tracked(*(driving(lanes[i] + 1, 1, 9, size=(40 * scale, 20 * scale)) for i in order))
    (outcome,) = apply_corrections(again, [Correction("delete", anchor)]).outcomes
    assert outcome.track_id == order.index(chosen) + 1


def test_anchors_are_in_the_pixels_of_the_frame_as_filmed():
    to_frame = np.tile(np.eye(3), (len(TIMES_S), 1, 1))
    to_frame[1:, 1, 2] = 50  # the camera tips, so that the first lane shows where the second was
    shaken = tracked(driving(50), driving(100), to_frame=to_frame)
    assert best_anchors(shaken)[0].pixel == pytest.approx((150, 100))
    assert apply_corrections(shaken, [Correction("delete", at(5, 100))]).track_ids.tolist() == [2]
