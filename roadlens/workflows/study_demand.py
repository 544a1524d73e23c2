"""A recording's traffic as the demand of a scenario."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from roadlens.core.network import Network
from roadlens.core.trajectories import Trajectories
from roadlens.core.units import SECONDS_PER_HOUR
from roadlens.simulation.calibration.observed_demand import observed_demand

DEMAND_KEYS = ("flows", "demand", "arrivals", "vehicles", "placed", "turns")
LEAST_PLACED = 0.8  # of the vehicles, or the demand would be much too low


def recorded_trips(tracks: Trajectories, network: Network, seed: int) -> pd.DataFrame | None:
    """`time_s, origin, destination`; None unless most vehicles enter on the network's links.

    The ends are nodes, since a remedy may replace the links between them. A vehicle that was not
    seen to leave draws its destination from the turning shares of its entry.
    """
    links, nodes = network.links, network.nodes["node_id"].to_numpy(str)
    ids = links["link_id"].to_numpy(str)
    if "link_id" in tracks.table and not tracks.table["link_id"].isin(ids).any():
        tracks = replace(tracks, table=tracks.table.drop(columns="link_id"))
    demand = observed_demand(tracks)
    trips = demand.arrivals[["time_s"]].copy()
    for end, link, node in (
        ("origin", "from_link", "from_node"),
        ("destination", "to_link", "to_node"),
    ):
        trips[end] = demand.arrivals[link].map(dict(zip(ids, nodes[links[node]], strict=True)))
    trips["destination"] = trips["destination"].where(trips["destination"] != trips["origin"])
    random = np.random.default_rng(seed)
    for _, own in trips.groupby("origin")["destination"]:
        if own.notna().any() and own.isna().any():
            drawn = random.choice(own.dropna().to_numpy(), own.isna().sum())
            trips.loc[own.index[own.isna()], "destination"] = drawn
    trips = trips.dropna().reset_index(drop=True)
    enough = len(trips) >= max(1, LEAST_PLACED * (demand.vehicles - demand.there_at_start))
    return trips if enough else None


def hourly_flows(trips: pd.DataFrame, observed_s: float) -> list[dict[str, Any]]:
    counts = trips.groupby(["origin", "destination"]).size()
    rates = (counts * SECONDS_PER_HOUR / observed_s).round(1)
    return rates.reset_index(name="vehicles_per_hour").to_dict("records")
