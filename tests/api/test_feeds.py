"""From result folders and trips to the feeds, their cursor and their files."""

import io
import shutil
import subprocess
import threading
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

from roadlens.core.completion import complete_trajectories
from roadlens.ingest.count_files import read_turns
from roadlens.ingest.store import jobs
from roadlens.ingest.store.database import writing
from roadlens.ingest.trajectory_files import TrajectoryOptions, write_trajectories
from roadlens.safety.traffic.performance import TrafficSettings
from roadlens.workflows.published import PublishedResult
from roadlens.workflows.published_recordings import keep_input_clocks
from roadlens.workflows.published_rows import LinkPerformance
from roadlens.workflows.service.feeds import (
    publish_job,
    publish_trip,
    withdraw_device,
    withdraw_source,
)
from roadlens.workflows.traffic import run_traffic
from tests.api_clients import admin_client, problem

CLOCK = "2026-05-04T07:00:00+00:00"
COUNTS, TIMES = "/v1/feeds/counts", "/v1/feeds/travel-times"


def route(*seconds):
    """Links of 100 m, one after the other; the last is not driven to its end."""
    leave_s = np.cumsum([*seconds, 1.0])
    return pd.DataFrame(
        {
            "link_id": [f"L{k}" for k in range(len(leave_s))],
            "enter_s": np.r_[0, leave_s[:-1]],
            "leave_s": leave_s,
            "driven_m": 100.0,
            "timed": [True] * len(seconds) + [False],
        }
    )


@pytest.fixture
def client(tmp_path, database_url):
    with admin_client(tmp_path, database=database_url) as client:
        yield client


@pytest.fixture(scope="module")
def road(tmp_path_factory):
    """A traffic job: 40 cars at 10 m/s and 3 s apart, seen on 200 m from 07:00:00 to 07:02:17."""
    data, step = tmp_path_factory.mktemp("feeds"), np.arange(0, 20.1, 0.5)
    cars = [
        pd.DataFrame({"track_id": str(k), "time_s": 3 * k + step, "x_m": 10 * step, "y_m": 0.0})
        for k in range(40)
    ]
    file = data / "road.parquet"
    write_trajectories(complete_trajectories(pd.concat(cars), clock_origin=CLOCK), file)
    with admin_client(data) as client:
        job = jobs.add_job(client.engine, {"kind": "traffic"}, [], "boss")["id"]
        folder, lines = jobs.job_folder(data, job), ["a=51,-5,51,5", "b=151,-5,151,5"]
        options = {"settings": TrafficSettings(), "options": TrajectoryOptions()}
        run_traffic([file], out=folder, lines=lines, **options)
        jobs.lease_job(client.engine).succeed(lambda: None)
        publish_job(client.engine, job, "traffic", folder)
        client.job, client.folder = job, folder
        yield client


def test_a_reader_learns_of_new_replaced_and_erased_rows(client):
    held, cursor = {}, 0

    def follow():
        nonlocal cursor
        while True:
            page = client.get(TIMES, params={"after": cursor, "limit": 1}).json()
            held.update({row["id"]: row["travel_time_s"] for row in page["items"]})
            for gone in page["withdrawn"]:
                for number in range(gone["first_id"], gone["last_id"] + 1):
                    held.pop(number, None)
            cursor = page["cursor"]
            if not page["next"]:
                return sorted(held.values())

    publish_trip(client.engine, 1, "bus", route(10, 20), CLOCK)
    publish_trip(client.engine, 2, "van", route(5), CLOCK)
    assert follow() == [5, 10, 20]
    publish_trip(client.engine, 2, "van", route(5), CLOCK)
    assert client.get(TIMES).json()["cursor"] == cursor
    publish_trip(client.engine, 1, "bus", route(10, 25, 8), CLOCK)
    assert follow() == [5, 8, 10, 25]
    edge = ElementTree.fromstring(client.get(f"{TIMES}.xml").content).find("interval/edge")
    assert edge.attrib == {"id": "L0", "traveltime": "7.50", "speed": "13.33", "passes": "2"}
    withdraw_device(client.engine, "bus")
    assert follow() == [5]
    assert [r["speed_mps"] for r in client.get("/v1/feeds/link-speeds").json()["items"]] == [20]
    assert problem(client.get(TIMES, params={"after": cursor + 1})) == (409, "conflict")


def test_a_slow_writer_is_not_skipped_for_a_quick_one(client):
    quick = threading.Thread(target=publish_trip, args=(client.engine, 2, "van", route(5), CLOCK))
    with writing(client.engine) as slow:
        publish_trip(slow, 1, "bus", route(10), CLOCK)
        quick.start()
        quick.join(0.3)
        first = client.get(TIMES).json()
    quick.join()
    second = client.get(TIMES, params={"after": first["cursor"]}).json()
    assert sorted(r["source"] for r in first["items"] + second["items"]) == ["trip_1", "trip_2"]


def test_a_filter_says_when_it_cannot_judge_a_row(client):
    publish_trip(client.engine, 1, "bus", route(10, 20).assign(lat=48.0, lon=11.0), CLOCK)
    publish_trip(client.engine, 2, "van", route(5), None)
    for query, sites in [
        ("since=2026-05-04T07:00:05Z", ["L1"]),
        ("bbox=10,47,12,49", ["L0", "L1"]),
    ]:
        assert "1 of 3 rows lack" in client.get(f"{TIMES}?{query}").json()["error"]["message"]
        rows = client.get(f"{TIMES}?{query}&skip_unknown=true").json()["items"]
        assert [row["site"] for row in rows] == sites


