"""Whether the service loses or repeats anything when it is killed and its disk refuses writes.

Run as `python -m benchmarks.service_faults [RECORDING...]`, on Linux. Synthetic drives are always
among the recordings. It exits with 1 if any check fails.
"""

import argparse
import csv
import json
import resource
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter
from contextlib import ExitStack, suppress
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import sqlalchemy as sa

from roadlens.ingest.phone import read_recording
from roadlens.ingest.store import fleet
from roadlens.ingest.store.database import open_database
from roadlens.ingest.store.fleet_archive import read_archive
from roadlens.ingest.store.messages import message_bodies, trips
from roadlens.simulation.synthetic.drive import synthetic_drive
from roadlens.workflows.phone import run_phone
from tests.servers import (
    ROADLENS,
    running_mosquitto,
    running_postgres,
    running_service,
    wait_until,
)

ROUTE = ((45.0, 9.005), (45.0, 9.014))
POTHOLES_M = (120.0, 393.0, 440.0)
PATIENCE_S = 300
# What is compared, and the last digit to which `roadlens phone` writes it.
COLUMNS = {
    "anomalies": {"lat": 1e-7, "lon": 1e-7, "time_s": 1e-3, "peak_g": 1e-3, "type": None},
    "manoeuvres": {"lat": 1e-7, "lon": 1e-7, "time_s": 1e-3, "peak_mps2": 1e-2, "type": None},
    "defects": {"lat": 1e-7, "lon": 1e-7, "passes": 0, "felt": 0, "status": None},
}


def synthetic_recordings(folder, count):
    paths = [folder / f"synthetic-{seed}.csv" for seed in range(count)]
    for seed, path in enumerate(paths):
        synthetic_drive(ROUTE, potholes=POTHOLES_M, seed=seed).table.to_csv(path, index=False)
    return paths


def phone_results(recordings, out):
    run_phone(recordings, out=out)
    return {name: pd.read_csv(out / f"{name}.csv") for name in COLUMNS}


class Replay:
    """One device for each recording. Each waits for its receipts, so faults fall in mid-stream."""

    def __init__(self, service, recordings, folder, messages):
        logins = [f"bus-{n},{service.token(f'bus-{n}')}" for n in range(len(recordings))]
        (folder / "tokens.csv").write_text("\n".join(["device,token", *logins]))
        self._log = folder / "receipts.csv"
        self._log.touch()
        duration_s = sum(np.ptp(read_recording(path).time_s) for path in recordings)
        self.command = [ROADLENS, "fleet", "replay", *recordings, "--receipts", self._log]
        self.command += ["--tokens", folder / "tokens.csv", "--broker", service.broker_url]
        self.command += ["--window", "2", "--resend-s", "2", "--patience-s", str(PATIENCE_S)]
        self.command += ["--batch-s", f"{duration_s / messages:.3f}"]

    def __enter__(self):
        self.process = subprocess.Popen(self.command, stdout=subprocess.PIPE, text=True)
        return self

    def __exit__(self, *error):
        self.process.kill()
        self.process.wait()

    def count(self):
        return self._log.read_bytes().count(b"\n") - 1

    def wait_for(self, count):
        wait_until(lambda: self.count() >= count or self.process.poll() is not None, PATIENCE_S)
        assert self.process.poll() is None, "the replay ended before the faults did"

    def finish(self):
        """What got a receipt, and what the replay says."""
        said = self.process.communicate()[0].strip()
        assert self.process.returncode == 0, said
        with self._log.open(newline="") as file:
            return {(d, s, int(n)) for d, s, n in list(csv.reader(file))[1:]}, said


def limit_file_size(service, size):
    """With a limit of 0, every write to a file fails, as on a full disk."""
    parent = psutil.Process(service.process.pid)
    for process in (parent, *parent.children(recursive=True)):
        with suppress(ProcessLookupError):
            hard = resource.prlimit(process.pid, resource.RLIMIT_FSIZE)[1]
            resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (size, hard))


def refuse_writes(service, replay, then_kill):
    limit_file_size(service, 0)
    time.sleep(1)  # receipts for what was stored before are still on their way
    before = replay.count()
    time.sleep(1)
    stored = metric(service, "messages")
    assert replay.count() <= stored, "there are receipts for more than is stored"
    assert replay.count() - before < 50, "the disk did not refuse"
    if then_kill:
        kill_and_start(service, replay)
    else:
        limit_file_size(service, resource.RLIM_INFINITY)


def kill_and_start(service, replay):
    service.stop(signal.SIGKILL)
    # Or it would get far ahead while the API loads, and end before the faults do.
    replay.process.send_signal(signal.SIGSTOP)
    service.start()
    replay.process.send_signal(signal.SIGCONT)


def restart_broker(service, mosquitto):
    if mosquitto:
        mosquitto.restart(signal.SIGKILL)
    else:
        psutil.Process(service.parts()["broker"]).kill()


def metric(service, name):
    lines = service.client.get("/v1/metrics").text.splitlines()
    return next(float(line.split()[1]) for line in lines if line.startswith(f"roadlens_{name} "))


def stored_messages(service, engine):
    """How often each message is there, counted in the raw data itself."""
    archived = sa.select(trips.c.device, fleet.archives.c.path)
    waiting = sa.select(trips.c.device, message_bodies.c.body)
    with engine.connect() as connection:
        files = connection.execute(archived.where(trips.c.id == fleet.archives.c.trip_id)).all()
        bodies = connection.execute(waiting.where(trips.c.id == message_bodies.c.trip_id)).all()
    bodies += [(name, body) for name, path in files for body in read_archive(service.data / path)]
    parsed = ((device, json.loads(body)) for device, body in bodies)
    return Counter((device, body["sessionId"], body["messageId"]) for device, body in parsed)


