"""Write a scenario as YAML, with copies of the files that it needs beside it."""

import math
import os
import shutil
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd
import yaml

from roadlens.core.errors import InputError
from roadlens.core.network import Network
from roadlens.core.units import KMH_PER_MPS
from roadlens.ingest.sumo_scenarios import read_sumo_scenario
from roadlens.simulation.micro.demand_settings import DESIRED_SPEED, LANE_WORDS, Start, Way
from roadlens.simulation.micro.departures import loaded_from
from roadlens.simulation.micro.scenario import Scenario
from roadlens.simulation.micro.scenario_changes import Keys, changes_between, keys_of

_FILE_KEYS = (("demand", "file"), ("arrivals", "file"), ("vehicles", "trajectory"))


def write_scenario(scenario: Scenario, path: Path | str) -> None:
    """The files that it names are copied into the folder `NAME-files` beside it.

    One that came from a SUMO configuration is written as changes to a copy of that.
    """
    path = Path(path)
    folder, loaded = path.with_name(f"{path.stem}-files"), scenario.loaded
    path.parent.mkdir(parents=True, exist_ok=True)
    from_sumo = isinstance(scenario.network, Network)
    if from_sumo and not loaded.sumo_files:
        raise InputError(
            "a network that is only in memory cannot be written into a scenario",
            remedy="name a network file or a template",
        )
    sources = [*loaded.paths.values(), *(loaded.sumo_files if from_sumo else ())]
    copies = {
        source: copy.relative_to(path.parent).as_posix()
        for source, copy in _copied(sources, folder).items()
    }
    keys = renaming_files(keys_of(scenario), lambda name: copies[loaded_from(loaded.paths, name)])
    if from_sumo:
        base = keys_of(read_sumo_scenario(loaded.sumo_files[0]))
        del base["network"], keys["network"]
        if _same_tables(base.get("arrivals", []), keys.get("arrivals", [])):
            base.pop("arrivals", None)
            keys.pop("arrivals", None)
        elif "arrivals" in base:
            base["arrivals"] = "replaced"
        changes = changes_between(base, _without_tables(keys, folder))
        keys = {"base": copies[loaded.sumo_files[0]], **changes}
    else:
        keys = _without_tables(keys, folder)
    text = yaml.safe_dump(keys, sort_keys=False, allow_unicode=True, default_flow_style=None)
    path.write_text(text, encoding="utf-8")


def renaming_files(keys: Keys, rename: Callable[[str], str]) -> Keys:
    """The keys of a scenario, with another name for each file."""

    def renamed(entry: Any, key: str) -> Any:
        named = isinstance(entry, dict) and key in entry
        return entry | {key: rename(entry[key])} if named else entry

    keys = keys | {"network": renamed(keys["network"], "file")}
    return keys | {
        group: [renamed(entry, key) for entry in keys[group]]
        for group, key in _FILE_KEYS
        if group in keys
    }


def _copied(sources: list[Path], folder: Path) -> dict[Path, Path]:
    """They keep their places relative to each other, since one may name another."""
    whole = {source: Path(os.path.normpath(source.absolute())) for source in sources}
    root = os.path.commonpath([each.parent for each in whole.values()]) if whole else ""
    copies, inside = {}, os.path.normpath(folder.absolute())
    for source, place in whole.items():
        if place.is_relative_to(inside):
            copies[source] = folder / place.relative_to(inside)
            continue
        copies[source] = target = folder / place.relative_to(root)
        # A GMNS table stands for its folder, and a TNTP network has its nodes beside it.
        files = [file for file in place.iterdir() if file.is_file()] if place.is_dir() else [place]
        home = target if place.is_dir() else target.parent
        if place.name.lower() in ("link.csv", "node.csv") or place.suffix.lower() == ".tntp":
            files = [file for file in place.parent.iterdir() if file.suffix == place.suffix]
        home.mkdir(parents=True, exist_ok=True)
        for file in files:
            shutil.copyfile(file, home / file.name)
    return copies


def _same_tables(old: list[Keys], new: list[Keys]) -> bool:
    def text(entry: Keys) -> str:
        return str({k: v.to_csv() if k == "table" else v for k, v in entry.items()})

    return list(map(text, old)) == list(map(text, new))


def _without_tables(keys: Keys, folder: Path) -> Keys:
    """A table of arrivals becomes a file; or single vehicles, if it holds more than a file can."""
    arrivals, vehicles = [], list(keys.get("vehicles", ()))
    for number, entry in enumerate(keys.get("arrivals", ()), 1):
        table = entry.get("table")
        if table is None:
            arrivals.append(entry)
        elif {"trip_id", "way", "mix", "start"} <= set(table):
            table = table.assign(time_s=table["time_s"] - entry.get("zero_s", 0.0))
            vehicles += [_vehicle(row) for row in table[table["time_s"] >= 0].itertuples()]
        else:
            file = folder / f"arrivals-table-{number}.csv"
            _write_arrivals(table, file)
            rest = {key: value for key, value in entry.items() if key != "table"}
            arrivals.append({"file": f"{folder.name}/{file.name}", "zero_s": 0.0} | rest)
    keys = keys | {"arrivals": arrivals, "vehicles": vehicles}
    return {k: v for k, v in keys.items() if v or k not in ("arrivals", "vehicles")}


def _write_arrivals(table: pd.DataFrame, file: Path) -> None:
    if "route" in table:
        routes = [
            " ".join(map(str, r)) if isinstance(r, list | tuple) else r for r in table["route"]
        ]
        table = table.assign(route=routes)
    file.parent.mkdir(parents=True, exist_ok=True)
    table.to_csv(file, index=False)


def _vehicle(row: Any) -> Keys:
    way: Way = row.way
    start: Start = row.start
    lanes = {code: word for word, code in LANE_WORDS.items()}
    speed_mps = start.depart_speed_mps
    keys = way._asdict() | {
        "name": str(row.trip_id),
        "depart_s": float(row.time_s),
        "vehicle_type": dict(row.mix) or None,
        "via": list(way.via) or None,
        "routes": [{"links": list(links), "share": share} for links, share in way.routes] or None,
        "lane": lanes.get(start.depart_lane, start.depart_lane),
        "speed_kmh": "desired" if speed_mps == DESIRED_SPEED else _place(speed_mps * KMH_PER_MPS),
        "at_m": _place(start.depart_m),
        "arrive_m": _place(start.arrive_m),
    }
    return {key: value for key, value in keys.items() if value is not None}


def _place(value: float) -> float | str | None:
    return None if math.isnan(value) else "random" if math.isinf(value) else float(value)
