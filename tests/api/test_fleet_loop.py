"""The fleet loop and its routes, on synthetic drives, against `roadlens phone` and the truth."""

import io
import json
import multiprocessing
import os
import signal
import sys
import threading
import time
from contextlib import contextmanager
from functools import cache

import numpy as np
import pandas as pd
import pytest
import sqlalchemy as sa
from fastapi.testclient import TestClient

from roadlens.api.app import create_app
from roadlens.ingest.store import fleet_leases
from roadlens.ingest.store.fleet_archive import read_archive
from roadlens.ingest.store.schema import metadata
from roadlens.mobile_sensors.coverage import in_space
from roadlens.simulation.synthetic.drive import synthetic_drive
from roadlens.workflows.phone import run_phone
from roadlens.workflows.service import fleet_analyser, fleet_fusion, fleet_ranking, fleet_trips
from roadlens.workflows.service.fleet import FleetLoop
from roadlens.workflows.service.fleet_retention import expire_raw, finish_erasures
from roadlens.workflows.service.fleet_trips import due_trips
from roadlens.workflows.service.intake import take_in
from roadlens.workflows.service.settings import ServiceSettings

# Along the edge between two rows of tiles, and over a corner at 393 m, where a pothole lies.
ROUTE = ((45.0, 9.005), (45.0, 9.014))
POTHOLES_M = (120.0, 393.0, 440.0)
MAY_4_S = 1_777_881_600  # 2026-05-04T08:00:00Z


@cache
def drive(day):
    return synthetic_drive(ROUTE, potholes=POTHOLES_M, seed=day)


