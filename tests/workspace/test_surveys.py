"""Setting up a survey in the browser, from the upload to the site file."""

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

from roadlens.workflows.video import run_video
from tests.near_miss import CAMERA, LINE, film_near_miss, near_miss_survey

NAME = '=1+1 <b>"x"</b>'


def upload(page, clip):
    page.get_by_label("Video", exact=True).set_input_files(clip)
    page.get_by_role("button", name="Upload and set up").click()
    expect(picture(page)).to_have_attribute("data-frame", "1")
    return f"/v1/surveys/{page.url.rpartition('/')[2]}"


def picture(page):
    return page.locator(".survey-picture canvas")


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def click_pixels(page, size, *pixels):
    for pixel in pixels:
        box = picture(page).bounding_box()
        x, y = np.add(pixel, 0.5) * box["width"] / size[0]
        picture(page).click(position={"x": x, "y": y})


def saved_site(page, client, survey):
    expect(page.get_by_text("All changes saved")).to_be_visible()
    return client.get(survey).json()["site"]


def figures(page):
    """The residual, the left-out error and the camera's height, in metres."""
    expect(page.locator(".survey-fit:not([aria-busy]) canvas")).to_be_visible()
    texts = page.locator(".survey-fit dd").all_inner_texts()
    return [float(text.removesuffix(" m")) for text in texts]


def finished_job(page, client, survey):
    expect(page.get_by_role("link", name="Review the tracks")).to_be_visible()
    return f"/v1/jobs/{client.get(survey).json()['result_job']}/files"


def test_a_clicked_survey_gives_the_same_on_the_command_line(workspace, service, shots, tmp_path):
    page, client = workspace, service.client
    clip, _ = film_near_miss(tmp_path)
    page.goto("/#/surveys")
    page.get_by_label("Name", exact=True).fill(NAME)
    shots(page, "surveys-empty")
    survey = upload(page, clip)
    expect(page.locator("h1")).to_have_text(NAME)
    shots(page, "survey-empty")

    page.get_by_label("Coordinates are given as").select_option("metres")
    points = CAMERA.control_points().to_numpy()
    for k, (*pixel, x_m, y_m) in enumerate(points):
        click_pixels(page, CAMERA.size, pixel)
        page.keyboard.type(f"{x_m + 6 * (k == 2):.2f}\n{y_m:.2f}")
    expect(page.locator(".survey-notes")).to_contain_text("Control point 3 contradicts")
    expect(page.locator("tr:has(.badge-bad) input").first).to_have_value("3")
    shots(page, "survey-bad-point")
    page.get_by_label("x, east (m) of point 3").fill(f"{points[2, 2]:.2f}".replace(".", ","))
    rms_m, _, height_m = figures(page)
    assert rms_m < 0.15 and height_m == pytest.approx(CAMERA.height_m, rel=0.03)

    press(page, "Count line")
    click_pixels(page, CAMERA.size, LINE[:2], LINE[2:])
    page.get_by_label("Name of count line 1").fill(NAME)
    loop, corner = [(230, 90), (270, 90), (270, 130), (230, 130)], [(5, 5), (60, 5), (5, 30)]
    press(page, "Loop zone")
    click_pixels(page, CAMERA.size, *loop, loop[0])
    press(page, "Ignored zone")
    click_pixels(page, CAMERA.size, *corner)
    press(page, "Finish the zone")
    page.get_by_label("Time of the first frame").fill("2025-05-14T07:30")
    press(page, "Start the job")
    expect(page.get_by_text("Choose the time zone of this clock.").last).to_be_visible()
    page.get_by_label("Time zone").select_option("+02:00")
    site = saved_site(page, client, survey)
    clicked = [(point["pixel_x"], point["pixel_y"]) for point in site["points"]]
    drawn = [*clicked, *np.reshape(site["lines"][NAME], (2, 2)), *site["loops"]["loop 1"]]
    np.testing.assert_allclose(drawn, [*points[:, :2], LINE[:2], LINE[2:], *loop], atol=0.6)
    assert (len(site["ignore"]), site["start"]) == (1, "2025-05-14T07:30:00+02:00")

    with service.holding_jobs():
        press(page, "Start the job")
        expect(page.locator(".job progress")).to_be_visible()
        shots(page, "survey-busy")
        page.reload()
    files = finished_job(page, client, survey)
    expect(page.locator(".survey-result dd")).to_have_text(["3", "3", "1"])
    shots(page, "survey-full")
    with page.expect_download() as download:
        press(page, "Download the site file")
    download.value.save_as(tmp_path / "site.yaml")
    assert run_video(clip, site=tmp_path / "site.yaml", out=tmp_path / "out")["crossings"] >= 2
    for name in ("road_users.csv", "counts.csv", "loop_passages.csv", "conflicts.csv"):
        assert client.get(f"{files}/{name}").content == (tmp_path / "out" / name).read_bytes()
    assert set(pd.read_csv(tmp_path / "out/counts.csv")["line"]) == {f"'{NAME}"}
    with page.expect_download() as download:
        press(page, "Download the counts (xlsx)")
    assert download.value.path().read_bytes() == client.get(f"{files}/counts.xlsx").content

    # A change made just before leaving is kept too.
    page.get_by_label("Counting interval (s)").fill("60")
    page.evaluate("location.hash = '#/surveys'")
    row = page.locator(f"tr:has(a[href='#{survey[3:]}'])")
    expect(row).to_contain_text(f"{NAME}Edited since")
    shots(page, "surveys-full")
    page.go_back()
    expect(page.get_by_text("The set-up has changed since")).to_be_visible()
    press(page, "Delete the survey")
    page.get_by_role("dialog").get_by_role("button", name="Delete").click()
    expect(page.locator("h1")).to_have_text("Surveys")
    assert client.get(survey).status_code == 404


