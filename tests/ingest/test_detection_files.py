import gzip

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from roadlens.core.errors import InputError
from roadlens.core.trajectories import KINDS
from roadlens.ingest.detection_files import read_detections
from roadlens.vision.frames import Frame


def read(folder, content, frame_count=2):
    (folder / "det.txt").write_bytes(content.encode() if isinstance(content, str) else content)
    return read_detections(folder / "det.txt", frame_count=frame_count, size=(320, 240))


def boxes(detections, number):
    return detections.boxes(Frame(number, 0, np.zeros((1, 1, 3), np.uint8)))


@pytest.mark.parametrize(
    "content",
    [
        "2,-1,1,11,20,30,-1,-1,-1,-1\n",
        "2,7,1,11,20,30\n",
        "2,7,1,11,20,30,1,1,0.8\n2,8,50,50,20,30,0,1,0.8\n",
        "2 7 1 11 20 30 0\n",
        "2\t7\t1\t11\t20\t30\t1\n",
        "2;7;1,0;11,0;20,0;30,0;1,0\n",
        "frame,id,bb_left,bb_top,bb_width,bb_height,conf,x,y,z\n2,7,1,11,20,30,1,-1,-1,-1\n",
        "# frame, id, x, y, w, h\n2,7,1,11,20,30\n",
        "2.000000e+00,7,1.0e+00,11,20,30\n",
        gzip.compress(b"2,7,1,11,20,30,1\n", mtime=0),
    ],
)
def test_every_form_gives_edges_counted_from_pixel_centres(tmp_path, content):
    detections = read(tmp_path, content)
    assert boxes(detections, 1).shape == (0, 6)
    assert boxes(detections, 2).tolist() == [[-0.5, 9.5, 19.5, 39.5, 1, -1]]


@pytest.mark.parametrize(
    ("scores", "kept"),
    [((0.9, 0.3, 0.29), [0.9, 0.3]), ((90, 31, 5), [0.9, 0.31]), ((2.2, 0, -1), [0.9, 0.5])],
)
def test_scores_become_confidences(tmp_path, scores, kept):
    detections = read(tmp_path, "".join(f"1,-1,5,5,20,30,{score}\n" for score in scores))
    assert boxes(detections, 1)[:, 4] == pytest.approx(kept, abs=0.001)


def test_classes_count_as_words_but_not_as_numbers(tmp_path):
    detections = read(tmp_path, "1,1,5,5,20,30,1,Lorry\n1,2,5,5,20,30,1,1\n")
    assert boxes(detections, 1)[:, 5].tolist() == [KINDS.index("truck"), -1]


def test_frames_from_zero_and_a_partial_file_are_reported(tmp_path):
    detections = read(tmp_path, "0,1,5,5,20,30\n1,1,9,5,20,30\n", frame_count=100)
    assert boxes(detections, 1)[0, 0] == 3.5
    assert "counted from 0" in detections.warnings[0]
    assert "frames 1 to 2 of 100" in detections.warnings[1]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        ("1,2,3,4\n", "six columns"),
        ("1,1,5,5,20,30\n900,1,5,5,20,30\n", "line 2.*frame 900"),
        ("1,1,5,5,20,30\n1,1,1500,700,20,30\n", "outside the 320 x 240"),
        ("1,1,0.5,0.5,0.1,0.1\n", "fractions"),
        ("1,1,5,5,-20,30\n", "negative"),
        ("1,1,5,5,20,30\n1,1,5,five,20,30\n", "line 2"),
        ("1,1,150,100,170,130\n" * 20, "right and bottom"),
        ("1,1,5,5,20,30,0.1\n", "highest is 0.1"),
    ],
)
def test_useless_files_are_refused(tmp_path, content, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, content)


@settings(max_examples=10)
@given(st.lists(st.tuples(st.integers(1, 5), st.integers(1, 250)), min_size=1, max_size=15))
def test_rows_in_any_order_reach_their_frames(tmp_path_factory, rows):
    text = "".join(f"{frame},-1,{left},5,20,30,0.5\n" for frame, left in rows)
    detections = read(tmp_path_factory.mktemp("rows"), text, frame_count=5)
    for number in range(1, 6):
        lefts = [left - 1.5 for frame, left in rows if frame == number]
        assert boxes(detections, number)[:, 0].tolist() == lefts


def test_real_labels_are_read_without_the_ignored_ones(shared_data):
    path = shared_data / "video/cdnet-highway/gt/gt.txt"
    assert len(read_detections(path, frame_count=1700, size=(320, 240)).rows) == 2381
    with pytest.raises(InputError, match="this video"):
        read_detections(path, frame_count=210, size=(1280, 720))
