from dataclasses import replace

import numpy as np
import pytest
import shapely

from roadlens.core.errors import InputError
from roadlens.core.network import make_network, permitted_turns
from roadlens.core.polylines import Polylines
from roadlens.ingest.networks import read_network
from roadlens.simulation.micro import templates
from roadlens.simulation.micro.roadway import CROSSING
from roadlens.simulation.micro.roadway_building import build_roadway
from roadlens.simulation.micro.roadway_shapes import pavement


def connectors(roadway):
    """With a name such as 'west>north'."""
    table = roadway.lanes[roadway.lanes["index"] < 0]
    ids = roadway.network.links["link_id"].str.replace("-(in|out)", "", regex=True).to_numpy()
    link, index = roadway.lanes["link"].to_numpy(), roadway.lanes["index"].to_numpy()
    a, b = table["from_lane"], table["to_lane"]
    return table.assign(
        name=ids[link[a]] + ">" + ids[link[b]], to_link=link[b], start=index[a], end=index[b]
    )


def gives_way(roadway):
    table = connectors(roadway).query("not fallback")
    foes = roadway.foes[roadway.foes["gives_way"] & roadway.foes["lane"].isin(table.index)]
    found = {name: set() for name in table["name"]}
    for lane, foe in zip(foes["lane"], foes["foe"], strict=True):
        found[table["name"][lane]].add(table["name"][foe])
    return found


def roads(places, pairs, **columns):
    names = list(places)
    x_m, y_m = np.transpose(list(places.values()))
    links = {
        "link_id": pairs,
        "from_node": [names.index(pair[0]) for pair in pairs],
        "to_node": [names.index(pair[1]) for pair in pairs],
        "free_speed_mps": 14.0,
    }
    return make_network({"node_id": names, "x_m": x_m, "y_m": y_m}, links | columns)


def assert_drivable(roadway):
    lanes, table, foes, shapes = roadway.lanes, connectors(roadway), roadway.foes, roadway.shapes
    assert (lanes[["length_m", "speed_mps"]] > 0).all(axis=None)
    assert (shapes.lengths_m() > 0).all()
    first, last = shapes.points[shapes.bounds[:-1]], shapes.points[shapes.bounds[1:] - 1]
    assert np.abs(first[table.index] - last[table["from_lane"]]).max() < 0.25
    assert np.abs(last[table.index] - first[table["to_lane"]]).max() < 0.25
    ways, first_lane = (
        set(zip(table["from_lane"], table["to_link"], strict=True)),
        roadway.first_lane,
    )
    for a, b in permitted_turns(roadway.network)[["from_link", "to_link"]].to_numpy():
        assert all((lane, b) in ways for lane in range(first_lane[a], first_lane[a + 1]))
    both = foes.merge(foes, left_on=["lane", "foe"], right_on=["foe", "lane"])
    assert len(both) == len(foes)
    assert foes["lane"].is_monotonic_increasing
    assert not (both["gives_way_x"] & both["gives_way_y"]).any()
    yielding = foes[foes["gives_way"]]
    assert (lanes["wait_m"].to_numpy()[yielding["lane"]] <= yielding["enter_m"]).all()


@pytest.mark.parametrize(
    ("left", "across", "kerb"), [(False, "north", "south"), (True, "south", "north")]
)
def test_a_priority_crossroads_follows_the_highway_code(left, across, kerb):
    roadway = build_roadway(templates.crossroads(control="stop", drives_on_left=left))
    rules, table = gives_way(roadway), connectors(roadway).set_index("name")
    assert rules["west>east"] == rules[f"west>{kerb}"] == set()
    assert rules[f"west>{across}"] == {"east>west", f"east>{across}"}
    assert rules[f"{kerb}>east"] == {"west>east"}
    assert rules["south>north"] >= {"west>east", "east>west", f"west>{across}", f"east>{kerb}"}
    assert set(table.index[table["wait_m"] > 0]) == {f"west>{across}", f"east>{kerb}"}
    assert table["must_stop"].sum() == 6
    assert table["speed_mps"][f"west>{kerb}"] < table["speed_mps"][f"west>{across}"] < 9
    assert_drivable(roadway)


