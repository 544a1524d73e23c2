"""Check a stored scenario as a run would, without running it."""

from contextlib import suppress
from pathlib import Path

from pydantic import ValidationError

from roadlens.core.errors import InputError
from roadlens.simulation.micro.network_changes import scenario_network
from roadlens.simulation.micro.preparation import prepare
from roadlens.simulation.micro.roadway import Roadway
from roadlens.simulation.micro.roadway_building import build_roadway
from roadlens.simulation.micro.scenario import Loaded, Scenario
from roadlens.workflows.service.scenario_archives import network_file
from roadlens.workflows.service.scenario_drawing import plan_of
from roadlens.workflows.service.scenario_imports import imported_network
from roadlens.workflows.service.scenario_plans import ScenarioPreview
from roadlens.workflows.service.scenario_remedies import in_words, with_remedy
from roadlens.workflows.service.scenario_settings import (
    Keys,
    ScenarioSettings,
    as_input_error,
)

# These keep the check quick, since it is made in the service itself.
MOST_LANES, MOST_VPH, LONGEST_S = 12, 20_000, 86_400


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
    choice = network.model_copy(update={"options": None})
    read = imported_network(network_file(data, network.file), choice)
    if isinstance(read, str):
        raise InputError(read)
    return scenario.with_loaded(Loaded(read))


def _validated(keys: Keys) -> Scenario:
    try:
        return Scenario.model_validate(keys)
    except ValidationError as error:
        raise as_input_error(error, Scenario) from None
