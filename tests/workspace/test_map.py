"""The map, against pyproj's distances and the tile numbers that OpenStreetMap's scheme gives."""

import math
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import cv2
import numpy as np
import pytest
from playwright.sync_api import expect
from pyproj import Geod

from tests.browsing import sign_in, watched_page
from tests.servers import running_service

NAME = '=1+1 <b>"x"</b>'
WEST, EAST = [24.93, 60.17], [24.95, 60.17]

SHOW = """async ([name, west, east]) => {
  const { WorkMap } = await import("/assets/map.js"), main = document.querySelector("main");
  main.replaceChildren();
  window.picks = [];
  window.map = new WorkMap(main, { label: "Sites.", geographic: true });
  const describe = (item) => item.name, at = (x, y) => [24.94 + x / 1000, 60.17 + y / 1000];
  const zone = { name: "Zone", path: [at(-4, 1), at(4, 1), at(0, 3)] };
  const street = { name: "Street", path: [west, east] };
  const items = [
    { name, position: west }, { name: "East", position: east }, { name: "Lost", position: null },
  ];
  map.setLayer("zones", { kind: "polygons", items: [zone], describe, colour: "#009e73" });
  map.setLayer("streets", { kind: "lines", items: [street], describe, width: 4 });
  map.setLayer("sites", { items, describe, label: describe, colour: "#d55e00", size: 14 });
  map.legend([
    { label: name, colour: "#d55e00" }, { label: "Zone", shape: "area", colour: "#009e73" },
  ]);
  map.onPick = (layer, item) => picks.push(item.name);
}"""


def pixel(page, place):
    box = page.locator(".plan canvas").bounding_box()
    return np.add(page.evaluate("(place) => map.pixelOf(place)", place), [box["x"], box["y"]])


def colour_at(page, place):
    x, y = pixel(page, place)
    shot = page.screenshot(clip={"x": int(x), "y": int(y), "width": 1, "height": 1})
    return cv2.imdecode(np.frombuffer(shot, np.uint8), cv2.IMREAD_COLOR)[0, 0, ::-1].tolist()


@pytest.fixture
def page(workspace):
    workspace.evaluate(SHOW, [NAME, WEST, EAST])
    return workspace


def test_mouse_and_keys_pick_points_lines_and_areas(page, shots):
    for place in (WEST, [24.945, 60.17], [24.94, 60.1715], [24.9365, 60.1728]):
        page.mouse.click(*pixel(page, place))
    assert page.evaluate("() => picks.splice(0)") == [NAME, "Street", "Zone"]
    page.keyboard.press("n")
    expect(page.locator(".map-tip")).to_have_text(NAME)
    shots(page, "map")
    for key in ("n", "Enter", "ArrowLeft", "Enter", "ArrowDown", "Enter"):
        page.keyboard.press(key)
    assert page.evaluate("() => picks") == ["East", "Street"]


def test_the_scale_bar_measures_the_ground(page):
    label, length = page.evaluate(
        """() => {
          const pen = map.canvas.getContext("2d"), ends = [];
          let label;
          Object.assign(pen, { lineTo: (x) => ends.push(x), fillText: (text) => (label = text) });
          map.render();
          return [label, ends.at(-1) - ends.at(-4)];
        }"""
    )
    metres_per_pixel = Geod(ellps="WGS84").inv(*WEST, *EAST)[2] / (
        pixel(page, EAST)[0] - pixel(page, WEST)[0]
    )
    assert float(label.removesuffix(" m")) == pytest.approx(length * metres_per_pixel, rel=0.005)


def test_places_stay_under_the_mouse_and_under_both_fingers(page):
    start = pixel(page, WEST)
    page.mouse.move(*start)
    page.mouse.down()
    page.mouse.move(*np.add(start, [200, 30]), steps=2)
    page.mouse.up()
    assert pixel(page, WEST) == pytest.approx(np.add(start, [200, 30]), abs=1)

    inner = [24.935, 60.17]
    before = [pixel(page, WEST), pixel(page, inner)]
    after = [before[0] - [80, 0], before[1] + [120, 0]]
    touch = page.context.new_cdp_session(page)
    for kind, spots in [("touchStart", before), ("touchMove", after), ("touchEnd", [])]:
        points = [{"id": k, "x": x, "y": y} for k, (x, y) in enumerate(spots)]
        touch.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
    assert np.array([pixel(page, WEST), pixel(page, inner)]) == pytest.approx(
        np.array(after), abs=2
    )
    assert page.evaluate("() => picks") == []


def test_a_lone_event_beside_a_crowd_is_drawn_and_picked(page):
    lone = [24.945, 60.168]
    page.evaluate(
        """(lone) => map.setLayer("events", {
          items: Array.from({ length: 100000 }, (_, k) => ({
            name: `Event ${k}`,
            position: k ? [24.93 + (k % 400) / 40000, 60.1675 + k / 5e7] : lone,
          })),
          colour: (item) => (item.position === lone ? "#cc79a7" : "#009e73"),
          describe: (item) => item.name,
        })""",
        lone,
    )
    page.get_by_role("button", name="Fit").click()
    assert colour_at(page, lone) == [0xCC, 0x79, 0xA7]
    page.mouse.click(*pixel(page, lone))
    assert page.evaluate("() => picks") == ["Event 0"]


def tile_of(lon, lat, zoom):
    """The formula of wiki.openstreetmap.org/wiki/Slippy_map_tilenames."""
    lat = math.radians(lat)
    down = (1 - math.log(math.tan(lat) + 1 / math.cos(lat)) / math.pi) / 2
    return int((lon + 180) / 360 * 2**zoom), int(down * 2**zoom)


@pytest.fixture
def tile_server():
    """Black tiles, but for a red one where WEST lies."""

    class Tiles(BaseHTTPRequestHandler):
        def do_GET(self):
            server.credentials.append(self.headers["Authorization"])
            zoom, x, y = map(int, self.path.removesuffix(".png?key=a&b").split("/")[1:])
            red = 255 * ((x, y) == tile_of(*WEST, zoom))
            self.send_response(200)
            self.end_headers()
            self.wfile.write(cv2.imencode(".png", np.full((256, 256, 3), (0, 0, red), "u1"))[1])

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Tiles) as server:
        server.url, server.credentials = f"http://127.0.0.1:{server.server_port}", []
        threading.Thread(target=server.serve_forever, args=[0.05], daemon=True).start()
        yield server
        server.shutdown()


def test_tiles_lie_under_their_places(browser, tile_server, tmp_path, shots):
    tiles = tile_server.url + "/{z}/{x}/{y}.png?key=a&b"
    with (
        running_service(tmp_path, tiles=tiles, tiles_attribution=NAME, workers=0) as service,
        watched_page(browser, service.url, tile_server.url) as page,
    ):
        sign_in(page, service.admin_token)
        page.evaluate(SHOW, [NAME, WEST, EAST])
        expect(page.locator(".map-credit")).to_have_text(NAME)
        page.evaluate("() => ['sites', 'streets'].forEach((name) => map.removeLayer(name))")
        page.wait_for_function(
            "() => map.tiles.kept.size && [...map.tiles.kept.values()].every((t) => t.complete)"
        )
        west, east = colour_at(page, WEST), colour_at(page, EAST)
        assert west[0] > 240 and max(*west[1:], *east) < 110
        assert set(tile_server.credentials) == {None}
        shots(page, "map-tiles")

        page.expected_errors.append("ERR_INTERNET_DISCONNECTED")
        page.context.set_offline(True)
        page.evaluate("() => map.fit([[9, 45]])")
        expect(page.locator(".map-credit")).to_have_text("The background map does not load.")
