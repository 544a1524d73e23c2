"""From a template or an imported network to a replay and a comparison, in the browser."""

import zipfile

from playwright.sync_api import expect

from roadlens.ingest.scenario_files import read_scenario
from tests.job_service import zipped

NAME = '=1+1 <b>"x"</b>'
REMEDY = "=2+2 <i>'y'</i>"


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def enter(page, label, value):
    page.get_by_label(label, exact=True).first.fill(str(value))
    page.keyboard.press("Enter")
    saved(page)


def saved(page):
    expect(page.locator(".scenario-saved")).to_have_text("Saved")


def click_map(page, east, north):
    """At shares of the way from the middle to the arms' ends, which a fit leaves 36 px from."""
    canvas = page.locator(".columns .map .plan canvas")
    box = canvas.bounding_box()
    reach = min(box["width"], box["height"]) / 2 - 36
    canvas.click(
        position={"x": box["width"] / 2 + east * reach, "y": box["height"] / 2 - north * reach}
    )


def pick(page, text):
    page.get_by_label("Link or junction").select_option(label=text)


def test_remedies_are_made_on_the_map_run_and_compared(workspace, service, shots, tmp_path):
    page = workspace
    page.goto("/#/scenarios")
    page.get_by_label("Name").fill(NAME)
    shots(page, "scenarios-empty")
    press(page, "Start a crossroads")
    expect(page.locator("h1")).to_have_text(NAME)
    enter(page, "Length of a run (min)", 6)
    press(page, "Remove the flow north to south")
    saved(page)
    press(page, "Pick its ends on the map")
    click_map(page, 0, 1)
    click_map(page, 0, -1)
    expect(page.get_by_label("north to south (veh/h)")).to_have_value("100")

    press(page, "+ Add a remedy")
    enter(page, "Name of the remedy", REMEDY)
    click_map(page, -0.5, -0.025)
    enter(page, "Limit on this link (km/h)", 0)
    expect(page.get_by_role("alert")).to_contain_text("Link west-in")
    shots(page, "scenario-fault")
    enter(page, "Limit on this link (km/h)", 30)
    expect(page.get_by_role("alert")).to_have_count(0)
    click_map(page, 0, 0)
    page.get_by_label("Control").select_option("Signal")
    enter(page, "Green (s)", 31)
    expect(page.get_by_label("Changes to the base").locator("li")).to_have_text(
        [
            "Link west-in: speed limit 30 km/h",
            "Junction centre: a signal, with green of 31 s for east-in, west-in; "
            "then 25 s for north-in, south-in",
        ]
    )
    shots(page, "scenario-signal")
    press(page, "+ Add a remedy")
    saved(page)
    page.get_by_label("Control").select_option("Roundabout")
    expect(page.get_by_label("Changes to the base")).to_contain_text("A roundabout in place of")

    with service.holding_jobs():
        press(page, "Run")
        page.locator(".job").wait_for()
        shots(page, "scenario-busy")
    page.get_by_label("Most runs of each").fill("3")
    press(page, "Compare with the base")
    page.get_by_role("button", name="Play").click()
    expect(page.locator(".key-figures")).to_contain_text("km/h")
    press(page, "Pause")
    verdicts = page.get_by_role("table", name="Verdicts")
    verdicts.wait_for()
    expect(verdicts.locator("td:first-child")).to_have_text(["Base", REMEDY, "Remedy 2"])
    expect(page.get_by_role("table", name="Differences").locator("tbody tr")).to_have_count(18)
    expect(page.get_by_text("Out of date.")).to_have_count(0)
    shots(page, "scenario-full")
    with page.expect_download() as report:
        press(page, "Download the comparison's report")
    assert "Remedies compared" in report.value.path().read_text()

    enter(page, "west to east (veh/h)", 400)
    expect(page.get_by_text("Out of date.")).to_have_count(2)
    with page.expect_download() as files:
        press(page, "Download YAML")
    zipfile.ZipFile(files.value.path()).extractall(tmp_path)
    signal, roundabout = map(read_scenario, sorted(tmp_path.glob("remedy-*.yaml")))
    assert (signal.name, signal.links["west-in"].speed_kmh, signal.duration_s) == (REMEDY, 30, 360)
    assert roundabout.network.template == "roundabout"
    assert [each.flows[0].vehicles_per_hour[0] for each in (signal, roundabout)] == [300, 400]

    page.goto("/#/scenarios")
    expect(page.get_by_role("row").filter(has_text=NAME)).to_contain_text("Edited since")
    shots(page, "scenarios-full")
    page.get_by_role("link", name=NAME).click()
    page.locator(".scenario-conclusion").wait_for()
    press(page, "Delete")
    page.get_by_role("dialog").get_by_role("button", name="Delete").click()
    expect(page.get_by_role("heading", name="New scenario")).to_be_visible()
    expect(page.get_by_role("link", name=NAME)).to_have_count(0)


def test_an_imported_network_is_edited_without_the_map(workspace, service, shots):
    page = workspace
    tables = {
        "node.csv": "node_id,x_coord,y_coord\n1,-200,0\n2,0,0\n3,200,0\n4,0,-200\n",
        "link.csv": "link_id,name,from_node_id,to_node_id,directed,length,lanes,free_speed\n"
        "12,<b>High</b> St,1,2,1,200,1,50\n23,,2,3,1,200,1,50\n32,,3,2,1,200,1,50\n"
        "21,,2,1,1,200,1,50\n42,,4,2,1,200,1,30\n",
    }
    page.goto("/#/scenarios")
    file = {"name": "town.zip", "mimeType": "application/zip", "buffer": zipped(tables)}
    page.get_by_label("Network file").set_input_files(file)
    press(page, "Import the network")
    expect(page.get_by_role("alert")).to_contain_text("unit")
    shots(page, "scenarios-failed")
    page.get_by_label("GMNS lengths").select_option("m")
    page.get_by_label("GMNS speeds").select_option("km/h")
    press(page, "Import the network")
    expect(page.locator("h1")).to_have_text("town")
    expect(page.get_by_role("alert")).to_contain_text("no traffic yet")
    path = f"/v1/{page.url.partition('#/')[2]}"

    page.get_by_label("Begins at").select_option("4")
    page.get_by_label("Ends at").select_option("3")
    press(page, "Add the flow")
    saved(page)
    press(page, "+ Add a remedy")
    saved(page)
    pick(page, "Link 12 (<b>High</b> St)")
    enter(page, "Lanes", 2)
    pick(page, "Junction 2 (<b>High</b> St)")
    page.get_by_label("Control").select_option("Side roads stop")
    expect(page.get_by_label("From the south (link 42)")).to_have_value("stop")
    enter(page, "4 to 3 (veh/h)", 250)

    # While the base lacks the flow that the remedy changes, an edit must not cost it the rest.
    press(page, "Base")
    saved(page)
    press(page, "Remove the flow 4 to 3")
    press(page, "Remedy 1")
    expect(page.get_by_text("no longer fit the base")).to_be_visible()
    page.get_by_label("Control").select_option("All-way stop")
    expect(page.locator(".scenario-saved")).to_have_text("Not saved")
    (remedy,) = service.client.get(path).json()["remedies"]
    assert remedy["changes"] == {
        "links": {
            "12": {"lanes": 2, "control": "free"},
            "32": {"control": "free"},
            "42": {"control": "stop"},
        },
        "flows": {"4 to 3": {"vehicles_per_hour": 250}},
    }
