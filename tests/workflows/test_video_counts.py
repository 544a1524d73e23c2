from datetime import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from roadlens.core.completion import complete_trajectories
from roadlens.core.crossings import CountLine
from roadlens.core.errors import InputError
from roadlens.reports.video_tables import peak_hours, turning_matrix
from roadlens.vision.calibration import ControlPoints, calibrate
from roadlens.vision.counting import find_crossings
from roadlens.vision.loops import occupied_seconds
from roadlens.workflows.results import result_folder
from roadlens.workflows.video_counts import count_survey, write_counts

GATE = CountLine("gate", (100, 0), (100, 200))
LOOP = np.array([(100, 40), (120, 40), (120, 120), (100, 120)], float)


def track(number, xs, y=50.0, start_s=0.0, size=(20, 20)):
    """Box centres at ten frames a second."""
    xs, frames = np.asarray(xs, float), round(start_s * 10) + np.arange(len(xs))
    across, down = np.divide(size, 2)
    sides = {"left": xs - across, "top": y - down, "right": xs + across, "bottom": y + down}
    return pd.DataFrame({"frame": frames + 1, "time_s": frames / 10, "track_id": number} | sides)


def count(*tracks, **settings):
    defaults = {"lines": [GATE], "loops": {"loop": LOOP}, "kinds": {}, "trajectories": None}
    boxes = pd.concat(tracks).sort_values("frame") if tracks else track(1, [])
    return count_survey(boxes, **(defaults | {"duration_s": 100.0, "start": None} | settings))


THROUGH = np.arange(41, 180, 4)
COMING, GOING = np.arange(40, 96, 4), np.arange(104, 180, 4)


@pytest.mark.parametrize(
    ("tracks", "expected"),
    [
        ([track(1, [*COMING, *[107, 93] * 50, *GOING])], ["right"]),
        ([track(1, THROUGH), track(2, THROUGH, y=100)], ["right"] * 2),
        ([track(1, [*THROUGH, *THROUGH[::-1]])], ["right", "left"]),
        ([track(1, THROUGH, y=250)], []),
        ([track(1, [99, 101] * 20)], []),
        ([track(1, GOING, start_s=5)], ["right"]),
        ([track(1, GOING)], []),
        ([track(1, GOING + 12, start_s=5)], []),
        ([track(1, COMING + 4)], ["right"]),
        ([track(1, COMING + 4, start_s=98.7)], []),
        ([track(1, [*COMING, *[96] * 20])], []),
        ([track(1, [*COMING, 102]), track(2, [98, *GOING], start_s=3)], ["right"]),
        ([track(1, [*COMING, *[102] * 15]), track(2, [98, *GOING], start_s=60)], ["right"]),
        ([track(1, [*COMING, *[98] * 15]), track(2, [*[102] * 9, *GOING], start_s=9)], ["right"]),
        ([track(1, [*COMING, 102]), track(2, [102, *COMING[::-1]], start_s=3)], ["right", "left"]),
    ],
    ids=[
        *("dithers", "abreast", "turns back", "beside the line", "only trembles"),
        *("found on the line", "crossed before the recording", "found beyond the line"),
        *("lost on the line", "recording ends first", "stops short", "broken on the line"),
        *("lost while waiting", "broken across the line", "one leaves and another enters"),
    ],
)
def test_what_counts_at_a_line(tracks, expected):
    assert count(*tracks).crossings["direction"].tolist() == expected


def test_the_labelled_highway_boxes_cross_at_the_labelled_frames(shared_data):
    truth = shared_data / "video" / "cdnet-highway" / "gt"
    rows = pd.read_csv(truth / "gt.txt", header=None).loc[lambda rows: rows[1] < 1000]
    left, top = rows[2] - 1.5, rows[3] - 1.5
    sides = {"left": left, "top": top, "right": left + rows[4], "bottom": top + rows[5]}
    boxes = pd.DataFrame({"frame": rows[0], "time_s": rows[0] / 30, "track_id": rows[1]} | sides)
    found = find_crossings(boxes, [CountLine("a", (0, 190), (320, 190))])
    labelled = pd.read_csv(truth / "crossings.csv")
    assert found["track_id"].tolist() == labelled["id"].tolist()
    assert found["frame"].tolist() == pytest.approx(labelled["frame"].tolist(), abs=1)


def test_intervals_follow_the_clock_and_partial_ones_have_no_hourly_flow():
    tracks = [track(i, THROUGH, start_s=s) for i, s in enumerate([10, 310, 320, 2110])]
    start = datetime.fromisoformat("2025-05-14T07:40:00+02:00")
    counts = count(*tracks, duration_s=2200.0, start=start)
    right = counts.intervals.query("direction == 'right'")
    assert right["start"].str[11:16].tolist() == ["07:30", "07:45", "08:00", "08:15"]
    assert right["count"].tolist() == [1, 2, 0, 1]
    assert right["observed_s"].tolist() == [300, 900, 900, 100]
    assert right["flow_per_h"].tolist() == pytest.approx([np.nan, 8, 0, np.nan], nan_ok=True)
    assert set(counts.crossings["kind"]) == {"unknown"}
    assert counts.crossings["speed_mps"].isna().all()


def test_the_peak_hour_is_the_busiest_four_whole_intervals():
    slots = np.repeat(np.arange(6), [1, 2, 4, 3, 3, 9])
    tracks = [track(i, THROUGH, start_s=900 * slot + 5 * i) for i, slot in enumerate(slots)]
    peaks = peak_hours(count(*tracks, duration_s=5000.0, loops={}))
    assert peaks.to_numpy().tolist() == [["gate", "right", "0:15:00", "1:15:00", 12, 0.75]]


