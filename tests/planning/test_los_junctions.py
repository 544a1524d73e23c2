"""Junctions against the manual's worked examples, as transcribed in the sources of
docs/plan-los.md, and against theory. The manual rounds as it goes, hence the tolerances."""

import math
import random

import pytest
from pytest import approx

from roadlens.core.errors import InputError
from roadlens.planning.los.junctions import BOUNDS
from roadlens.planning.los.roundabouts import Roundabout, rate_roundabout
from roadlens.planning.los.signal_delay import polygon_delay, uniform_delay
from roadlens.planning.los.signal_inputs import Signal
from roadlens.planning.los.signals import rate_signal
from roadlens.planning.los.two_way_stops import TwoWayStop, rate_two_way_stop


def arm(left, through, right, lanes=None, **keys):
    keys |= {"lanes": lanes.split()} if lanes else {}
    return {"left_veh_h": left, "through_veh_h": through, "right_veh_h": right, **keys}


def junction(model, arms, peak=1, heavy=0, **keys):
    """`arms` run clockwise from northbound."""
    arms = dict(zip(BOUNDS, arms, strict=True))
    return model(name="x", peak_hour_factor=peak, heavy_percent=heavy, **arms, **keys)


def stop(arms, left=False, **keys):
    return rate_two_way_stop(junction(TwoWayStop, arms, major_road="east-west", **keys), left)


def signal(arms, left=False, **keys):
    keys = {"cycle_s": 68, "yellow_s": 4, "red_clearance_s": 0} | keys
    return rate_signal(junction(Signal, arms, **keys), left)


def roundabout(arms, left=False, **keys):
    return rate_roundabout(junction(Roundabout, arms, **keys), left)


def column(rows, key):
    return [row[key] for row in rows if row["los"]]


def test_the_signal_of_chapter_31():
    lanes = "L T TR"
    both = {"exit_lanes": 2}
    minor = both | {"heavy_percent": 5, "lane_width_ft": 10, "parking_manoeuvres_h": 5}
    minor |= {"pedestrians_h": 40, "green_s": 30, "max_green_s": 30, "walk_and_clear_s": 19}
    major = both | {"pedestrians_h": 120, "max_green_s": 50, "walk_and_clear_s": 21}
    major |= {"phasing": "protected-permitted", "turn_max_green_s": 25}
    arms = [
        arm(133, 1644, 111, lanes, on_red_veh_h=22, green_s=50, turn_green_s=6.2, **major),
        arm(71, 318, 106, lanes, **minor),
        arm(194, 933, 111, lanes, on_red_veh_h=33, green_s=53.6, turn_green_s=9.8, **major),
        arm(118, 600, 24, lanes, **minor),
    ]
    rating = signal(arms, heavy=2, cycle_s=101.8, city_centre=True)
    flows = [133, 870, 863, 71, 239, 185, 194, 513, 497, 118, 337, 287]
    saturation = [1603, 1683, 1648, 702, 1643, 1201, 1603, 1683, 1630, 825, 1643, 1398]
    capacity = [328, 827, 809, 149, 484, 354, 225, 887, 859, 208, 484, 412]
    delays = [13.5, 72.0, 76.7, 45.5, 29.9, 30.6, 32.6, 17.0, 17.1, 43.5, 35.5, 36.2]
    assert column(rating.parts, "flow_veh_h") == approx(flows, abs=3)
    assert column(rating.parts, "saturation_veh_h_ln") == approx(saturation, abs=5)
    assert column(rating.parts, "capacity_veh_h") == approx(capacity, abs=3)
    assert column(rating.parts, "delay_s") == approx(delays, abs=1.3)
    assert "".join(column(rating.parts, "los")) == "BFFDCCCBBDDD"
    assert column(rating.approaches, "delay_s") == approx([70.0, 32.4, 19.6, 37.0], abs=0.2)
    assert (rating.los, rating.value, len(rating.overloaded)) == ("D", approx(45.9, abs=0.1), 2)


