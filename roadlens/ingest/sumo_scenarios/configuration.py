"""A .sumocfg file, and the scenario that its files make."""

import re
from dataclasses import replace
from pathlib import Path

import pandas as pd
from pydantic import ValidationError

from roadlens.core.confinement import named_path
from roadlens.core.errors import InputError, naming_file
from roadlens.ingest.networks import read_network
from roadlens.ingest.networks.sumo_signals import with_signal_programs
from roadlens.ingest.sources import as_source
from roadlens.ingest.sumo_scenarios.elements import Element, read_elements
from roadlens.ingest.sumo_scenarios.traffic import Traffic
from roadlens.simulation.micro import laws
from roadlens.simulation.micro.scenario import Loaded, Scenario

SUMO_SEED = 23423
# Without an end, the run stops this long after the last departure even if vehicles are left.
CLEARING_S = 7200.0
_SYNONYMS = {"n": "net-file", "net": "net-file", "r": "route-files", "routes": "route-files"}
_SYNONYMS |= {"a": "additional-files", "additional": "additional-files", "b": "begin", "e": "end"}


def read_sumo_scenario(path: Path, model: str | None = None) -> Scenario:
    model = model and laws.model(model).name
    with naming_file(path):
        try:
            return _scenario(path, _options(path), model)
        except ValidationError as error:
            cause = error.errors()[0]["msg"].removeprefix("Value error, ")
            key = "".join(f"{key}: " for key in error.errors()[0]["loc"][:1])
            raise InputError(f"{key}{cause}", remedy="Check the configuration.") from None


def _options(path: Path) -> Element:
    options = Element("configuration", {})

    def take(element: Element) -> None:
        if (value := element.left.get("value", element.left.get("v"))) is not None:
            options.left[_SYNONYMS.get(element.tag, element.tag)] = value
        for child in element.children:
            take(child)

    read_elements(as_source(path), take)
    if not options.left.get("net-file"):
        raise InputError(
            "This is not a SUMO configuration with a net-file.",
            remedy="Give the .sumocfg file, or a scenario in YAML.",
        )
    return options


def _files(folder: Path, written: str) -> list[Path]:
    names = [name.strip().replace("\\", "/") for name in re.split("[,;]", written)]
    # Older configurations part their files with spaces.
    parted = ([name] if named_path(folder, name).is_file() else name.split() for name in names)
    return [named_path(folder, name) for each in parted for name in each]


def _scenario(path: Path, options: Element, model: str | None) -> Scenario:
    net_file = named_path(path.parent, options.text("net-file").replace("\\", "/"))
    files = [
        file
        for option in ("additional-files", "route-files")
        for file in _files(path.parent, options.text(option, ""))
    ]
    begin_s, end_s = options.seconds("begin", 0), options.seconds("end", -1)
    if 0 <= end_s <= begin_s:
        raise InputError("The end is not after the begin.", remedy="Correct it.")
    network = read_network(net_file)
    traffic = Traffic(network, begin_s, None if end_s < 0 else end_s, model)
    traffic.depart_speed = options.text("default.departspeed", traffic.depart_speed)
    traffic.depart_lane = options.text("default.departlane", traffic.depart_lane)
    for file in files:
        read_elements(as_source(file), traffic.take)
    if not traffic.flows and not traffic.vehicles:
        raise InputError("There is no vehicle, trip or flow.", remedy="Name route-files with some.")
    network = with_signal_programs(network, traffic.programs)
    signals = network.signals.assign(offset_s=network.signals["offset_s"] - begin_s)
    vehicles = pd.DataFrame(traffic.vehicles, columns=["trip_id", "time_s", "way", "mix", "start"])
    last_s = max([0.0, *vehicles["time_s"], *(flow.end_s or 0.0 for flow in traffic.flows)])
    step_s, stops = options.seconds("step-length", 1), traffic.bus_stops()
    scenario = Scenario.model_validate(
        {
            "network": replace(network, signals=signals),
            "model": model or "krauss",
            "vehicle_types": traffic.types,
            "behaviour": {"step_s": step_s, "sight_m": 4.5, "overtaking": False},
            "flows": traffic.flows,
            "arrivals": [vehicles] if len(vehicles) else [],
            "bus_stops": stops,
            "detectors": traffic.detectors,
            "duration_s": last_s + CLEARING_S if end_s < 0 else end_s - begin_s,
            "until_empty": end_s < 0,
            "seed": options.number("seed", SUMO_SEED),
        }
    )
    traffic.ignored.update(f"the option {name}" for name in options.left)
    warnings = traffic.ignored.warnings()
    if begin_s:
        warnings.append(f"Times are counted from SUMO's begin, at {begin_s:g} s.")
    inputs = (path, net_file, *files)
    loaded = Loaded(input_files=inputs, warnings=tuple(warnings), sumo_files=inputs)
    return scenario.with_loaded(loaded)
