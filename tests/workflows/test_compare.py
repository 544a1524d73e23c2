import json
from pathlib import Path

import pandas as pd
import pytest
from typer.testing import CliRunner

from roadlens.cli.app import app
from roadlens.ingest.scenario_files import read_scenario
from roadlens.simulation.micro.preparation import prepare

EXAMPLES = Path(__file__).parents[2] / "examples" / "remedies"
BASE = """
network: {template: two_way_road, options: {length_m: 100, speed_kmh: 60}}
vehicle_types: {car: {speed_factor: 1}}
duration_s: 60
flows: [{origin: west, destination: east, vehicles_per_hour: 300}]
"""


def test_a_lower_limit_costs_the_time_that_theory_says(tmp_path):
    files = {"base": BASE, "slow": "base: base.yaml\nlinks: {eastbound: {speed_kmh: 30}}"}
    files |= {"same": "base: base.yaml", "reseeded": "base: base.yaml\nseed: 1"}
    for name, text in files.items():
        (tmp_path / f"{name}.yaml").write_text(text)
    paths = [str(tmp_path / f"{name}.yaml") for name in files]
    done = CliRunner().invoke(
        app, ["compare", *paths, "--max-replications", "2", "--out", str(tmp_path)]
    )
    assert "same: no detectable difference." in done.output
    rows = pd.read_csv(tmp_path / "differences.csv").set_index(["scenario", "measure"])
    assert rows.loc[("slow", "trip_s"), "difference"] == pytest.approx(12 - 6, abs=1)
    assert (rows.loc["same", ["low", "high"]] == 0).all(axis=None)
    seeds = pd.read_csv(tmp_path / "replications.csv").groupby("scenario")["seed"].agg(set)
    assert seeds["base"] == seeds["slow"]
    assert not seeds["base"] & seeds["reseeded"]
    assert json.loads((tmp_path / "summary.json").read_text())["stopped_by"] == "cap"
    assert "at the cap" in (tmp_path / "report.html").read_text()


def test_each_example_keeps_the_bases_vehicles():
    drawn = ["trip_id", "depart_s", "speed_factor", "critical_gap_s"]
    trips = {
        file.stem: prepare(read_scenario(file)).trips(1).table[drawn]
        for file in EXAMPLES.glob("*.yaml")
    }
    assert len(trips) == 6
    for table in trips.values():
        pd.testing.assert_frame_equal(table, trips["base"])
