"""Change a scenario as a file with `base:` does, without writing one."""

from roadlens.simulation.micro.scenario import Scenario
from roadlens.simulation.micro.scenario_changes import changed_keys, keys_of


def with_changes(scenario, changes):
    changed = Scenario.model_validate(changed_keys(keys_of(scenario), changes))
    return changed if "network" in changes else changed.with_loaded(scenario.loaded)
