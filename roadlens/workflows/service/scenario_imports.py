"""Reading a scenario's uploaded network. The process that does it loads no simulator."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from functools import lru_cache
from pathlib import Path

from roadlens.core.confinement import confine_to
from roadlens.core.errors import InputError
from roadlens.core.network import Network
from roadlens.ingest.networks import NetworkOptions, read_network
from roadlens.workflows.service.scenario_settings import ScenarioNetwork

MOST_LINKS = 20_000  # keeps the check of each edit quick


@lru_cache(maxsize=8)
def imported_network(file: Path, choice: ScenarioNetwork) -> Network | str:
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
