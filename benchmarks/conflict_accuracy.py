"""Conflicts against SUMO's own encounters, and how their number stands up to position noise."""

from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd

from benchmarks.places import DATA
from roadlens import ConflictSettings, complete_trajectories, find_conflicts, read_trajectories
from roadlens.simulation.synthetic.traffic import crossroads_traffic, road_traffic

TRACKS = DATA / "trajectories"
FOLLOWING, COLLISION, PASSED = {"2", "3"}, "111", "17"
TOLERANCE_S = {"ttc_s": 0.05, "pet_s": 0.5}


def sumo_encounters(path: Path) -> pd.DataFrame:
    """Following by TTC and crossings by PET, under 3 s, once a pair; false collisions aside."""
    rows = []
    for conflict in ElementTree.parse(path).iter("conflict"):
        ttc, pet = conflict.find("minTTC").attrib, conflict.find("PET").attrib
        pair = sorted((conflict.get("ego"), conflict.get("foe")))
        for measure, found, wanted in (("ttc_s", ttc, FOLLOWING), ("pet_s", pet, {PASSED})):
            if ttc["type"] != COLLISION and found["type"] in wanted and float(found["value"]) < 3:
                rows.append((*pair, measure, float(found["time"]), float(found["value"])))
    return pd.DataFrame(rows, columns=["a", "b", "measure", "time_s", "sumo"]).drop_duplicates()


def agreement(folder: Path) -> pd.DataFrame:
    """SUMO's encounters with our value for the same pair at about the same time."""
    tracks = read_trajectories(folder / "fcd.xml.gz")
    events = find_conflicts(tracks, ConflictSettings(ttc_s=3.5, pet_s=4)).events
    table, ours = sumo_encounters(folder / "ssm.xml"), []
    for row in table.itertuples():
        pair = events["track_a"].isin([row.a, row.b]) & events["track_b"].isin([row.a, row.b])
        then = (events["start_s"] - 3 < row.time_s) & (row.time_s < events["end_s"] + 3)
        ours.append(events.loc[pair & then, row.measure].min())
    table["ours"] = ours
    return table.assign(
        agrees=(table["ours"] - table["sumo"]).abs() <= table["measure"].map(TOLERANCE_S)
    )


def counts_with_noise(clean: pd.DataFrame, settings: ConflictSettings, seeds: int = 5) -> list[int]:
    """The count on the clean tracks, then with 0.2 m of noise and no speeds or headings."""
    counts = [len(find_conflicts(complete_trajectories(clean), settings).events)]
    bare = clean[["track_id", "time_s", "x_m", "y_m", "length_m", "width_m", "kind"]]
    for seed in range(seeds):
        dx, dy = np.random.default_rng(seed).normal(0, 0.2, (2, len(bare)))
        noisy = complete_trajectories(bare.assign(x_m=bare["x_m"] + dx, y_m=bare["y_m"] + dy))
        counts.append(len(find_conflicts(noisy, settings).events))
    return counts


def main() -> None:
    table = agreement(TRACKS / "sumo-junctions")
    print(table.groupby("measure")["agrees"].agg(["sum", "count", "mean"]))
    print(table[~table["agrees"]].to_string())
    sets = {
        "SUMO junctions": read_trajectories(TRACKS / "sumo-junctions/fcd.xml.gz").table,
        "NGSIM I-80": read_trajectories(TRACKS / "ngsim-i80-lanes/trajectories.csv.gz").table,
        "synthetic crossroads": crossroads_traffic(1800, risk=1, seed=1),
        "synthetic queue": road_traffic(900, risk=1, seed=1),
    }
    default = ConflictSettings()
    for name, clean in sets.items():
        for settings in (default, replace(default, ttc_s=3)):
            first, *noisy = counts_with_noise(clean, settings)
            change = np.mean(noisy) / first - 1
            print(
                f"{name:22} TTC {settings.ttc_s} s: {first:4} clean, {noisy} noisy, {change:+.0%}"
            )


if __name__ == "__main__":
    main()
