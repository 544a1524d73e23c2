"""Webster's timing and arterial offsets, against worked examples and brute force."""

from itertools import product

import numpy as np
import pytest

from roadlens.core.errors import InputError
from roadlens.planning.signals import webster
from roadlens.planning.signals.bands import Progression, through_band, two_way_offsets_s
from roadlens.planning.signals.counted import time_counted
from roadlens.planning.signals.schematic import schematic
from roadlens.planning.signals.settings import SignalSettings


def crossing(main, side, **settings):
    junction = {"flows_vph": {"west": main, "north": side}, "stages": [["west"], ["north"]]}
    return time_counted(SignalSettings(junctions={"X": junction}, **settings))


def case_t1(sixth):
    flows = dict(zip("123456", (200, 100, 200, 300, 150, sixth), strict=True))
    return SignalSettings(
        junctions={"X": {"flows_vph": flows, "stages": [[1, 2, 3], [4, 5], [1, 3, 6]]}},
        saturation_vph_per_lane=1200,
        all_red_s=0,
        min_green_s=1,
        min_cycle_s=10,
    )


@pytest.mark.parametrize(
    ("sixth", "ratio", "cycle_s", "greens_s"),
    [(200, 0.5, 37, (4.67, 14, 9.33)), (250, 0.542, 40.4, (4.83, 14.48, 12.06))],
)
def test_t1_isolated_junction(sixth, ratio, cycle_s, greens_s):
    design = time_counted(case_t1(sixth))
    row = design.junction_table.iloc[0]
    assert row["flow_ratio"] == pytest.approx(ratio, abs=5e-4)
    assert row["webster_cycle_s"] == pytest.approx(cycle_s, abs=0.05)
    assert row["cycle_s"] == round(cycle_s)
    exact = webster.webster_greens(design.junctions, design.flows_vph, design.settings)[0]
    assert exact == pytest.approx(greens_s, abs=0.006)
    assert np.abs(design.greens_s[0] - exact).max() < 1


def test_t1_capacity_factor():
    design = time_counted(case_t1(200))
    junction, flows = design.junctions[0], design.flows_vph[0]
    exact = webster.webster_greens([junction], [flows], design.settings)[0]
    assert (1200 * junction.green_shares(exact) / flows).min() == pytest.approx(1.51, abs=0.005)


def case_t2(**arterial):
    counts = {"A": (0, 600, 350, 250), "B": (300, 700, 400, 300), "C": (700, 500, 450, 300)}
    junctions = {
        name: {
            "at_m": at_m,
            "flows_vph": {"west": west, "north": north, "south": south},
            "saturation_vph": {"west": 1500},
            "stages": [["west"], ["north", "south"]],
        }
        for name, (at_m, west, north, south) in counts.items()
    }
    return SignalSettings(
        junctions=junctions,
        arterial={"speed_kmh": 40, **arterial},
        saturation_vph_per_lane=1400,
        all_red_s=1,
    )


def test_t2_arterial():
    design = time_counted(case_t2())
    assert design.junction_table["cycle_s"].tolist() == [80, 80, 80]
    assert np.array(design.greens_s).tolist() == [[43, 29]] * 3
    assert design.offsets_s.tolist() == [0, 27, 63]
    assert design.band_table["band_s"].tolist() == pytest.approx([43])


def test_own_greens_take_the_cycle_of_the_critical_junction():
    design = time_counted(case_t2(greens="own"))
    assert set(design.junction_table["cycle_s"]) == {round(17 / (1 - 700 / 1500 - 400 / 1400))}
    assert design.greens_s[2].tolist() == [31, 30]


@pytest.mark.parametrize("side", [800, 1200])
def test_oversaturation_is_named_and_has_no_cycle_of_websters(side):
    design = crossing(1000, side)
    row = design.junction_table.iloc[0]
    assert row["status"] == "oversaturated"
    assert np.isnan([row["webster_cycle_s"], row["delay_s"]]).all()
    assert design.warnings[0].startswith("OVERSATURATED")
    growth_vph = design.stream_table["queue_growth_vph"].sum()
    assert growth_vph == pytest.approx(1000 + side - 1800 * 110 / 120)


@pytest.mark.parametrize(
    ("side", "status"),
    [(300, "within capacity"), (580, "cycle limited"), (720, "oversaturated at this timing")],
)
def test_a_capped_cycle_is_never_silent(side, status):
    design = crossing(1000, side)
    assert design.junction_table["status"].tolist() == [status]
    assert bool(design.warnings) == (side > 300)


def test_delay_is_websters():
    stream = crossing(900, 450).stream_table.iloc[0]
    cycle_s, share = 80, 47 / 80
    x = 900 / (1800 * share)
    expected = 0.45 * (cycle_s * (1 - share) ** 2 / (1 - share * x) + x / (share / 2 * (1 - x)))
    assert stream["delay_s"] == pytest.approx(expected)


