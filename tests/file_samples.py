"""A small synthetic file for every reader, and the plain values that each reader makes of it."""

import json
from functools import cache

import numpy as np

from roadlens.core.network import make_network
from roadlens.ingest.alternative_files import read_alternatives
from roadlens.ingest.class_files import read_classes
from roadlens.ingest.control_points import read_control_points
from roadlens.ingest.correction_files import read_corrections
from roadlens.ingest.count_files import read_link_counts, read_turns
from roadlens.ingest.count_lines import read_count_lines
from roadlens.ingest.crash_files import read_crashes
from roadlens.ingest.demand_files import read_demand
from roadlens.ingest.evacuation_files import read_people
from roadlens.ingest.geojson_sites import read_geojson_sites
from roadlens.ingest.networks import read_network
from roadlens.ingest.observation_tables import read_observation_table
from roadlens.ingest.pair_files import read_pairs
from roadlens.ingest.phone import read_recording
from roadlens.ingest.trajectory_files import read_trajectories
from roadlens.ingest.transit_instances import InstanceFiles, read_instance
from roadlens.ingest.video_sites import read_video_site
from roadlens.workflows.phone_roughness import read_iri

NODES = "node_id,x_coord,y_coord\nSüd,501000.5,5401000.5\nMitte,502200.5,5401000.5\nNord,502200.5,5402500.75\n"  # noqa: E501
LINKS = (
    "link_id,from_node_id,to_node_id,length,free_speed,capacity,lanes,name\n"
    "a,Süd,Mitte,1200.5,50,1800,1,Hauptstraße\nb,Mitte,Nord,1500.25,70,1650,2,Rue de l'Église\n"
)
CONFIG = "long_length,speed,crs\nm,km/h,EPSG:32632\n"
LINE = {"type": "LineString", "coordinates": [[9.0125, 48.7625], [9.0135, 48.7627]]}
FEATURE = {"type": "Feature", "properties": {"name": "Süd", "width_m": 7.5}, "geometry": LINE}


@cache
def network():
    links = {"link_id": ["a", "b"], "from_node": [0, 1], "to_node": [1, 2]}
    return make_network(
        {"node_id": ["Süd", "Mitte", "Nord"], "x_m": [0.0, 90, 90], "y_m": [0.0, 0, 90]},
        links | {"length_m": [90.0, 90], "free_time_s": [9.0, 9]},
    )


def _rows(header, count, row):
    return "\n".join([header, *map(row, range(count))]) + "\n"


def _trajectories(path):
    tracks = read_trajectories(path)
    return tracks.table.to_dict("list"), tracks.clock_origin


def _phone(path):
    drive = read_recording(path)
    fixes = vars(drive.fixes).values()
    return drive.time_s, drive.acceleration_mps2, *fixes, drive.clock_origin


def _points(path):
    points = read_control_points(path)
    return points.pixels, points.ground_m, [name.partition(" (")[0] for name in points.names]


def _demand(path):
    demand = read_demand(path, network())
    return demand.zone_nodes[demand.origin], demand.zone_nodes[demand.destination], demand.trips


def _gmns(path):
    for name, text in (("node", NODES), ("link", LINKS), ("config", CONFIG)):
        if name != path.stem.lower():
            (path.parent / f"{name}.csv").write_text(text, "utf-8")
    read = read_network(path.parent)
    return read.nodes.to_dict("list"), read.links.to_dict("list"), read.crs


def _crashes(path):
    records = read_crashes(path, "crashes", ["aadt"], ["area"], ["length_km"], "site")
    return [value for value in vars(records).values() if not isinstance(value, tuple)]


def _transit(path):
    nodes, demand = path.with_name("n.txt"), path.with_name("d.txt")
    nodes.write_text("id\nSüd\nMitte\nNord\n", "utf-8")
    demand.write_text("from,to,demand\nSüd,Nord,5\n", "utf-8")
    return read_instance(InstanceFiles(nodes, path, demand))[1].links.to_dict("list")


