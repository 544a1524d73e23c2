"""The service over result folders in the first format, which must stay readable."""

import json
import re
import shlex
import socket

import pandas as pd
import pytest

from roadlens.reports.exports import write_csv
from tests.api_clients import admin_client, bearer, problem

SUMMARY = {
    "command": "study",
    "format_version": 1,
    "version": "0.1.0",
    "name": "Spring survey",
    "sites": 2,
    "ranked_sites": 1,
    "conflicts": 3,
    "anomalies": 0,
    "warnings": ["Yard: too little to rank."],
    "compute_seconds": 0.5,
    "inputs": [],
    "settings": {},
}
TABLES = {
    "ranking.csv": """\
rank,site,status,conflicts,vehicle_km,rate_per_100km,rate_low_per_100km,rate_high_per_100km,\
road_users,observed_s,reason
1,"Mühlweg, north",ranked,2,50,4,0.48,14.45,500,3600,
,Yard,too little to rank,1,0.1,,,,2,5,only 2 road users (10 needed)
""",
    "indicators.csv": """\
site,road_users,observed_s,vehicle_km,mean_speed_kmh,p85_speed_kmh,conflicts,rear_end,lane_change,\
crossing,head_on,min_ttc_s,min_pet_s,max_drac_mps2,overlaps,anomalies,manoeuvres,lat,lon,\
at_track_end
"Mühlweg, north",500,3600,50,36.125,48,2,1,0,1,0,0.9,1.2,4,0,,,48.1,11.5,0
Yard,2,5,0.1,18,20,1,1,0,0,0,1.4,,2,0,,,,,1
""",
    "conflicts.csv": """\
site,source,track_a,track_b,time_s,x_m,y_m,type,ttc_s,pet_s,drac_mps2,start_s,end_s,kind_a,kind_b,\
speed_a_mps,speed_b_mps,angle_deg,lat,lon,at_track_end
"Mühlweg, north",a.csv,007,8,10,1,2,rear-end,0.9,,4,9,11,car,van,9,2,1,48.1,11.5,false
"Mühlweg, north",a.csv,9,10,20,3,4,crossing,,1.2,,19,21,car,car,9,8,90,48.1001,11.5002,false
Yard,b.csv,1,2,3,5,6,rear-end,1.4,,2,2,4,car,car,5,1,0,,,true
""",
    "anomalies.csv": "site,source,time_s,type,lat,lon,speed_mps,severity,peak_g,start_s,end_s\n",
}
OUTLINE = {
    "type": "Polygon",
    "coordinates": [[[11.4, 48.0], [11.6, 48.0], [11.5, 48.2], [11.4, 48.0]]],
}
SPRING = "/v1/studies/spring"


def write_study(folder, **summary):
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "summary.json").write_text(json.dumps(SUMMARY | summary))
    for name, text in TABLES.items():
        (folder / name).write_text(text, encoding="utf-8-sig")
    features = [{"geometry": OUTLINE, "properties": {"site": "Mühlweg, north"}}]
    (folder / "sites.geojson").write_text(json.dumps({"features": features}))
    return folder


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    root = tmp_path_factory.mktemp("service")
    write_study(root)  # Studies above and beside the data folder are not to be served.
    write_study(root / "private")
    return write_study(root / "data" / "spring").parent


@pytest.fixture(scope="module")
def client(data):
    with admin_client(data) as client:
        yield client


@pytest.fixture
def get(client):
    return lambda path, **query: client.get(path, params=query or None)


def test_the_open_routes_need_no_token_and_no_network(client):
    assert client.get("/healthz").json()["status"] == "ok"
    home = client.get("/routes", headers={"Authorization": ""}).text
    assert "/v1/studies/{study}/ranking" in home
    assert not re.search(r"https?://|<script|spring", home)
    assert problem(client.get("/docs")) == problem(client.get("/redoc")) == (404, "not_found")
    assert problem(client.post("/healthz")) == (405, "method_not_allowed")