def test_equal_roads_give_way_to_the_right():
    rules = gives_way(build_roadway(templates.crossroads(control="right_before_left")))
    assert rules["south>north"] == {"east>west", "east>north", "east>south"}


def test_foes_are_the_stretches_within_reach():
    roadway = build_roadway(templates.crossroads(lanes=2))
    paths = {k: shapely.LineString(roadway.shapes[k]) for k in connectors(roadway).index}
    foes = roadway.foes.set_index(["lane", "foe"])
    for a, b in ((a, b) for a in paths for b in paths if a != b):
        apart = paths[a].distance(paths[b])
        assert ((a, b) in foes.index) == (apart < 2.5) or abs(apart - 2.5) < 0.06
    for (a, b), row in foes.iterrows():
        at_m = np.arange(0, paths[a].length, 0.05)
        near = at_m[
            shapely.distance(shapely.line_interpolate_point(paths[a], at_m), paths[b]) < 2.5
        ]
        assert row["enter_m"] - 0.1 <= near.min(initial=np.inf)
        assert near.max(initial=0) <= row["leave_m"] + 0.1


def test_a_protected_turn_has_its_own_lane_and_yields_to_nobody():
    network = templates.crossroads(control="signal", lanes=2, protected_turn=True, cycle_s=80)
    roadway = build_roadway(network)
    rules, table = gives_way(roadway), connectors(roadway).query("not fallback")
    assert roadway.network.phases["duration_s"].sum() == pytest.approx(80)
    assert rules["west>north"] == rules["south>north"] == set()
    assert "north>south" in rules["south>west"]
    assert set(table.query("name == 'west>east'")["start"]) == {0}
    assert set(table.query("name == 'west>north'")["start"]) == {1}


def test_signals_close_together_get_one_plan_timed_by_flow():
    places = {"a": (0, 0), "b": (20, 0), "w": (-200, 0), "e": (220, 0)}
    places |= {"n": (0, 200), "s": (0, -200), "m": (20, 200), "t": (20, -200)}
    pairs = ["wa", "eb", "na", "tb", "ab", "ba", "aw", "be", "as", "bm"]
    network = roads(places, pairs, end_control=["signal"] * 6 + [""] * 4)
    roadway = build_roadway(network, signal_flows=np.r_[720.0, 300, 360, 100, np.zeros(6)])
    phases, table = roadway.network.phases, connectors(roadway)
    assert set(table.loc[table["signal"] == 0, "link"]) == {0, 1, 2, 3}
    assert len(roadway.network.signals) == 1
    # Webster: (1.5 * 12 + 5) / (1 - 0.6) = 57.5 s, of which 45.5 s are shared two to one.
    assert sorted(phases["duration_s"]) == [3, 3, 3, 3, 15, 30]
    assert "wa>ab" in gives_way(roadway)["ba>as"]


def test_circulating_traffic_goes_first_and_never_keeps_clear():
    roadway = build_roadway(templates.roundabout())
    table = connectors(roadway).set_index("name")
    assert gives_way(roadway)["south>south-ring"] == {"west-ring>south-ring"}
    assert table["keep_clear"].to_dict() == {n: "ring>" not in n for n in table.index}
    assert table["speed_mps"]["west-ring>south-ring"] == pytest.approx((3.5 * 18) ** 0.5, rel=0.02)


@pytest.mark.parametrize("left", [False, True])
def test_a_ramp_gives_way_only_without_an_acceleration_lane(left):
    roadway = build_roadway(templates.ramp(drives_on_left=left))
    assert not any(gives_way(roadway).values())
    assert connectors(roadway).query("fallback")[["name", "start"]].to_numpy().tolist() == [
        ["merge>east", 0]
    ]
    direct = build_roadway(templates.ramp(acceleration_lane_m=0, drives_on_left=left))
    assert gives_way(direct) == {"west>east": set(), "ramp>east": {"west>east"}}


