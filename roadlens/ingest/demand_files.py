"""Read trips between zones: a list, a matrix or a TNTP file."""

import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple
from unicodedata import normalize

import numpy as np
import pandas as pd

from roadlens.core.demand import Demand
from roadlens.core.network import Network
from roadlens.ingest.networks.tntp import is_tntp, read_tntp_trips
from roadlens.ingest.sources import Source, as_source
from roadlens.ingest.tables import Column, TableFile, header_key, open_table
from roadlens.ingest.tables.collectors import Numbers, Texts
from roadlens.ingest.tables.formats import open_grids
from roadlens.ingest.tables.grid import CellError, filled, is_number
from roadlens.ingest.tables.headers import Header
from roadlens.ingest.tables.numbers import NumberParser, shown_decimal_mark
from roadlens.ingest.tables.rows import data_batches

_ENDINGS = ("", "zone", "zoneid", "taz", "tazid", "id", "node", "nodeid")
_ORIGIN, _DESTINATION = (
    Column(words[0], "text", tuple(word + ending for ending in _ENDINGS for word in words))
    for words in (
        ("origin", "orig", "from", "o", "source", "start"),
        ("destination", "dest", "to", "d", "target", "end"),
    )
)
_TRIP_WORDS = (
    "vehicles_per_hour veh_per_hour veh_h vph flow_vph demand volume flow vehicles od_flow "
    "num_trips trip_count total count value"
)
_TRIPS = Column("trips", aliases=tuple(_TRIP_WORDS.split()))
_TOTAL = re.compile(r"(grand|row|column|col)?(totals?|sum|summe|gesamt|totaal|totale)")


class _Entries(NamedTuple):
    origin: np.ndarray
    destination: np.ndarray
    trips: np.ndarray
    warnings: list[str]
    heading: str = ""  # over the origins, which may say whether they are zones or nodes
    zones_only: bool = False


def read_demand(path: Source | Path | str, network: Network) -> Demand:
    """Vehicles an hour. Repeated pairs add up, and pairs without trips are left out."""
    source = as_source(path)
    if is_tntp(source):
        entries = _Entries(*read_tntp_trips(source), zones_only=True)
    elif (table := open_table(source)).has(_ORIGIN, _DESTINATION):
        entries = _list(table)
    else:
        entries = _matrix(source)
    if not entries.trips.any():
        raise source.error("The file has no trips.", "Check that it is the right file.")
    codes, labels = pd.factorize(np.concatenate([entries.origin, entries.destination]))
    places, rows = _resolve([str(label) for label in labels], entries, network, source)
    used, ranks = np.unique(rows, return_inverse=True)
    origin, destination = ranks[codes].reshape(2, -1)[:, entries.trips > 0]
    pairs, pair = np.unique(origin * len(used) + destination, return_inverse=True)
    if repeats := len(pair) - len(pairs):
        entries.warnings.append(f"Entries that repeat a pair were added to it: {repeats:,}.")
    return Demand(
        tuple(places.index[used]),
        places.to_numpy()[used],
        pairs // len(used),
        pairs % len(used),
        np.bincount(pair, entries.trips[entries.trips > 0]),
        source.name,
        tuple(entries.warnings),
    )


def _list(file: TableFile) -> _Entries:
    table = file.read([_ORIGIN, _DESTINATION, _TRIPS])
    trips = table.frame["trips"].to_numpy()
    if (wrong := (trips < 0) | np.isinf(trips)).any():
        row = int(wrong.argmax())
        raise table.error(row, "trips", f"{trips[row]:g} is not a number of trips.", "Correct it.")
    origin, destination = (table.frame[name].to_numpy(object) for name in ("origin", "destination"))
    return _Entries(origin, destination, trips, table.warnings, table.found["origin"].header)


def _matrix(source: Source) -> _Entries:
    """Origins down the side and destinations along the top."""
    header, corner, warnings = _matrix_header(source)
    grid, names = header.grid, header.names
    wanted = [k for k in range(corner + 1, len(names)) if not _is_total(names[k])]
    for k in [k for k in wanted if _holds_remarks(header, k)]:
        wanted.remove(k)
        warnings.append(f"The column '{names[k]}' holds words, not trips, and was left out.")
    body = (cell for row in grid.sample if row.line > header.line for cell in row.cells)
    mark, advice = shown_decimal_mark(body), "Write it without ambiguity, as 1234 or 1.2340."
    columns = [
        Numbers(NumberParser(None, mark, grid.separator, advice), whole=False) for _ in wanted
    ]
    side = Texts()
    for batch in data_batches(header, [corner, *wanted], warnings):
        if (blank := side.add(batch.cells[0])).any():
            place = grid.place(int(batch.lines[blank.argmax()]))
            raise source.error("The row has no origin.", "Name it or delete it.", place)
        for k, column, cells in zip(wanted, columns, batch.cells[1:], strict=True):
            try:
                column.add(cells)
            except CellError as error:
                place = f"{grid.place(int(batch.lines[error.row]))}, column '{names[k]}'"
                raise source.error(error.cause, error.remedy, place) from None
    origins, destinations = np.asarray(side.values(), object), np.array(names, object)[wanted]
    if not wanted or not len(origins):
        raise source.error("The matrix has no trips.", "Export it again with its data.")
    trips = np.column_stack([column.values() for column in columns])
    rows = np.array([not _is_total(origin) for origin in origins])
    named = (destinations != "") | ~np.isnan(trips).all(axis=0)
    origins, destinations, trips = origins[rows], destinations[named], trips[rows][:, named]
    if len(wrong := np.argwhere((trips < 0) | np.isinf(trips))):
        row, k = wrong[0]
        place = f"from '{origins[row]}' to '{destinations[k]}'"
        raise source.error(f"{trips[row, k]:g} is not a number of trips.", "Correct it.", place)
    for labels in (origins, destinations):
        if len(twice := labels[pd.Index(labels).duplicated()]):
            raise source.error(
                f"Read as a matrix, the table has zone '{twice[0]}' twice.",
                "Name each zone once. A list needs the headers origin, destination and trips.",
            )
    ends = np.repeat(origins, len(destinations)), np.tile(destinations, len(origins))
    return _Entries(*ends, np.nan_to_num(trips).ravel(), warnings, header.written[0][corner])