def test_the_list_and_the_summary(get):
    studies = get("/v1/studies").json()["items"]
    spring = next(study for study in studies if study["id"] == "spring")
    assert (spring["name"], spring["problem"], spring["sites"]) == ("Spring survey", None, 2)
    assert get(SPRING).json()["warnings"] == SUMMARY["warnings"]


def test_unknown_is_null_and_units_stay_as_named(get):
    first, second = get(f"{SPRING}/ranking").json()["items"]
    assert (first["rank"], first["site"], first["rate_per_100km"]) == (1, "Mühlweg, north", 4)
    assert (second["rank"], second["rate_per_100km"]) == (None, None)
    first, _ = get(f"{SPRING}/indicators").json()["items"]
    assert (first["vehicle_km"], first["mean_speed_kmh"], first["anomalies"]) == (50, 36.125, None)
    assert get(f"{SPRING}/anomalies").json() == {"total": 0, "next": None, "items": []}


@pytest.mark.parametrize(
    ("query", "tracks"),
    [
        ({}, ["007", "9", "1"]),
        ({"site": "Mühlweg, north"}, ["007", "9"]),
        ({"type": "rear-end"}, ["007", "1"]),
        ({"type": ["crossing", "rear-end"], "site": "Yard"}, ["1"]),
        ({"type": "head-on"}, []),
        ({"bbox": "11.5001,48,12,49", "site": "Mühlweg, north"}, ["9"]),
        ({"bbox": "11,48,12,49", "skip_unknown": True}, ["007", "9"]),
    ],
)
def test_filters_hold_from_page_to_page(get, query, tracks):
    pages = [get(f"{SPRING}/conflicts", limit=1, **query).json()]
    while pages[-1]["next"]:
        pages.append(get(pages[-1]["next"]).json())
    assert [row["track_a"] for page in pages for row in page["items"]] == tracks
    assert {page["total"] for page in pages} == {len(tracks)}


def test_geojson_has_longitude_first_and_null_without_a_georeference(get):
    point = {"type": "Point", "coordinates": [11.5, 48.1]}
    for table, geometry in [("conflicts", point), ("indicators", point), ("ranking", OUTLINE)]:
        response = get(f"{SPRING}/{table}.geojson")
        assert response.headers["content-type"] == "application/geo+json"
        assert response.json()["type"] == "FeatureCollection"
        features = response.json()["features"]
        assert (features[0]["geometry"], features[-1]["geometry"]) == (geometry, None)
        assert [f["properties"] for f in features] == get(f"{SPRING}/{table}").json()["items"]


def test_a_new_run_is_served_without_a_restart_and_geojson_comes_whole(get, data):
    path, folder = "/v1/studies/big%20%231/conflicts", write_study(data / "big #1")
    assert get(path).json()["total"] == 3
    with (folder / "conflicts.csv").open("a") as file:
        file.write(TABLES["conflicts.csv"].splitlines(keepends=True)[-1] * 1200)
    assert len(get(get(path).json()["next"]).json()["items"]) == 203
    assert len(get(f"{path}.geojson").json()["features"]) == 1203


@pytest.mark.parametrize("name", ["=A1", "-north", "NA", "007", "'t Hoekje", 'a "b"; c', "#4"])
def test_a_sites_name_comes_back_as_it_was_given(get, data, name):
    file = write_study(data / "names") / "ranking.csv"
    write_csv(pd.read_csv(file).assign(site=[name, "Yard"]), file)
    rows = get("/v1/studies/names/ranking", site=name).json()["items"]
    assert [row["site"] for row in rows] == [name]


@pytest.mark.parametrize(
    "query", [{"sites": "Yard"}, {"type": "rear"}, {"limit": 0}, {"offset": -1}]
)
def test_a_bad_parameter_is_named(get, query):
    response = get(f"{SPRING}/conflicts", **query)
    assert problem(response) == (422, "invalid_request")
    assert next(iter(query)) in response.json()["error"]["message"]