def test_those_waiting_at_an_acute_junction_stand_clear():
    places = {"w": (-200, 0), "c": (0, 0), "e": (200, 0), "s": (-180, -80)}
    roadway = build_roadway(roads(places, ["sc", "cs", "wc", "cw", "ce", "ec"]))
    waiting = shapely.LineString(roadway.shapes[0])
    others = connectors(roadway).query("link != 0 and to_link != 0").index
    assert min(waiting.distance(shapely.LineString(roadway.shapes[k])) for k in others) > 2.5


def test_a_lane_fans_out_and_crosses_nothing():
    places = {"a": (0, 0), "b": (200, 0), "c": (400, 0)}
    roadway = build_roadway(roads(places, ["ab", "bc"], lanes=[2, 3]))
    assert sorted(connectors(roadway)["end"]) == [0, 1, 2]
    assert not (roadway.foes["kind"] == CROSSING).any()


def test_overtaking_is_for_fast_roads_unless_asked_for():
    assert build_roadway(templates.two_way_road()).lanes["opposite"].tolist() == [1, 0]
    slow = templates.two_way_road(speed_kmh=60)
    assert build_roadway(slow).lanes["opposite"].tolist() == [-1, -1]
    assert build_roadway(slow, overtaking_links=[1]).lanes["opposite"].tolist() == [-1, 0]
    with pytest.raises(InputError, match="one lane each way"):
        build_roadway(templates.two_way_road(lanes=2), overtaking_links=[0])


def test_a_ring_has_its_length_and_its_pavement():
    roadway = build_roadway(templates.ring(length_m=230))
    assert roadway.lanes["length_m"].sum() == pytest.approx(230, rel=1e-3)
    area = sum(shapely.Polygon(each).area for each in pavement(roadway)[0])
    assert area == pytest.approx(230 * 3.2, rel=0.02)


def test_unknown_units_are_refused():
    with pytest.raises(InputError, match="units"):
        build_roadway(replace(templates.ring(), units_known=False))


@pytest.mark.parametrize(
    "options",
    [
        {"control": "police"},
        {"lanes": 1.5},
        {"arm_m": np.nan},
        {"cycle_s": 60},
        {"control": "signal", "protected_turn": True},
        {"control": "signal", "cycle_s": 60, "greens_s": [30, 30]},
    ],
)
def test_impossible_templates_are_refused(options):
    with pytest.raises(InputError):
        templates.crossroads(**options)


@pytest.mark.parametrize(
    "name",
    [
        "trajectories/sumo-junctions/junctions.net.xml",
        "networks/thesis-town",
        "networks/gmns/Arlington_Signals",
        "phone/seattle-bellevue/bellevue.osm.gz",
    ],
)
def test_real_networks_are_drivable(shared_data, name):
    assert_drivable(build_roadway(read_network(shared_data / name)))


@pytest.mark.parametrize("apart_m", [4, 12])
def test_two_ways_that_are_drawn_side_by_side_reach_the_junction_and_keep_apart(apart_m):
    places = {"c": (0, 0), "e": (200, 0), "n": (0, 200), "s": (0, -200)}
    pairs, half = ["ec", "ce", "nc", "cn", "sc", "cs"], apart_m / 2
    drawn = [[(200, half), (0, half)], [(0, -half), (200, -half)]]
    drawn += [[places[tail], places[head]] for tail, head in pairs[2:]]
    shapes = Polylines.of([np.array(line, float) for line in drawn])
    roadway = build_roadway(replace(roads(places, pairs, lanes=2), link_shapes=shapes))
    lanes = roadway.lanes[roadway.lanes["index"] >= 0]
    arriving, leaving = (
        np.vstack([roadway.shapes[k] for k in lanes.index[lanes["link"] == link]])
        for link in (0, 1)
    )
    width_m = lanes["width_m"].max()
    # The stop line is behind the cross street's two lanes and the kerb's radius of 4.5 m.
    assert arriving[:, 0].min() == pytest.approx(2 * width_m + 4.5, abs=0.1)
    assert arriving[:, 1].min() - leaving[:, 1].max() >= width_m
