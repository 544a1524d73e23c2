"""The TNTP text format of the public traffic assignment test networks."""

import json
import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from roadlens.core.coordinates import WGS84
from roadlens.core.network import Network, make_network
from roadlens.ingest.networks.options import NetworkOptions
from roadlens.ingest.networks.placing import Placing, look_like_degrees
from roadlens.ingest.sources import Source, detect_encoding
from roadlens.ingest.tables import header_key
from roadlens.ingest.tables.units import find_unit

_MAX_ZONES = 100_000
_TAG = re.compile(r"<([A-Za-z ]+)>([^\n]*)")
_MAX_DIGITS = 15  # of a zone; a float holds no more
_ORIGIN = re.compile(r"origin\s*(\d+)", re.IGNORECASE)
_STRAY = " \t\r;\x00\x1a\ufeff\xa0"
# In the usual order, each with the ways its header begins.
_COLUMNS = {
    "from": ("init", "tail", "from"),
    "to": ("term", "head", "tonode"),
    "capacity": ("cap",),
    "length": ("len",),
    "time": ("freeflow", "fft", "ftime"),
    "b": ("alpha",),
    "power": ("power", "beta"),
    "speed": ("speed",),
    "toll": ("toll",),
    "type": ("type", "linktype"),
}


def is_tntp(source: Source) -> bool:
    head = source.head(4096)
    text = head.decode(detect_encoding(head), "replace")
    return bool(re.search(r"(?im)<(number of \w+|end of metadata)>|^\s*origin\s+\d+\s*$", text))


def read_tntp(source: Source, beside: Mapping[str, Source], options: NetworkOptions) -> Network:
    """`beside` holds the files among which the nodes' coordinates may be."""
    stated, text = _metadata(source.read_text())
    if _ORIGIN.search(text):
        raise source.error("This is a table of trips, not a network.", "Give the _net file.")
    warnings: list[str] = []
    rows = _link_rows(source, text, warnings)
    if (count := stated.get("numberoflinks", len(rows))) != len(rows):
        warnings.append(
            f"The metadata announce {count:,.0f} links, but the file has {len(rows):,}. "
            "Check that it is whole."
        )
    ends = rows[["from", "to"]].to_numpy(np.int64)
    zone_count = int(min(stated.get("numberofzones", 0), ends.max() + len(rows)))
    if zone_count > _MAX_ZONES:
        cause = f"The metadata announce more than {_MAX_ZONES:,} zones."
        raise source.error(cause, "Correct <NUMBER OF ZONES>.")
    zones = np.arange(1, zone_count + 1)
    ids = np.union1d(ends, zones)
    points, crs = _coordinates(source, beside, ids, options, warnings)
    metres, seconds = _units(source, options)
    closed = np.isinf(rows["time"])
    if closed.any():
        warnings.append(f"Links with an infinite free-flow time are closed: {closed.sum():,}.")
    through = ids >= stated.get("firstthrunode", 0)
    return make_network(
        {"node_id": ids, "x_m": points[:, 0], "y_m": points[:, 1], "through": through},
        {
            "link_id": np.arange(1, len(rows) + 1),
            "from_node": np.searchsorted(ids, ends[:, 0]),
            "to_node": np.searchsorted(ids, ends[:, 1]),
            "length_m": rows["length"] * metres,
            "free_time_s": rows["time"].mask(closed, 0.0) * seconds,
            "capacity_vph": rows["capacity"],
            "bpr_alpha": rows["b"],
            "bpr_beta": rows["power"],
            "toll": rows["toll"],
            "facility_type": rows["type"].map("{:g}".format, na_action="ignore"),
            "motor": ~closed,
        },
        zones={"zone_id": zones, "node": np.searchsorted(ids, zones)},
        crs=crs,
        units_known=options.time_unit is not None,
        warnings=tuple(warnings),
    )


def read_tntp_trips(source: Source) -> tuple[np.ndarray, np.ndarray, np.ndarray, list[str]]:
    """Origin numbers, destination numbers, trips and warnings."""
    stated, text = _metadata(source.read_text())
    _, *parts = _ORIGIN.split(re.sub(r"~[^\n]*", "", text))
    if not parts:
        raise source.error("There is no line such as 'Origin 1'.", "Give the _trips file.")
    blocks, gaps = [], str.maketrans(dict.fromkeys(_STRAY + ":", " "))
    for origin, block in zip(parts[::2], parts[1::2], strict=True):
        if len(origin) > _MAX_DIGITS:
            raise source.error("The origin is not a zone.", "Correct it.", f"origin {origin:.20}")
        try:
            pairs = np.array(block.translate(gaps).split(), float).reshape(block.count(":"), 2)
        except ValueError:
            cause = "An entry is not of the form 'destination : trips;'."
            raise source.error(cause, "Correct it.", f"origin {origin}") from None
        if len(wrong := pairs[((pairs < 0) | ~np.isfinite(pairs)).any(1) | (pairs[:, 0] % 1 > 0)]):
            cause = f"'{wrong[0, 0]:g} : {wrong[0, 1]:g}' is not a zone and a number of trips."
            raise source.error(cause, "Correct it.", f"origin {origin}")
        blocks.append(pairs[pairs[:, 1] > 0])
    origins = np.repeat([int(origin) for origin in parts[::2]], [len(b) for b in blocks])
    destinations, trips = np.concatenate(blocks).T
    total, warnings = stated.get("totalodflow", trips.sum()), []
    if not np.isclose(total, trips.sum(), rtol=1e-4):
        warnings.append(
            f"The metadata announce {total:,.1f} trips, but the file has {trips.sum():,.1f}. "
            "Check that it is whole."
        )
    return origins, destinations.astype(np.int64), trips, warnings