SAMPLES = {
    "trajectories.csv": (
        _rows(
            "track_id,timestamp,x_m,y_m,speed_mps,kind",
            24,
            lambda k: (
                f"{'Käfer' if k < 12 else 'bus 7'},2024-03-14 17:05:{k % 12:02d},"
                f"{990.25 + 12.5 * (k % 12)},{2000.5 + k // 12 * 4},12.5,car"
            ),
        ),
        _trajectories,
    ),
    "phone.csv": (
        _rows(
            "timestamp,ax_mps2,ay_mps2,az_mps2,lat,lon,speed_mps,altitude_m,note",
            24,
            lambda k: (
                f"2024-03-14 17:05:{k:02d},0.{k + 11},-0.25,9.81,"
                f"{48.7625 + k * 1e-4:.5f},9.0125,11.1,1204.5,Straße"
            ),
        ),
        _phone,
    ),
    "points.csv": (
        "name,pixel_x,pixel_y,x_m,y_m\nSüd,120,1045,1000.5,2000.25\nOst,1830,1010,1020.5,2000.25\n"
        "Tür,1400,300,1020.5,2040.75\nWest,500,310,1000.5,2040.75\n",
        _points,
    ),
    "counts.csv": (
        "from_node,to_node,count_vph\nSüd,Mitte,1250\nMitte,Nord,980.5\n",
        lambda path: read_link_counts(path, network())[0].table.to_dict("list"),
    ),
    "turns.csv": (
        "from_node,via_node,to_node,count\nSüd,Mitte,Nord,1250\nNord,Mitte,Süd,80\n",
        lambda path: read_turns(path).table.to_dict("list"),
    ),
    "detectors.csv": (
        "detector,start,count_vph,speed_kmh\nSüd,2024-03-14 07:00:00,1250,48.5\n"
        "Süd,2024-03-14 08:00:00,980,51.25\n",
        lambda path: read_observation_table(path, {}, [], ["Süd"])[0].to_dict("list"),
    ),
    "demand.csv": ("origin,destination,trips\nSüd,Nord,1250\nMitte,Nord,80.5\n", _demand),
    "matrix.csv": ("zone,Süd,Mitte,Nord\nSüd,0,1250,30.5\nMitte,4,0,80\nNord,7,9,0\n", _demand),
    "link.csv": (LINKS, _gmns),
    "node.csv": (NODES, _gmns),
    "config.csv": (CONFIG, _gmns),
    "crashes.csv": (
        "site,crashes,aadt,length_km,area\nSüd,3,12500,1.25,städtisch\nMitte,0,8400,0.4,rural\n"
        "Nord,7,21000,2.5,rural\n",
        _crashes,
    ),
    "pairs.csv": (
        _rows(
            "pair,time_s,gap_m,follower_speed_mps,leader_speed_mps",
            22,
            lambda k: f"Käfer,{999 + k / 2},{20 + k * 0.75},12.5,14",
        ),
        lambda path: read_pairs(path).series.to_dict("list"),
    ),
    "corrections.csv": (
        "action,anchor,time_s,kind,note\nsplit,t12.400_x153_y88,1204.5,,Tür\n"
        "reclassify,t3.000_x15_y8,,bus,\n",
        lambda path: [repr(one) for one in read_corrections(path).values()],
    ),
    "iri.csv": (
        "lat,lon,iri,road\n48.7625,9.0125,2.5,Straße\n48.7635,9.0135,4.25,Weg\n",
        lambda path: read_iri(path).to_dict("list"),
    ),
    "people.csv": (
        "node_id,people\nSüd,1250\nNord,80\n",
        lambda path: read_people(path, network())[0],
    ),
    "alternatives.csv": (
        "variante,cost,delay_s\nKreisel Süd,1250000,12.5\nAmpel,480000,31.25\n",
        lambda path: read_alternatives(path, ["cost", "delay_s"])[0].to_dict("index"),
    ),
    "transit.csv": (
        "from,to,travel_time\nSüd,Mitte,4.5\nMitte,Süd,4.5\nMitte,Nord,6\nNord,Mitte,6\n",
        _transit,
    ),
    "site.yaml": (
        "name: Straße Süd\nstart: 2024-03-14 17:05:00\nfps: 12.5\ninterval_s: 1800\n"
        "annotate: true\nlines:\n  Tür: [10, 20, 300, 40]\n",
        lambda path: read_video_site(path).model_dump(),
    ),
    "classes.yaml": (
        "classes:\n  - name: Lkw groß\n    demand: lkw.csv\n    pce: 2.5\n    toll_weight: 1200\n",
        lambda path: [entry.model_dump() for entry, _ in read_classes(path)],
    ),
    "sites.geojson": (
        json.dumps({"type": "FeatureCollection", "features": [FEATURE]}, ensure_ascii=False),
        lambda path: [(s.name, s.geometry.wkt, s.size_m) for s in read_geojson_sites(path).sites],
    ),
    "lines.geojson": (
        json.dumps({"type": "FeatureCollection", "features": [FEATURE]}, ensure_ascii=False),
        lambda path: [repr(line) for line in read_count_lines([str(path)], "EPSG:32632")],
    ),
}


def result(name, path):
    """What the reader of a sample makes of a file, as text that can be compared."""
    with np.printoptions(precision=9, threshold=10_000):
        return repr(SAMPLES[name][1](path))
