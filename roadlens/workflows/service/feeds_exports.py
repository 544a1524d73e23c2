"""Observations as the files that SUMO and Roadlens's own demand tools read.

A count belongs to a line, and these files want links. `places` says which is which.
"""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import datetime
from itertools import pairwise
from typing import Any, NamedTuple
from xml.etree import ElementTree

from roadlens.core.errors import InputError
from roadlens.core.units import KMH_PER_MPS

Row = Mapping[str, Any]
Link = tuple[str, ...]  # one link, or the two of a turn
_DAY_S = 86_400
_HEAVY = ("truck", "bus")
_NOT_MOTOR = ("pedestrian", "bicycle")
_NOT_IN_AN_ID = re.compile(r"[\x00-\x1f;\ufffe\uffff]")
_MOST_MINUTES = 2_000_000


class Interval(NamedTuple):
    begin_s: float
    end_s: float


# For each link, the rows of its kinds of motor vehicle in each interval.
LinkCounts = dict[Link, dict[Interval, list[Row]]]


def link_counts(
    rows: Sequence[Row], places: Sequence[str], origin: datetime | None, turns: bool = False
) -> LinkCounts:
    """`places` are LINE/DIRECTION=LINK, or LOOP=LINK; for turns LINE/in=LINK and LINE/out=LINK."""
    rows = [
        r for r in rows if (r["measure"] == "turn") == turns and r.get("kind") not in _NOT_MOTOR
    ]
    links = _given_links(places, rows) if places else _links_by_name(rows)
    rows = [row for row in rows if all(place in links for place in _places(row))]
    begin_of = _clock(rows, origin)
    found: LinkCounts = defaultdict(lambda: defaultdict(list))
    for row in rows:
        begin_s = begin_of(row)
        interval = Interval(round(begin_s, 2), round(begin_s + row["end_s"] - row["start_s"], 2))
        found[tuple(links[place] for place in _places(row))][interval].append(row)
    for link, intervals in found.items():
        _check_counted_once(link, intervals)
    return found


def _places(row: Row) -> list[str]:
    if row["measure"] == "turn":
        return [f"{row['site']}/in", f"{row['to_site']}/out"]
    return [f"{row['site']}/{row['direction']}" if row.get("direction") else row["site"]]


def _given_links(places: Sequence[str], rows: Sequence[Row]) -> dict[str, str]:
    known = {place for row in rows for place in _places(row)}
    links = {}
    for text in places:
        place, _, link = text.rpartition("=")
        if place not in known or not link:
            remedy = f"write PLACE=LINK, with one of: {', '.join(sorted(known)[:30]) or 'none yet'}"
            raise InputError(
                f"{text!r} names nothing that was counted", place="place", remedy=remedy
            )
        links[place] = _checked_id(link)
    return links


def _links_by_name(rows: Sequence[Row]) -> dict[str, str]:
    """A line may be named after its link, if all its traffic goes one way."""
    ways: dict[str, set[str]] = defaultdict(set)
    for row in rows:
        for line, place in zip((row["site"], row.get("to_site")), _places(row), strict=False):
            if row["count"]:
                ways[str(line)].add(place)
    for line, places in ways.items():
        if len(places) > 1:
            example = "&".join(f"place={place}=LINK" for place in sorted(places))
            cause = f"traffic crosses {line!r} both ways, so it is not one link"
            raise InputError(cause, remedy=f"say which link each way is: {example}")
    return {place: _checked_id(line) for line, places in ways.items() for place in places}


def _checked_id(link: str) -> str:
    if _NOT_IN_AN_ID.search(link):
        raise InputError(f"{link!r} cannot be a link's id", remedy="name the link with place=")
    return link


def _check_counted_once(link: Link, intervals: Mapping[Interval, Sequence[Row]]) -> None:
    overlapping = any(a.end_s > b.begin_s + 0.05 for a, b in pairwise(sorted(intervals)))
    makers = [{_maker(row) for row in rows} for rows in intervals.values()]
    if overlapping or any(len(made) > 1 for made in makers):
        names = sorted({" ".join(filter(None, maker)) for made in makers for maker in made})
        raise InputError(
            f"{' to '.join(link)} is counted more than once at one time: {', '.join(names[:10])}",
            remedy="choose one with source=, recording= and place=",
        )


def _maker(row: Row) -> tuple[str | None, ...]:
    return row["source"], row.get("recording"), *_places(row)


def _clock(rows: Sequence[Row], origin: datetime | None) -> Callable[[Row], float]:
    """Seconds from `origin`, by default the first day's midnight in UTC; or a recording's own."""
    starts = [row["start"].timestamp() for row in rows if row["start"]]
    if not starts and origin is None:
        return _own_seconds
    if len(starts) < len(rows):
        raise InputError(
            f"{len(rows) - len(starts):,} of {len(rows):,} observations have no clock",
            remedy="choose with source=, or with since= and skip_unknown=true",
        )
    zero = origin.timestamp() if origin else min(starts) // _DAY_S * _DAY_S
    if starts and min(starts) < zero:
        raise InputError("some observations are older", place="origin", remedy="add since=")
    return lambda row: row["start"].timestamp() - zero