def is_settled(service, engine):
    if metric(service, "trips_waiting"):
        return False
    with engine.connect() as connection:
        return not connection.scalar(sa.select(sa.func.count(fleet.tiles.c.stale_since)))


def run_trial(folder, recordings, faults, messages, mosquitto=None, database=None, collectors=1):
    """`faults` are of "kill", "broker", "disk", "disk and kill", and "kill in analysis"."""
    folder.mkdir()
    settings = {"broker": mosquitto and mosquitto.url, "database": database, "workers": 0}
    with ExitStack() as stack:
        services = [
            stack.enter_context(
                running_service(folder / "data", collector_name=n, trip_silence_s=1, **settings)
            )
            for n in range(collectors)
        ]
        service = services[0]
        engine = stack.enter_context(open_database(service.data, database))
        replay = stack.enter_context(Replay(service, recordings, folder, messages))
        in_replay = [fault for fault in faults if fault != "kill in analysis"]
        for fault in in_replay:
            replay.wait_for(replay.count() + 0.2 * messages / len(in_replay))
            if fault == "kill":
                kill_and_start(service, replay)
            elif fault == "broker":
                restart_broker(service, mosquitto)
            else:
                refuse_writes(service, replay, then_kill=fault == "disk and kill")
        receipts, said = replay.finish()
        for _ in range(len(faults) - len(in_replay)):
            _wait_for_analysis(service)
            service.restart(signal.SIGKILL)
        wait_until(lambda: time.sleep(0.2) or is_settled(service, engine), 2 * PATIENCE_S)
        stored = stored_messages(service, engine)
        return {
            "replay": said,
            "receipts": len(receipts),
            "lost": len(receipts - stored.keys()),
            "repeated": sum(count > 1 for count in stored.values()),
            "miscounted": int(metric(service, "messages")) - len(receipts),
            "dead letters": int(metric(service, "dead_letters")),
            "sharing": sum('"shared": true' in each.log() for each in services),
            "results": {name: _rows(service, name) for name in COLUMNS},
        }


def _wait_for_analysis(service):
    """Until a trip's file is written, which is just before the trip is analysed and committed."""
    old = set(service.data.glob("trips/*/*"))
    wait_until(
        lambda: set(service.data.glob("trips/*/*")) - old or not metric(service, "trips_waiting"),
        PATIENCE_S,
    )


def _rows(service, name):
    page, rows = f"/v1/fleet/{name}", []
    while page:
        answer = service.client.get(page).raise_for_status().json()
        page, rows = answer["next"], rows + answer["items"]
    return pd.DataFrame(rows, columns=list(COLUMNS[name]))


def unmatched(results, expected):
    """For each table, how many rows of either have no twin in the other."""
    counts = {}
    for name, columns in COLUMNS.items():
        left, strays = results[name], 0
        for _, row in expected[name].iterrows():
            same = np.ones(len(left), bool)
            for column, step in columns.items():
                if step is None:
                    same &= (left[column] == row[column]).to_numpy()
                else:
                    values = left[column].to_numpy(float)
                    same &= np.isclose(values, row[column], 0, 1.01 * step, equal_nan=True)
            left, strays = left.drop(left.index[same][:1]), strays + (not same.any())
        counts[name] = strays + len(left)
    return counts


def report(title, trial, expected):
    differences = unmatched(trial["results"], expected)
    faults = {key: trial[key] for key in ("lost", "repeated", "miscounted", "dead letters")}
    sizes = {name: len(table) for name, table in trial["results"].items()}
    print(f"{title}\n  {trial['replay']}\n  {faults}\n  rows {sizes}")
    print(f"  rows that differ from roadlens phone {differences}", flush=True)
    return not any(faults.values()) and not any(differences.values())


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recordings", nargs="*", type=Path)
    parser.add_argument("--only", choices=("faults", "collectors"))
    arguments = parser.parse_args()
    passed = []
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        recordings = synthetic_recordings(folder, 4) + arguments.recordings
        expected = phone_results(recordings, folder / "phone")
        if arguments.only != "collectors":
            faults = [*["kill"] * 7, "broker", *["kill"] * 7, "disk", *["kill"] * 6]
            faults += ["disk and kill", "broker", *["kill in analysis"] * 2]
            trial = run_trial(folder / "faults", recordings, faults, 4000)
            passed.append(report(f"Embedded, SQLite: {dict(Counter(faults))}", trial, expected))
        if arguments.only != "faults":
            trials = []
            for count, faults in ((1, []), (2, ["kill", "broker"])):
                with running_postgres() as new_database, running_mosquitto() as broker:
                    place = folder / str(count)
                    trial = run_trial(
                        place, recordings, faults, 3000, broker, new_database(), count
                    )
                title = f"Mosquitto, PostgreSQL, {trial['sharing']} collecting: {faults}"
                passed += [report(title, trial, expected), trial["sharing"] == count]
                trials.append(trial["results"])
            differences = unmatched(*trials)
            print(f"Rows that differ between one collector and two: {differences}")
            passed.append(not any(differences.values()))
    sys.exit(0 if all(passed) else 1)


if __name__ == "__main__":
    main()