@cache
def bodies(day):
    batches = {}
    for row in drive(day).table.itertuples():
        at = (MAY_4_S + day * 86_400) * 10**9 + round(row.time_s * 1e9)
        batch = batches.setdefault(int(row.time_s // 5), [])
        values = {"x": row.ax_mps2, "y": row.ay_mps2, "z": row.az_mps2}
        batch.append({"name": "totalacceleration", "time": at, "values": values})
        if not np.isnan(row.lat):
            values = {"latitude": row.lat, "longitude": row.lon, "speed": row.speed_mps}
            batch.append({"name": "location", "time": at, "values": values})
    return [
        json.dumps({"messageId": n, "sessionId": f"day{day}", "payload": batch}).encode()
        for n, batch in batches.items()
    ]


class Service:
    def __init__(self, settings, engine, client):
        self.settings, self.engine, self.client = settings, engine, client
        self.tokens = {
            name: client.app.state.tokens.create(name, role)
            for name, role in [("root", "admin"), ("ana", "analyst")]
            + [(name, "device") for name in ("bus0", "bus1", "idle")]
        }

    def send(self, device, messages):
        take_in(self.engine, [(device, body) for body in messages], 2**23)

    def loop(self):
        return FleetLoop(self.settings, self.engine, threading.Event())

    def settle(self):
        with self.loop() as loop:
            while loop.close_trips() or loop.fuse():
                pass

    def ask(self, path, holder="ana", method="GET"):
        headers = {"Authorization": f"Bearer {self.tokens[holder]}"}
        return self.client.request(method, f"/v1/{path}", headers=headers)

    def items(self, path):
        return self.ask(path).raise_for_status().json()["items"]

    def table(self, path):
        return pd.read_csv(io.StringIO(self.ask(path).raise_for_status().text))

    def files(self):
        return sorted(self.settings.data.glob("trips/*/*"))


@contextmanager
def opened(data, **more):
    settings = ServiceSettings(data=data, trip_silence_s=1e-6, **more)
    with settings.open_store() as engine, TestClient(create_app(settings, engine)) as client:
        yield Service(settings, engine, client)


@pytest.fixture
def quick(monkeypatch):
    """The analysis runs in this process, which spares starting another, and nothing rests."""

    def analyse(self, name, archives):
        return fleet_analyser.analyse_archives(name, archives, matcher(self._network))

    matcher = cache(fleet_analyser._matcher)
    monkeypatch.setattr(fleet_analyser.Analyser, "analyse", analyse)
    monkeypatch.setattr(fleet_fusion, "REST", 0)
    monkeypatch.setattr("roadlens.workflows.service.fleet.RANKING_REST", 0)


@pytest.fixture
def service(tmp_path, database_url, quick):
    with opened(tmp_path / "data", database=database_url) as service:
        yield service


@pytest.fixture(scope="module")
def by_phone(tmp_path_factory):
    """The folder in which `roadlens phone` has analysed the first five days."""
    folder = tmp_path_factory.mktemp("phone")
    for day in range(5):
        (folder / f"{day}.json").write_bytes(b"\n".join(bodies(day)))
    run_phone(sorted(folder.glob("*.json")), out=folder / "out")
    return folder


def assert_as_phone(service, folder):
    for name in ("anomalies", "manoeuvres", "roughness", "defects"):
        ours, theirs = service.table(f"fleet/{name}.csv"), pd.read_csv(folder / f"out/{name}.csv")
        same = [c for c in theirs if c in ours and c != "defect_id"]
        assert set(theirs) - set(same) <= {"defect_id", "recording", "confidence"}
        loosely = {"check_dtype": False, "check_index_type": False, "rtol": 0, "atol": 2e-7}
        pd.testing.assert_frame_equal(ours[same], theirs[same], **loosely)


def test_from_uploads_to_defects_that_keep_their_ids_and_to_erasure(service, by_phone):
    assert service.ask("devices/idle", "idle").json()["messages"] == 0
    assert service.ask("devices/bus0", "idle").status_code == 403
    assert service.ask("devices/nobody").status_code == 404
    service.send("bus0", bodies(0)[:3:-1])
    assert service.items("trips")[0]["status"] == "open"
    service.settle()
    early = pd.DataFrame(service.items("fleet/defects"))
    assert early.status.tolist() == ["unconfirmed"] * 2

    service.send("bus0", bodies(0))  # four late batches, and repeats
    for day in range(1, 5):
        service.send(f"bus{day % 2}", bodies(day))
    service.settle()
    assert_as_phone(service, by_phone)
    defects = service.table("fleet/defects.csv").sort_values("lon")
    truth = drive(0).potholes
    away = in_space(defects.lat, defects.lon) - in_space(truth.lat, truth.lon)
    assert np.linalg.norm(away, axis=1).max() < 6 and (defects.status == "confirmed").all()
    assert defects.defect_id[1:].tolist() == early.sort_values("lon").defect_id.tolist()
    jolts = service.table("fleet/anomalies.csv")
    assert jolts.defect_id.value_counts().to_dict() == dict.fromkeys(defects.defect_id, 5)
    stored = [body for path in service.files() for body in read_archive(path)]
    assert sorted(stored) == sorted(body for day in range(5) for body in bodies(day))
    sent = sum(len(bodies(day)) for day in (0, 2, 4))
    assert service.ask("devices/bus0", "bus0").json()["messages"] == sent

    ranking = service.table("fleet/ranking.csv")
    assert ranking.events.sum() == 15 and ranking.confirmed_defects.sum() == 3
    assert ranking.vehicle_km.sum() == pytest.approx(5 * 0.709, rel=0.04)
    assert ranking["rank"][0] == 1 and ranking.events[0] > 0

    day_1 = "since=2026-05-05T00:00:00Z&until=2026-05-06T00:00:00Z"
    for path, total in {
        f"fleet/anomalies?{day_1}": 3,
        f"fleet/defects?{day_1}&device=bus0": 0,
        f"fleet/defects?{day_1}&device=bus1": 3,
        "fleet/anomalies?device=bus1&bbox=9,44,9.008,46": 2,
        "fleet/defects?bbox=9.008,44,10,46": 2,
        "fleet/ranking?device=idle": 0,
        f"trips?{day_1}&bbox=9.006,44,9.007,46&status=analysed": 1,
        "trips?bbox=10,44,11,46": 0,
        "devices": 3,
        f"devices?{day_1}": 1,
    }.items():
        assert service.ask(path).json()["total"] == total, path
    assert len(service.ask("trips.geojson").json()["features"]) == 5
    assert service.ask("trips/1").json()["started_at"] == "2026-05-04T08:00:00Z"

    assert service.ask("devices/bus1/data", "ana", "DELETE").status_code == 403
    assert service.ask("devices/bus1/data", "root", "DELETE").json()["trips"] == 2
    service.settle()
    left = service.table("fleet/defects.csv").sort_values("lon")
    assert left.defect_id.tolist() == defects.defect_id.tolist() and set(left.all_passes) == {3}
    assert len(service.files()) == 4

    before = service.items("fleet/anomalies")
    expire_raw(service.engine, service.settings.data, 2, time.time() + 86_400)
    assert len(service.files()) == 4
    expire_raw(service.engine, service.settings.data, 2, time.time() + 3 * 86_400)
    assert not service.files()
    service.send("bus0", [bodies(0)[0].replace(b'"messageId": 0', b'"messageId": 99')])
    service.settle()
    assert service.items("fleet/anomalies") == before
    assert "expired" in service.ask("trips/1").json()["reason"]

    service.send("bus0", [b"no JSON"])
    service.ask("devices/bus0/data", "root", "DELETE").raise_for_status()
    service.settle()
    finish_erasures(service.engine, service.settings.data, time.time() + 60)
    with service.engine.connect() as connection:
        left = {name: connection.execute(sa.select(t)).all() for name, t in metadata.tables.items()}
    kept = {name for name, rows in left.items() if rows and not name.startswith("feed")}
    assert not service.files() and kept == {"tokens", "fleet_tiles", "fleet_duties"}
    assert [name for name, rows in left.items() if "bus" in str(rows)] == ["tokens"]


def test_a_trip_is_due_after_silence_or_from_time_to_time_and_has_one_holder(service, monkeypatch):
    service.send("bus0", bodies(0)[:2])
    now = time.time()
    assert not due_trips(service.engine, 60, now + 50)
    (trip,) = due_trips(service.engine, 60, now + 61)
    with service.engine.begin() as connection:  # it has been sending for eleven minutes
        connection.execute(metadata.tables["trips"].update().values(first_received_s=now - 660))
    assert due_trips(service.engine, 60, now)

    assert fleet_leases.take_trip(service.engine, trip, "one")
    assert not fleet_leases.take_trip(service.engine, trip, "other")
    assert not due_trips(service.engine, 60, now)
    monkeypatch.setattr(time, "time", lambda: now + 30)
    assert fleet_leases.take_trip(service.engine, trip, "other")


def test_two_loops_share_the_trips(service):
    for device, day in [("bus0", 0), ("bus1", 0), ("bus0", 1)]:  # two of them side by side
        service.send(device, bodies(day))
    threads = [threading.Thread(target=service.settle) for _ in range(2)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    service.settle()
    assert len(service.files()) == 3
    assert [(d["felt"], d["passes"]) for d in service.items("fleet/defects")] == [(3, 3)] * 3


@pytest.mark.skipif(sys.platform != "linux", reason="it forks")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_kill_at_any_step_loses_and_doubles_nothing(tmp_path, quick, monkeypatch):
    def killed_after(module, name):
        step = getattr(module, name)
        setattr(module, name, lambda *a: (step(*a), os.kill(os.getpid(), signal.SIGKILL)))
        service.settle()

    monkeypatch.setattr(fleet_leases, "LEASE_S", -1.0)
    monkeypatch.setattr(FleetLoop, "_holding", lambda *a: threading.Lock())
    with opened(tmp_path / "data") as service:
        service.send("bus0", bodies(0))
        steps = ["write_archive", "drop_bodies", "remove_rivals", "replace_findings"]
        steps = [(fleet_trips, name) for name in steps] + [(fleet_fusion, "_write_places")]
        for step in steps:
            service.engine.dispose()
            process = multiprocessing.get_context("fork").Process(target=killed_after, args=step)
            process.start()
            process.join(60)
            assert process.exitcode == -signal.SIGKILL
        service.settle()
        (archive,) = service.files()
        assert list(read_archive(archive)) == bodies(0)
        assert [(d["felt"], d["passes"]) for d in service.items("fleet/defects")] == [(1, 1)] * 3
        assert service.table("fleet/ranking.csv").events.sum() == 3


def test_a_trip_that_crashes_the_analysis_records_why_and_blocks_nothing(tmp_path, monkeypatch):
    program = (
        "import os, roadlens.workflows.service.fleet_analyser as a\n"
        "real, a._matcher = a.analyse_archives, lambda network: None\n"
        "a.analyse_archives = lambda n, *r: os._exit(7) if 'bus1' in n else real(n, *r)\n"
        "a.answer_questions()"
    )
    monkeypatch.setattr(fleet_analyser, "_command", lambda: [sys.executable, "-c", program])
    monkeypatch.setattr(fleet_trips, "MOST_CRASHES", 2)
    with opened(tmp_path) as service:
        service.send("bus1", bodies(1))
        service.send("bus0", bodies(0))
        service.settle()
        good, bad = sorted(service.items("trips"), key=lambda trip: trip["device"])
        assert (good["status"], good["anomalies"]) == ("analysed", 3)
        assert bad["status"] == "failed" and "exit code 7" in bad["reason"]
        assert sum(len(list(read_archive(path))) for path in service.files()) == sum(
            len(bodies(day)) for day in (0, 1)
        )


def test_with_a_network_link_times_reach_the_feeds_once_and_leave_with_the_device(tmp_path, quick):
    lons = (9.004, 9.008, 9.011, 9.015)
    nodes = "".join(f'<node id="{n}" lat="45" lon="{x}"/>' for n, x in enumerate(lons, 1))
    ways = "".join(
        f'<way id="{n}"><nd ref="{n}"/><nd ref="{n + 1}"/><tag k="highway" v="primary"/>'
        f'<tag k="maxspeed" v="{30 if n == 2 else 60}"/></way>'
        for n in (1, 2, 3)
    )
    (tmp_path / "town.osm").write_text(f'<osm version="0.6">{nodes}{ways}</osm>')
    with opened(tmp_path / "data", network=tmp_path / "town.osm") as service:
        for part in (bodies(0)[1:], bodies(0)[:1]):
            service.send("bus0", part)
            service.settle()
        (link,) = service.items("feeds/link-speeds")
        assert link["speed_mps"] == pytest.approx(13, abs=0.4)
        (speeding,) = service.items("fleet/manoeuvres")
        assert speeding["type"] == "speeding"
        assert all(defect["link_id"] for defect in service.items("fleet/defects"))
        service.ask("devices/bus0/data", "root", "DELETE").raise_for_status()
        assert not service.items("feeds/link-speeds")


def test_places_are_ranked_by_evidence_and_not_by_luck(monkeypatch):
    table = pd.DataFrame(
        {"passes": [200.0, 3, 2] + [100] * 20, "events": [100, 2, 9] + [8, 12, 10, 15] * 5}
    ).assign(moderate=0, severe=0)
    for most in (100, 12):
        monkeypatch.setattr(fleet_ranking, "MOST_AT_ONCE", most)
        found = fleet_ranking.estimates(table, graded=False)
        assert found["rank"][0] == 1 and pd.isna(found["rank"][2])
        assert found.risk_low_per_pass[0] < 0.5 < found.risk_high_per_pass[0]
        assert found.risk_per_pass[1] < 0.4
