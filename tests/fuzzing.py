"""Small synthetic files of every format that the project parses itself, and ways to damage them.

`python -m tests.fuzzing SECONDS [FIRST_SEED] [FORMAT...]` hunts for longer than the tests do.
"""

import io
import json
import random
import re
import struct
import sys
import tempfile
import time
import traceback
import wave
from functools import cache
from itertools import count
from pathlib import Path

from roadlens.core.errors import InputError
from roadlens.ingest.control_points import read_control_points
from roadlens.ingest.count_lines import read_count_lines
from roadlens.ingest.demand_files import read_demand
from roadlens.ingest.detection_files import read_detections
from roadlens.ingest.geojson_sites import read_geojson_sites
from roadlens.ingest.networks import read_network
from roadlens.ingest.pair_files import read_pairs
from roadlens.ingest.phone import read_recording
from roadlens.ingest.phone_uploads import read_upload
from roadlens.ingest.scenario_files import read_scenario
from roadlens.ingest.sources import Source
from roadlens.ingest.trajectory_files import read_trajectories

TNTP = b"""<NUMBER OF ZONES> 2\n<NUMBER OF NODES> 3\n<FIRST THRU NODE> 1\n<NUMBER OF LINKS> 3
<END OF METADATA>\n~ init_node term_node capacity length free_flow_time b power speed toll type ;
1 3 900 2 3 0.15 4 0 0 1 ;\n3 2 900 2 3 0.15 4 0 0 1 ;\n2 1 900 2 3 0.15 4 0 0 1 ;\n"""
TRIPS = b"""<NUMBER OF ZONES> 2\n<TOTAL OD FLOW> 30\n<END OF METADATA>
Origin 1\n1 : 0.0; 2 : 10.0;\nOrigin 2\n1 : 20.0;\n"""
SUMO_NET = b"""<net version="1.20"><location netOffset="0.00,0.00" projParameter="!"/>
<edge id=":b_0" function="internal">
<lane id=":b_0_0" index="0" speed="13.9" length="4" shape="98,-1.6 102,-1.6"/></edge>
<edge id="ab" from="a" to="b" priority="1">
<lane id="ab_0" index="0" speed="13.9" length="98" width="3.2" shape="0,-1.6 98,-1.6"/></edge>
<edge id="bc" from="b" to="c" priority="1">
<lane id="bc_0" index="0" speed="13.9" length="98" shape="102,-1.6 200,-1.6"/></edge>
<tlLogic id="b" type="static" programID="0" offset="0">
<phase duration="30" state="G"/><phase duration="3" state="y"/><phase duration="9" state="r"/>
</tlLogic><junction id="a" type="dead_end" x="0" y="0"/>
<junction id="b" type="traffic_light" x="100" y="0" incLanes="ab_0" intLanes=":b_0_0">
<request index="0" response="0" foes="0" cont="0"/></junction>
<junction id="c" type="dead_end" x="200" y="0"/>
<connection from="ab" to="bc" fromLane="0" toLane="0" via=":b_0_0" tl="b" linkIndex="0" dir="s"
state="O"/></net>"""
SUMO_ROUTES = b"""<routes><vType id="car" length="4.5" accel="2.6" sigma="0.5" speedDev="0.1"/>
<route id="r" edges="ab bc"/><vehicle id="v" type="car" route="r" depart="1" departSpeed="5"/>
<flow id="f" type="car" route="r" begin="0" end="60" period="10" departLane="0"/>
<flow id="g" from="ab" to="bc" begin="0" end="60" number="5"/>
<flow id="h" route="r" begin="0" end="60" probability="0.1"/></routes>"""
SUMO_RUN = b"""<configuration><input><net-file value="roads.xml"/><route-files value="routes.xml"/>
</input><time><begin value="0"/><end value="90"/><step-length value="0.5"/></time>
</configuration>"""
OSM = b"""<osm version="0.6"><node id="1" lat="45.0" lon="9.0"/><node id="2" lat="45.001" lon="9.0">
<tag k="highway" v="traffic_signals"/></node><node id="3" lat="45.001" lon="9.001"/>
<way id="7"><nd ref="1"/><nd ref="2"/><tag k="highway" v="primary"/><tag k="lanes" v="4"/>
<tag k="maxspeed" v="30 mph"/><tag k="turn:lanes:forward" v="left|right"/></way>
<way id="8"><nd ref="2"/><nd ref="3"/><tag k="highway" v="residential"/><tag k="width" v="6"/>
<tag k="lanes:forward" v="1"/></way></osm>"""
SCENARIO = b"""network: {template: crossroads, options: {lanes: 2}}\nduration_s: 60\nseed: 1
signals: {centre: {stages: [{green: [east-in, west-in], green_s: 30},
  {green: [north-in, south-in], green_s: 20}]}}
flows: [{from_link: west-in, vehicles_per_hour: 700}]\ninterval_s: 30"""
GEOJSON = b"""{"type": "FeatureCollection", "features": [
{"type": "Feature", "properties": {"name": "A", "radius_m": 30},
"geometry": {"type": "LineString", "coordinates": [[9.0, 45.0], [9.001, 45.001]]}}]}"""