def test_keys_dragging_and_mishaps(workspace, service, shots, tmp_path):
    page, client = workspace, service.client
    survey = near_miss_survey(client, tmp_path, "Keys")
    page.expected_errors += ["422", "409"]
    page.goto("/#/surveys")
    (tmp_path / "notes.mp4").write_text("not a video")
    page.get_by_label("Video", exact=True).set_input_files(tmp_path / "notes.mp4")
    press(page, "Upload and set up")
    expect(page.locator(".failure")).to_contain_text("notes.mp4")
    shots(page, "surveys-failed")
    page.goto(f"/#{survey[3:]}")
    page.get_by_label("Frame", exact=True).fill("33")
    expect(picture(page)).to_have_attribute("data-frame", "33")

    def keys(text):
        for key in text.split():
            picture(page).press(key)
        return saved_site(page, client, survey)

    # The crosshair starts in the middle, at (192, 108).
    added = keys("+ + ArrowLeft ArrowLeft Shift+ArrowUp Enter")["points"][-1]
    assert (added["pixel_x"], added["pixel_y"], added["x_m"]) == (172, 107, None)
    cell = page.get_by_label("x, east (m) of point 9")
    expect(page.get_by_label("Point 9: x, east (m)")).to_be_focused()
    page.keyboard.type("1,250\n2\n")
    expect(picture(page)).to_be_focused()
    expect(cell).to_have_value("1,250")
    expect(page.get_by_text("Write 1,250 as 1.250 or as 1250.")).to_be_visible()
    assert keys("m ArrowDown Enter")["points"][-1] == added | {"pixel_y": 117}
    assert len(keys("Delete")["points"]) == 8
    assert len(keys("Control+z")["points"]) == 9
    page.get_by_role("button", name="Count line", exact=True).press("Enter")
    assert keys("Enter ArrowRight ArrowRight Enter")["lines"]["line 1"] == [172, 117, 192, 117]

    press(page, "Fit the picture")
    box = picture(page).bounding_box()
    scale = box["width"] / CAMERA.size[0]
    page.mouse.move(box["x"] + 192.5 * scale, box["y"] + 20.5 * scale)
    page.mouse.down()
    page.mouse.move(box["x"] + 150.5 * scale, box["y"] + 30.5 * scale, steps=3)
    page.mouse.up()
    assert keys("")["lines"]["Keys"] == pytest.approx([150, 30, 192, 200], abs=0.6)

    page.get_by_text("Load or paste control points").click()
    page.get_by_label("Or paste a table").fill("pixel_x,pixel_y,x,y\n1,2,3,4")
    press(page, "Load the points")
    expect(page.locator("details .problem")).to_contain_text("pasted points.csv")
    page.get_by_label("Or paste a table").fill(
        CAMERA.control_points().to_csv(sep="\t", index=False) + "Total\t1\t2\t3"
    )
    press(page, "Load the points")
    expect(page.locator("details .warnings")).to_contain_text("row of totals")
    expect(cell).to_have_count(0)
    assert figures(page)[0] == 0

    client.put(survey, json={"name": "Elsewhere", "site": keys("")}).raise_for_status()
    press(page, "Delete point 1")
    expect(page.get_by_text("Your changes are not saved.")).to_be_visible()
    shots(page, "survey-failed")
    assert len(client.get(survey).json()["site"]["points"]) == 8


def test_the_brest_junction(shared_data, workspace, service, shots):
    page, client, brest = workspace, service.client, shared_data / "video/brest-junction"
    if not brest.is_dir():
        pytest.skip("the Brest junction clip is not among the real recordings")
    page.goto("/#/surveys")
    survey = upload(page, brest / "video.mp4")
    page.get_by_text("Load or paste control points").click()
    page.get_by_label("Control-point file").set_input_files(brest / "control_points.csv")
    press(page, "Load the points")
    expect(page.get_by_label("Coordinates are given as")).to_have_value("degrees")
    # As stated with the data, for a plain homography.
    assert figures(page)[:2] == pytest.approx([0.53, 1.07], abs=0.01)

    press(page, "Swap the two coordinates")
    expect(page.locator(".survey-notes")).to_contain_text("seem to be swapped")
    press(page, "Undo")
    latitude = page.get_by_label("Latitude (°) of point 4")
    page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    for pair, named in (("52.104204, 23.786941", 1), ("52.104004, 23.786941", 0)):
        page.evaluate("(text) => navigator.clipboard.writeText(text)", pair)
        latitude.press("Control+v")
        figures(page)
        expect(page.get_by_text("Control point 4 contradicts")).to_have_count(named)

    press(page, "Count line")
    click_pixels(page, (1280, 720), (640, 250), (700, 620))
    press(page, "Start the job")
    summary = client.get(f"{finished_job(page, client, survey)}/summary.json").json()
    assert summary["frames"] == 210 and summary["crossings"] > 0
    assert summary["calibration"]["rms_m"] == pytest.approx(figures(page)[0], abs=0.005)
    shots(page, "survey-brest")
