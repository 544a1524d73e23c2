"""Roads against the manual's worked examples, as transcribed in the sources of docs/plan-los.md.

The manual rounds as it goes, hence the tolerances.
"""

import math

import pytest
from pytest import approx

from roadlens.core.errors import InputError
from roadlens.planning.los import heavy_vehicles
from roadlens.planning.los.motorways import Motorway, rate_motorway
from roadlens.planning.los.ramps import Ramp, rate_ramp
from roadlens.planning.los.two_lane_roads import TwoLaneRoad, rate_two_lane_road
from roadlens.planning.los.weaves import Weave, rate_weave


def traffic(peak, heavy, **keys):
    return {"name": "x", "peak_hour_factor": peak, "heavy_percent": heavy, **keys}


def motorway(lanes, volume, peak=1, heavy=0, **keys):
    return rate_motorway(Motorway(**traffic(peak, heavy, lanes=lanes, volume_veh_h=volume, **keys)))


def test_motorways_of_chapter_26():
    narrow = motorway(2, 2000, 0.92, 5, lane_width_ft=11, nearside_clearance_ft=2, ramps_per_mi=4)
    designed = motorway(3, 4000, 0.85, 8, ramps_per_mi=3)
    rolling = motorway(3, 5000, 0.96, 4, free_flow_speed_mph=70, terrain="rolling")
    for rating, los, flows, figures in (
        (narrow, "C", [1142, 2308], [60.8, 60.8, 18.8]),
        (designed, "C", [1694, 2373], [67.3, 65.4, 25.9]),
        (rolling, "D", [1875, 2400], [70, 64.7, 29.0]),
    ):
        part = rating.parts[0]
        assert (rating.los, rating.warnings) == (los, [])
        assert [part["flow_pc_h_ln"], part["capacity_pc_h_ln"]] == approx(flows, abs=1)
        speeds = [part["free_flow_speed_mph"], part["speed_mph"], rating.value]
        assert speeds == approx(figures, abs=0.06)


def test_the_snowy_motorway_of_chapter_26():
    layout = {"lane_width_ft": 11, "nearside_clearance_ft": 2, "ramps_per_mi": 4}
    snow = {"terrain": "rolling", "speed_factor": 0.86, "capacity_factor": 0.78}
    rating = motorway(2, 2000, 0.92, 5, **layout, **snow)
    assert [rating.parts[0]["speed_mph"], rating.value] == approx([52.3, 22.8], abs=0.2)


def test_grades_of_chapter_26():
    assert heavy_vehicles.on_grade(3.5, 1.25, 6) == approx(3.97)
    assert heavy_vehicles.on_grade(-3.5, 1.25, 6) == approx(2.24)
    part = motorway(2, 3000, 1, 15, free_flow_speed_mph=65, grade_percent=5, grade_length_mi=2)
    assert part.parts[0]["flow_pc_h_ln"] == approx(2019, abs=2)
    assert part.parts[0]["speed_mph"] == approx(59.6, abs=0.1)


def test_a_motorway_is_e_at_capacity_and_f_without_a_speed_above_it():
    full, over = (motorway(2, volume, free_flow_speed_mph=65) for volume in (4700, 4701))
    assert (full.los, full.value, full.overloaded) == ("E", approx(45), [])
    assert over.los == "F" and over.overloaded and math.isnan(over.parts[0]["speed_mph"])


def test_metric_keys_give_the_same_as_us_ones():
    us = motorway(2, 3000, lane_width_ft=11, nearside_clearance_ft=2, ramps_per_mi=1.609344)
    metric = motorway(2, 3000, lane_width_m=3.3528, nearside_clearance_m=0.6096, ramps_per_km=1)
    assert metric.value == approx(us.value)
    assert motorway(2, 0, lane_width_m=3.65, ramps_per_km=0).parts[0]["speed_mph"] == 75.4


def weave(length, lanes, weaving, speed, density, volumes, peak=1, heavy=0, **keys):
    streams = ("main_to_main", "main_to_ramp", "ramp_to_main", "ramp_to_ramp")
    keys |= {f"{stream}_veh_h": volume for stream, volume in zip(streams, volumes, strict=True)}
    keys |= {"length_ft": length, "lanes": lanes, "weaving_lanes": weaving}
    keys |= {"free_flow_speed_mph": speed, "interchanges_per_mi": density}
    return rate_weave(Weave(**traffic(peak, heavy, **keys)))


