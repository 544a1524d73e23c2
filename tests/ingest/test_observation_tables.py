import pytest

from roadlens.core.errors import InputError
from roadlens.ingest.observation_tables import read_observation_table

FEED = """id,source,site,start,measure,direction,kind,start_s,end_s,count,mean_speed_mps
1,job,middle,,line,eastbound,car,0,300,40,10
2,job,middle,,line,eastbound,truck,0,300,10,5
3,job,middle,,line,eastbound,pedestrian,0,300,7,1
4,job,middle,,line,westbound,car,0,300,20,12
"""


def read(tmp_path, text, places=None):
    (tmp_path / "seen.csv").write_text(text)
    return read_observation_table(tmp_path / "seen.csv", places or {}, ["a", "middle"], ["d"])[0]


def test_the_counts_feed_adds_motor_vehicles_of_one_direction(tmp_path):
    rows = read(tmp_path, FEED, {"middle/eastbound": "a"})
    assert rows.query("measure == 'counts'")[["place", "value"]].values.tolist() == [["a", 600]]
    with pytest.raises(InputError, match="counted twice"):
        read(tmp_path, FEED)


def test_a_flow_file_is_in_minutes_and_kilometres_an_hour(tmp_path):
    rows = read(tmp_path, "Detector;Time;qPKW;qLKW;vPKW;vLKW\nd;1;9;1;72;36\nd;2;0;0;-1;-1\n")
    assert rows["value"].tolist() == pytest.approx([600, 0, 19])
    assert rows["start_s"].tolist() == [60, 120, 60]
    assert rows["detector"].all()


def test_the_travel_time_feed_is_placed_by_time_of_day(tmp_path):
    text = (
        "id,site,start,time_of_day_s,passes,length_m,travel_time_s\n"
        "1,a,2026-05-04T07:00:00Z,,1,100,12\n2,a,,28800,3,100,14\n"
    )
    rows = read(tmp_path, text)
    assert rows[["start_s", "value", "weight"]].values.tolist() == [[25200, 12, 1], [28800, 14, 3]]


def test_a_link_speed_without_a_recordings_clock_is_placed_by_its_date(tmp_path):
    text = "site,start,measure,start_s,end_s,speed_mps\na,2026-05-04T07:00:00Z,link,,,9\n"
    assert read(tmp_path, text)[["start_s", "value"]].values.tolist() == [[25200, 9]]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("link,count\na,5\n", "no period"),
        ("link,count_vph\nb,5\n", "no link or detector 'b'"),
        ("link,count_vph\na,-5\n", "negative"),
        ("link,speed\na,50\n", "unit"),
        ("link,to_link,count_vph\na,b,5\n", "no such turn"),
    ],
)
def test_doubtful_tables_are_refused(tmp_path, text, words):
    with pytest.raises(InputError, match=words):
        read(tmp_path, text)


def test_an_interval_seen_in_part_is_scaled_by_the_time_seen(tmp_path):
    rows = read(tmp_path, "line,start_s,end_s,observed_s,count\na,0,900,300,50\n")
    assert rows[["value", "weight"]].values.tolist() == [[600, 300]]


@pytest.mark.parametrize(
    ("text", "places"),
    [
        ("from_link,to_link,count_vph\nw-in,n-out,60\n", {}),
        ("site,origin,destination,start_s,end_s,count\nMill Lane,W,n,0,300,5\n", {}),
        ("site,to_site,measure,count_vph\nA,B,turn,60\n", {"A/in": "w-in", "B/out": "n-out"}),
    ],
)
def test_turning_counts_are_named_by_their_two_links(tmp_path, text, places):
    (tmp_path / "seen.csv").write_text(text)
    rows, _ = read_observation_table(tmp_path / "seen.csv", places, ["w-in", "n-out"], [])
    assert rows[["place", "turn", "value"]].values.tolist() == [["w-in > n-out", True, 60]]
