"""How many people are at each node."""

from pathlib import Path

import numpy as np
import pandas as pd

from roadlens.core.network import Network
from roadlens.ingest.tables import Column, read_table

_COLUMNS = [
    Column("node_id", "text", ("node", "id")),
    Column("people", aliases=("population", "persons", "residents", "evacuees"), counted=True),
]


def read_people(path: Path, network: Network) -> tuple[np.ndarray, list[str]]:
    """People for each node of the network, and warnings."""
    table = read_table(path, _COLUMNS)
    ids, counts = table.frame["node_id"].astype("str"), table.frame["people"].to_numpy(float)
    rows = pd.Index(network.nodes["node_id"]).get_indexer(pd.Index(ids))
    for wrong, column, cause, remedy in (
        (rows < 0, "node_id", "The network has no such node.", "Use its ids."),
        (ids.duplicated().to_numpy(), "node_id", "This node is listed twice.", "Add its rows up."),
        ((counts < 0) | (counts > 1e9), "people", "This is no number of people.", "Correct it."),
    ):
        if wrong.any():
            raise table.error(int(wrong.argmax()), column, cause, remedy)
    people = np.zeros(len(network.nodes))
    people[rows] = counts
    return people, list(table.warnings)
