"""Which stations are hubs, and which zones each one's buses serve."""

from dataclasses import dataclass

import numpy as np

from roadlens.core.demand import Demand
from roadlens.core.errors import InputError
from roadlens.planning.feeder.district import District


@dataclass(frozen=True, eq=False)
class Catchments:
    """`hubs` are places. The other arrays are for each zone of the demand."""

    hubs: np.ndarray
    feeder_trips: float
    trip_ends: np.ndarray  # feeder trips produced and attracted
    hub: np.ndarray  # -1 if none can be walked to
    target: np.ndarray  # whether routes are laid to the zone


def find_catchments(district: District, demand: Demand) -> Catchments:
    settings, zones = district.settings, district.zones
    stations = np.unique(district.places([s for line in settings.trunk for s in line.stops]))
    to_station = district.walk_m[np.ix_(zones, stations)]
    access_m = to_station.min(1)
    far = access_m[demand.origin] + access_m[demand.destination] > settings.feeder_walk_m
    trips = demand.trips * (far & (zones[demand.origin] != zones[demand.destination]))
    ends = np.bincount(np.r_[demand.origin, demand.destination], np.r_[trips, trips], len(zones))
    if not trips.any():
        raise InputError(
            f"no trip has over {settings.feeder_walk_m:g} m to walk to and from the trunk lines",
            remedy="check the demand, or lower feeder_walk_m",
        )
    if settings.hubs:
        hubs = district.places(settings.hubs)
    else:
        # A zone that lies at a station sends no walkers to it.
        walkers = ends * (np.isfinite(access_m) & (access_m > 0))
        flow = np.bincount(to_station.argmin(1), walkers, len(stations))
        busiest = np.argsort(-flow, kind="stable")[: settings.hub_count]
        hubs = stations[busiest[flow[busiest] > 0]]
    if not len(hubs):
        raise InputError("no zone can walk to a station", remedy="check the trunk lines' stops")
    to_hub = district.walk_m[np.ix_(zones, hubs)]
    hub = np.where(np.isfinite(to_hub.min(1)), hubs[to_hub.argmin(1)], -1)
    for zone, station in settings.catchments.items():
        if zone not in demand.zone_ids:
            raise InputError(
                f"the demand has no zone '{zone}'",
                place="catchments",
                remedy=f"use its ids, such as '{demand.zone_ids[0]}'",
            )
        hub[demand.zone_ids.index(zone)] = district.places([station])[0]
    hubs = np.union1d(hubs, hub[hub >= 0])
    target = _targets(district, hub, ends * (access_m > settings.merge_m))
    return Catchments(hubs, float(trips.sum()), ends, hub, target)


def _targets(district: District, hub: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """The busiest zone absorbs those near it; then the busiest one left does, and so on."""
    zones, near_m = district.zones, district.settings.merge_m
    left = (hub >= 0) & (ends > 0) & district.has_bus[zones] & district.has_bus[hub]
    left &= district.kerb[zones] != district.kerb[hub]
    target = np.zeros(len(zones), bool)
    for zone in np.argsort(-ends, kind="stable"):
        if left[zone]:
            target[zone] = True
            near = district.walk_m[zones[zone], zones] <= near_m
            near |= district.kerb[zones] == district.kerb[zones[zone]]
            left &= ~(near & (hub == hub[zone]))
    return target