def test_weaves_of_chapter_27():
    direct = {"ramp_to_main_lane_changes": 0}
    across = {"ramp_to_ramp_lane_changes": 2, "terrain": "rolling"}
    major = weave(1500, 4, 3, 65, 0.8, (1815, 692, 1037, 1297), 0.91, 5, **direct)
    ramp_weave = weave(1000, 4, 2, 75, 1, (4000, 300, 600, 100))
    two_sided = weave(750, 3, 0, 60, 2, (3500, 250, 100, 300), 0.94, 11, **across)
    design = (2000, 1450, 1500, 2000)
    for rating, los, capacity, speed, density in (
        (major, "C", 8038, 53.1, 26.3),
        (ramp_weave, "C", 8580, 61.9, 20.2),
        (two_sided, "E", 4593, 45.8, 39.2),
        (weave(1000, 5, 3, 75, 1, design, **direct), "C", 8255, 57.4, 24.2),
    ):
        assert rating.los == los
        assert rating.parts[0]["capacity_veh_h"] == approx(capacity, abs=10)
        assert [rating.parts[0]["speed_mph"], rating.value] == approx([speed, density], abs=0.1)
    failing = weave(1000, 5, 2, 75, 1, design, main_to_ramp_lane_changes=2, **direct)
    assert (failing.los, failing.parts[0]["capacity_veh_h"]) == ("F", approx(5654, abs=1))


def test_a_segment_too_long_to_be_a_weave_is_refused():
    with pytest.raises(InputError, match=r"4,333 ft.*under ramps"):
        weave(4400, 4, 2, 75, 1, (4000, 300, 600, 100))


def ramp(kind, lanes, speeds, length, volumes, peak=1, heavy=0, **keys):
    keys |= {"kind": kind, "lanes": lanes, "speed_change_lane_ft": length}
    keys |= {"free_flow_speed_mph": speeds[0], "ramp_free_flow_speed_mph": speeds[1]}
    keys |= {"volume_veh_h": volumes[0], "ramp_volume_veh_h": volumes[1]}
    return rate_ramp(Ramp(**traffic(peak, heavy, **keys)))


def test_ramps_of_chapter_28():
    after = {"kind": "off", "distance_ft": 750, "volume_veh_h": 500}
    first = ramp("on", 2, (60, 45), 740, (2500, 535), 0.9, 5)
    second = ramp("off", 3, (60, 40), 500, (4500, 300), 0.95, 7.5, downstream=after)
    third = ramp("on", 4, (65, 30), 260, (5490, 410), 0.94, 10, ramp_heavy_percent=5)
    fourth = ramp("on", 3, (65, 30), 820, (4000, 490), 0.9, 7.5, ramp_heavy_percent=3, offside=True)
    for rating, los, flows, figures in (
        (first, "D", [2918, 4600, 2100], [28.2, 53.0, math.nan]),
        (second, "C", [3273, 6900, 2000], [27.9, 52.9, 62.6]),
        (third, "C", [2570, 9400, 1900], [27.2, 56.2, 59.9]),
        (fourth, "D", [3211, 7050, 1900], [29.5, 54.8, 61.2]),
    ):
        part = rating.parts[0]
        assert rating.los == los
        keys = ("near_lanes_flow_pc_h", "capacity_pc_h", "ramp_capacity_pc_h")
        assert [part[key] for key in keys] == approx(flows, abs=4)
        keys = ("density_pc_mi_ln", "near_lanes_speed_mph", "outer_lanes_speed_mph")
        assert [part[key] for key in keys] == approx(figures, abs=0.15, nan_ok=True)
    assert [each.parts[0]["speed_mph"] for each in (second, fourth)] == approx([56, 56.5], abs=0.1)


@pytest.mark.parametrize(
    ("kind", "side", "other"),
    [("on", "upstream", "off"), ("on", "downstream", "off"), ("off", "upstream", "on"),
     ("off", "downstream", "off")],
)  # fmt: skip
def test_a_neighbour_matters_when_close_and_fades_without_a_jump(kind, side, other):
    def near(**keys):
        rating = ramp(kind, 3, (65, 45), 800, (4000, 500), **keys)
        return rating.parts[0]["near_lanes_flow_pc_h"]

    flows = [
        near(**{side: {"kind": other, "distance_ft": distance, "volume_veh_h": 500}})
        for distance in range(6000, 300, -10)
    ]
    changed = [flow for flow in flows if flow != near()]
    assert flows[0] == near() and changed[0] == approx(near(), rel=0.005)
    assert max(abs(flow - near()) for flow in changed) > 50


