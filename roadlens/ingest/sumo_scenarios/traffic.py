"""What SUMO's route files and additional files hold."""

import math
import re
from collections import defaultdict
from typing import Any

from pydantic import ValidationError

from roadlens.core.errors import InputError
from roadlens.core.network import Network
from roadlens.core.units import KMH_PER_MPS, SECONDS_PER_HOUR
from roadlens.ingest.networks.sumo_attributes import number
from roadlens.ingest.networks.sumo_signals import SignalPrograms
from roadlens.ingest.sumo_scenarios.elements import Element, Ignored
from roadlens.ingest.sumo_scenarios.vehicle_types import BUILT_IN, vehicle_type
from roadlens.simulation.micro.demand_settings import LANE_WORDS, Flow, Journey
from roadlens.simulation.micro.fleets import VehicleType
from roadlens.simulation.micro.road_settings import BusStop, Place

DAY_S = 86_400.0
_RATE = re.compile(r"\s*exp\((.*)\)\s*")
_SPEEDS = dict.fromkeys(("max", "avg", "last"), "safe") | {"desired": "desired"}
_LANES = {word: word for word in LANE_WORDS} | {"best_prob": "best", "allowed": "free"}
Routes = list[dict[str, Any]]  # links, share, and the stops on the way


class Traffic:
    """Give `take` every element in turn. Times come out in seconds from `begin_s`."""

    def __init__(
        self, network: Network, begin_s: float, end_s: float | None, model: str | None
    ) -> None:
        self.ignored, self.programs = Ignored(), SignalPrograms()
        self.types: dict[str, VehicleType] = {}
        self.flows: list[Flow] = []
        self.vehicles: list[tuple[Any, ...]] = []  # trip_id, time_s, way, mix, start
        self.detectors: dict[str, Place] = {}
        # SUMO 1.28's defaults. Older versions started at 0 in the first lane.
        self.depart_speed, self.depart_lane = "avg", "best_prob"
        self._begin_s, self._end_s, self._model = begin_s, end_s, model
        self._links = set(network.links["link_id"])
        self._mixes: dict[str, dict[str, float]] = {}
        self._chances: dict[str, float] = {}
        self._routes: dict[str, Routes] = {}
        self._bus_stops: dict[str, Place] = {}
        self._dwells: dict[tuple[Place, float], list[str]] = defaultdict(list)
        self._readers = {
            "vType": self._type,
            "vTypeDistribution": self._type_distribution,
            "route": self._route,
            "routeDistribution": self._route_distribution,
            "vehicle": self._vehicle,
            "trip": self._vehicle,
            "flow": self._flow,
            "interval": self._interval,
            "tlLogic": self._signal,
            "busStop": self._bus_stop,
            "inductionLoop": self._loop,
            "e1Detector": self._loop,
        }

    def take(self, element: Element) -> None:
        about = f"<{element.tag}> '{element.left.get('id', '')}'"
        if reader := self._readers.get(element.tag):
            element.used = True
            try:
                reader(element)
            except ValidationError as error:
                fault = error.errors()[0]
                words = [*map(str, fault["loc"][:1]), fault["msg"].removeprefix("Value error, ")]
                cause = f"{about} is not valid: {': '.join(words)}"
                raise InputError(cause, remedy="Correct it.") from None
        self.ignored.add_rest_of(element)

    def bus_stops(self) -> list[BusStop]:
        return [
            BusStop(**dict(place), dwell_s=dwell_s, kinds=(), only=tuple(names))
            for (place, dwell_s), names in self._dwells.items()
        ]

    def _type(self, element: Element) -> str:
        name = element.text("id")
        self._chances[name] = element.number("probability", 1)
        self.types[name] = vehicle_type(element, name, self._model, self.ignored)
        return name

    def _type_distribution(self, element: Element) -> None:
        names = element.text("vTypes", "").split()
        chances = [
            number({"probability": p}, "probability")
            for p in element.text("probabilities", "").split()
        ]
        names += [self._type(child) for child in element.each("vType")]
        mix: dict[str, float] = defaultdict(float)
        for place, name in enumerate(names):
            chance = chances[place] if place < len(chances) else self._chances.get(name, 1.0)
            inner = self._mix(name)
            for each, share in inner.items():
                mix[each] += chance * share / (sum(inner.values()) or 1)
        self._mixes[element.text("id")] = dict(mix)

    def _mix(self, name: str) -> dict[str, float]:
        if name in self._mixes:
            return self._mixes[name]
        if name not in self.types and name in BUILT_IN:
            self._type(Element("vType", {"id": name}))
        if name not in self.types:
            raise InputError(f"There is no vType '{name}'.", remedy="Define it before its use.")
        return {name: 1.0}

    def _edges(self, written: str) -> tuple[str, ...]:
        edges = tuple(written.split())
        if not self._links.issuperset(edges):
            missing = next(edge for edge in edges if edge not in self._links)
            raise InputError(f"The network has no edge '{missing}'.", remedy="Check the net-file.")
        return edges

    def _route(self, element: Element) -> Routes:
        share = element.number("probability", 1)
        if "refId" in element:
            return [each | {"share": share} for each in self._named_routes(element.text("refId"))]
        links = self._edges(element.text("edges")) * (
            1 + min(int(element.number("repeat", 0)), 10_000)
        )
        routes = [{"links": links, "share": share, "stops": self._stops(element)}]
        if name := element.text("id", ""):
            self._routes[name] = routes
        return routes

    def _route_distribution(self, element: Element) -> Routes:
        routes = [
            each for name in element.text("routes", "").split() for each in self._named_routes(name)
        ]
        for place, chance in enumerate(element.text("probabilities", "").split()[: len(routes)]):
            routes[place] = routes[place] | {
                "share": number({"probability": chance}, "probability")
            }
        routes += [each for child in element.each("route") for each in self._route(child)]
        if name := element.text("id", ""):
            self._routes[name] = routes
        return routes

    def _named_routes(self, name: str) -> Routes:
        if name not in self._routes:
            raise InputError(f"There is no route '{name}'.", remedy="Define it before its use.")
        return self._routes[name]

    def _stops(self, element: Element) -> list[tuple[Place, float]]:
        stops = []
        for stop in element.children:
            if stop.tag != "stop" or "duration" not in stop:
                continue
            if stop.left.get("busStop") in self._bus_stops:
                place = self._bus_stops[stop.text("busStop")]
            elif "lane" in stop and stop.left.get("parking", "false") in ("false", "0"):
                place = self._on_lane(stop, stop.number("endPos", -0.1))
            else:
                continue
            stop.used = True
            stops.append((place, stop.seconds("duration")))
        return stops

    def _journey(self, element: Element) -> dict[str, Any]:
        mix, stops = self._mix(element.text("type", "DEFAULT_VEHTYPE")), self._stops(element)
        routes = [each for child in element.each("route") for each in self._route(child)]
        for child in element.each("routeDistribution"):
            routes += self._route_distribution(child)
        if "route" in element:
            routes = self._named_routes(element.text("route"))
        keys: dict[str, Any] = {"name": element.text("id"), "vehicle_type": mix}
        if routes:
            keys["routes"] = [
                {"links": r["links"], "share": r["share"]} for r in routes if r["share"]
            ]
            stops += [stop for route in routes for stop in route["stops"]]
        else:
            for attribute, link, node in (
                ("from", "from_link", "origin"),
                ("to", "to_link", "destination"),
            ):
                if f"{attribute}Junction" in element:
                    keys[node] = element.text(f"{attribute}Junction")
                elif f"{attribute}Taz" in element and attribute not in element:
                    remedy = "Run duarouter first, to give the trips edges."
                    raise InputError("Trips between districts are not read.", remedy=remedy)
                else:
                    keys[link] = " ".join(self._edges(element.text(attribute)))
            keys["via"] = self._edges(element.text("via", "")) or [p.link for p, _ in stops]
        for call in dict.fromkeys(stops):
            self._dwells[call].append(keys["name"])
        speed = self._word_or_number(element, "departSpeed", self.depart_speed, _SPEEDS, "safe")
        places = {"base": None, "max": None, "random": "random"}
        return keys | {
            "lane": self._word_or_number(element, "departLane", self.depart_lane, _LANES, "free"),
            "speed_kmh": speed * KMH_PER_MPS if isinstance(speed, float) else speed,
            "at_m": self._word_or_number(element, "departPos", "base", places, None),
            "arrive_m": self._word_or_number(element, "arrivalPos", "max", places, None),
        }

    def _word_or_number(
        self, element: Element, name: str, default: str, words: dict[str, Any], otherwise: Any
    ) -> Any:
        written = element.text(name, default)
        if written in words:
            return words[written]
        if written[:1].isalpha():
            self.ignored[f'{name}="{written}"'] += 1
            return otherwise
        return number({name: written}, name)

    def _vehicle(self, element: Element) -> None:
        if element.left.get("depart") == "begin":
            element.left["depart"] = str(self._begin_s)
        if element.left.get("depart") in ("triggered", "containerTriggered", "split"):
            element.tag, element.used = f'{element.tag} depart="{element.left["depart"]}"', False
            return
        each, time_s = Journey(**self._journey(element)), element.seconds("depart") - self._begin_s
        self.vehicles.append((each.name, time_s, each.way, each.mix, each.start))

    def _interval(self, element: Element) -> None:
        times = {name: element.text(name) for name in ("begin", "end") if name in element}
        for child in element.each("flow"):
            child.left = times | child.left
            self._flow(child)

    def _flow(self, element: Element) -> None:
        keys, has_end = self._journey(element), "end" in element
        begin_s = element.seconds("begin", self._begin_s)
        end_s = element.seconds("end", begin_s + DAY_S if self._end_s is None else self._end_s)
        count = int(element.number("number")) if "number" in element else None
        per_s, headways = _rate(element)
        if per_s is None and count is None:
            remedy = "Give vehsPerHour, period, probability or number."
            raise InputError(f"The flow '{keys['name']}' has no rate.", remedy=remedy)
        if per_s is None:
            end_s = max(end_s, begin_s + 0.001)
            per_s = (count or 0) / max(end_s - begin_s, 0.001)
        elif count and per_s and not has_end and self._end_s is None:
            spare = 0 if headways == "constant" else 8 * math.sqrt(count) + 12
            end_s = begin_s + (count + spare) / per_s
        if begin_s < self._begin_s:
            missed = (self._begin_s - begin_s) * per_s
            exact = headways == "constant" and per_s
            begin_s = begin_s + math.ceil(missed) / per_s if exact else self._begin_s
            count = count and max(count - math.ceil(missed), 0)
        if end_s <= begin_s:
            self.ignored["<flow> outside the simulated time"] += 1
            return
        times = {"start_s": max(begin_s - self._begin_s, 0), "end_s": end_s - self._begin_s}
        rate = {"vehicles_per_hour": per_s * SECONDS_PER_HOUR, "headways": headways, "count": count}
        self.flows.append(Flow.model_validate(keys | times | rate))

    def _signal(self, element: Element) -> None:
        for each in (element, *element.each("phase")):
            self.programs.start(each.tag, each.left)
            for name in ("id", "type", "programID", "offset", "state", "duration", "name"):
                each.left.pop(name, None)

    def _on_lane(self, element: Element, at_m: float) -> Place:
        edge = element.text("lane").rpartition("_")[0]
        return Place(link=self._edges(edge or "?")[0], at_m=at_m)

    def _bus_stop(self, element: Element) -> None:
        self._bus_stops[element.text("id")] = self._on_lane(element, element.number("endPos", -0.1))

    def _loop(self, element: Element) -> None:
        """A detector spans all lanes, so loops side by side become one."""
        name, place = element.text("id"), self._on_lane(element, element.number("pos"))
        if place in self.detectors.values():
            self.ignored["<inductionLoop> beside another, which counts every lane"] += 1
        else:
            self.detectors[name] = place


def _rate(element: Element) -> tuple[float | None, str]:
    """Vehicles a second, and how their headways are spread."""
    for name in ("vehsPerHour", "perHour"):
        if name in element:
            return element.number(name) / SECONDS_PER_HOUR, "constant"
    if "probability" in element:
        return element.number("probability"), "each_second"
    if "period" not in element:
        return None, "constant"
    if found := _RATE.fullmatch(element.left["period"]):
        element.left["period"] = found[1]
        return element.number("period"), "exponential"
    if (period_s := element.seconds("period")) <= 0:
        raise InputError(f"The period is {period_s:g}.", remedy="Give seconds above 0.")
    return 1 / period_s, "constant"
