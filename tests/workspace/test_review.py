"""Reviewing a survey in the browser, and what that does to its counts and its ranking."""

import pandas as pd
from playwright.sync_api import expect

from tests.near_miss import near_miss_survey
from tests.servers import wait_until

NAME = '=1+1 <b>"x"</b>'


def conflicts_ranked(client, job):
    wait_until(
        lambda: (now := client.get(f"/v1/jobs/{job}").json())["published"] or now["error"], 240
    )
    summary = client.get(f"/v1/jobs/{job}/files/summary.json").raise_for_status().json()
    assert summary["reused_frames"] == 70
    return summary["conflicts"]


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def split_merge_and_reclassify(page):
    """The picked track 1 is cut in two, joined again from the list, and made a van."""
    users = page.locator(".review-list tbody tr")
    page.keyboard.press("s")
    expect(users).to_have_count(4)
    cells = [row.split("\t") for row in users.all_inner_texts()]
    first = next(at for at, row in enumerate(cells) if row[3] == "0:01.1 min")
    second = next(at for at, row in enumerate(cells) if row[2] == "0:01.2 min")
    users.nth(first).press("Enter")
    page.keyboard.press("m")
    users.nth(second).press("Enter")
    page.keyboard.press("m")
    expect(users).to_have_count(3)
    users.first.press("Enter")
    page.get_by_label("Kind").select_option("van")
    press(page, "Reclassify")
    expect(page.locator(".review-counts th", has_text="Van")).to_be_visible()
    users.first.press("Enter")


def test_counts_and_the_ranking_follow_a_review(workspace, service, shots, tmp_path):
    page, client = workspace, service.client
    survey = near_miss_survey(client, tmp_path, NAME)
    page.goto(f"/#{survey.removeprefix('/v1')}/review")
    expect(page.get_by_text("Nothing to review yet")).to_be_visible()
    shots(page, "review-empty")
    with service.holding_jobs():
        first_job = client.post(f"{survey}/runs").json()["id"]
        page.reload()
        expect(page.get_by_text("The video is being tracked")).to_be_visible()
        shots(page, "review-busy")
    picture = page.locator(".review-picture canvas")
    expect(picture).to_have_attribute("data-frame", "1")
    expect(page.locator("h1")).to_have_text(f"Review of {NAME}")
    figures = page.locator(".key-figures dd")
    expect(figures).to_have_text(["3", "3", "1", "0"])
    asked = {"name": NAME, "surveys": [survey.rpartition("/")[2]]}
    before = client.post("/v1/rankings", json=asked).raise_for_status().json()["id"]
    assert conflicts_ranked(client, before) == 1
    page.reload()
    rankings = page.locator(".review-rankings .review-row")
    expect(rankings).to_have_text([f"{NAME}Follows this review"])
    expect(picture).to_have_attribute("data-frame", "1")

    # The car that has no part in the conflict passes the line in frame 13.
    for _ in range(12):
        page.keyboard.press(".")
    expect(picture).to_have_attribute("data-frame", "13")
    box = picture.bounding_box()
    picture.click(position={"x": box["width"] * 188 / 384, "y": box["height"] * 98 / 216})
    expect(page.locator(".review-panel strong").last).to_have_text("Track 1, car")
    split_merge_and_reclassify(page)
    expect(page.locator(".review-panel strong").last).to_have_text("Track 1, van")
    page.get_by_label("Note").fill(NAME)
    shots(page, "review-picked")
    press(page, "Delete")
    history = page.locator(".review-history tbody tr")
    expect(history).to_have_count(4)

    # The conflict's replay runs from the first piece of video into the second.
    page.keyboard.press("n")
    page.wait_for_function("(canvas) => canvas.dataset.frame > 45", arg=picture.element_handle())
    page.keyboard.press("r")
    expect(page.locator(".review-rejected")).to_be_visible()
    page.keyboard.press("c")
    expect(page.locator(".review-confirmed")).to_be_visible()
    page.keyboard.press("u")
    expect(page.locator(".review-rejected")).to_be_visible()
    shots(page, "review-measuring")
    expect(page.get_by_text("follow all corrections")).to_be_visible()
    expect(figures).to_have_text(["2", "2", "0", "1"])
    me = client.get("/v1/me").json()["name"]
    expect(history).to_contain_text([f"Undone by {me}", "Applied", f"{NAME}Applied"])
    shots(page, "review-full")
    with page.expect_download() as saved:
        press(page, "Download corrections file")
    file = pd.read_csv(saved.value.path())
    assert file["action"].tolist() == ["split", "merge", "reclassify", "delete", "reject"]
    assert set(file["by"]) == {me}
    with page.expect_download() as saved:
        press(page, "Download the counts (xlsx)")
    assert len(pd.read_excel(saved.value.path(), "Crossings", engine="openpyxl")) == 2

    assert client.get(f"/v1/rankings/{before}").json()["changed"] == [NAME]
    expect(rankings).to_contain_text(["Out of date"])
    press(page, f"Renew {NAME}")
    expect(rankings).to_have_text([f"{NAME}Follows this review"])
    after = rankings.get_by_role("link").get_attribute("href").rpartition("/")[2]
    assert conflicts_ranked(client, after) == 0
    assert not client.get(f"/v1/rankings/{after}").json()["out_of_date"]
    assert client.get(f"/v1/jobs/{after}/files/rejected_conflicts.csv").text.count("crossing") == 1
    assert [client.get(f"/v1/jobs/{job}").status_code for job in (first_job, before)] == [404, 404]
    latest = client.get(survey).json()["result_job"]
    assert client.get(f"/v1/jobs/{latest}/files/summary.json").json()["reused_frames"] == 70
    fed = client.get("/v1/feeds/counts?limit=10000").json()["items"]
    assert sum(row["count"] for row in fed if row["site"] == NAME) == 2
    assert not [row for row in fed if row["source"] in (before, after)]

    # A correction made while the one before is still being saved is not lost.
    held = []
    page.route("**/corrections", lambda route: held.append(route), times=1)
    for row in (0, 1):
        page.locator(".review-list tbody tr").nth(row).press("Enter")
        page.keyboard.press("d")
    wait_until(lambda: page.wait_for_timeout(1) or held)[0].continue_()
    expect(history.filter(has_text="Delete")).to_have_count(3)

    page.context.set_offline(True)
    page.expected_errors.append("ERR_INTERNET_DISCONNECTED")
    page.keyboard.press("u")
    expect(page.get_by_text("That change was not saved.")).to_be_visible()
    shots(page, "review-failed")