def test_the_queue_polygon_gives_websters_uniform_delay():
    webster = 0.5 * 90 * (1 - 40 / 90) ** 2 / (1 - 600 / 1800)
    assert polygon_delay(90, [(40, 1800)], 0, 600) == approx(webster)
    assert uniform_delay(90, 40, 600 / 800, 40 / 90) == approx(webster)


def test_progression_gives_the_area_of_its_queue():
    on_red, on_green = 600 * 0.3 * 90 / 50 / 3600, 600 * 0.7 * 90 / 40 / 3600
    queue = on_red * 50
    area = queue * (50 + queue / (0.5 - on_green)) / 2
    assert uniform_delay(90, 40, 600 / 800, 0.7) == approx(area / 15)


def test_a_shared_lane_loses_capacity_to_turners_and_to_oncoming_traffic():
    def capacity(left, oncoming):
        arms = [arm(left, 400 - left, 0, green_s=30), {}, arm(0, oncoming, 0, green_s=30), {}]
        return signal(arms).parts[0]["capacity_veh_h"]

    assert capacity(0, 300) == approx(1900 * 30 / 68)
    assert capacity(0, 300) + 1e-6 >= capacity(40, 300) > capacity(120, 300) > capacity(120, 600)


def test_a_protected_turn_has_only_its_own_green():
    turning = arm(200, 300, 0, "L T", green_s=40, phasing="protected", turn_green_s=10)
    rating = signal([turning, {}, arm(0, 500, 0, green_s=26), {}])
    assert rating.parts[0]["capacity_veh_h"] == approx(1900 / 1.05 * 10 / 68)


def test_the_t_junction_of_chapter_32():
    rating = stop([arm(40, 0, 120), arm(0, 240, 40), None, arm(160, 300, 0, "L T")], heavy=10)
    assert column(rating.parts, "capacity_veh_h") == approx([521, 1238], abs=1)
    assert column(rating.parts, "delay_s") == approx([14.9, 8.3], abs=0.06)
    assert column(rating.parts, "queue_95_veh") == approx([1.3, 0.4], abs=0.05)
    assert (rating.los, column(rating.parts, "los")) == (None, ["B", "A"])
    assert (rating.value, rating.warnings) == (approx(4.1, abs=0.05), [])


def test_the_two_stage_flared_crossroads_of_chapter_32():
    arms = [
        arm(44, 132, 55, flare_veh=1),
        arm(33, 250, 50, "L T TR"),
        arm(11, 110, 28, flare_veh=1),
        arm(66, 300, 100, "L T TR"),
    ]
    rating = stop(arms, heavy=10, median_storage_veh=2)
    assert column(rating.parts, "capacity_veh_h") == approx([498, 1100, 487, 1202], abs=2)
    assert column(rating.parts, "delay_s") == approx([18.3, 8.4, 15.6, 8.2], abs=0.1)
    assert column(rating.parts, "queue_95_veh") == approx([2.4, 0.1, 1.3, 0.2], abs=0.06)
    assert rating.value == approx(6.3, abs=0.1)


def test_a_minor_road_with_no_gaps_is_f():
    rating = stop([arm(50, 0, 0), arm(0, 1500, 0), None, arm(600, 300, 0, "L T")])
    assert (rating.parts[0]["los"], rating.parts[0]["delay_s"]) == ("F", math.inf)


def test_the_single_lane_roundabout_of_chapter_33():
    arms = [
        arm(105, 210, 50, u_turn_veh_h=30, pedestrians_h=50),
        arm(190, 280, 85, u_turn_veh_h=50),
        arm(175, 95, 580, u_turn_veh_h=20, bypass="free"),
        arm(110, 395, 610, u_turn_veh_h=20, bypass="yielding"),
    ]
    rating = roundabout(arms, peak=0.94, heavy=2)
    waiting = [part for part in rating.parts if "capacity_veh_h" in part]
    assert column(waiting, "conflicting_flow_pc_h") == approx([796, 487, 769, 655, 454], abs=3)
    assert column(waiting, "capacity_veh_h") == approx([597, 824, 618, 694, 851], abs=3)
    assert column(waiting, "delay_s") == approx([22.6, 22.0, 14.0, 26.8, 20.2], abs=0.4)
    assert column(rating.approaches, "los") == ["C", "C", "A", "C"]
    assert rating.parts[0]["queue_95_veh"] == approx(5.7, abs=0.1)
    assert (rating.los, rating.value) == ("C", approx(17.5, abs=0.2))


