import json

import pandas as pd
import pytest

from roadlens.core.errors import InputError
from roadlens.workflows.paths import run_isochrones, run_paths, run_skim
from tests.network_files import write_tntp

T7 = [(1, 2, 10, 1), (1, 3, 20, 2), (2, 3, 30, 4), (2, 4, 40, 2), (3, 4, 50, 3)]


def test_congestion_changes_the_route_and_its_distance(tmp_path):
    net, flows, out = write_tntp(tmp_path, T7), tmp_path / "flows.csv", tmp_path / "out"
    run_paths(net, "1", "4", out, routes=5)
    assert pd.read_csv(out / "paths.csv")["time"].tolist() == [3, 5, 8]
    flows.write_text("from_node,to_node,flow,cost\n3,4,0,3\n1,2,0,9\n1,3,0,2\n2,3,0,4\n2,4,0,2\n")
    assert run_skim(net, out, flows=flows)["pairs_without_route"] == 6
    assert pd.read_csv(out / "skim.csv", index_col=[0, 1]).loc[1, 4].tolist() == [5, 5, 70]
    with pytest.raises(InputError, match="no route"):
        run_paths(net, "4", "1", out)
    flows.write_text("from_node,to_node,flow,cost\n3,4,0,3\n")
    with pytest.raises(InputError, match="'1' to '2' is missing"):
        run_skim(net, out, flows=flows)


def test_isochrones_cut_a_road_where_the_time_runs_out(tmp_path):
    (net := tmp_path / "net").mkdir()
    (net / "config.csv").write_text("long_length,speed,crs\nmeter,kph,32632\n")
    (net / "node.csv").write_text("node_id,x_coord,y_coord\na,500000,0\nb,500000,4000\n")
    (net / "link.csv").write_text(
        "link_id,from_node_id,to_node_id,directed,length,free_speed\n1,a,b,true,4000,60\n"
    )
    run_isochrones(net, ["a"], tmp_path / "out", [3, 1])
    parts = json.loads((tmp_path / "out/isochrones.geojson").read_text())["features"]
    assert [part["properties"]["distance_km"] for part in parts] == pytest.approx([1, 2])
    north_m = [lat * 110_530 for _, lat in parts[1]["geometry"]["coordinates"]]
    assert north_m == pytest.approx([1000, 3000], rel=1e-3)
