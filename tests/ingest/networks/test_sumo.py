import pytest

from roadlens.core.errors import InputError
from roadlens.core.network import permitted_turns
from roadlens.ingest.networks.sumo import is_sumo_network, read_sumo_network
from roadlens.ingest.networks.sumo_signals import SignalPrograms, with_signal_programs
from roadlens.ingest.sources import Source
from roadlens.ingest.xml_files import parse_xml

NET = """<net version="1.20" lefthand="true">
<location netOffset="-500000,-5000000" projParameter="+proj=utm +zone=32 +datum=WGS84 +units=m"/>
<edge id=":J_0" function="internal">
  <lane id=":J_0_0" index="0" speed="8" length="4" shape="95,2 99,2"/></edge>
<edge id=":J_1" function="internal">
  <lane id=":J_1_0" index="0" speed="7" length="6" shape="99,2 102,-5"/></edge>
<edge id="in" from="W" to="J" priority="3">
  <lane id="in_0" index="0" allow="pedestrian" speed="2" length="95" width="2" shape="0,4 95,4"/>
  <lane id="in_1" index="1" speed="10" length="95" shape="0,2 95,2"/></edge>
<edge id="out" from="J" to="S">
  <lane id="out_0" index="0" speed="10" length="90" shape="102,-5 102,-100"/></edge>
<edge id="back" from="S" to="J">
  <lane id="back_0" index="0" speed="10" length="90" shape="98,-100 98,-5"/></edge>
<tlLogic id="T" type="actuated" offset="7">
  <phase duration="30" state="s"/><phase duration="2" state="u"/></tlLogic>
<junction id="W" x="0" y="0"/><junction id="J" x="100" y="0"/><junction id="S" x="100" y="-100"/>
<connection from="in" to="out" fromLane="1" toLane="0" via=":J_0_0" tl="T" linkIndex="0" state="o"/>
<connection from="back" to="out" fromLane="0" toLane="0" state="s"/>
<connection from=":J_0" to="out" fromLane="0" toLane="0" via=":J_1_0" state="m"/>
<connection from=":J_1" to="out" fromLane="0" toLane="0" state="M"/>
<roundabout edges="back"/>
</net>"""


def source(text):
    return Source.from_bytes(text.encode(), "a.xml")


@pytest.fixture(scope="module")
def network():
    return read_sumo_network(source(NET))


def test_links_lanes_and_place(network):
    assert is_sumo_network(source(NET))
    assert not is_sumo_network(source('<network name="a"></network>'))
    first = network.links.iloc[0]
    assert first[["length_m", "free_time_s", "lanes", "capacity_vph"]].tolist() == [
        95,
        9.5,
        2,
        1800,
    ]
    assert network.links["end_control"].tolist() == ["signal", "", "stop"]
    assert network.links["roundabout"].tolist() == [False, False, True]
    assert network.lanes["allowed_uses"].tolist() == ["walk", "", "", ""]
    assert network.lane_shapes[1].tolist() == [[500000, 5000002], [500095, 5000002]]
    assert (network.crs, network.drives_on_left) == ("EPSG:32632", True)


def test_inner_lanes_are_chained(network):
    turn = network.movements.iloc[0]
    assert turn[["wait_m", "free_speed_mps", "signal", "signal_group"]].tolist() == [4, 7, 0, 0]
    assert (network.movement_shapes[0] - (5e5, 5e6)).tolist() == [[95, 2], [99, 2], [102, -5]]


def test_edge_without_connections_is_a_dead_end(network):
    assert permitted_turns(network)["from_link"].tolist() == [0, 2]


def test_connection_from_a_footway_is_not_for_cars():
    network = read_sumo_network(source(NET.replace('fromLane="1"', 'fromLane="0"')))
    assert permitted_turns(network)["from_link"].tolist() == [2]


def test_signal_programs(network):
    assert network.phases.to_numpy().tolist() == [[0, 30, "g"], [0, 2, "r"]]
    assert network.signals["offset_s"].tolist() == [7]
    assert "fixed-time" in network.warnings[-1]

    def added(logic):
        programs = SignalPrograms()
        parse_xml(source(f"<additional>{logic}</additional>"), programs.start)
        return with_signal_programs(network, programs)

    shifted = added('<tlLogic id="T" offset="9"/>')
    assert (shifted.signals["offset_s"][0], len(shifted.phases)) == (9, 2)
    replaced = added('<tlLogic id="T"><phase duration="5" state="G"/></tlLogic>')
    assert replaced.phases.to_numpy().tolist() == [[0, 5, "G"]]
    with pytest.raises(InputError, match="no signal 'X'"):
        added('<tlLogic id="X"/>')


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('speed="8"', 'speed="fast"', "line 4: The speed 'fast'"),
        ('from="W"', 'from="X"', "no junction 'X'"),
        ('fromLane="1"', 'fromLane="2"', "no such lane"),
        ('linkIndex="0"', 'linkIndex="1"', "fewer letters"),
        ("95,2 99,2", "95,2 99", "not a list of points"),
        ("</net>", "", "cut off"),
    ],
)
def test_faults_are_named(old, new, message):
    with pytest.raises(InputError, match=rf"a\.xml.*{message}"):
        read_sumo_network(source(NET.replace(old, new)))
