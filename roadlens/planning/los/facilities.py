"""A list of facilities of any kinds, and their ratings."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar, Literal, Self

from pydantic import model_validator

from roadlens.core.errors import InputError
from roadlens.planning.los.inputs import Facility, Inputs
from roadlens.planning.los.motorways import Motorway, rate_motorway
from roadlens.planning.los.ramps import Ramp, rate_ramp
from roadlens.planning.los.rating import Rating
from roadlens.planning.los.roundabouts import Roundabout, rate_roundabout
from roadlens.planning.los.signal_inputs import Signal
from roadlens.planning.los.signals import rate_signal
from roadlens.planning.los.two_lane_roads import TwoLaneRoad, rate_two_lane_road
from roadlens.planning.los.two_way_stops import TwoWayStop, rate_two_way_stop
from roadlens.planning.los.weaves import Weave, rate_weave

KINDS = (
    "motorways",
    "weaves",
    "ramps",
    "two_lane_roads",
    "signals",
    "two_way_stops",
    "roundabouts",
)


class Facilities(Inputs):
    left_out: ClassVar = {
        "all_way": "the method for all-way stops",
        "give_way": "a method for give-way signs",
        "multilane": "the method for multilane highways",
        "urban": "the method for urban streets",
    }

    report_units: Literal["metric", "us"] = "metric"
    drives_on_left: bool = False
    motorways: tuple[Motorway, ...] = ()
    weaves: tuple[Weave, ...] = ()
    ramps: tuple[Ramp, ...] = ()
    two_lane_roads: tuple[TwoLaneRoad, ...] = ()
    signals: tuple[Signal, ...] = ()
    two_way_stops: tuple[TwoWayStop, ...] = ()
    roundabouts: tuple[Roundabout, ...] = ()

    def listed(self) -> Iterator[tuple[str, Facility]]:
        return ((kind, facility) for kind in KINDS for facility in getattr(self, kind))

    @model_validator(mode="after")
    def _named_once(self) -> Self:
        names = Counter(facility.name for _, facility in self.listed())
        if not names:
            raise ValueError(f"list at least one facility, under {', '.join(KINDS)}")
        name, count = names.most_common(1)[0]
        if count > 1:
            raise ValueError(f"{count} facilities are named '{name}'")
        return self


@dataclass(frozen=True)
class Rated:
    kind: str
    facility: Facility
    rating: Rating


def rate_facilities(facilities: Facilities) -> list[Rated]:
    left = facilities.drives_on_left
    methods: dict[str, Callable[[Any], Rating]] = {
        "motorways": rate_motorway,
        "weaves": rate_weave,
        "ramps": rate_ramp,
        "two_lane_roads": rate_two_lane_road,
        "signals": partial(rate_signal, drives_on_left=left),
        "two_way_stops": partial(rate_two_way_stop, drives_on_left=left),
        "roundabouts": partial(rate_roundabout, drives_on_left=left),
    }
    rated = []
    for kind, facility in facilities.listed():
        try:
            rating = methods[kind](facility)
        except InputError as error:
            error.place = f"'{facility.name}'"
            raise
        warnings = [*_overloads(rating), *rating.warnings]
        if 0 < facility.heavy_percent < 0.5:
            warnings.append(f"heavy_percent is {facility.heavy_percent:g} in 100, not a fraction.")
        rated.append(Rated(kind, facility, replace(rating, warnings=warnings)))
    return rated


def _overloads(rating: Rating) -> Iterator[str]:
    for part in rating.overloaded:
        where = f" ({part['part']})" if "part" in part else ""
        ratio = part["demand_to_capacity"]
        size = f"{ratio:.3f} times capacity" if ratio < 100 else "there is next to no capacity"
        yield f"Demand is above capacity{where}: {size}, so level F."
