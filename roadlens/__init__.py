"""Road-safety analytics from survey video, phone sensors and vehicle trajectories.

The names exported here are the public API. They load on first use; all else is internal.
tests/compatibility/python.txt lists the arguments and attributes that are promised.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_HOMES = {
    "Assignment": "simulation.assignment.result",
    "AssignmentSettings": "simulation.assignment.settings",
    "ConflictSettings": "safety.conflict_settings",
    "Conflicts": "safety.conflicts",
    "InputError": "core.errors",
    "NetworkOptions": "ingest.networks.options",
    "Parameter": "simulation.micro.laws",
    "Scenario": "simulation.micro.scenario",
    "Simulation": "simulation.micro.simulation",
    "Trajectories": "core.trajectories",
    "TrajectoryOptions": "ingest.trajectory_options",
    "assign": "simulation.assignment.methods",
    "car_following_model": "simulation.micro.laws",
    "complete_trajectories": "core.completion",
    "find_conflicts": "safety.conflicts",
    "make_scenario": "ingest.scenario_files",
    "read_demand": "ingest.demand_files",
    "read_network": "ingest.networks",
    "read_scenario": "ingest.scenario_files",
    "read_trajectories": "ingest.trajectory_files",
    "write_trajectories": "ingest.trajectory_files",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'roadlens' has no attribute {name!r}")
    return getattr(import_module(f"roadlens.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
