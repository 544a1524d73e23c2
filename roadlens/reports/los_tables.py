"""Levels of service as tables, in metric or US units."""

import math
from collections.abc import Iterable, Sequence

import pandas as pd

from roadlens.planning.los.facilities import Rated
from roadlens.planning.los.inputs import KM_PER_MI, M_PER_FT
from roadlens.planning.los.rating import Row
from roadlens.reports.page import Table

_METRIC = {
    "_mph": ("_kmh", KM_PER_MI),
    "_mi_ln": ("_km_ln", 1 / KM_PER_MI),
    "_mi": ("_km", KM_PER_MI),
    "_ft": ("_m", M_PER_FT),
}
# A column's ending -> its unit in a heading, and its format
_UNITS = {
    "_pc_h_ln": ("pc/h/lane", ",.0f"),
    "_veh_h_ln": ("veh/h/lane", ",.0f"),
    "_pc_km_ln": ("pc/km/lane", ".1f"),
    "_pc_mi_ln": ("pc/mi/lane", ".1f"),
    "_km_ln": ("per km and lane", ".1f"),
    "_mi_ln": ("per mile and lane", ".1f"),
    "_pc_h": ("pc/h", ",.0f"),
    "_veh_h": ("veh/h", ",.0f"),
    "_h": ("an hour", ",.0f"),
    "_kmh": ("km/h", ".1f"),
    "_mph": ("mi/h", ".1f"),
    "_km": ("km", ".2f"),
    "_mi": ("mi", ".2f"),
    "_m": ("m", ",.0f"),
    "_ft": ("ft", ",.0f"),
    "_s": ("s", ".1f"),
    "_veh": ("veh", ".1f"),
    "_percent": ("%", ".1f"),
}
_HEADINGS = {
    "los": "Level",
    "worst_los": "Worst part",
    "demand_to_capacity": "Demand ÷ capacity",
    "queue_95_veh": "95% queue (veh)",
}


def shown_as(key: str, metric: bool) -> tuple[str, float]:
    """A key in US units as the user sees it, and the factor on its values."""
    for ending, (other, factor) in _METRIC.items():
        if metric and key.endswith(ending):
            return key.removesuffix(ending) + other, factor
    return key, 1.0


def heading(column: str) -> tuple[str, str]:
    """A column's heading and format."""
    name, unit, form = column, "", ".2f" if column == "demand_to_capacity" else ""
    if ending := next((ending for ending in _UNITS if column.endswith(ending)), None):
        name, (unit, form) = column.removesuffix(ending), _UNITS[ending]
    words = name.replace("_", " ").capitalize() + (f" ({unit})" if unit else "")
    return _HEADINGS.get(column, words), form


def frame(rows: Iterable[Row], metric: bool) -> pd.DataFrame:
    """An endless delay or ratio, which comes of no capacity, is left empty."""
    table = pd.DataFrame(list(rows))
    columns = {}
    for key in table:
        name, factor = shown_as(key, metric)
        values = table[key]
        if values.dtype.kind == "f":
            values = (values.where(values.abs() < math.inf) * factor).round(4)
        columns[name] = values
    return pd.DataFrame(columns)


def readable(table: pd.DataFrame, caption: str = "") -> Table:
    headings = {column: heading(column) for column in table}
    renamed = table.rename(columns={column: words for column, (words, _) in headings.items()})
    return Table(renamed, caption, dict(headings.values()))


def overview(rated: Sequence[Rated], metric: bool) -> pd.DataFrame:
    measures = dict.fromkeys(("density_pc_mi_ln", "followers_mi_ln", "delay_s"), math.nan)
    rows = (
        {
            "name": each.facility.name,
            "kind": each.kind.removesuffix("s"),
            "los": each.rating.los,
            "worst_los": each.rating.worst_los,
            "over_capacity": bool(each.rating.overloaded),
            "demand_to_capacity": pd.Series(
                [part["demand_to_capacity"] for part in each.rating.parts]
            ).max(),
            **measures,
            each.rating.measure: each.rating.value,
        }
        for each in rated
    )
    return frame(rows, metric)


def result_tables(rated: Sequence[Rated], metric: bool) -> dict[str, pd.DataFrame]:
    rows: dict[str, list[Row]] = {}
    for each in rated:
        name = {"name": each.facility.name}
        for part in each.rating.parts:
            overloaded = {"over_capacity": part["demand_to_capacity"] > 1}
            rows.setdefault(each.kind, []).append(name | part | overloaded)
        for approach in each.rating.approaches:
            rows.setdefault("approaches", []).append(name | approach)
    tables = {name: frame(own, metric) for name, own in rows.items()}
    return {"facilities": overview(rated, metric), **tables}
