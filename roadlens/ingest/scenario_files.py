"""Read a scenario, from YAML or a SUMO configuration, with the files that it names."""

import posixpath
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from roadlens.core.confinement import named_path
from roadlens.core.errors import InputError, naming_file
from roadlens.core.network import Network
from roadlens.ingest.demand_files import read_demand
from roadlens.ingest.networks import NetworkOptions, read_network
from roadlens.ingest.scenario_writing import renaming_files, write_scenario
from roadlens.ingest.settings_files import read_settings
from roadlens.ingest.sources import as_source
from roadlens.ingest.sumo_scenarios import read_sumo_scenario
from roadlens.ingest.tables import Column, read_table
from roadlens.ingest.trajectory_files import read_trajectories
from roadlens.ingest.xml_files import is_xml
from roadlens.simulation.micro.demand_settings import Arrivals
from roadlens.simulation.micro.network_changes import from_template
from roadlens.simulation.micro.scenario import Loaded, Scenario
from roadlens.simulation.micro.scenario_changes import Keys, changed_keys, keys_of

__all__ = ["make_scenario", "read_scenario", "write_scenario"]

MOST_BASES = 20

_ARRIVAL_COLUMNS = (
    Column("time_s", "time", ("depart", "departure", "arrival", "timestamp")),
    Column("trip_id", "text", ("track_id", "vehicle_id", "id"), required=False),
    Column("route", "text", ("links",), required=False),
    Column("origin", "text", ("from_node", "from_zone"), required=False),
    Column("destination", "text", ("to_node", "to_zone"), required=False),
    Column("from_link", "text", ("link", "link_id"), required=False),
    Column("to_link", "text", required=False),
    Column("vehicle_type", "text", ("type", "kind", "class"), required=False),
    Column("lane", "integer", required=False),
    Column("speed_mps", required=False),
)


def read_scenario(
    path: Path | str, *, model: str | None = None, seed: int | None = None
) -> Scenario:
    """`model` replaces the car-following model of every vehicle type, and `seed` the file's."""
    path = Path(path)
    if seed is not None and not 0 <= seed < 2**32:
        raise InputError(f"the seed is {seed}", remedy=f"give a number from 0 to {2**32 - 1}")
    if is_xml(as_source(path)):
        scenario = read_sumo_scenario(path, model)
    else:
        scenario = _read_yaml(path, ())
        with naming_file(path):
            scenario = _with_files(scenario, path.parent)
        scenario = scenario.with_model(model) if model else scenario
    name = scenario.name or path.name.partition(".")[0]
    return scenario.model_copy(
        update={"name": name, "seed": scenario.seed if seed is None else seed}
    )


def make_scenario(**keys: Any) -> Scenario:
    """A `Scenario` of these keys, with the files that they name read from the working folder."""
    return _with_files(Scenario(**keys), Path())


def pop_base(keys: Keys) -> Any:
    """Take out `base`, in any letter case. A second spelling stays, to be refused as unknown."""
    return keys.pop(next((key for key in keys if str(key).lower() == "base"), "base"), None)


def _read_yaml(path: Path, built_on_it: tuple[Path, ...]) -> Scenario:
    """With the keys of its `base`, whose files are then named from this file's folder."""
    inherited = Loaded()

    def on_its_base(keys: Keys) -> Keys:
        nonlocal inherited
        if (name := pop_base(keys)) is None:
            return keys
        name = str(name).replace("\\", "/")
        base = _read_base(named_path(path.parent, name), (*built_on_it, path.resolve()))
        inherited, home = base.loaded, posixpath.dirname(name)
        base_keys = keys_of(base.model_copy(update={"name": ""}))
        return changed_keys(renaming_files(base_keys, lambda n: posixpath.join(home, n)), keys)

    with naming_file(path):
        scenario = read_settings(path, Scenario, complete=on_its_base)
    return scenario.with_loaded(replace(inherited, input_files=(path, *inherited.input_files)))


def _read_base(path: Path, built_on_it: tuple[Path, ...]) -> Scenario:
    if not path.is_file():
        remedy = "name a scenario file, from the folder of this one"
        raise InputError(f"the base '{path}' is not there", remedy=remedy)
    if path.resolve() in built_on_it or len(built_on_it) > MOST_BASES:
        remedy = "let the chain of bases end in a scenario without one"
        raise InputError(f"the base '{path.name}' builds on itself", remedy=remedy)
    return read_sumo_scenario(path) if is_xml(as_source(path)) else _read_yaml(path, built_on_it)


def _with_files(scenario: Scenario, folder: Path) -> Scenario:
    before, paths = scenario.loaded, dict[str, Path]()

    def found(name: str) -> Path:
        paths[name] = named_path(folder, name.replace("\\", "/"))
        return paths[name]

    choice, network = scenario.network, None
    if isinstance(choice, Network):
        network = choice
    elif choice.file:
        said = choice.model_dump(include=set(NetworkOptions.model_fields))
        network = read_network(found(choice.file), NetworkOptions.from_flags(**said))
    elif scenario.demand:
        network = from_template(choice)
    demands = {e.file: read_demand(found(e.file), network) for e in scenario.demand if network}
    warnings = [note for demand in demands.values() for note in demand.warnings]
    arrivals = {e.file: _arrivals(found(e.file), e, warnings) for e in scenario.arrivals if e.file}
    speeds = {
        (each.trajectory, each.track): _speeds(found(each.trajectory), each.track, warnings)
        for each in scenario.vehicles
        if each.trajectory
    }
    inputs = tuple(dict.fromkeys([*before.input_files, *paths.values()]))
    notes = (*before.warnings, *warnings)
    return scenario.with_loaded(
        Loaded(network, demands, arrivals, speeds, inputs, notes, paths, before.sumo_files)
    )


def _arrivals(path: Path, entry: Arrivals, warnings: list[str]) -> pd.DataFrame:
    table = read_table(path, _ARRIVAL_COLUMNS)
    frame = table.frame
    warnings += table.warnings
    if not {"route", "from_link", "origin"} & set(frame):
        remedy = "add a column route or from_link, or the columns origin and destination"
        raise InputError("the arrivals do not say where they enter", remedy=remedy, file=path)
    if entry.zero_s is None and (first_s := frame["time_s"].min()) >= 3600:
        warnings.append(f"The times in {path.name} are counted from its first arrival.")
        frame["time_s"] -= first_s
    return frame


def _speeds(path: Path, track: str | None, warnings: list[str]) -> np.ndarray:
    trajectories = read_trajectories(path)
    warnings += trajectories.warnings
    table = trajectories.table
    ids = table["track_id"].astype(str)
    rows = table[ids == (ids.iloc[0] if track is None else track)]
    if rows.empty or (track is None and len(rows) < len(table)):
        cause = "there are several tracks" if track is None else f"there is no track '{track}'"
        remedy = f"name the one to replay as `track`, such as '{ids.iloc[0]}'"
        raise InputError(cause, remedy=remedy, file=path)
    return np.c_[rows["time_s"] - rows["time_s"].iloc[0], np.hypot(rows["vx_mps"], rows["vy_mps"])]