def test_the_multilane_roundabout_of_chapter_33():
    arms = [
        arm(50, 60, 120, circulating_lanes=2),
        arm(230, 420, 80, "LT TR", heavy_percent=5),
        arm(240, 60, 400, "LT R", circulating_lanes=2),
        arm(400, 250, 90, "LT TR", heavy_percent=5),
    ]
    rating = roundabout(arms, peak=0.95, heavy=2)
    capacities = [607, 675, 675, 651, 723, 964, 964]
    assert column(rating.parts, "capacity_veh_h") == approx(capacities, abs=2)
    delays = [11.8, 14.0, 16.1, 13.0, 14.6, 8.8, 7.8]
    assert column(rating.parts, "delay_s") == approx(delays, abs=0.15)
    assert (rating.los, rating.value) == ("B", approx(12.3, abs=0.1))


def mirrored(given):
    swap = str.maketrans("LR", "RL")
    lanes = [lane.translate(swap) for lane in reversed(given["lanes"])]
    turns = {"left_veh_h": given["right_veh_h"], "right_veh_h": given["left_veh_h"]}
    return given | turns | {"lanes": lanes}


@pytest.mark.parametrize(
    ("rate", "keys"), [(stop, {}), (roundabout, {}), (signal, {"green_s": 30})]
)
def test_random_junctions_are_sound_and_the_same_in_a_mirror(rate, keys):
    chance = random.Random(7)
    for _ in range(60):
        most = chance.choice([100, 400, 1500])
        arms = [
            arm(
                *(chance.randrange(most) * (chance.random() > 0.2) for _ in "LTR"),
                chance.choice(["LTR", "L TR", "LT R"]),
                pedestrians_h=chance.choice([0, 80, 900]),
                **keys,
            )
            for _ in BOUNDS
        ]
        rating = rate(arms)
        mirror = rate([mirrored(arms[index]) for index in (0, 3, 2, 1)], left=True)
        assert mirror.value == approx(rating.value)
        north = [part["delay_s"] for part in rating.parts if part["approach"] == "northbound"]
        assert [part["delay_s"] for part in mirror.parts[: len(north)]] == approx(north[::-1])
        volume = sum(
            given[f"{turn}_veh_h"] for given in arms for turn in ("left", "through", "right")
        )
        assert sum(part["flow_veh_h"] for part in rating.parts) == approx(volume)
        assert all(part["delay_s"] >= 0 for part in rating.parts)
        assert all(part["los"] == "F" for part in rating.overloaded)


GREEN = {"green_s": 30}


@pytest.mark.parametrize(
    ("rate", "arms", "message"),
    [
        (roundabout, [arm(9, 9, 9), {}, None, {}], "Add `southbound: {}`"),
        (roundabout, [arm(9, 9, 9, "L T"), {}, {}, {}], "turn R has traffic but no lane"),
        (signal, [arm(9, 9, 9, "LT TR", **GREEN), {}, {}, {}], "left out"),
        (signal, [arm(9, 9, 9, **GREEN), arm(9, 9, 9, green_s=40), {}, {}], "take 78 s"),
        (signal, [arm(9, 9, 9, **GREEN), {}, arm(9, 9, 9, green_s=20), {}], "end 10 s apart"),
        (stop, [arm(9, 0, 9), arm(0, 9, 0, u_turn_veh_h=5), None, arm(0, 9, 0)], "U-turns"),
        (stop, [arm(9, 0, 9), arm(0, 9, 0, "T T"), None, arm(0, 9, 0)], "same 1, 2 or 3"),
    ],
)
def test_a_junction_that_cannot_be_rated_is_refused(rate, arms, message):
    with pytest.raises(InputError, match=message):
        rate(arms)