def _metadata(text: str) -> tuple[dict[str, float], str]:
    """The numbers stated, and the text with their lines left empty."""
    stated = {
        header_key(name): float(number[0].replace(",", ""))
        for name, value in _TAG.findall(text)
        if (number := re.match(r"\d[\d,]*\.?\d*([eE][-+]?\d+)?", value.strip()))
    }
    return stated, _TAG.sub("", text)


def _link_rows(source: Source, text: str, warnings: list[str]) -> pd.DataFrame:
    names, lines = list(_COLUMNS), []
    rows: list[list[float]] = []
    for number, written in enumerate(text.split("\n"), 1):
        line = written.strip(_STRAY)
        if not rows and not line[:1].isdigit():
            names = _header(line) or names
        elif line and line[0] not in "~#":
            line = line.partition("~")[0].strip(_STRAY)
            cells, tabbed = line.replace(";", " ").split(), line.split("\t")
            if len(cells) < len(tabbed) == len(names):
                cells = [cell.strip() or "nan" for cell in tabbed]
            try:
                values = [float(cell) for cell in cells[: len(names)]]
            except ValueError:
                cause = f"'{line[:80]}' is not a row of numbers."
                raise source.error(cause, "Correct it.", f"line {number}") from None
            rows.append(values + [np.nan] * (len(names) - len(values)))
            lines.append(number)
    if not rows:
        raise source.error("The file has no links.", "Give the _net file.")
    table = pd.DataFrame(dict(zip(names, np.array(rows).T, strict=True)))
    table = table.reindex(columns=list(_COLUMNS))
    ends = table[["from", "to"]]
    faults = {
        "A link needs two nodes, capacity, length and time.": table.iloc[:, :5].isna(),
        "A node is not a whole number.": (ends % 1 != 0) | (ends.abs() > 2**53),
        "A capacity, length, time, b or power is negative.": table.iloc[:, 2:7] < 0,
    }
    for cause, wrong in faults.items():
        if wrong.any(axis=None):
            raise source.error(cause, "Correct it.", f"line {lines[wrong.any(axis=1).argmax()]}")
    if lacking := table[["b", "power"]].isna().any(axis=1).sum():
        warnings.append(f"Links without b or power were given 0.15 and 4: {lacking:,}.")
    return table


def _header(line: str) -> list[str] | None:
    line = line.strip(_STRAY + "~")
    names = []
    for key in map(header_key, re.split(r"\s*\t\s*" if "\t" in line else r"\s+", line)):
        fits = (n for n, starts in _COLUMNS.items() if key == n or key.startswith(starts))
        name = next(fits, "")
        names.append("" if name in names else name)
    return names if {"from", "to", "capacity", "length", "time"} <= set(names) else None


def _units(source: Source, options: NetworkOptions) -> tuple[float, float]:
    length = find_unit(options.length_unit or "", "length")
    time = find_unit(options.time_unit or "", "time")
    if length and time:
        return length.in_si, time.in_si
    if length or time:
        remedy = "Give both --length-unit and --time-unit, or neither."
        raise source.error("A TNTP file states no units, and only one was given.", remedy)
    return 1.0, 1.0


def _coordinates(
    source: Source,
    beside: Mapping[str, Source],
    ids: np.ndarray,
    options: NetworkOptions,
    warnings: list[str],
) -> tuple[np.ndarray, str | None]:
    stem = re.split(r"_net|\.", Path(source.name).name.lower())[0]
    pattern = re.compile(re.escape(stem) + r"_nodes?\.(tntp|geojson)(\.gz)?")
    for file in (f for name, f in beside.items() if pattern.fullmatch(Path(name).name.lower())):
        try:
            known = _node_points(file.read_text())
            points = np.array([known.get(node, (np.nan, np.nan)) for node in ids.tolist()], float)
        except (ValueError, KeyError, TypeError, StopIteration, OverflowError, RecursionError):
            warnings.append(f"The coordinates in {file.name} cannot be read and were left out.")
            continue
        placing = Placing.of(points, options.crs or (WGS84 if look_like_degrees(points) else None))
        return placing(points), placing.crs
    return np.full((len(ids), 2), np.nan), None


def _node_points(text: str) -> dict[int, tuple[float, float]]:
    if not text.lstrip().startswith("{"):
        rows = (re.split(r"[\s,;]+", line.strip(_STRAY)) for line in text.split("\n"))
        return {int(r[0]): (float(r[1]), float(r[2])) for r in rows if r[2:] and r[0].isdigit()}
    points = {}
    for node in json.loads(text)["features"]:
        about = node["properties"]
        key = next(key for key in about if header_key(key) in ("id", "node", "nodeid"))
        x, y, *_ = node["geometry"]["coordinates"]
        points[int(about[key])] = (x, y)
    return points
