"""Check a stored scenario as a run would, without running it."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

from pydantic import BaseModel, Field, ValidationError

from roadlens.core.confinement import confine_to
from roadlens.core.errors import InputError
from roadlens.core.network import Network
from roadlens.ingest.networks import NetworkOptions, read_network
from roadlens.simulation.micro.network_changes import scenario_network
from roadlens.simulation.micro.preparation import prepare
from roadlens.simulation.micro.roadway import Roadway
from roadlens.simulation.micro.roadway_building import build_roadway
from roadlens.simulation.micro.scenario import Loaded, Scenario
from roadlens.workflows.service.scenario_archives import network_file
from roadlens.workflows.service.scenario_plans import Plan, plan_of
from roadlens.workflows.service.scenario_remedies import in_words, with_remedy
from roadlens.workflows.service.scenario_settings import (
    Keys,
    ScenarioNetwork,
    ScenarioSettings,
    as_input_error,
)

# These keep the check quick, since it is made in the service itself.
MOST_LINKS, MOST_LANES, MOST_VPH, LONGEST_S = 20_000, 12, 20_000, 86_400


class ScenarioPreview(BaseModel):
    settings: ScenarioSettings = Field(description="The base with the changes.")
    changes: Keys
    changes_in_words: list[str]
    problem: str | None = Field(description="Why it cannot run. Null if it can.")
    warnings: list[str]
    plan: Plan | None = Field(description="With a problem, as much as could be built.")


def preview(data: Path, base: ScenarioSettings, changes: Keys) -> ScenarioPreview:
    settings, problem = base, None
    warnings: list[str] = []
    try:
        settings = with_remedy(base, changes)
        roadway: Roadway | None
        roadway, warnings = checked(data, settings)
    except InputError as error:
        problem, roadway = str(error), _roads_alone(data, settings)
    closed = {link for link, change in settings.links.items() if change.get("closed")}
    return ScenarioPreview(
        settings=settings,
        changes=changes,
        changes_in_words=in_words(base, settings),
        problem=problem,
        warnings=warnings,
        plan=None if roadway is None else plan_of(roadway, closed),
    )


def checked(data: Path, settings: ScenarioSettings) -> tuple[Roadway, list[str]]:
    """The roadway and the warnings of a scenario that can run."""
    scenario = _scenario(data, settings)
    if not settings.flows:
        scenario_network(scenario)  # a fault in the roads comes first
        raise InputError("there is no traffic yet", remedy="add a flow")
    for flow in settings.flows:
        if not 0 <= flow.vehicles_per_hour <= MOST_VPH:
            cause = f"the flow '{flow.name}' has {flow.vehicles_per_hour:g} veh/h"
            raise InputError(cause, remedy=f"give from 0 to {MOST_VPH:,}")
    if settings.duration_s > LONGEST_S:
        raise InputError("the run is longer than a day", remedy="shorten it")
    prepared = prepare(_validated(settings.keys).with_loaded(scenario.loaded))
    return prepared.roadway, list(prepared.warnings)


def _roads_alone(data: Path, settings: ScenarioSettings) -> Roadway | None:
    """Without what may be at fault, so that there is still a map to mend it on."""
    for dropped in ((), ("signals",), ("links",), ("signals", "links")):
        with suppress(InputError):
            fewer = settings.model_copy(update={key: {} for key in dropped})
            return build_roadway(scenario_network(_scenario(data, fewer)))
    return None


def _scenario(data: Path, settings: ScenarioSettings) -> Scenario:
    """Its roads only. A scenario must have traffic, so one vehicle stands in."""
    network = settings.network
    lanes = [value for key, value in (network.options or {}).items() if key.endswith("lanes")]
    if not all(isinstance(count, float) and count <= MOST_LANES for count in lanes):
        raise InputError("the number of lanes is not valid", remedy=f"give at most {MOST_LANES}")
    keys = {key: settings.keys[key] for key in ("network", "links", "signals")}
    scenario = _validated(keys | {"placed": {"count": 1}})
    if not network.file:
        return scenario
    read = _imported(network_file(data, network.file), network.model_copy(update={"options": None}))
    if isinstance(read, str):
        raise InputError(read)
    return scenario.with_loaded(Loaded(read))


def _validated(keys: Keys) -> Scenario:
    try:
        return Scenario.model_validate(keys)
    except ValidationError as error:
        raise as_input_error(error, Scenario) from None


@lru_cache(maxsize=8)
def _imported(file: Path, choice: ScenarioNetwork) -> Network | str:
    """The network or its fault, read in a process that is confined as a job's is."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as reader:
        try:
            return reader.submit(_read_confined, file, choice).result()
        except BrokenProcessPool:
            raise InputError("reading the network failed", remedy="try a smaller file") from None


def _read_confined(file: Path, choice: ScenarioNetwork) -> Network | str:
    confine_to(file.parent)
    try:
        said = choice.model_dump(include=set(NetworkOptions.model_fields))
        network = read_network(Path(file.name), NetworkOptions.from_flags(**said))
        if len(network.links) > MOST_LINKS:
            cause = f"the network has {len(network.links):,} links"
            raise InputError(cause, remedy=f"cut out an area with at most {MOST_LINKS:,}")
    except InputError as error:
        return str(error)
    return network
