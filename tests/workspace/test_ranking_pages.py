"""From the list of rankings to a site's replay and the downloads, in the browser."""

import json
import re
import shutil

import pytest
from playwright.sync_api import expect

from tests.api.test_review import DELETE
from tests.near_miss import near_miss_survey
from tests.ranked_study import NAME, write_ranked_study
from tests.servers import wait_until


@pytest.fixture(scope="module")
def town(service, tmp_path_factory):
    folder = shutil.move(write_ranked_study(tmp_path_factory.mktemp("ranked")), service.data)
    yield
    shutil.rmtree(folder)


def cells(page, site):
    return page.get_by_role("table", name="Ranking").locator("tr", has_text=site).locator("td")


def test_filters_rank_anew_and_stay_in_the_address(town, workspace, shots):
    page = workspace
    page.goto("/#/rankings")
    page.locator("a[href='#/rankings/town']").click()
    expect(page.locator("h1")).to_have_text(NAME)
    expect(cells(page, NAME).nth(4)).to_have_text("6")
    expect(page.get_by_label("Show", exact=True)).to_have_value("")  # the map has the worst site
    assert not page.locator("main b").count()
    shots(page, "ranking-full")
    page.get_by_role("button", name="Conflicts", exact=True).dblclick()
    expect(page.locator("tbody tr").first).to_contain_text("Mended")
    page.locator("tbody tr").first.press("Enter")
    expect(page.get_by_label("Show", exact=True)).not_to_have_value("")

    page.get_by_label("Until (UTC)").fill("2026-05-04T06:02")
    # 6 conflicts in 6 x 591 m, less the 200 m still to go.
    expect(cells(page, NAME).nth(6)).to_contain_text("179")
    page.get_by_label("Crossing").uncheck()
    expect(page).to_have_url(re.compile(r"until=2026-05-04T06%3A02Z&type=rear-end"))
    page.reload()
    expect(page.get_by_label("Until (UTC)")).to_have_value("2026-05-04T06:02")
    expect(page.get_by_label("Crossing")).not_to_be_checked()
    expect(cells(page, NAME).nth(5)).to_have_text("3.35")
    expect(cells(page, "Mended").nth(1)).to_contain_text("Not ranked")

    saved = {}
    for text in ("Report (unfiltered)", "xlsx", "GeoJSON"):
        with page.expect_download() as download:
            page.get_by_role("button", name=text).click()
        saved[download.value.suggested_filename.rpartition(".")[2]] = download.value.path()
    assert "Mended" in saved["html"].read_text() and saved["xlsx"].read_bytes()[:2] == b"PK"
    site = json.loads(saved["geojson"].read_bytes())["features"][0]["properties"]
    assert site["vehicle_km"] == pytest.approx(3.346, rel=0.002)

    page.get_by_role("link", name=NAME).click()
    expect(page.locator(".notice")).to_contain_text("until 2026-05-04 06:02 UTC")
    page.get_by_role("table", name="Worst conflicts").locator("tr", has_text="56.0").press("Enter")
    expect(page.locator(".site-replay")).to_contain_text("follower 2 (54 km/h) was 1.00 s")
    page.reload()
    expect(page.locator(".site-replay")).to_contain_text("follower 2")
    shots(page, "site-full")
    page.get_by_role("button", name="Play").click()
    expect(page.locator(".clock")).to_have_text(re.compile(r"5[2-5]\.\d s"))


def test_bad_filters_and_addresses_show_no_figures(town, workspace, shots):
    page = workspace
    page.expected_errors += ["422", "404"]
    page.goto("/#/rankings/town?from_s=50&to_s=20")
    expect(page.get_by_role("alert")).to_contain_text(re.compile("^The period .* it ends"))
    expect(page.locator(".ranking-results")).to_be_hidden()
    shots(page, "ranking-failed")
    page.get_by_role("button", name="Clear filters").click()
    page.get_by_label("Period").select_option("before")
    expect(cells(page, "Mended").nth(4)).to_have_text("3")
    page.goto("/#/rankings/town/sites/Mended?type=crossing")
    expect(page.get_by_text("No conflict here passes the filters.")).to_be_visible()
    shots(page, "site-empty")
    for address in ("town/sites/Nowhere", "nothing"):
        page.goto("/#/")
        page.goto(f"/#/rankings/{address}")
        expect(page.locator("h1")).to_have_text("Not found")


def test_a_ranking_is_made_from_a_survey_and_renewed(workspace, service, shots, tmp_path):
    page, client = workspace, service.client
    survey = near_miss_survey(client, tmp_path, "Market <i>square</i>")
    client.post(f"{survey}/runs").raise_for_status()
    wait_until(lambda: client.get(survey).json()["result_job"], 240)
    page.goto("/#/rankings")
    page.get_by_label("Name", exact=True).fill(NAME)
    page.keyboard.press("Enter")
    expect(page.get_by_role("alert")).to_have_text("Tick at least one survey.")
    page.get_by_label("Market <i>square</i>").check()
    shots(page, "rankings-form")
    with service.holding_jobs():
        page.get_by_role("button", name="Make the ranking").click()
        expect(page.locator(".job")).to_be_visible()
        shots(page, "ranking-busy")
    expect(cells(page, "Market").nth(4)).to_have_text("1")

    # The car that has no part in the near miss: the same conflict in less travel.
    travel = cells(page, "Market").nth(5)
    before_km = float(travel.inner_text())
    client.post(f"{survey}/corrections", json=DELETE).raise_for_status()
    page.reload()
    expect(page.locator(".stale")).to_contain_text("Market <i>square</i>")
    shots(page, "ranking-stale")
    ranking = page.url.partition("#")[2]
    page.goto("/#/rankings")
    expect(page.locator(f"tr:has(a[href='#{ranking}'])")).to_contain_text("Out of date")
    page.go_back()
    page.get_by_role("link", name="Market").click()
    expect(page.locator(".site .stale")).to_contain_text("Market <i>square</i>")
    with service.holding_jobs():
        page.get_by_role("button", name="Renew the ranking").click()
        expect(page.locator(".job")).to_be_visible()
    expect(cells(page, "Market").nth(4)).to_have_text("1")
    assert 0 < float(travel.inner_text()) < 0.8 * before_km
    expect(page.locator(".stale")).to_have_count(0)