def _own_seconds(row: Row) -> float:
    if (seconds := row.get("time_of_day_s", row.get("start_s"))) is None:
        raise InputError("some observations have no time", remedy="choose others with source=")
    return seconds


def _total(rows: Iterable[Row]) -> int:
    return sum(row["count"] for row in rows)


def hourly_flows(counts: LinkCounts) -> dict[Link, float]:
    """Vehicles an hour, over all the time in which each link was observed."""
    return {
        link: 3600 * sum(map(_total, found.values())) / sum(i.end_s - i.begin_s for i in found)
        for link, found in sorted(counts.items())
    }


def count_data(counts: LinkCounts) -> bytes:
    """SUMO's edgeData and edgeRelation, with the attributes that routeSampler reads by default."""
    elements: dict[Interval, list[ElementTree.Element]] = defaultdict(list)
    for link, intervals in sorted(counts.items()):
        for interval, rows in intervals.items():
            total = str(_total(rows))
            elements[interval].append(
                ElementTree.Element("edge", id=link[0], entered=total)
                if len(link) == 1
                else ElementTree.Element("edgeRelation", {"from": link[0]}, to=link[1], count=total)
            )
    return _data_file(elements)


def travel_data(rows: Sequence[Row], origin: datetime | None, interval_s: float) -> bytes:
    """SUMO's edgeData with `traveltime` and `speed`, which duarouter takes as weights."""
    begin_of = _clock(rows, origin)
    groups: dict[tuple[float, str], list[Row]] = defaultdict(list)
    for row in rows:
        groups[begin_of(row) // interval_s * interval_s, _checked_id(row["site"])].append(row)
    elements: dict[Interval, list[ElementTree.Element]] = defaultdict(list)
    for (begin_s, link), own in sorted(groups.items()):
        passes = sum(row["passes"] for row in own)
        spent_s = sum(row["passes"] * row["travel_time_s"] for row in own)
        travelled_m = sum(row["passes"] * row["length_m"] for row in own)
        # Not `entered`: these are a sample of the traffic, and must not pass for its count.
        measures = {"traveltime": spent_s / passes, "speed": travelled_m / max(spent_s, 1e-3)}
        values = {name: f"{value:.2f}" for name, value in measures.items()}
        edge = ElementTree.Element("edge", {"id": link, **values, "passes": str(passes)})
        elements[Interval(begin_s, begin_s + interval_s)].append(edge)
    return _data_file(elements)


def _data_file(elements: Mapping[Interval, list[ElementTree.Element]]) -> bytes:
    data = ElementTree.Element("data")
    for (begin_s, end_s), inside in sorted(elements.items(), key=lambda item: item[0]):
        times = {"id": "roadlens", "begin": f"{begin_s:.2f}", "end": f"{end_s:.2f}"}
        ElementTree.SubElement(data, "interval", times).extend(inside)
    ElementTree.indent(data)
    return ElementTree.tostring(data, encoding="UTF-8", xml_declaration=True) + b"\n"


def detector_flows(counts: LinkCounts) -> bytes:
    """The flow file of dfrouter and flowrouter: vehicles in each minute, and km/h or -1.

    An interval's vehicles are spread evenly over it. A minute observed only in part is left out.
    """
    if sum(i.end_s - i.begin_s for found in counts.values() for i in found) > 60 * _MOST_MINUTES:
        raise InputError("the file would be too long", remedy="narrow the filters")
    lines = []
    for (detector,), intervals in sorted(counts.items()):
        for (begin_s, end_s), rows in sorted(intervals.items(), key=lambda item: item[0]):
            classes = [[r for r in rows if (r.get("kind") in _HEAVY) == heavy] for heavy in (0, 1)]
            speeds = [f"{_mean_kmh(own):.1f}" for own in classes]
            for minute in range(math.ceil(begin_s / 60), math.floor(end_s / 60)):
                before, by = ((60 * m - begin_s) / (end_s - begin_s) for m in (minute, minute + 1))
                flows = [round(n * by) - round(n * before) for n in map(_total, classes)]
                lines.append((minute, ";".join(map(str, [detector, minute, *flows, *speeds]))))
    if counts and not lines:
        raise InputError("no whole minute was observed", remedy="use counts.xml instead")
    table = ["Detector;Time;qPKW;qLKW;vPKW;vLKW", *(line for _, line in sorted(lines))]
    return "\n".join([*table, ""]).encode()


def _mean_kmh(rows: Sequence[Row]) -> float:
    timed = [row for row in rows if row.get("mean_speed_mps") is not None and row["count"]]
    if not timed:
        return -1
    return KMH_PER_MPS * sum(row["count"] * row["mean_speed_mps"] for row in timed) / _total(timed)