def test_a_turn_runs_from_the_first_line_to_the_last():
    lines = [CountLine(name, (x, 0), (x, 200)) for name, x in (("w", 60), ("m", 100), ("e", 150))]
    tracks = track(1, THROUGH), track(2, THROUGH, 90), track(3, THROUGH[::-1], 130)
    counts = count(*tracks, track(4, COMING[:11], 170), lines=lines, kinds={1: "bus", 2: None})
    turns = counts.turns.query("count > 0")[["origin", "destination", "kind"]]
    assert turns.to_numpy().tolist() == [
        ["w", "e", "bus"],
        ["w", "e", "unknown"],
        ["e", "w", "unknown"],
    ]
    assert turning_matrix(counts).iloc[0].tolist() == ["w", 0, 0, 2, 2]
    assert counts.without_turn == 1


def test_two_abreast_pass_a_loop_twice_but_occupy_it_once():
    counts = count(track(1, THROUGH), track(2, THROUGH, y=100), track(3, THROUGH, y=126))
    passages = counts.loop_passages
    assert passages[["track_id", "direction"]].to_numpy().tolist() == [[1, "right"], [2, "right"]]
    # 20 pixels of vehicle and 20 of loop, at 40 pixels a second.
    assert passages["on_s"].tolist() == pytest.approx([49 / 40] * 2, abs=0.05)
    assert counts.loop_intervals["occupancy"].tolist() == pytest.approx([0.01], abs=0.0005)


def test_dithering_at_a_loop_and_a_track_broken_on_it_pass_once():
    dithering = track(1, [*COMING[:12], *[97, 86] * 9, *GOING])
    broken = track(2, [*COMING, 100, 104], start_s=20), track(3, GOING[1:], start_s=23)
    assert count(dithering, *broken).loop_passages["track_id"].tolist() == [1, 2]


def test_a_calibrated_loop_senses_footprints_and_gives_both_mean_speeds():
    pixels = np.array([(0, 0), (200, 0), (200, 200), (0, 200)], float)
    calibration = calibrate(ControlPoints(pixels, pixels * (0.2, -0.2)), (201, 201))
    # The tall one drives beside the loop, though the lower part of its box sweeps over it.
    users = [(1, 60, 2, 20, 60), (2, 60, 4, 20, 60), (3, 128, 4, 110, 78)]
    boxes, states = [], []
    for number, lane_y, step, height, box_y in users:
        xs = np.arange(41, 180, step)
        boxes.append(track(number, xs, box_y, start_s=10 * number, size=(20, height)))
        state = {"x_m": xs * 0.2, "y_m": lane_y * -0.2, "length_m": 4.0, "width_m": 2.0}
        states.append(boxes[-1][["track_id", "time_s"]].assign(**state))
    trajectories = complete_trajectories(pd.concat(states, ignore_index=True))
    assert len(count(*boxes).loop_passages) == 3
    counts = count(*boxes, trajectories=trajectories, calibration=calibration)
    assert counts.loop_passages["speed_mps"].tolist() == pytest.approx([4, 8])
    assert counts.crossings["speed_mps"].tolist() == pytest.approx([4, 8, 8])
    row = counts.loop_intervals.iloc[0]
    assert row["occupied_s"] == pytest.approx(8 / 4 + 8 / 8, abs=0.1)
    assert row["time_mean_speed_mps"] == pytest.approx(6)
    assert row["space_mean_speed_mps"] == pytest.approx(16 / 3)


@given(st.lists(st.tuples(st.integers(0, 29), st.integers(0, 12)), max_size=8))
def test_occupied_time_is_the_union_of_presence_split_at_the_edges(spells):
    on_s, length_s = np.reshape(spells, (-1, 2)).T.astype(float)
    seconds = np.arange(30)[:, None]
    present = ((seconds >= on_s) & (seconds < on_s + length_s)).any(axis=1)
    found = occupied_seconds(on_s, on_s + length_s, np.array([0.0, 10, 20, 30]))
    assert found == pytest.approx(present.reshape(3, 10).sum(axis=1))


@pytest.mark.parametrize("passing", [0, 1])
def test_the_workbook_keeps_names_as_text_even_for_an_empty_road(tmp_path, passing):
    lines = [CountLine("=1+1", GATE.start, GATE.end), CountLine("007", (150, 0), (150, 200))]
    start = datetime(2025, 5, 14, 7, 30)
    counts = count(*[track(1, THROUGH)] * passing, lines=lines, start=start)
    with result_folder(tmp_path, command="video", inputs=[], settings={}) as result:
        result.summary["warnings"] = ["The picture is crowded."]
        write_counts(counts, result)
    book = openpyxl.load_workbook(tmp_path / "counts.xlsx")
    assert ("=1+1", "right", passing, passing) in book["Totals"].values
    assert book["Totals"]["A2"].data_type == "s"
    row = "007", "right", "2025-05-14", "07:30", "07:45", 100, "partial", passing, passing
    assert row in book["Counts"].values
    assert ("Warning", "The picture is crowded.") in book["About"].values
    header = (tmp_path / "crossings.csv").read_text().splitlines()[0]
    assert header == "line,track_id,frame,time_s,direction,kind,speed_mps"
    assert pd.read_csv(tmp_path / "loop_counts.csv")["count"].tolist() == [passing]


def test_without_lines_or_loops_only_an_empty_crossings_file_is_written(tmp_path):
    with result_folder(tmp_path, command="video", inputs=[], settings={}) as result:
        write_counts(count(track(1, THROUGH), lines=[], loops={}), result)
    assert result.summary["files"] == ["crossings.csv"]


def test_an_interval_of_no_length_is_refused():
    with pytest.raises(InputError, match="interval"):
        count(interval_s=0)