def test_a_full_ramp_is_f_though_the_motorway_has_room():
    assert ramp("off", 4, (65, 30), 500, (4000, 1901)).los == "F"


def two_lane(limit, volume, peak, heavy, segments):
    keys = traffic(peak, heavy, speed_limit_mph=limit, volume_veh_h=volume, segments=segments)
    return rate_two_lane_road(TwoLaneRoad(**keys))


def segment(length, passing="constrained", grade=0, curves=(), **keys):
    names = ("length_ft", "radius_ft", "superelevation_percent")
    bends = [dict(zip(names, curve, strict=True)) for curve in curves]
    return {"passing": passing, "length_mi": length, "grade_percent": grade, "curves": bends} | keys


def column(rating, key):
    return [part[key] for part in rating.parts]


def test_two_lane_segments_of_chapter_26():
    straight = two_lane(50, 752, 0.94, 5, [segment(0.75)])
    figures = [straight.parts[0][key] for key in ("speed_mph", "followers_percent")]
    assert (straight.los, [*figures, straight.value]) == ("D", approx([53.7, 67.7, 10.1], abs=0.06))
    curves = [(432, 450, 3), (366.5, 300, 2), (216, 275, 5), (458, 750, 0), (767.9, 1100, 4)]
    winding = two_lane(50, 752, 0.94, 5, [segment(0.75, curves=curves)])
    assert column(winding, "speed_mph") == approx([49.5], abs=0.06)


def test_the_level_two_lane_road_of_chapter_26():
    zone = {"opposing_volume_veh_h": 500, "heavy_percent": 7.5}
    segments = [
        segment(0.75),
        segment(1.5, "lane", volume_veh_h=825, peak_hour_factor=0.95),
        segment(1.0, volume_veh_h=820, peak_hour_factor=0.95),
        segment(0.5, "zone", volume_veh_h=800, **zone),
        segment(1.75, volume_veh_h=795, peak_hour_factor=0.935),
    ]
    rating = two_lane(55, 850, 0.94, 8, segments)
    assert column(rating, "followers_mi_ln") == approx([10.7, 2.9, 8.2, 8.2, 8.8], abs=0.1)
    assert "".join(column(rating, "los")) == "DBDDD"
    assert (rating.los, rating.value) == ("C", approx(7.3, abs=0.06))


def test_the_mountain_road_of_chapter_26():
    segments = [
        segment(1.3, grade=4, curves=[(900, 350, 2)]),
        segment(1.0, grade=6, curves=[(4280, 500, 2)]),
        segment(0.5, grade=6),
        segment(1.3, grade=4, curves=[(3000, 850, 2)]),
        segment(0.5, "lane", grade=-3),
        segment(0.5, grade=-3),
    ]
    rating = two_lane(55, 1100, 0.9, 8, segments)
    assert column(rating, "vertical_class") == [4, 5, 4, 4, 1, 1]
    assert column(rating, "speed_mph") == approx([47.9, 43.9, 50.8, 49.2, 56.0, 58.3], abs=0.1)
    densities = [22.2, 24.9, 20.2, 21.6, 6.2, 13.2]
    assert column(rating, "followers_mi_ln") == approx(densities, abs=0.1)
    assert (rating.los, rating.value) == ("E", approx(20.0, abs=0.15))


def test_a_passing_lane_stops_helping_after_its_effective_length():
    """The level example's is 8.1 miles."""

    def last(end):
        lane = segment(1.5, "lane")
        road = [segment(0.75), lane, segment(3), segment(end - 5.5), segment(1)]
        return two_lane(55, 850, 0.94, 8, road).parts[-1]["followers_mi_ln"]

    alone = two_lane(55, 850, 0.94, 8, [segment(1)]).value
    assert last(8.0) == approx(0.95 * alone, rel=0.003) and last(8.2) == approx(alone)


def test_one_overloaded_segment_fails_the_road():
    rating = two_lane(55, 1600, 1, 8, [segment(1), segment(1, "lane")])
    assert (rating.los, column(rating, "los")) == ("F", ["E", "F"])