_AWKWARD = (
    *("", "0", "-1", "-0", "nan", "inf", "-inf", "1e308", "-1e308", "1e999", "1e-320", "1e30"),
    *("1e18", "1e12", "999999999", "4294967296", "9" * 19, "9" * 400, "9" * 5000, "0.5", "1,5"),
    *("²", "٣", "\0", "null", "true", "[]", "{}", '"x"', '"\\ud800"', "0000", "9999", "x"),
)
_TOKEN = re.compile(rb'-?\d+(?:\.\d+)?|"[^"\n]*"')


def _lines(head, row, rows=12, tail=""):
    return (head + "".join(row(i) + "\n" for i in range(rows)) + tail).encode()


def trj():
    data = struct.pack("<Bcf", 0, b"L", 1.04) + struct.pack("<BBf4i", 1, 1, 1.0, 0, 0, 99, 99)
    for step in range(6):
        data += struct.pack("<Bf", 2, step / 10)
        for car in (1, 2):
            x = 20.0 * car + step
            data += struct.pack("<BiiB8f", 3, car, 1, 1, x, 0, x - 4, 0, 4, 1.8, 10, 0)
    return data


def wav():
    file = io.BytesIO()
    with wave.open(file, "wb") as sound:
        sound.setparams((1, 2, 16000, 0, "NONE", ""))
        sound.writeframes(bytes(range(60)))
    return file.getvalue()


def _push():
    start, still = 1_700_000_000 * 10**9, {"x": 0, "y": 0, "z": 9.8}
    payload = [
        {"name": "totalacceleration", "time": start + i * 10**7, "values": still} for i in range(6)
    ]
    place = {"latitude": 45.0, "longitude": 9.0, "speed": 5.0, "horizontalAccuracy": 4}
    payload += [{"name": "location", "time": start + i * 10**9, "values": place} for i in (0, 1)]
    return json.dumps({"messageId": 1, "sessionId": "s", "payload": payload}).encode()


def _owntracks(i):
    return json.dumps({"_type": "location", "tst": 1700000000 + i, "lat": 45, "lon": 9, "vel": 4})


def _nmea(i):
    place = f"1200{i:02}.00,A,4500.{i:03},N,00900.000,E"
    return f"$GPRMC,{place},9.7,0.0,010524,,\n$GPGGA,{place.replace(',A', '')},1,08,0.9,99,M,,M,,"


def _gpx(i):
    fields = f"<time>2024-05-01T12:00:{i:02}Z</time><speed>5</speed><hdop>1</hdop>"
    return f'<trkpt lat="45.000{i}" lon="9.0">{fields}</trkpt>'


def _fcd(i):
    state = f'id="a" x="{i}" y="0" angle="90" speed="10" type="car" lane="ab_0"'
    return f'<timestep time="{i / 10}"><vehicle {state}/></timestep>'


TRACKS = _lines("track_id,time_s,x_m,y_m,length_m\n", lambda i: f"{i % 2},{i // 2},{i * 5},0,4.5")
DATED = _lines(
    "Survey 3\nid;time;lat;lon;speed (km/h)\n",
    lambda i: f"a;13.05.2024 12:00:{i:02},5;45,000{i:02};9,0;4,0",
)
PHONE = _lines(
    "time_s,ax_mps2,ay_mps2,az_mps2,lat,lon,speed_mps\n",
    lambda i: f"{i / 50},0.1,0.2,9.8,45.0,9.0,5",
    rows=30,
)
PAIRS = _lines(
    "pair,time_s,gap_m,leader_speed_mps,follower_speed_mps\n",
    lambda i: f"1,{i / 10},{20 + i / 100},10,10",
)
POINTS = b"u,v,x_m,y_m\n10,10,0,0\n600,12,30,0\n610,400,30,20\n12,410,0,20\n"


def _beside(path, **files):
    for name, content in files.items():
        path.with_name(f"{name}.xml").write_bytes(content)


def _hear(path):
    return list(read_recording(Source("drive.csv", PHONE), sound=path).sound.blocks())


def _sumo_routes(path):
    _beside(path, roads=SUMO_NET, routes=path.read_bytes(), run=SUMO_RUN)
    return read_scenario(path.with_name("run.xml"))


def _sumo_run(path):
    _beside(path, roads=SUMO_NET, routes=SUMO_ROUTES)
    return read_scenario(path)


