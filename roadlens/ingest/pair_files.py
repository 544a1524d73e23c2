"""Tables of leader-follower pairs, and telling them from the other files to calibrate on."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd

from roadlens.core.units import KMH_PER_MPS
from roadlens.ingest.sources import Source, as_source, detect_encoding
from roadlens.ingest.tables import Column, Table, open_table
from roadlens.ingest.trajectory_formats.trj import is_trj
from roadlens.ingest.trajectory_options import TrajectoryOptions
from roadlens.ingest.xml_files import is_xml

LEAST_ROWS = 10
LONGEST_USUAL_STEP_S = 1.001
FASTEST_MPS = 100.0
# Smoothing leaves a standing vehicle with speeds a little below zero.
REVERSING_MPS = -1.0
_SPEEDS = ("follower_speed_mps", "leader_speed_mps")
COLUMNS = (
    Column("pair", "text", aliases=("pair_id", "episode")),
    Column("time_s", "time", aliases=("t", "timestamp"), unit_option="--time-unit"),
    Column("gap_m", aliases=("net_gap", "clearance"), blanks=True, unit_option="--length-unit"),
    Column(_SPEEDS[0], aliases=("v_follower", "speed"), blanks=True, unit_option="--speed-unit"),
    Column(_SPEEDS[1], aliases=("v_leader", "lead_speed"), blanks=True, unit_option="--speed-unit"),
)
_YAML_KEY = re.compile(r"""^\{?\s*["']?scenario["']?\s*:""", re.MULTILINE)


@dataclass(frozen=True)
class PairTable:
    series: pd.DataFrame  # the COLUMNS, pair by pair and in order of time
    warnings: list[str]


def calibration_input(
    path: Source | Path, options: TrajectoryOptions
) -> Literal["pairs", "trajectories", "settings"]:
    source = as_source(path)
    head = source.head()
    text = head.decode(detect_encoding(head), "replace").lstrip("\ufeff")
    if source.name.lower().endswith((".yaml", ".yml")):
        return "settings"
    if is_trj(source) or is_xml(source) or options.columns:
        return "trajectories"
    if not source.name.lower().endswith((".csv", ".parquet", ".xlsx")) and _YAML_KEY.search(text):
        return "settings"
    table = open_table(source, sheet=options.sheet)
    # With two of its columns it is meant as a table of pairs, and is told what it lacks.
    telling = sum(table.has(COLUMNS[index]) for index in (0, 2, 4))
    has_places = table.has(Column("x_m", aliases=("lat", "latitude")))
    return "pairs" if telling == 3 or (telling == 2 and not has_places) else "trajectories"


def read_pairs(path: Source | Path, options: TrajectoryOptions | None = None) -> PairTable:
    source, options = as_source(path), options or TrajectoryOptions()
    file = open_table(source, sheet=options.sheet)
    # The option fills in a missing unit. Where none is missing, it overrules the headers.
    overruled = _SPEEDS if all(file.stated_units(COLUMNS[3:], {}).values()) else ()
    table = file.read(
        COLUMNS,
        units={
            **dict.fromkeys(overruled, options.speed_unit),
            "length": options.length_unit,
            "speed": options.speed_unit,
            "time": options.time_unit,
        },
        decimal=options.decimal,
        date_order=options.date_order,
        option_names={"decimal": "--decimal", "date_order": "--date-order"},
    )
    _check_values(table)
    frame, warnings = table.frame.astype({"pair": str}), list(table.warnings)
    if len(empty := frame.columns[frame.isna().all()]):
        raise source.error(f"The column '{empty[0]}' is empty.", "Export it again with its values.")
    if blank := int(frame.isna().any(axis=1).sum()):
        warnings.append(f"Rows left out for an empty gap or speed: {blank:,}.")
    names = frame["pair"].unique()
    frame = frame.dropna().drop_duplicates()
    if (twice := frame.duplicated(["pair", "time_s"])).any():
        cause = "The pair has two different rows for this time."
        raise table.error(int(twice.idxmax()), "time_s", cause, "Give each pair its own name.")
    frame = frame.iloc[np.lexsort((frame["time_s"], pd.factorize(frame["pair"])[0]))]
    frame = frame.assign(**{name: frame[name].clip(lower=0) for name in _SPEEDS})
    frame = frame[frame["pair"].isin(_usable(frame))].reset_index(drop=True)
    needs = f"{LEAST_ROWS} rows, at most 1 s apart, with a positive gap and a follower that moves"
    if frame.empty:
        raise source.error(f"No pair has {needs}.", "Check the columns and the unit of time.")
    kept = set(frame["pair"])
    if left := [name for name in names if name not in kept]:
        warnings.append(f"Pairs left out for want of {needs}: {_listed(left)}.")
    if len(overlapping := frame.loc[frame["gap_m"] < 0, "pair"].unique()):
        warnings.append(f"Pairs with a negative gap: {_listed(list(overlapping))}.")
    ratio = _opening_ratio(frame)
    stated = {table.found[name].unit for name in _SPEEDS}
    if stated == {"m/s"} and not options.speed_unit and abs(ratio * KMH_PER_MPS - 1) < 0.07:
        raise source.error(
            f"The gaps change by {ratio:.2f} times what the speeds imply, so km/h seem to be "
            "given as m/s.",
            "Set --speed-unit to the true unit, or check that of the gaps.",
        )
    if not 0.7 < ratio < 1.4:
        warnings.append(
            f"The gaps change by {ratio:.2f} times what the speeds imply, so the fits are in "
            "doubt. Check the units, and which speed is the leader's."
        )
    return PairTable(frame, warnings)


def _check_values(table: Table) -> None:
    for name in _SPEEDS:
        speeds = table.frame[name]
        if (wrong := (speeds < REVERSING_MPS) | (speeds > FASTEST_MPS)).any():
            cause = f"A speed of {speeds[wrong].iloc[0]:g} m/s cannot be replayed."
            raise table.error(int(wrong.idxmax()), name, cause, "Check the unit and the sign.")
    if (wrong := table.frame["gap_m"].abs() > 1e4).any():
        cause = "The gap is more than 10 km."
        raise table.error(int(wrong.idxmax()), "gap_m", cause, "Check the unit, or empty the cell.")


def _usable(frame: pd.DataFrame) -> pd.Index:
    pairs = frame.assign(step=frame.groupby("pair")["time_s"].diff()).groupby("pair")
    usable = (pairs.size() >= LEAST_ROWS) & (pairs["step"].median() <= LONGEST_USUAL_STEP_S)
    usable &= (pairs["gap_m"].median() > 0) & (pairs[_SPEEDS[0]].max() > 0)
    return usable.index[usable]


def _opening_ratio(frame: pd.DataFrame) -> float:
    """A gap opens at the difference of the speeds, unless a unit is wrong or they are swapped."""
    pairs, opening = frame.groupby("pair"), frame[_SPEEDS[1]] - frame[_SPEEDS[0]]
    step = pairs["time_s"].diff()
    expected = ((opening + opening.shift()) / 2 * step).where(step <= LONGEST_USUAL_STEP_S)
    # Over several rows, so that noise in the speeds weighs less.
    spans = pd.DataFrame({"expected": expected, "found": pairs["gap_m"].diff()}).dropna()
    spans = spans.groupby(np.arange(len(spans)) // LEAST_ROWS).sum()
    if (square := (spans["expected"] ** 2).sum()) < 1:
        return 1.0
    return float((spans["expected"] * spans["found"]).sum() / square)


def _listed(names: list[str]) -> str:
    return ", ".join(names[:10]) + (f" and {len(names) - 10:,} more" if len(names) > 10 else "")