@pytest.mark.parametrize(
    ("query", "words"),
    [
        ("conflicts?since=2026-01-01T00:00:00Z", "3 of 3 rows lack a clock"),
        ("conflicts?since=2026-01-01T00:00:00", "time zone"),
        ("conflicts?bbox=11,48,12,49", "1 of 3 rows lack a georeference"),
        ("ranking?bbox=11,48,12,49&site=Yard&skip_unknown=true", "lack a georeference"),
        ("conflicts.geojson?limit=2", "come whole"),
    ],
)
def test_a_filter_that_cannot_apply_is_refused(get, query, words):
    response = get(f"{SPRING}/{query}")
    assert problem(response) == (422, "invalid_request") and words in response.text


def test_a_site_is_in_a_box_that_touches_its_outline(get):
    for bbox, total in [("11.59,47,12,48.01", 1), ("11.59,48.19,12,49", 0)]:
        assert get(f"{SPRING}/ranking", bbox=bbox, skip_unknown=True).json()["total"] == total


def test_csv_runs_no_formula(get, data):
    file = write_study(data / "formula") / "ranking.csv"
    write_csv(pd.read_csv(file).assign(site=["=A1", "Yard"]), file)
    assert get("/v1/studies/formula/ranking.csv").text.splitlines()[1].startswith("'=A1,1,")


def test_a_misspelt_site_does_not_read_as_free_of_conflicts(get):
    assert problem(get(f"{SPRING}/conflicts", site="Yrad")) == (404, "not_found")


@pytest.mark.parametrize("name", ["autumn", "%2E%2E", "..%2Fprivate", "spring%00"])
def test_only_studies_in_the_data_folder_are_served(get, name):
    assert problem(get(f"/v1/studies/{name}/ranking")) == (404, "not_found")


@pytest.mark.parametrize(
    ("file", "text"),
    [
        ("summary.json", "{"),
        ("summary.json", json.dumps(SUMMARY | {"format_version": 99})),
        ("summary.json", json.dumps(SUMMARY | {"command": "conflicts"})),
        ("ranking.csv", ""),
        ("ranking.csv", TABLES["ranking.csv"].replace(",ranked,", ",checked,")),
    ],
)
def test_a_damaged_study_is_reported_and_spoils_no_other(get, data, file, text):
    (write_study(data / "damaged") / file).write_text(text, encoding="utf-8")
    response = get("/v1/studies/damaged/ranking")
    assert problem(response) == (409, "unreadable_result")
    assert response.json()["error"]["message"].startswith(f"damaged/{file}")
    assert get("/v1/studies").status_code == get(f"{SPRING}/ranking").status_code == 200


def test_the_token_command_prints_the_token_alone(client, data, roadlens):
    printed = roadlens("token", "create", "gis", "--role", "analyst", "--data", data).stdout
    assert client.get(SPRING, headers=bearer(printed.removesuffix("\n"))).status_code == 200


def test_only_the_first_start_that_works_prints_a_token(tmp_path, serving, roadlens):
    folder = write_study(tmp_path / "autumn")
    with socket.create_server(("127.0.0.1", 0)) as holder:
        busy = roadlens("serve", "--data", folder, "--port", holder.getsockname()[1])
    assert (busy.returncode, busy.stdout) == (2, "")
    assert "is in use" in busy.stderr and "--port" in busy.stderr
    with serving(folder) as client:
        link = next(line for line in client.announcements if "workspace" in line).split()[-1]
        *_, header, url = shlex.split(next(client.announcements))
        assert link == url.replace("v1/studies", f"#token={header.split()[-1]}")
        studies = client.get(url, headers=dict([header.split(": ")])).json()["items"]
        assert [study["id"] for study in studies] == ["autumn"]
    with serving(folder) as client:
        assert client.get("/v1/studies", headers=dict([header.split(": ")])).status_code == 200
        assert "token" not in client.stop().lower()