@cache
def _network():
    return read_network(Source("net.tntp", TNTP))


FORMATS = {
    "trj": (trj(), read_trajectories),
    "tracks": (TRACKS, read_trajectories),
    "dated tracks": (DATED, read_trajectories),
    "fcd": (_lines("<fcd-export>", _fcd, 6, "</fcd-export>"), read_trajectories),
    "pairs": (PAIRS, read_pairs),
    "tntp": (TNTP, read_network),
    "tntp trips": (TRIPS, lambda path: read_demand(path, _network())),
    "matrix": (b"zone,1,2\n1,0,10\n2,20,0\n", lambda path: read_demand(path, _network())),
    "sumo net": (SUMO_NET, read_network),
    "sumo routes": (SUMO_ROUTES, _sumo_routes),
    "sumo run": (SUMO_RUN, _sumo_run),
    "osm": (OSM, read_network),
    "scenario": (SCENARIO, read_scenario),
    "phone": (PHONE, read_recording),
    "nmea": (_lines("", _nmea, 4), read_recording),
    "gpx": (_lines('<gpx version="1.1"><trk>', _gpx, 4, "</trk></gpx>"), read_recording),
    "wav": (wav(), _hear),
    "push file": (_push(), read_recording),
    "push": (_push(), lambda path: read_upload(path.read_bytes(), 2**20)),
    "owntracks file": (_lines("", _owntracks, 3), read_recording),
    "owntracks": (_owntracks(0).encode(), lambda path: read_upload(path.read_bytes(), 2**20)),
    "mot": (
        _lines("", lambda i: f"{i + 1},-1,{10 + i},20,30,40,0.9,-1,-1,-1"),
        lambda path: read_detections(path, frame_count=None, size=(640, 480)),
    ),
    "points": (POINTS, read_control_points),
    "sites": (GEOJSON, read_geojson_sites),
    "lines": (GEOJSON, lambda path: read_count_lines([str(path)], "EPSG:32632")),
}


def damaged(data, seed):
    """One to three faults: an awkward value, a changed byte, or a piece lost or repeated."""
    chance = random.Random(seed)
    binary = b"\0" in data
    for _ in range(chance.choice((1, 1, 2, 3))):
        start = chance.randrange(len(data) + 1)
        end = start + chance.choice((1, 4, 30, 200))
        tokens, way = list(_TOKEN.finditer(data)), chance.random()
        if way < 0.65 and binary:
            word = chance.choice((b"\0\0\0\0", b"\xff\xff\xff\x7f", b"\0\0\x80\x7f", b"\1\0\0\0"))
            data = data[:start] + word + data[start + 4 :]
        elif way < 0.65 and tokens:
            token, word = chance.choice(tokens), chance.choice(_AWKWARD).encode()
            if token[0].startswith(b'"') and chance.random() < 0.8:
                word = b'"' + word + b'"'
            if way < 0.1:
                data = data.replace(token[0], word, 40)
            else:
                data = data[: token.start()] + word + data[token.end() :]
        elif way < 0.78:
            data = data[:start] + chance.randbytes(1) + data[start + 1 :]
        elif way < 0.88:
            data = data[:start] + data[end:]
        elif way < 0.95:
            data = data[:end] + data[start:]
        else:
            data = data[:start]
    return data


def read_or_refuse(name, data, folder):
    """What the reader gives, or its `InputError`. Any other exception is a fault."""
    path = folder / "input.txt"
    path.write_bytes(data)
    try:
        return FORMATS[name][1](path)
    except InputError as error:
        return error


def _hunt(seconds, first_seed, names):
    import resource

    resource.setrlimit(resource.RLIMIT_AS, (4 << 30, 4 << 30))
    seen, deadline = set(), time.monotonic() + seconds
    with tempfile.TemporaryDirectory() as folder:
        for seed in count(first_seed):
            for name in names:
                began = time.thread_time()
                try:
                    read_or_refuse(name, damaged(FORMATS[name][0], seed), Path(folder))
                except Exception as error:
                    frames = traceback.extract_tb(error.__traceback__)
                    own = [frame for frame in frames if "/roadlens/" in frame.filename] or frames
                    if (place := f"{own[-1].filename}:{own[-1].lineno}") not in seen:
                        seen.add(place)
                        print(f"{name}, seed {seed}: {error!r:.150} at {place}", flush=True)
                if (spent := time.thread_time() - began) > 2:
                    print(f"{name}, seed {seed}: {spent:.0f} s", flush=True)
            if time.monotonic() > deadline:
                print(f"Files read: {(seed - first_seed + 1) * len(names):,}.")
                return bool(seen)


if __name__ == "__main__":
    sys.exit(_hunt(float(sys.argv[1]), int((sys.argv[2:] or [0])[0]), sys.argv[3:] or FORMATS))
