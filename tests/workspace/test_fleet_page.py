"""The fleet's page, from a new token to a synthetic drive's findings on the map."""

import csv
import json
import re

import httpx
import pytest

from tests.api.test_fleet_loop import POTHOLES_M, bodies
from tests.api_clients import bearer
from tests.browsing import sign_in, watched_page
from tests.mqtt_devices import device
from tests.servers import wait_until

expect = pytest.importorskip("playwright.sync_api").expect

ODD = '=1+1 <b>"x"</b>'
BUS = '=Müller <b>"1+1"</b> %2F'
IN_URL = "%3DM%C3%BCller%20%3Cb%3E%221%2B1%22%3C%2Fb%3E%20%252F"


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def settings_of(page, app):
    page.get_by_label("App", exact=True).select_option(label=app)
    names = page.locator(".fleet-settings dt").all_inner_texts()
    return dict(zip(names, page.locator(".fleet-settings code").all_inner_texts(), strict=True))


def rows(page, label):
    return page.get_by_role("table", name=label, exact=True).locator("tbody tr")


def saved(page, name):
    with page.expect_download() as download:
        press(page, name)
    return download.value.path().read_text(encoding="utf-8-sig")


def log_in(settings, host, transport):
    assert host == "127.0.0.1"
    login = int(settings["Port"]), settings["Username"], settings["Password"]
    return device(*login, transport=transport)


def test_a_phone_is_set_up_and_its_drive_is_mapped(workspace, service, shots):
    page = workspace
    page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    page.goto("/#/fleet")
    if not service.client.get("/v1/trips").json()["total"]:
        expect(page.get_by_text("No trips yet")).to_be_visible()
    shots(page, "fleet-empty")
    press(page, "Add a device")
    page.expected_errors.append("422")
    page.keyboard.type("_bus\n")
    expect(page.get_by_role("alert").filter(has_text="a device. Begin with")).to_be_visible()
    shots(page, "fleet-name-refused")
    page.get_by_label("Device name").fill(BUS)
    page.keyboard.press("Enter")
    expect(page.get_by_text("A phone cannot reach this service")).to_be_visible()
    expect(rows(page, "Devices").filter(has_text=BUS)).to_contain_text("None yet")
    shots(page, "fleet-token")

    # Each app's settings are used just as the page gives them.
    logger = settings_of(page, "Sensor Logger, by MQTT")
    tracks = settings_of(page, "OwnTracks, by MQTT")
    pushing = settings_of(page, "Sensor Logger, by HTTP")
    press(page, "Copy Token")
    assert page.evaluate("navigator.clipboard.readText()") == pushing["Token"]
    assert pushing["Push URL"] == f"{service.url}/v1/devices/{IN_URL}/uploads"
    first, *rest = (json.dumps(json.loads(body) | {"sessionId": ODD}) for body in bodies(0))
    with httpx.Client(trust_env=False) as client:
        headers = {"Authorization": pushing["Authorization header"]}
        client.post(pushing["Push URL"], content=first, headers=headers).raise_for_status()
    with log_in(logger, logger["Broker URL"], "websockets") as phone:
        assert phone.listen()
        for body in rest:
            phone.send(body, logger["Topic"])
        wait_until(lambda: len(phone.receipted()) == len(rest))
    with log_in(tracks, tracks["Host"], "tcp") as phone:
        assert phone.listen()
        fix = {"_type": "location", "lat": 45.0, "lon": 9.0, "tst": 1_777_881_600}
        phone.send(json.dumps(fix), tracks["Topic (pubTopicBase)"])
        wait_until(phone.receipted)
    press(page, "Done, hide the token")
    assert pushing["Token"] not in page.content()

    bus = rows(page, "Devices").filter(has_text=BUS)
    expect(bus.locator("td").nth(2)).to_have_text(str(len(rest) + 2))
    expect(bus).to_contain_text("UTC")
    expect(rows(page, "Trips").filter(has_text=ODD)).to_contain_text("Analysed")
    assert page.locator("main b").count() == 0
    trips = csv.DictReader(saved(page, "Download trips (CSV)").splitlines())
    assert (f"'{BUS}", f"'{ODD}") in [(trip["device"], trip["session"]) for trip in trips]
    shots(page, "fleet-devices")

    press(page, "Map")
    page.get_by_label("Device", exact=True).select_option(BUS)
    expect(rows(page, "Defects")).to_have_count(len(POTHOLES_M))
    details = page.get_by_role("region", name="Details")
    page.get_by_role("application").focus()
    page.keyboard.press("n")
    page.keyboard.press("Enter")
    expect(details).to_contain_text("1 of 1 pass")
    page.get_by_role("button", name="Fit").click()
    shots(page, "fleet-map")
    # The route runs east from 9.005°, and a degree of longitude is 78,847 m at 45° north.
    features = json.loads(saved(page, "Download GeoJSON"))["features"]
    along_m = sorted((each["geometry"]["coordinates"][0] - 9.005) * 78_847 for each in features)
    assert along_m == pytest.approx(POTHOLES_M, abs=15)

    (jolt, *_) = service.client.get("/v1/fleet/anomalies.geojson").json()["features"]
    assert jolt["properties"]["device"] == BUS and page.locator("main b").count() == 0

    page.get_by_label("List", exact=True).select_option(label="Roughness")
    rows(page, "Roughness").first.click()
    roughest = max(
        float(row["roughness"]) for row in csv.DictReader(saved(page, "Download CSV").splitlines())
    )
    shown = re.search(r"Roughness (\S+) m/s²", details.inner_text())
    assert float(shown[1]) == pytest.approx(roughest, abs=0.0051)

    page.get_by_label("Period").select_option(label="Between dates")
    page.get_by_label("Last day").fill("2026-05-03")
    expect(page.get_by_text("Nothing to show")).to_be_visible()
    page.get_by_label("Last day").fill("2026-05-04")
    expect(page.get_by_text("3 defects")).to_be_visible()
    page.get_by_label("First day").fill("2026-05-05")
    expect(page.get_by_text("The first day is after the last.")).to_be_visible()

    # What was found for another period must not stay on show.
    page.expected_errors.append("ERR_INTERNET_DISCONNECTED")
    page.context.set_offline(True)
    page.get_by_label("Period").select_option(label="All time")
    expect(page.get_by_role("button", name="Try again")).to_be_visible()
    expect(page.get_by_role("application")).to_be_hidden()
    shots(page, "fleet-failed")
    page.context.set_offline(False)
    press(page, "Try again")
    expect(page.get_by_text("3 defects")).to_be_visible()

    press(page, "Devices")
    press(page, f"Revoke {BUS}")
    press(page, "Revoke")
    expect(bus).to_contain_text("Revoked")
    assert service.client.get("/v1/me", headers=bearer(pushing["Token"])).status_code == 401