def test_a_stream_of_two_stages_is_not_starved():
    flows = {"through": 1080, "turn": 90, "oncoming": 180, "side": 360}
    stages = [["through", "turn"], ["through", "oncoming"], ["side"]]
    settings = SignalSettings(junctions={"X": {"flows_vph": flows, "stages": stages}})
    assert time_counted(settings).junction_table["flow_ratio"][0] == pytest.approx(0.6 + 0.2)


def test_timings_keep_their_limits_for_any_flows():
    random = np.random.default_rng(1)
    for _ in range(150):
        flows = random.uniform(1, 1300, 2) * random.choice([0.05, 1], 2) + 1
        design = crossing(*flows, amber_s=random.choice([3, 3.6]), lost_s_per_stage=4)
        cycle_s = design.junctions[0].cycle_s(design.greens_s[0])
        assert cycle_s == pytest.approx(round(cycle_s))
        assert 50 <= round(cycle_s) <= 120
        assert design.greens_s[0].min() >= 7
        if flows.sum() < 0.8 * 1800:
            assert not design.oversaturated


def test_least_greens_that_do_not_fit_are_refused():
    with pytest.raises(InputError, match="needs 130 s"):
        crossing(100, 100, min_green_s=60)


def two_ways(arrival_s, green_s, backward_vph=1.0, start_s=0.0):
    arrival_s, green_s = np.array(arrival_s, float), np.array(green_s, float)
    return (
        Progression(arrival_s, 0 * green_s, green_s, 1.0),
        Progression(arrival_s[-1] - arrival_s, 0 * green_s + start_s, green_s, backward_vph),
    )


def widths(ways, offsets_s, cycle_s):
    return [through_band(way, np.array(offsets_s), cycle_s)[1] for way in ways]


def test_signals_half_a_cycle_apart_pass_the_whole_green_both_ways():
    ways = two_ways([0, 30, 60, 90], [28] * 4)
    assert widths(ways, two_way_offsets_s(*ways, 60), 60) == pytest.approx([28, 28], abs=1e-4)


def test_bands_are_shared_by_flow():
    ways = two_ways([0, 15], [30, 30], backward_vph=0.5)
    assert widths(ways, two_way_offsets_s(*ways, 60), 60) == pytest.approx([20, 10], abs=1e-4)


def test_short_greens_a_quarter_cycle_apart_have_no_two_bands():
    assert two_way_offsets_s(*two_ways([0, 15], [10, 10]), 60) is None


@pytest.mark.parametrize("seed", range(4))
def test_bandwidth_is_that_of_the_best_offsets_by_enumeration(seed):
    random = np.random.default_rng(seed)
    arrival_s = np.r_[0, np.cumsum(2 * random.integers(4, 30, 2))]
    ways = two_ways(arrival_s, 2 * random.integers(9, 14, 3), start_s=2 * seed)
    best = max(min(widths(ways, (0, *rest), 40)) for rest in product(range(40), repeat=2))
    assert min(widths(ways, two_way_offsets_s(*ways, 40), 40)) == pytest.approx(best, abs=1e-4)


def counted(flows_vph, stages, **keys):
    junctions = {"A": {"flows_vph": flows_vph, "stages": stages}}
    return time_counted(SignalSettings(junctions=junctions, **keys))


def test_a_stream_that_is_never_stopped_leaves_the_timing_alone():
    flows = {"west": 500, "north": 300}
    plain = counted(flows, [["west"], ["north"]])
    design = counted(flows | {"slip": 1500}, [["west", "slip"], ["north", "slip"]])
    assert design.junction_table["flow_ratio"][0] == pytest.approx(800 / 1800)
    assert design.greens_s[0].tolist() == plain.greens_s[0].tolist() == [25, 15]


def test_an_overlap_raises_its_stages_in_proportion():
    flows = {"a": 180, "b": 360, "c": 180, "both": 1080}
    design = counted(flows, [["a", "both"], ["b", "both"], ["c"]])
    y = webster.stage_ratios(design.junctions[0], design.flows_vph[0])
    assert y == pytest.approx([0.2, 0.4, 0.1])


@pytest.mark.parametrize(("on_left", "opposed"), [(False, "north"), (True, "south")])
def test_the_turn_across_oncoming_traffic_is_named(on_left, opposed):
    main = {"east": 900, "west > north": 200, "west > south": 200}
    design = counted(main | {"north": 300}, [list(main), ["north"]], drives_on_left=on_left)
    (warning,) = design.warnings
    assert f"'west > {opposed}' gives way to 'east'" in warning
    assert schematic(design).network.drives_on_left == on_left


def test_crossing_streams_in_one_stage_are_named():
    design = counted({"west": 500, "north": 300, "east": 400}, [["west", "north"], ["east"]])
    (warning,) = design.warnings
    assert "CROSS: west, north" in warning
