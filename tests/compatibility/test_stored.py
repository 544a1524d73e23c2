"""What each release stored still opens, and says the same. make_stored.py tells what is in it."""

import inspect
import json
import re
import sqlite3
import tarfile
from contextlib import closing
from pathlib import Path

import pytest
from pydantic import TypeAdapter

import roadlens
from roadlens.cli.job import commands
from roadlens.ingest.store.fleet_archive import read_archive
from roadlens.workflows.service.job_inputs import stage_inputs
from roadlens.workflows.service.job_kinds import JobRequest
from tests.job_service import api_client

STORED = Path(__file__).with_name("stored")
RELEASES = sorted(STORED.glob("*.tar.xz"))


def unpack(archive, folder):
    with tarfile.open(archive) as tar:
        tar.extractall(folder, filter="data")
    return json.loads((folder / "known.json").read_text())


def bearer(token):
    return {"Authorization": f"Bearer {token}"}


@pytest.fixture(scope="module", params=RELEASES, ids=lambda archive: archive.name)
def client(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("stored")
    known = unpack(request.param, folder)
    with api_client(folder / "data", holder="later") as client:
        client.headers.update(bearer(known["tokens"]["root"]))
        client.known, client.data = known, folder / "data"
        yield client


def items(client, path):
    return client.get(f"/v1/{path}").raise_for_status().json()["items"]


def without_additions(now, then):
    if isinstance(now, dict) and isinstance(then, dict):
        return {key: without_additions(now[key], then[key]) for key in then if key in now}
    if isinstance(now, list) and isinstance(then, list) and len(now) == len(then):
        return list(map(without_additions, now, then))
    return then if isinstance(then, float) and now == pytest.approx(then) else now


def test_the_archives_are_small_and_name_no_machine():
    assert RELEASES
    for archive in RELEASES:
        assert archive.stat().st_size < 500_000
        with tarfile.open(archive) as tar:
            for file in filter(tarfile.TarInfo.isfile, tar):
                content = tar.extractfile(file).read()
                assert not re.search(rb"/(tmp|home|root|work|Users|var)/\w", content), file.name


def test_the_api_answers_as_it_did(client):
    for path, then in client.known["answers"].items():
        now = client.get(path).raise_for_status().json()
        if path == "/v1/tokens":  # the test's own is new
            now["items"] = [token for token in now["items"] if token["name"] != "later"]
            now["total"] -= 1
        assert without_additions(now, then) == then, path


def test_tokens_keep_their_roles(client):
    answers = {
        name: client.get("/v1/me", headers=bearer(token))
        for name, token in client.known["tokens"].items()
    }
    assert answers.pop("gone").status_code == 401
    assert {n: a.json()["role"] for n, a in answers.items()} == {"root": "admin", "bus": "device"}


def test_the_fleet_keeps_its_messages_and_its_potholes(client):
    assert client.get("/v1/devices/bus").json()["messages"] == 3 * 15 + 2
    for day, file in enumerate(sorted(client.data.glob("trips/*/*.parquet"))):
        messages = [json.loads(body) for body in read_archive(file)]
        assert [(m["sessionId"], m["messageId"]) for m in messages] == [
            (f"day{day}", number) for number in range(15)
        ]
    assert day == 2
    # A degree of longitude is 78,847 m at 45° north. GPS is some metres out.
    along_m = sorted((each["lon"] - 9.005) * 78_847 for each in items(client, "fleet/defects"))
    assert along_m == pytest.approx([120, 393, 440], abs=10)


def test_the_survey_keeps_its_correction_and_trajectories(client):
    (survey,) = items(client, "surveys")
    review = client.get(f"/v1/surveys/{survey['id']}/review").json()
    assert [(c["action"], c["kind"]) for c in review["corrections"]] == [("reclassify", "truck")]
    assert client.get(f"/v1/surveys/{survey['id']}/pieces/0").json()["boxes"]
    file = client.data / "jobs" / review["result_job"] / "trajectories.parquet"
    tracks = roadlens.read_trajectories(file).table.groupby("track_id", observed=True)
    assert tracks["kind"].first().tolist() == ["truck", "car", "car"]
    assert tracks["vx_mps"].median().tolist() == pytest.approx([-10, 10, 0], abs=0.3)


def test_the_study_keeps_its_ranking_and_trajectories(client):
    ranking = items(client, "studies/town/ranking")
    assert [(r["rank"], r["site"], r["conflicts"]) for r in ranking] == [
        (1, "Bend", 6),
        (2, "Straight", 1),
    ]
    for path in ("overview", "evidence?site=Bend", "conflicts/0/replay", "tables.xlsx"):
        client.get(f"/v1/studies/town/{path}").raise_for_status()
    tracks = roadlens.read_trajectories(client.data / "town/trajectories/01-Bend.parquet")
    assert (tracks.crs, tracks.table["track_id"].nunique()) == ("EPSG:32632", 24)
    assert roadlens.find_conflicts(tracks).events["ttc_s"].tolist() == pytest.approx([1] * 6)


def test_stored_jobs_still_fit_their_commands(client, tmp_path):
    staged = {}
    for job in items(client, "jobs"):
        request = TypeAdapter(JobRequest).validate_python(job["request"])
        staged[job["kind"]] = stage_inputs(client.data, request, tmp_path)
        inspect.signature(dict(commands())[job["kind"]]).bind(**staged[job["kind"]])
    assert staged.keys() == {"video", "compare"}
    slower = roadlens.read_scenario(tmp_path / staged["compare"]["others"][0])
    assert slower.links["west-in"].speed_kmh == 30
    assert slower.flows[0].vehicles_per_hour == {0: 300}


def test_jobs_with_earlier_field_names_are_migrated(tmp_path):
    unpack(STORED / "0.1.0.tar.xz", tmp_path)
    file = "up_" + "0" * 24
    earlier = [
        {"kind": "match", "tracks": [file], "network": file, "slot_minutes": 5},
        {"kind": "conflicts", "files": [file], "ttc": 2, "options": {"routes": file}},
    ]
    with closing(sqlite3.connect(tmp_path / "data/roadlens.sqlite")) as store, store:
        store.execute("UPDATE alembic_version SET version_num = '0009'")
        for kind, request in zip(("compare", "video"), earlier, strict=True):
            values = request["kind"], json.dumps(request), kind
            store.execute("UPDATE jobs SET kind = ?, request = ? WHERE kind = ?", values)
    with api_client(tmp_path / "data", holder="later") as client:
        read = TypeAdapter(JobRequest).validate_python
        match, conflicts = (read(job["request"]) for job in items(client, "jobs"))
    assert (match.interval_s, conflicts.ttc_s, conflicts.options.sumo_routes) == (300, 2, file)