def test_an_analyst_sees_devices_and_is_told_whom_to_ask(browser, service, shots):
    service.token("van-3")
    with watched_page(browser, service.url) as page:
        sign_in(page, service.token("fleet-analyst", "analyst"))
        page.goto("/#/fleet?view=devices")
        expect(rows(page, "Devices").filter(has_text="van-3")).to_contain_text("In force")
        expect(page.get_by_text("Only an admin can add a device")).to_be_visible()
        assert page.get_by_role("button", name=re.compile("Revoke|Add a|token$")).count() == 0
        shots(page, "fleet-analyst")


def test_the_settings_follow_the_way_by_which_the_service_is_reached(workspace):
    def reach(page_url, **given):
        return workspace.evaluate(
            """async ([addresses, url]) =>
              (await import("/assets/pages/fleet-apps.js")).reach(addresses, null, new URL(url))""",
            [{"hosts": [], "loopback_only": False, "port": 81, "mqtt_port": 82} | given, page_url],
        )

    on_wifi = reach("http://localhost:81/", hosts=["192.0.2.7"])
    assert (on_wifi["http"]["base"], on_wifi["mqtt"]["host"]) == (
        "http://192.0.2.7:81/",
        "192.0.2.7",
    )
    proxied = reach("https://city.example/roads/#/fleet", loopback_only=True)
    assert proxied["http"] == {"base": "https://city.example/roads/", "cautions": []}
    assert "cannot reach" in proxied["mqtt"]["cautions"][0]
    assert "broker of your own" in reach("http://[::1]/", mqtt_port=None)["mqtt"]["cautions"][0]