def _matrix_header(source: Source) -> tuple[Header, int, list[str]]:
    """The row of destinations, the column of origins, and warnings."""
    grids = open_grids(source, None)
    grid, *others = [g for g in grids if any(filled(r.cells) > 2 for r in g.sample)] or grids[:1]
    warnings = [f"Only the matrix at {grid.place(1)} was read."] if others else []
    lower = grid.sample[len(grid.sample) // 2 :]
    usual = Counter(filled(row.cells) for row in lower).most_common(1)[0][0]
    corner = min((k for r in lower for k, cell in enumerate(r.cells) if cell.strip()), default=0)
    # The corner may be empty, and so may cells without trips.
    top = next((r for r in grid.sample if filled(r.cells[corner + 1 :]) >= max(2, usual - 2)), None)
    written = [cell.strip().lstrip("\ufeff") for cell in top.cells] if top else []
    if top is None or (is_number(written[corner]) and float(written[corner].replace(",", "."))):
        raise source.error(
            "This is neither a list of trips nor a matrix.",
            "Give a list the headers origin, destination and trips. Give a matrix its origins "
            "down the side and its destinations along the top.",
        )
    names = [""] * corner + ["origin", *(normalize("NFC", c) for c in written[corner + 1 :])]
    return Header(grid, names, top.line, top.line, [written]), corner, warnings


def _holds_remarks(header: Header, k: int) -> bool:
    """Whether a column after the last with a number has words in it."""
    rows = [row.cells for row in header.grid.sample if row.line > header.line]
    later = "".join(cell for cells in rows for cell in cells[k:])
    worded = any(re.search(r"[^\W\d]{2}", cell) for cells in rows for cell in cells[k : k + 1])
    return worded and not re.search(r"\d", later)


def _is_total(label: str) -> bool:
    return label.strip() in ("Σ", "∑") or _TOTAL.fullmatch(header_key(label)) is not None


def _resolve(
    labels: Sequence[str], entries: _Entries, network: Network, source: Source
) -> tuple[pd.Series, np.ndarray]:
    """Node rows by id, of either the zones or the nodes, and each label's place among them."""
    zones = network.zones.set_index("zone_id")["node"]
    nodes = pd.Series(network.nodes.index, network.nodes["node_id"])
    as_zone, as_node = _find(labels, zones), _find(labels, nodes)
    by_node = "node" in entries.heading.lower() or zones.empty
    strict = not by_node and (entries.zones_only or not network.nodes["through"].all())
    if not by_node and (as_zone >= 0).all():
        differs = zones.to_numpy()[as_zone] != as_node
        if not strict and (as_node >= 0).all() and differs.any():
            doubt = f"'{labels[int(differs.argmax())]}' is both a zone and a node elsewhere."
            if not re.search("zone|taz", entries.heading.lower()):
                raise source.error(doubt, "Head the origins from_zone or from_node, to say which.")
            entries.warnings.append(f"{doubt} Labels were read as zones, as the header says.")
        return zones, as_zone
    unknown = as_zone < 0 if strict else (as_node < 0) & (by_node | (as_zone < 0))
    if unknown.any():
        missing = ", ".join(f"'{labels[k]}'" for k in np.flatnonzero(unknown)[:5])
        more = f" and {unknown.sum() - 5:,} more" if unknown.sum() > 5 else ""
        raise source.error(
            f"The network has no {'zone' if strict else 'zone or node'} {missing}{more}.",
            f"Use its ids, such as '{(nodes if by_node else zones).index[0]}'. For trips between "
            "nodes, give a list with the headers from_node, to_node and trips.",
        )
    if not by_node:
        if (as_node < 0).any():
            raise source.error(
                f"The labels are ambiguous: '{labels[int(as_zone.argmin())]}' is only a node, but "
                f"'{labels[int(as_node.argmin())]}' is only a zone.",
                "Use only zones, or only nodes.",
            )
        entries.warnings.append(
            f"Origins and destinations were read as node ids, because {(as_zone < 0).sum():,} of "
            f"them, such as '{labels[int(as_zone.argmin())]}', are not zones of the network."
        )
    return nodes, as_node


def _find(labels: Sequence[str], places: pd.Series) -> np.ndarray:
    exact = places.index.get_indexer(labels)
    plain = [re.sub(r"^0*(\d+)(\.0+)?$", r"\1", label) for label in labels]
    found = np.where(exact >= 0, exact, places.index.get_indexer(plain))
    # The headers of a matrix are often put in capitals.
    if (found < 0).any() and (folded := places.index.astype("str").str.casefold()).is_unique:
        return np.where(found >= 0, found, folded.get_indexer([text.casefold() for text in labels]))
    return found
