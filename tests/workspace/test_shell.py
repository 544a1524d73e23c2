"""Signing in and out, the home page and the frame."""

import re

import pytest
from playwright.sync_api import expect

from tests.browsing import sign_in, watched_page
from tests.servers import running_service

NAME = '=1+1 <b>"x"</b>'
FLOW = {"name": "through", "origin": "west", "destination": "east", "vehicles_per_hour": 300}
SCENARIO = {"network": {"template": "crossroads"}, "flows": [FLOW]}


@pytest.fixture
def visitor(browser, service):
    with watched_page(browser, service.url) as page:
        yield page


def type_token(page, token):
    page.get_by_label("Token").fill(token)
    page.keyboard.press("Enter")


def test_only_a_persons_token_signs_in(visitor, service, shots):
    visitor.expected_errors.append("401")
    visitor.goto("/#/nowhere")
    for token, answer in [
        ("rl_wrong", "unknown or has been revoked"),
        ("“rl_quoted”", "not a token"),
        (service.token("shell-bus"), "cannot use the workspace"),
    ]:
        type_token(visitor, token)
        expect(visitor.get_by_role("alert")).to_contain_text(answer)
        assert visitor.evaluate("() => localStorage.length") == 0
    shots(visitor, "sign-in-failed")
    type_token(visitor, f" {service.token('shell-analyst', 'analyst')} ")
    expect(visitor.locator("#account")).to_contain_text("shell-analyst · analyst")
    expect(visitor.locator("h1")).to_have_text("Not found")  # the address that was asked for
    shots(visitor, "not-found")

    service.client.delete("/v1/tokens/shell-analyst").raise_for_status()
    visitor.get_by_role("link", name="Go to the home page").click()
    expect(visitor.get_by_role("alert")).to_contain_text("You were signed out")
    expect(visitor.get_by_role("navigation")).to_be_hidden()
    assert visitor.evaluate("() => localStorage.length") == 0


def test_a_link_signs_in_and_leaves_no_token_in_the_address(visitor, service):
    sign_in(visitor, service.admin_token)
    assert visitor.url == f"{service.url}/#/"
    other_tab = visitor.context.new_page()
    other_tab.goto("/")
    other_tab.get_by_role("button", name="Sign out").click()
    expect(visitor.locator("h1")).to_have_text("Sign in")
    visitor.go_back()
    assert service.admin_token not in visitor.url


@pytest.mark.parametrize(("path", "title"), [("/?again", "Home"), ("/fleet", "Fleet")])
def test_a_page_that_fails_can_be_tried_again(workspace, shots, path, title):
    """The home page lacks only its data; the fleet's also lacks its scripts."""
    workspace.expected_errors.append("ERR_INTERNET_DISCONNECTED")
    workspace.context.set_offline(True)
    workspace.evaluate("(path) => { location.hash = path; }", path)
    expect(workspace.get_by_role("alert")).to_contain_text("The service does not answer")
    shots(workspace, "home-failed")
    workspace.context.set_offline(False)
    workspace.get_by_role("button", name="Try again").click()
    expect(workspace.locator("h1")).to_have_text(title)


def test_an_empty_workspace_offers_the_demo_as_a_job(browser, tmp_path, shots):
    with (
        running_service(tmp_path, workers=0) as idle,
        watched_page(browser, idle.url, reduced_motion="reduce") as page,
    ):
        sign_in(page, idle.admin_token)
        shots(page, "home-empty")
        demo = page.get_by_role("button", name="Run the demo study")
        demo.click()
        expect(demo).to_be_hidden()
        page.reload()
        expect(page.locator(".job")).to_contain_text("Waiting for its turn")
        shots(page, "home-busy")
        page.get_by_role("button", name="Cancel").click()
        expect(demo).to_be_visible()
        expect(page.locator(".recent tbody tr")).to_contain_text(re.compile("Demo.*Cancelled"))
        (job,) = idle.client.get("/v1/jobs").json()["items"]
        assert (job["kind"], job["state"]) == ("demo", "cancelled")

        # A scenario is recent work, and its job goes by its name.
        scenario = {"name": NAME, "base": SCENARIO}
        key = idle.client.post("/v1/scenarios", json=scenario).raise_for_status().json()["id"]
        page.reload()
        row = page.locator(".recent tbody tr").first
        expect(row).to_contain_text(f"{NAME}Not runScenario")
        expect(row.get_by_role("link")).to_have_attribute("href", f"#/scenarios/{key}")
        idle.client.post(f"/v1/scenarios/{key}/runs", json={}).raise_for_status()
        page.reload()
        expect(row).to_contain_text("Waiting")
        expect(page.locator(".running").get_by_role("link")).to_have_text(NAME)
        shots(page, "home-full")


def test_a_table_sorts_pages_and_keeps_text_as_text(workspace):
    workspace.evaluate(
        """async (name) => {
          const { table } = await import("/assets/table.js");
          const rows = Array.from({ length: 150 }, (_, k) => ({ name: `Site ${k}`, speed: k }));
          rows.push({ name, speed: null });
          const columns = [
            { key: "name", label: "Name" },
            { key: "speed", label: "Speed", unit: "km/h", digits: 1 },
          ];
          const onPick = (row) => { window.picked = row.name; };
          document.querySelector("main").replaceChildren(table({ columns, rows, onPick }).element);
        }""",
        NAME,
    )
    rows = workspace.locator("tbody tr")
    workspace.get_by_role("button", name="Speed (km/h)").press("Enter")
    assert (rows.count(), rows.first.inner_text()) == (100, "Site 149\t149.0")
    for key in ("Tab", "ArrowDown", "Enter"):
        workspace.keyboard.press(key)
    assert workspace.evaluate("() => picked") == "Site 148"
    workspace.get_by_role("button", name="Next").click()
    assert (rows.count(), rows.last.inner_text()) == (51, f"{NAME}\t–")
