"""How fast the service stores uploads, and how it answers meanwhile.

Run as `python -m benchmarks.service_load` on Linux. Broker, service, generator and
poller share the machine. The trips are synthetic: 50 Hz and a fix in each message of 5 kB.

A few trips are analysed first, and their findings copied to the size of a city. The tenfold store
is made by copying rows too: trips and keys, as after their bodies have gone to Parquet, and
findings. Its load runs while the first load's trips are being analysed.
"""

import argparse
import os
import shutil
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor, wait
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import sqlalchemy as sa

from benchmarks.commands import run
from benchmarks.places import demo_folder
from roadlens.ingest.mqtt.client import broker_at
from roadlens.ingest.mqtt.publisher import Pace
from roadlens.ingest.store import fleet, messages
from roadlens.ingest.store.database import open_database, writing
from roadlens.ingest.store.tokens import TokenStore
from roadlens.mobile_sensors.recording import Fixes, Recording
from roadlens.workflows.replay_bodies import as_session
from roadlens.workflows.replay_loop import publish_sessions
from tests.servers import running_mosquitto, running_service, wait_until

RATE_HZ, SPEED_MPS = 50, 12.0
CITY_PLACES = 2000
REPEATS = 10  # of each query at rest
WANTED_PER_S, WANTED_P95_MS = 2000, 200
RANKINGS = ("/v1/fleet/ranking", "/v1/studies/study/ranking")
QUERIES = (
    *RANKINGS,
    "/v1/fleet/ranking?bbox=7.99,46.99,8.02,47.02",
    "/v1/fleet/defects",
    "/v1/fleet/anomalies",
    "/v1/trips",
    "/v1/devices",
    "/v1/devices/bus-0",
)


def synthetic_trip(seed, seconds):
    """Northwards on one of two roads, with a jolt every 20 s."""
    time_s, fix_s = np.arange(seconds * RATE_HZ) / RATE_HZ, np.arange(float(seconds))
    acceleration = np.random.default_rng(seed).normal([0, 0, 9.81], 0.15, (len(time_s), 3))
    since_s = time_s % 20 - 10
    acceleration[:, 2] += 9 * np.exp(-((since_s / 0.12) ** 2)) * np.sin(2 * np.pi * 9 * since_s)
    lat = (47 + fix_s * SPEED_MPS / 111_200).round(7)
    steady = (np.full(seconds, value) for value in (8 + seed % 2 / 100, SPEED_MPS, np.pi / 2, 4.0))
    fixes = Fixes(fix_s, lat, *steady)
    recording = Recording(f"trip-{seed}", time_s, acceleration.round(4), fixes=fixes)
    return as_session(recording, 1.79e9 + 3600 * seed)


def generate(url, tokens, seeds, seconds):
    sessions = [synthetic_trip(seed, seconds) for seed in seeds]
    before = time.process_time()
    done = publish_sessions(broker_at(url), tokens, sessions, Pace(window=10, patience_s=30))
    assert not done.trouble, done.trouble
    return done, time.process_time() - before


def cpu_s(pid):
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def answer_ms(service, path):
    start = time.perf_counter()
    service.client.get(path).raise_for_status()
    return 1000 * (time.perf_counter() - start)


def count(engine, table):
    with engine.connect() as connection:
        return connection.scalar(sa.select(sa.func.count()).select_from(table))


def load(title, service, engine, tokens, seeds, seconds, broker_pid=None):
    parts, before = service.parts(), count(engine, messages.messages)
    pids = {"collector": parts["collector"], "broker": broker_pid or parts["broker"]}
    times = {path: [] for path in RANKINGS}
    for path in RANKINGS:
        answer_ms(service, path)  # the first loads packages
    start_s = {name: cpu_s(pid) for name, pid in pids.items()}
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        running = pool.submit(generate, service.broker_url, tokens, seeds, seconds)
        wait_until(lambda: running.done() or count(engine, messages.messages) > before)
        while not wait([running], timeout=0.25).done:
            for path in RANKINGS:
                times[path].append(answer_ms(service, path))
        done, generator_s = running.result()
    used_s = {name: cpu_s(pid) - start_s[name] for name, pid in pids.items()}
    stored = count(engine, messages.messages) - before
    assert stored == done.receipted == done.messages, (stored, done)
    costs = (
        f"{name} {1e6 * s / stored:.0f}"
        for name, s in (used_s | {"generator": generator_s}).items()
    )
    print(
        f"\n{title}: {done.per_s:,.0f} messages/s\n"
        f"  {stored:,} of {done.sent_bytes / stored:,.0f} bytes from {done.devices} devices in "
        f"{done.seconds:.1f} s, logins included; {done.resent:,} resent\n"
        f"  CPU, µs a message: {', '.join(costs)}"
    )
    show_times(times)