def test_counts_are_of_the_time_observed(road):
    rows = pd.read_csv(io.BytesIO(road.get(f"{COUNTS}.csv?site=a").content))
    east = rows.query("direction == 'eastbound'").iloc[0]
    assert (east["count"], east.end_s - east.start_s, east.mean_speed_mps) == (40, 137, 10)
    assert east.start == "2026-05-04T07:00:00Z"
    links = road.get(f"{COUNTS}/links.csv?place=a/eastbound=E1").text.split()
    assert links == ["link_id,count_vph", f"E1,{40 * 3600 / 137:.2f}"]
    assert problem(road.get(f"{COUNTS}/links.csv?place=a/east=E1")) == (422, "invalid_request")
    twice = road.get(f"{COUNTS}.xml?place=a/eastbound=E1&place=b/eastbound=E1")
    assert "at one time" in twice.json()["error"]["message"]


def test_turns_are_read_by_the_demand_tools(road, tmp_path):
    (tmp_path / "t.csv").write_bytes(road.get(f"{COUNTS}/turns.csv?via=7").content)
    assert read_turns(tmp_path / "t.csv").table.values.tolist() == [["a", "7", "b", 1051.09]]


def test_the_files_for_sumo(road):
    (interval,) = ElementTree.fromstring(road.get(f"{COUNTS}.xml").content)
    assert (interval.get("begin"), interval.get("end")) == ("25200.00", "25337.00")
    assert [edge.attrib for edge in interval] == [{"id": n, "entered": "40"} for n in "ab"]
    turns = ElementTree.fromstring(road.get(f"{COUNTS}/turns.xml").content)
    assert turns[0][0].attrib == {"from": "a", "to": "b", "count": "40"}
    assert road.get(f"{COUNTS}/detectors.csv?site=a").text.split() == [
        "Detector;Time;qPKW;qLKW;vPKW;vLKW",
        "a;420;18;0;36.0;-1.0",  # 40 cars in 137 s are 17.5 a minute
        "a;421;17;0;36.0;-1.0",
    ]


@pytest.mark.skipif(not shutil.which("dfrouter"), reason="SUMO is not on the PATH")
def test_dfrouter_makes_the_counted_vehicles(road, tmp_path):
    nodes = "".join(f'<node id="{k}" x="{100 * k}" y="0"/>' for k in range(3))
    edges = '<edge id="a" from="0" to="1"/><edge id="b" from="1" to="2"/>'
    detectors = "".join(f'<detectorDefinition id="{n}" lane="{n}_0" pos="51"/>' for n in "ab")
    for name, text in {"nodes": nodes, "edges": edges, "detectors": detectors}.items():
        (tmp_path / name).write_text(f"<{name}>{text}</{name}>")
    (tmp_path / "flows").write_bytes(road.get(f"{COUNTS}/detectors.csv").content)
    for command in (
        "netconvert -n nodes -e edges -o net.xml",
        "dfrouter -n net.xml -d detectors -f flows -o routes.xml --emitters-output cars.xml",
    ):
        subprocess.run([*command.split(), "-X", "never"], cwd=tmp_path, check=True)
    cars = ElementTree.parse(tmp_path / "cars.xml").findall(".//vehicle")
    assert len(cars) == 35 and {float(car.get("departSpeed")) for car in cars} == {10}


def test_pairs_come_as_the_calibrator_reads_them(road):
    pairs = pd.read_csv(io.BytesIO(road.get("/v1/feeds/pairs.csv").content))
    assert list(pairs) == ["pair", "time_s", "gap_m", "follower_speed_mps", "leader_speed_mps"]
    assert pairs["pair"].nunique() == 39 and np.allclose(pairs["gap_m"], 30 - 4.5)
    assert road.get("/v1/feeds/pairs?simulated=true").json()["items"] == []


def test_a_jobs_tables(road):
    job = f"/v1/jobs/{road.job}"
    counts = road.get(f"{job}/counts?site=b&since={CLOCK[:19]}Z").json()["items"]
    assert sorted(row["count"] for row in counts) == [0, 40]
    cells = road.get(f"{job}/links?until=2026-05-04T07:00:30Z").json()["items"]
    assert cells and all(cell["speed_mps"] == pytest.approx(10) for cell in cells)
    assert {cell["time"] for cell in cells} == {"2026-05-04T07:00:00Z"}
    assert problem(road.get(f"{job}/counts?bbox=1,2,3,4")) == (422, "invalid_request")
    assert problem(road.get(f"{job}/conflicts")) == (404, "not_found")


def test_a_recording_analysed_thrice_is_given_once_and_outlives_the_first_job(road, client):
    for job in "abc":
        publish_job(client.engine, job, "traffic", road.folder)

    def counted(page):
        return [(r["source"], r["count"]) for r in page["items"] if r["direction"] == "eastbound"]

    first = client.get(f"{COUNTS}?site=a").json()
    assert counted(first) == [("a", 40)]
    assert len(client.get("/v1/feeds/pairs").json()["items"]) == 39
    assert counted(client.get(f"{COUNTS}?site=a&source=c").json()) == [("c", 40)]
    withdraw_source(client.engine, "a")
    assert counted(client.get(f"{COUNTS}?site=a&after={first['cursor']}").json()) == [("b", 40)]
    assert counted(client.get(f"{COUNTS}?site=a").json()) == [("b", 40)]


def test_a_jobs_times_outlive_its_inputs(road, tmp_path):
    folder, upload = tmp_path / "job", road.folder.parents[1] / "road.parquet"
    shutil.copytree(road.folder, folder)
    keep_input_clocks(folder)
    away = upload.rename(tmp_path / "away")
    try:
        cells = PublishedResult(folder, None).table(LinkPerformance)
    finally:
        away.rename(upload)
    assert cells["time"].iloc[0].isoformat() == CLOCK
