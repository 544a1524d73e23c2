"""A recording's traffic as the demand of a scenario."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from roadlens.core.network import Network
from roadlens.core.trajectories import Trajectories
from roadlens.core.units import SECONDS_PER_HOUR
from roadlens.simulation.calibration.observed_demand import observed_demand
from roadlens.simulation.micro.demand_settings import Start

DEMAND_KEYS = ("flows", "demand", "arrivals", "vehicles", "placed", "turns")
LEAST_PLACED = 0.8  # of the vehicles, or the demand would be much too low
CLEAR_OF_START_M = 10.0  # a vehicle that is less far along its link enters as usual


def recorded_trips(tracks: Trajectories, network: Network, seed: int) -> pd.DataFrame | None:
    """`time_s, origin, destination`; None unless most vehicles enter on the network's links.

    The ends are nodes, since a remedy may replace the links between them. A vehicle that was not
    seen to leave draws its destination from the turning shares of its entry. The time is when
    it must set off to come into view as it did, so it is negative for the first few. Those that
    were in view from the start have not `arrived`, and are no part of an hourly flow.
    """
    links, nodes = network.links, network.nodes["node_id"].to_numpy(str)
    ids = links["link_id"].to_numpy(str)
    if "link_id" in tracks.table and not tracks.table["link_id"].isin(ids).any():
        tracks = replace(tracks, table=tracks.table.drop(columns="link_id"))
    demand = observed_demand(tracks)
    seen = pd.concat([demand.present, demand.arrivals], ignore_index=True)
    trips = _upstream(tracks, seen, network).assign(arrived=seen.index >= len(demand.present))
    for end, link, node in (
        ("origin", "from_link", "from_node"),
        ("destination", "to_link", "to_node"),
    ):
        trips[end] = seen[link].map(dict(zip(ids, nodes[links[node]], strict=True)))
    trips["destination"] = trips["destination"].where(trips["destination"] != trips["origin"])
    random = np.random.default_rng(seed)
    for _, own in trips.groupby("origin")["destination"]:
        if own.notna().any() and own.isna().any():
            drawn = random.choice(own.dropna().to_numpy(), own.isna().sum())
            trips.loc[own.index[own.isna()], "destination"] = drawn
    trips = trips.dropna().reset_index(drop=True)
    enough = trips["arrived"].sum() >= max(
        1, LEAST_PLACED * (demand.vehicles - demand.there_at_start)
    )
    return trips if enough else None


def _upstream(tracks: Trajectories, seen: pd.DataFrame, network: Network) -> pd.DataFrame:
    """When each passed the start of its link, at the free speed, and how far on it was at 0 s.

    Set off when first seen, it would meet a signal later in its cycle than the recorded one did.
    """
    links = network.links.set_index("link_id").reindex(seen["from_link"])
    starts, ends = (
        network.nodes[["x_m", "y_m"]].reindex(links[node]).to_numpy(float)
        for node in ("from_node", "to_node")
    )
    first = tracks.table.groupby("track_id", observed=True)[["x_m", "y_m"]].first()
    offsets = first.rename(index=str).loc[seen["trip_id"]].to_numpy(float) - starts
    # Negative where the recording reaches further out than the scenario's road.
    unseen_m = np.copysign(np.hypot(*offsets.T), (offsets * (ends - starts)).sum(axis=1))
    speed_mps = links["free_speed_mps"].to_numpy(float)
    time_s = seen["time_s"] - np.nan_to_num(unseen_m / speed_mps, posinf=0, neginf=0)
    return pd.DataFrame({"time_s": time_s, "gone_m": np.nan_to_num(-time_s * speed_mps).clip(0)})


def under_way(trips: pd.DataFrame) -> pd.DataFrame:
    """As a scenario's arrivals: who set off before 0 s starts along the link, foremost first."""
    trips = trips.sort_values("time_s", kind="stable")
    starts = [Start(depart_m=m) if m > CLEAR_OF_START_M else None for m in trips["gone_m"]]
    return trips.assign(time_s=trips["time_s"].clip(lower=0), start=starts)


def hourly_flows(trips: pd.DataFrame, observed_s: float) -> list[dict[str, Any]]:
    counts = trips[trips["arrived"]].groupby(["origin", "destination"]).size()
    rates = (counts * SECONDS_PER_HOUR / observed_s).round(1)
    return rates.reset_index(name="vehicles_per_hour").to_dict("records")