def show_times(times):
    for path, values in times.items():
        median, p95 = np.percentile(values or [np.nan], [50, 95])
        print(
            f"  {path:48} median {median:4.0f} ms, p95 {p95:4.0f} ms of {len(values)}", flush=True
        )


def query(title, service, engine):
    tables = (messages.messages, messages.trips, fleet.places, fleet.defects, fleet.anomalies)
    print(f"\n{title}: " + ", ".join(f"{count(engine, t):,} {t.name}" for t in tables))
    show_times(
        {path: [answer_ms(service, path) for _ in range(REPEATS + 1)][1:] for path in QUERIES}
    )


def multiply(engine, table, key, times, step=None):
    """Add copies of all rows under new keys, each copy further east."""
    with writing(engine) as connection:
        top = connection.scalar(sa.select(sa.func.max(table.c[key])))
        assert top is not None, f"{table.name} is empty"
        for copy in range(1, times):
            values = {column.name: column for column in table.c}
            values[key] = table.c[key] + copy * (step or top + 1)
            if "lon" in values:
                values["lon"] = table.c.lon + copy / times
            if table is messages.trips:
                values |= {name: table.c[name] + f"-{copy}" for name in ("name", "session")}
                values["taken"] = table.c.messages
            rows = sa.select(*values.values()).where(table.c[key] <= top)
            connection.execute(table.insert().from_select(list(values), rows))


def multiply_findings(engine, times):
    multiply(engine, fleet.places, "place_id", times)
    multiply(engine, fleet.defects, "defect_id", times)
    multiply(engine, fleet.anomalies, "number", times)


def fill(data, engine, tokens):
    with running_service(data, trip_silence_s=1, workers=0) as service:
        generate(service.broker_url, dict(list(tokens.items())[:6]), range(6), 100)

        def settled():
            with engine.connect() as connection:
                return not messages.trips_with_new_messages(connection) and connection.scalar(
                    sa.select(sa.func.count(fleet.places.c.risk_per_pass))
                )

        wait_until(settled, 300)
    multiply_findings(engine, -(-2 * CITY_PLACES // count(engine, fleet.places)))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--devices", type=int, default=500)
    parser.add_argument("--messages", type=int, default=80, help="of each device in each load")
    parser.add_argument("--quick", action="store_true", help="only the first load")
    given = parser.parse_args()
    # Not /tmp, which may be in memory, where nothing is durable.
    with (
        tempfile.TemporaryDirectory(dir="/var/tmp") as folder,
        open_database(Path(folder)) as engine,
    ):
        data, length = Path(folder), given.messages
        demo = demo_folder(data)
        if not (demo / "summary.json").exists():
            run("demo", "--out", demo)
        shutil.move(demo, data / "study")
        names = (f"bus-{number}" for number in range(given.devices))
        tokens = {name: TokenStore(engine).create(name, "device") for name in names}
        fill(data, engine, tokens)
        print(f"Wanted on Mosquitto: {WANTED_PER_S:,} messages/s, and p95 under {WANTED_P95_MS} ms")
        # No trip closes before its `last_received_s` is set back.
        calm = {"trip_silence_s": 3600}
        with (
            running_mosquitto() as broker,
            running_service(data, broker=broker.url, **calm) as service,
        ):
            pid = broker.process.pid
            load("Mosquitto", service, engine, tokens, range(10, 14), length, pid)
            if given.quick:
                return
            query("At rest", service, engine)
            with engine.connect() as connection:
                step = connection.scalar(sa.select(sa.func.max(messages.trips.c.id)))
            multiply(engine, messages.trips, "id", 10, step)
            multiply(engine, messages.messages, "trip_id", 10, step)
            multiply_findings(engine, 10)
            query("At rest, ten times the data", service, engine)
            set_back(engine, 3600)
            title = "Mosquitto, ten times the data, trips being analysed"
            load(title, service, engine, tokens, range(20, 24), length, pid)
            set_back(engine, -3600)
        with running_service(data, **calm) as service:
            load("Embedded broker", service, engine, tokens, range(30, 34), length // 2)


def set_back(engine, seconds):
    earlier = messages.trips.c.last_received_s - seconds
    with writing(engine) as connection:
        connection.execute(messages.trips.update().values(last_received_s=earlier))


if __name__ == "__main__":
    main()
