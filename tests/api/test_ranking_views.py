"""A study ranked anew under filters, against rates worked out by hand."""

import io
import json
import shutil

import openpyxl
import pandas as pd
import pytest

from tests.api.test_service import write_study
from tests.api_clients import admin_client
from tests.ranked_study import NAME, write_ranked_study

TOWN = "/v1/studies/town"


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    return write_ranked_study(tmp_path_factory.mktemp("views"))


@pytest.fixture(scope="module")
def client(town):
    with admin_client(town.parent) as client:
        yield client


def overview(client, **filters):
    found = client.get(f"{TOWN}/overview", params=filters).raise_for_status().json()
    return {site["site"]: site for site in found["sites"]}, found


@pytest.mark.parametrize(
    "filters", [{}, {"from_s": -10}, {"severity": ["slight", "moderate", "serious"]}]
)
def test_filters_that_leave_out_nothing_give_the_written_ranking(client, town, filters):
    written = pd.read_csv(town / "ranking.csv").assign(site=lambda t: t["site"].str.lstrip("'"))
    sites, found = overview(client, **filters)
    shown = pd.DataFrame(sites.values())[written.columns.drop("reason")]
    pd.testing.assert_frame_equal(shown, written[shown.columns], check_dtype=False, atol=2e-4)
    assert shown["conflicts"].tolist() == [6, 1]
    assert sum(len(group["number"]) for group in found["conflicts"]) == 7


# In 100 s of steady traffic five leaders drive 300 m each. Five followers enter 2.4 s late and
# drive 276 m, and 15 m more if they close up. The first 100 s lack the last 10 s of pair 4.
@pytest.mark.parametrize(
    ("filters", "conflicts", "vehicle_m", "road_users"),
    [
        ({"to_s": 100}, 5, 5 * (300 + 291) - 2 * 100, 10),
        ({"from_s": 100, "to_s": 200}, 1, 5 * (300 + 276) + 15, 12),
        ({"since": "2026-05-04T06:01:40Z", "until": "2026-05-04T08:03:20+02:00"}, 1, 2895, 12),
    ],
)
def test_a_period_has_its_own_exposure(client, filters, conflicts, vehicle_m, road_users):
    site = overview(client, **filters)[0][NAME]
    assert (site["conflicts"], site["road_users"]) == (conflicts, road_users)
    assert site["observed_s"] == pytest.approx(100)
    assert site["vehicle_km"] == pytest.approx(vehicle_m / 1000, rel=0.002)
    assert site["rate_per_100km"] == pytest.approx(conflicts / vehicle_m * 1e5, rel=0.002)


def test_before_and_after_are_told_apart_though_their_files_have_one_name(client):
    for period, conflicts, vehicle_m in (("before", 3, 12 * 576 + 45), ("after", 1, 6 * 576 + 15)):
        sites, found = overview(client, period=period)
        assert sites["Mended"]["conflicts"] == conflicts
        rate = conflicts / vehicle_m * 1e5
        assert sites["Mended"]["rate_per_100km"] == pytest.approx(rate, rel=0.002)
        assert (sites[NAME]["rank"], sites[NAME]["conflicts"]) == (None, None)
        assert "bend.csv" in found["notes"][0]


def test_kinds_of_conflict_change_the_count_and_not_the_exposure(client, town):
    whole = overview(client)[0][NAME]
    (severity,) = set(pd.read_csv(town / "conflicts.csv")["severity"])
    for filters, conflicts in (
        ({"type": "rear-end", "severity": severity}, 6),
        ({"type": "crossing"}, 0),
        ({"severity": "serious"}, 0),
    ):
        sites, found = overview(client, **filters)
        site = sites[NAME]
        assert site["conflicts"] == conflicts
        assert ("share the first rank" in found["notes"][-1]) == (conflicts == 0)
        assert site["vehicle_km"] == pytest.approx(whole["vehicle_km"])


def test_a_short_or_empty_period_never_reads_as_safe(client):
    short, empty = (overview(client, from_s=s, to_s=s + 20)[0][NAME] for s in (200, 900))
    assert (short["rank"], short["rate_per_100km"]) == (None, None) and "only" in short["reason"]
    assert (empty["rank"], empty["conflicts"]) == (None, None)


@pytest.mark.parametrize(
    ("query", "words"),
    [
        ("from_s=20&to_s=10", "begin before it ends"),
        ("since=2026-05-04T08:00", "without a time zone"),
        ("type=sideways", "type"),
    ],
)
def test_a_filter_that_cannot_apply_is_refused(client, query, words):
    answer = client.get(f"{TOWN}/overview?{query}")
    assert answer.status_code in (400, 422) and words in answer.json()["error"]["message"]


def test_severities_without_weight_cannot_rank(client, town):
    folder = shutil.copytree(town, town.with_name("weighted"))
    summary = json.loads((folder / "summary.json").read_bytes())
    summary["settings"]["ranking"]["weights"]["slight"] = 0
    (folder / "summary.json").write_text(json.dumps(summary))
    answer = client.get("/v1/studies/weighted/overview?severity=slight")
    assert "no weight" in answer.json()["error"]["message"]


def test_an_older_study_is_shown_but_not_filtered(client, town):
    folder = write_study(town.parent / "spring")
    found = client.get("/v1/studies/spring/overview").raise_for_status().json()
    assert [site["rate_per_100km"] for site in found["sites"]] == [4, None]
    assert "Run it again" in found["choices"]["problem"]
    assert client.get("/v1/studies/spring/overview?type=crossing").is_client_error
    shutil.rmtree(folder)


def test_evidence_leads_to_the_replay_of_that_conflict(client):
    found = client.get(f"{TOWN}/evidence", params={"site": NAME, "from_s": 100}).json()
    (conflict,) = found["worst"]
    replay = client.get(f"{TOWN}/conflicts/{conflict['number']}/replay").json()
    assert "At 116.0 s, car follower 5 (54 km/h) was 1.00 s from" in replay["caption"]
    assert client.get(f"{TOWN}/conflicts/10/replay").status_code == 404
    assert client.get(f"{TOWN}/evidence?site=Nowhere").status_code == 404


def test_downloads_follow_the_filters_and_keep_names_as_text(client):
    book = openpyxl.load_workbook(io.BytesIO(client.get(f"{TOWN}/tables.xlsx?to_s=100").content))
    first = {head.value: cell for head, cell in zip(*book["ranking"][1:2], strict=True)}
    assert (first["site"].value, first["site"].data_type) == (NAME, "s")
    assert (first["conflicts"].value, book["conflicts"].max_row) == (5, 1 + 6)
    assert ("filter: to_s", 100) in [(a, b) for a, b in book["about"].values]
    assert not [c for sheet in book for row in sheet for c in row if c.data_type == "f"]
    layer = client.get(f"{TOWN}/map.geojson?to_s=100").json()
    shapes = [(f["geometry"] or {}).get("type") for f in layer["features"]]
    assert shapes == ["Polygon", None, *["Point"] * 5, None] and layer["filters"] == {"to_s": 100}
