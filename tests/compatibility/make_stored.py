"""Write this version's synthetic data folder, which every later version must open.

Run `python -m tests.compatibility.make_stored` once for a release that changes what is stored.
The archive holds the folder, its tokens, and what the API answered about it.
"""

import json
import os
import shutil
import sys
import tarfile
import tempfile
import threading
from pathlib import Path

import yaml
from pyarrow import parquet

from roadlens import __version__
from roadlens.workflows.service.fleet import FleetLoop
from roadlens.workflows.service.intake import take_in
from roadlens.workflows.study import run_study
from tests.api.test_fleet_loop import bodies
from tests.api.test_scenarios import BASE
from tests.job_service import api_client, working
from tests.near_miss import near_miss_survey
from tests.servers import wait_until
from tests.workflows.test_study import CRS, road

STORED = Path(__file__).with_name("stored")
LISTS = (
    "tokens devices trips dead-letters uploads jobs surveys scenarios studies/town "
    "studies/town/ranking studies/town/indicators studies/town/conflicts fleet/defects "
    "fleet/anomalies fleet/roughness fleet/ranking feeds/counts"
)


def write_study():
    sites = []
    for name, near_misses in (("Bend", 6), ("Straight", 1)):
        road(12, near_misses).to_csv(f"{name}.csv", index=False)
        sites.append({"name": name, "sources": [{"trajectories": f"{name}.csv", "crs": CRS}]})
    Path("study.yaml").write_text(yaml.safe_dump({"name": "Synthetic town", "sites": sites}))
    run_study(Path("study.yaml"), Path("data/town"))
    forget_scratch_folder(Path("data/town"))


def forget_scratch_folder(result):
    """A study records where its inputs were."""
    here, summary = f"{Path.cwd()}/".encode(), result / "summary.json"
    summary.write_bytes(summary.read_bytes().replace(here, b""))
    for file in result.glob("trajectories/*.parquet"):
        table = parquet.read_table(file)
        metadata = {key: text.replace(here, b"") for key, text in table.schema.metadata.items()}
        parquet.write_table(table.replace_schema_metadata(metadata), file, compression="zstd")


def drive_fleet(client):
    """Three trips are analysed and archived. The fourth is open, with its messages in the store."""
    arrived = [("bus", body) for day in range(3) for body in bodies(day)]
    take_in(client.engine, [*arrived, ("bus", b"not a message")], 2**23)
    with FleetLoop(client.settings, client.engine, threading.Event()) as loop:
        wait_until(lambda: settled(client, loop), 300)
    take_in(client.engine, [("bus", body) for body in bodies(3)[:2]], 2**23)


def settled(client, loop):
    while loop.close_trips() or loop.fuse():
        pass
    return len(client.get("/v1/fleet/defects").json()["items"]) == 3


def review_survey(client):
    survey = near_miss_survey(client, Path(), "North")
    with working(client.settings):
        client.finished(client.post(f"{survey}/runs").json()["id"])
        correction = {"action": "reclassify", "anchor": "t2.2_x134_y116", "kind": "truck"}
        client.post(f"{survey}/corrections", json=correction).raise_for_status()
        wait_until(lambda: only_a_published_job(client), 300)
    return survey


def only_a_published_job(client):
    return [job["published"] for job in client.get("/v1/jobs").json()["items"]] == [True]


def queue_comparison(client):
    slower = {"id": 1, "name": "Slower", "changes": {"links": {"west-in": {"speed_kmh": 30}}}}
    made = client.post("/v1/scenarios", json={"name": "Cross", "base": BASE, "remedies": [slower]})
    scenario = f"/v1/scenarios/{made.raise_for_status().json()['id']}"
    client.post(f"{scenario}/comparison", json={"max_replications": 2}).raise_for_status()
    return scenario


def write_store():
    with api_client(Path("data").resolve(), trip_silence_s=1e-6) as client:
        tokens = client.app.state.tokens
        made = {"root": tokens.create("root", "admin"), "bus": tokens.create("bus", "device")}
        made["gone"] = tokens.create("gone", "analyst")
        client.headers["Authorization"] = f"Bearer {made['root']}"
        client.delete("/v1/tokens/gone").raise_for_status()
        drive_fleet(client)
        survey = review_survey(client)
        for name in ("rectified.png", "report.html"):  # a megabyte of pictures
            next(Path("data/jobs").glob(f"job_*/{name}")).unlink()
        paths = [survey, f"{survey}/review", queue_comparison(client)]
        paths += [f"/v1/{name}" for name in LISTS.split()]
        answers = {path: client.get(path).raise_for_status().json() for path in paths}
    Path("known.json").write_text(json.dumps({"tokens": made, "answers": answers}))


def anonymous(entry):
    return entry.replace(uid=0, gid=0, uname="", gname="", deep=False)


def main():
    archive = STORED.resolve() / f"{__version__}.tar.xz"
    if archive.exists():
        sys.exit(f"{archive.name} exists. What a release has stored is never replaced.")
    STORED.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        write_study()
        write_store()
        with tarfile.open("stored.tar.xz", "w:xz") as tar:
            for name in ("data", "known.json"):
                tar.add(name, filter=anonymous)
        shutil.copyfile("stored.tar.xz", archive)
        os.chdir(STORED)


if __name__ == "__main__":
    main()
