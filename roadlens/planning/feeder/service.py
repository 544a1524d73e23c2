"""A set of lines in service: their frequencies, their passengers and what it all costs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from roadlens.planning.feeder.assignment import Loading, assign, assign_crowded
from roadlens.planning.feeder.lines import Line, Transit, transit_of
from roadlens.planning.feeder.settings import Bus, FeederSettings, Weights
from roadlens.planning.feeder.strategies import Trips, Walks

SETTLED_CHANGE = 0.2
FREQUENCY_ROUNDS = 12


@dataclass(frozen=True, eq=False)
class Service:
    """`loading` is that of exactly these frequencies."""

    transit: Transit
    per_hour: np.ndarray
    loading: Loading
    settled: bool = True

    @property
    def buses(self) -> list[tuple[Line, float]]:
        """The lines that are not trunk lines, with their frequencies."""
        both = zip(self.transit.lines, self.per_hour.tolist(), strict=True)
        return [(line, per_hour) for line, per_hour in both if line.kind != "trunk"]


def needed_per_hour(peak_load: np.ndarray, bus: Bus) -> np.ndarray:
    return np.clip(peak_load / (bus.load_factor * bus.places), bus.min_per_hour, bus.max_per_hour)


def fleet(line: Line, per_hour: float) -> int:
    return int(np.ceil(line.cycle_min * per_hour / 60 - 1e-9))


def serve(lines: Sequence[Line], walks: Walks, trips: Trips, settings: FeederSettings) -> Service:
    """Assign, and fit each blank frequency to its line's peak load, until none moves by 20 %.

    They start at the most allowed, so that no line is empty only because it started rare.
    """
    transit = transit_of(lines, walks)
    given = np.array([line.per_hour for line in lines])
    needed = np.nan_to_num(given, nan=settings.bus.max_per_hour)
    for _ in range(FREQUENCY_ROUNDS):
        per_hour = needed
        loading = assign(transit, per_hour, trips, settings.lost_after_min)
        needed = needed_per_hour(transit.peaks(loading.load), settings.bus)
        needed = np.where(np.isnan(given), needed, given)
        if settled := bool((np.abs(needed / per_hour - 1) < SETTLED_CHANGE).all()):
            break
    return Service(transit, per_hour, loading, settled)


def crowded(service: Service, trips: Trips, settings: FeederSettings) -> Service:
    """The same frequencies, with passengers who avoid full vehicles."""
    loading = assign_crowded(service.transit, service.per_hour, trips, settings.lost_after_min)
    return Service(service.transit, service.per_hour, loading, service.settled)


def weighted_cost(amounts: Mapping[str, float], weights: Weights) -> float:
    return float(sum(weight * amounts[name] for name, weight in weights))


def change_percent(before: float, after: float) -> float:
    return 100 * (after / before - 1) if before else np.nan


def totals(service: Service, settings: FeederSettings) -> dict[str, float]:
    """For one hour. `cost` is what the search minimises."""
    loading, buses = service.loading, service.buses
    amounts = {
        "ride_min": float(loading.load @ service.transit.segments.minutes),
        "crowding_min": loading.crowding_min,
        "wait_min": loading.wait_min,
        "walk_min": loading.walk_min,
        "transfers": max(0.0, float(loading.boardings.sum()) - loading.riders),
        "riders": loading.riders,
        "lost_trips": loading.slow + loading.stranded,
        "bus_km": sum(line.length_km * per_hour for line, per_hour in buses),
        "bus_hours": sum(line.cycle_min * per_hour / 60 for line, per_hour in buses),
        "fleet": sum(fleet(*bus) for bus in buses),
    }
    felt = amounts | {
        "ride_min": amounts["ride_min"] + loading.crowding_min,
        # Otherwise it would be cheaper to strand a trip than to carry it.
        "walk_min": loading.walk_min + loading.stranded * settings.lost_after_min,
    }
    return {"cost": weighted_cost(felt, settings.weights)} | amounts
