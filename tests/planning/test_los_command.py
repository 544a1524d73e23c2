"""`roadlens plan los` from its file to its results."""

from pathlib import Path

import pandas as pd
import pytest
from pytest import approx

from roadlens.core.errors import InputError
from roadlens.workflows.plan_los import run_los

EXAMPLE = Path(__file__).parents[2] / "examples/planning/los.yaml"
ROAD = "motorways:\n- {name: a, lanes: 2, volume_veh_h: 2000, peak_hour_factor: 1, heavy_percent: 0"


def run(tmp_path, text):
    (tmp_path / "los.yaml").write_text(text)
    return run_los(tmp_path / "los.yaml", out=tmp_path / "out")


def test_the_example_rates_every_kind_and_names_what_is_above_capacity(tmp_path):
    summary = run_los(EXAMPLE, out=tmp_path)
    table = pd.read_csv(tmp_path / "facilities.csv")
    assert table["kind"].nunique() == 7
    assert summary["over_capacity"] == list(table["name"][table["los"] == "F"])
    assert "above capacity (F) at Ring road, on the climb" in summary["headline"]
    report = (tmp_path / "report.html").read_text()
    assert report.count("data:image/svg") >= len(table) and "7th edition" in report


@pytest.mark.parametrize(
    ("units", "column", "value"),
    [("metric", "density_pc_km_ln", 10), ("US", "density_pc_mi_ln", 16.09344)],
)
def test_results_are_in_the_units_asked_for(tmp_path, units, column, value):
    run(tmp_path, f"report_units: {units}\n{ROAD}, free_flow_speed_kmh: 100}}")
    assert pd.read_csv(tmp_path / "out/motorways.csv")[column][0] == approx(value, abs=1e-4)


def test_a_speed_outside_the_range_is_warned_of(tmp_path):
    (warning,) = run(tmp_path, ROAD + ", free_flow_speed_kmh: 130}")["warnings"]
    assert "130 km/h" in warning and "55 to 75 mi/h" in warning


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("free_flow_speed: 100", "Did you mean 'free_flow_speed_kmh'"),
        ("free_flow_speed_kmh: -5", r"line 2.*'free_flow_speed_kmh' \('-5'\)"),
        ("free_flow_speed_kmh: 100, free_flow_speed_mph: 60", "only one of"),
        ("free_flow_speed_kmh: 100, lane_width_m: 3", "measured free-flow speed or the layout"),
        ("ramps_per_km: 1, terrain: mountainous", "no such terrain"),
        ("ramps_per_km: 1, managed_lanes: 1", "managed lanes is left out"),
    ],
)
def test_bad_input_is_refused_and_leaves_no_result(tmp_path, keys, message):
    with pytest.raises(InputError, match=message):
        run(tmp_path, f"{ROAD}, {keys}}}")
    assert not (tmp_path / "out").exists()
