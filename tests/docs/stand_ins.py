"""Small synthetic files, under the names that the manual's commands use."""

import gzip
import json
import re
import shutil
import zipfile

import numpy as np
import osmium
import pandas as pd
import yaml

import roadlens
from roadlens.cli.app import app
from roadlens.ingest.video_output import write_video
from roadlens.simulation.synthetic.camera import SyntheticCamera, render_frames
from roadlens.simulation.synthetic.drive import synthetic_drive
from roadlens.simulation.synthetic.traffic import crossroads_traffic, road_traffic
from tests.docs import manual
from tests.scenes import clock, straight

DEMO = "roadlens-demo/synthetic-survey/synthetic-"
COPIES = {
    "tracks.csv": [f"{DEMO}crossroads-{drivers}-drivers.csv" for drivers in ("hasty", "careful")],
    "queue.csv": [f"{DEMO}queue-hasty-drivers.csv"],
    "clip.mp4": [f"{DEMO}junction.mp4"],
    "points.csv": [f"{DEMO}junction-points.csv"],
    "tuesday.csv": [f"{DEMO}drive-1.csv"],
    "monday.csv": [f"{DEMO}drive-2.csv"],
}
TEXTS = {
    "study.yaml": "sites: [{name: Mill Lane, sources: [{trajectories: tracks.csv}]}]",
    "trips.csv": "from_node,to_node,trips\n1,20,400\n20,1,300\n",
    "prior.csv": "from_node,to_node,trips\n1,5,400\n",
    "counts.csv": "from_node,to_node,count\n2,3,500\n",
    "turns.csv": "from_node,via_node,to_node,count\n1,2,3,300\n1,2,7,100\n",
    "entries.csv": "from_node,to_node,flow\n1,2,400\n",
    "city.rou.xml": """<routes><vType id="car" length="4.5"/>
        <flow id="f" type="car" from="road" to="road" begin="0" end="30" number="5"/></routes>""",
    "road.net.xml": """<net><edge id="road" from="a" to="b">
        <lane id="road_0" index="0" speed="13.9" length="200" shape="0,-1.6 200,-1.6"/></edge>
        <junction id="a" type="dead_end" x="0" y="0"/>
        <junction id="b" type="dead_end" x="200" y="0"/>
        </net>""",
    "run.sumocfg": """<configuration><input><net-file value="road.net.xml"/>
        <route-files value="city.rou.xml"/></input></configuration>""",
}
# A grid of five by four junctions, numbered from 1 along its rows.
PLACES = {n + 1: (45 + 0.001 * (n // 5), 9 + 0.0015 * (n % 5)) for n in range(20)}


def write_stand_ins(folder):
    shutil.copytree(manual.ROOT / "examples", folder / "examples")
    change_settings(folder / "examples/planning/feeder/feeder.yaml", population=4, generations=1)
    for name, text in TEXTS.items():
        (folder / name).write_text(text)
    for write in (_tracks, _pairs, _clip, _town, _drives, _crashes, _own_model):
        write(folder)
    (folder / DEMO).parent.mkdir(parents=True)
    for name, copies in COPIES.items():
        for copy in copies:
            shutil.copy(folder / name, folder / copy)


def change_settings(path, **keys):
    path.write_text(yaml.safe_dump(yaml.safe_load(path.read_text("utf-8")) | keys, sort_keys=False))


def _tracks(folder):
    time_s = clock(0, 8)
    cars = [straight(f"east {at}", time_s, 12, passes=-2j, at=at) for at in (3, 6)]
    cars.append(straight("north", time_s, 10, degrees=90, passes=2, at=4.5))
    pd.concat(cars).to_csv(folder / "tracks.csv", index=False)
    roadlens.write_trajectories(
        roadlens.complete_trajectories(crossroads_traffic(60, seed=1, reach_m=70)),
        folder / "trajectories.parquet",
    )
    road_traffic(30, risk=0.8, seed=2).to_csv(folder / "queue.csv", index=False)
    line = {"type": "LineString", "coordinates": [[-30, -8], [-30, 8]]}
    feature = {"type": "Feature", "properties": {"name": "west"}, "geometry": line}
    layer = {"type": "FeatureCollection", "features": [feature]}
    (folder / "lines.geojson").write_text(json.dumps(layer))
    steps = "".join(
        f'<timestep time="{t}"><vehicle id="f.0" x="{10 * t}" y="0" angle="90" speed="10" '
        f'type="car"/></timestep>'
        for t in range(5)
    )
    (folder / "fcd.xml.gz").write_bytes(gzip.compress(f"<fcd-export>{steps}</fcd-export>".encode()))


def _pairs(folder):
    time_s = np.arange(0, 12, 0.5)
    motion = {
        "time_s": time_s,
        "follower_speed_mps": 10 + np.sin(time_s / 2),
        "leader_speed_mps": 10 + np.sin(time_s / 2) + 0.5 * np.cos(time_s / 2),
    }
    pairs = [
        pd.DataFrame({"pair": gap, "gap_m": gap + np.sin(time_s / 2), **motion}) for gap in (14, 16)
    ]
    pd.concat(pairs).to_csv(folder / "pairs.csv", index=False)


def _clip(folder):
    camera, time_s = SyntheticCamera(size=(384, 256)), np.arange(0.5, 3.5, 0.1)
    cars = [
        pd.DataFrame({"track_id": way, "time_s": time_s, "x_m": 12 * way * (time_s - 2)}).assign(
            y_m=-1.75 * way
        )
        for way in (1, -1)
    ]
    frames = render_frames(roadlens.complete_trajectories(pd.concat(cars)), camera, fps=10)
    write_video(folder / "clip.mp4", frames, fps=10)
    camera.control_points().to_csv(folder / "points.csv", index=False)


def _town(folder):
    streets = [range(n, n + 5) for n in (1, 6, 11, 16)] + [range(n, 21, 5) for n in range(1, 6)]
    for name in ("town.osm", "town.osm.gz", "city.osm.pbf"):
        with osmium.SimpleWriter(folder / name) as writer:
            for number, (lat, lon) in PLACES.items():
                writer.add_node(osmium.osm.mutable.Node(id=number, location=(lon, lat)))
            for number, nodes in enumerate(streets, 1):
                tags = {"highway": "tertiary", "name": f"Street {number}"}
                writer.add_way(osmium.osm.mutable.Way(id=number, nodes=list(nodes), tags=tags))
    town, trips = folder / "town", folder / "trips.csv"
    for arguments in (
        ["network", "convert", folder / "town.osm", "--out", town],
        ["assign", town, "--demand", trips, "--out", folder / "assigned"],
    ):
        app(list(map(str, arguments)), standalone_mode=False)


def _drives(folder):
    for seed, name in enumerate(("monday.csv", "tuesday.csv")):
        table = synthetic_drive([PLACES[n] for n in (1, 5, 20, 16)], potholes=3, seed=seed).table
        table.to_csv(folder / name, index=False)
    with zipfile.ZipFile(folder / "monday.zip", "w") as archive:
        archive.write(folder / "monday.csv", "monday.csv")
    fixes = table.dropna(subset="lat")
    times = pd.Timestamp("2025-05-14T07:30Z") + pd.to_timedelta(np.arange(len(fixes)), "s")
    points = "".join(
        f'<trkpt lat="{lat}" lon="{lon}"><time>{time.isoformat()}</time></trkpt>'
        for lat, lon, time in zip(fixes["lat"], fixes["lon"], times, strict=True)
    )
    (folder / "drive.gpx").write_text(f"<gpx><trk><trkseg>{points}</trkseg></trk></gpx>")


def _crashes(folder):
    random = np.random.default_rng(0)
    table = pd.DataFrame({"ID": range(60), "AADT": random.integers(1000, 20000, 60)})
    table["Length"] = random.uniform(0.2, 2, 60)
    table["Crashes"] = random.poisson(table.AADT * table.Length * random.gamma(2, 2e-4, 60))
    table.to_csv(folder / "segments.csv", index=False)


def _own_model(folder):
    page = manual.ROOT / "docs" / "car-following.md"
    [code] = [b.text for b in manual.blocks(page) if re.search(r'model\("helly"', b.text)]
    (folder / "helly.py").write_text(code)
