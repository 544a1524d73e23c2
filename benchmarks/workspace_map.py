"""Frame times of the workspace's map in Chromium, with 100,000 synthetic events.

    python -m benchmarks.workspace_map [--events N]

Every frame gets one wheel or arrow-key event, and the time from frame to frame is measured, so
16.7 ms is the floor at 60 Hz. The peer is the reports' plan, with a canvas call for each event.
The last case is the fleet's page, which loads the events from the store through the API.
"""

import argparse
import shutil
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from playwright.sync_api import Page, sync_playwright

from roadlens.ingest.store.fleet import analyses, manoeuvres
from roadlens.ingest.store.messages import trips
from roadlens.workflows.service.settings import ServiceSettings
from tests.browsing import sign_in, watched_page
from tests.servers import running_service

FRAMES = 120

_SHOW = """async ({ lon, lat, peer, streets }) => {
  const { WorkMap } = await import("/assets/map.js"), { COLOURS } = await import("/assets/dom.js");
  const main = document.querySelector("main"), items = lon.map((_, k) => k);
  const shapes = ["circle", "triangle", "square", "diamond"], started = performance.now();
  main.replaceChildren();
  if (peer) {
    window.map = new PlanView(main, { bounds: [0, 0, 0.3e5, 0.1e5] }, {
      label: "Events.", shape: [480, 480],
      paint(pen, pixel) {
        for (const k of items) {
          pen.fillStyle = COLOURS[k % 4];
          pen.beginPath();
          pen.arc((lon[k] - 9) * 1e5, (lat[k] - 45) * 1e5, 3.5 * pixel, 0, 2 * Math.PI);
          pen.fill();
        }
      },
    });
    map.draw();
  } else {
    window.map = new WorkMap(main, { label: "Events.", geographic: true });
    const bend = (k, step) => [lon[k] + step * 4e-4, lat[k] + (step % 2) * 2e-4];
    map.setLayer("streets", {
      kind: "lines", items: items.slice(0, streets), colour: COLOURS.grey,
      path: (k) => [0, 1, 2, 3].map((step) => bend(k, step)),
    });
    map.setLayer("events", {
      kind: "points", items, position: (k) => [lon[k], lat[k]], size: 7, describe: String,
      colour: (k) => COLOURS[k % 4], shape: (k) => shapes[k % 4],
    });
  }
  map.canvas.focus({ focusVisible: false });
  await new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)));
  return performance.now() - started;
}"""

# Back and forth, so that the events stay in view.
_MOVE = """async ({ gesture, frames }) => {
  const frame = () => new Promise(requestAnimationFrame), stamps = [];
  const canvas = document.querySelector("main canvas"), box = canvas.getBoundingClientRect();
  const middle = { clientX: box.x + box.width / 2, clientY: box.y + box.height / 2 };
  for (let k = 0; k <= frames; k++) {
    await frame();
    stamps.push(performance.now());
    const out = k % 12 < 6;
    canvas.dispatchEvent(gesture === "pan"
      ? new KeyboardEvent("keydown", { key: out ? "ArrowLeft" : "ArrowRight" })
      : new WheelEvent("wheel", { deltaY: out ? -100 : 100, ...middle }));
  }
  return stamps;
}"""


def synthetic_events(count: int, clustered: bool) -> dict[str, list[float]]:
    """Around 300 junctions, or spread evenly, which hides the fewest and so costs the most."""
    random, corner, span = np.random.default_rng(0), np.array([9.0, 45.0]), np.array([0.3, 0.1])
    places = random.random((count, 2))
    if clustered:
        places = places[random.integers(300, size=count)] + random.normal(0, 0.004, (count, 2))
    lon, lat = (corner + span * places).T
    return {"lon": lon.tolist(), "lat": lat.tolist()}


def store_events(data: Path, count: int) -> None:
    """As the harsh events of one analysed trip, one a second."""
    events, start = synthetic_events(count, clustered=True), 1_777_881_600
    peaks = np.random.default_rng(1).uniform(3, 8, count).tolist()
    alike = {"trip_id": 1, "device": "bus-1", "type": "harsh_braking", "speed_mps": 11}
    rows = [
        alike | {"number": k, "time": start + k, "time_s": k, "lon": x, "lat": y, "peak_mps2": peak}
        for k, (x, y, peak) in enumerate(zip(events["lon"], events["lat"], peaks, strict=True))
    ]
    trip = {"id": 1, "name": "bus-1/a", "device": "bus-1", "session": "a", "messages": 1}
    trip |= {"taken": 1, "first_received_s": start, "last_received_s": start + count}
    with ServiceSettings(data=data).open_store() as engine, engine.begin() as connection:
        connection.execute(trips.insert(), trip)
        connection.execute(analyses.insert(), {"trip_id": 1, "status": "analysed", "messages": 1})
        connection.execute(manoeuvres.insert(), rows)


def open_fleet(page: Page, count: int) -> float:
    """The milliseconds until every event is listed and on the map."""
    started = time.perf_counter()
    page.goto("/#/fleet")
    page.get_by_text(f"{count:,} events", exact=True).wait_for(timeout=300_000)
    page.locator(".map").scroll_into_view_if_needed()
    return 1000 * (time.perf_counter() - started)


def frame_times(page: Page, gesture: str, frames: int = FRAMES) -> np.ndarray:
    """The median, the 95th percentile and the worst, in milliseconds."""
    times = np.diff(page.evaluate(_MOVE, {"gesture": gesture, "frames": frames}))
    return np.percentile(times, [50, 95, 100])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--events", type=int, default=100_000)
    count = parser.parse_args().events
    cases = [
        ("at junctions", True, 0, False),
        ("spread evenly", False, 0, False),
        ("at junctions, 20,000 streets", True, 20_000, False),
        ("at junctions, the reports' plan", True, 0, True),
    ]
    rows = []
    with (
        tempfile.TemporaryDirectory() as data,
        running_service(data, workers=0) as service,
        sync_playwright() as playwright,
    ):
        program = shutil.which("chromium") or shutil.which("google-chrome")
        browser = playwright.chromium.launch(executable_path=program)
        print(f"{count:,} events, Chromium {browser.version}, headless, 1280 px wide")
        for name, clustered, streets, peer in cases:
            with watched_page(browser, service.url) as page:
                sign_in(page, service.admin_token)
                scene = synthetic_events(count, clustered) | {"peer": peer, "streets": streets}
                first = page.evaluate(_SHOW, scene)
                for gesture in ("pan", "zoom"):
                    times = frame_times(page, gesture, 12 if peer else FRAMES)
                    rows.append([name, gesture, first, *times])
        store_events(Path(data), count)
        with watched_page(browser, service.url) as page:
            sign_in(page, service.admin_token)
            first = open_fleet(page, count)
            for gesture in ("pan", "zoom"):
                rows.append(["the fleet's page", gesture, first, *frame_times(page, gesture)])
    columns = ["events", "gesture", "first picture ms", "median ms", "95th ms", "worst ms"]
    print(pd.DataFrame(rows, columns=columns).round(1).to_string(index=False))


if __name__ == "__main__":
    main()
