"""Reading back the tables that Roadlens itself wrote."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd
from pydantic import BaseModel, TypeAdapter, ValidationError

from roadlens.core.errors import InputError
from roadlens.ingest.tables import Column, read_table

# The apostrophe with which `write_csv` keeps a spreadsheet from running text as a formula.
_FORMULA_GUARD = re.compile(r"^'(?=[\t\r]|\s*[=+\-@])")
_NUMBERS = (int, float, int | None, float | None)
_TEXTS = "line loop origin destination direction kind road link_id file start"
_AMOUNTS = """count passes time_s start_s end_s observed_s speed_mps time_mean_speed_mps from_m to_m
    travelled_m spent_s length_m mean_time_s slot_start_s"""


def read_written(path: Path) -> pd.DataFrame:
    """Those columns of a table of counts, speeds or link times that the feeds use."""
    columns = [Column(name, "text", required=False) for name in _TEXTS.split()]
    columns += [Column(name, required=False) for name in _AMOUNTS.split()]
    table = _read(path, columns)
    return table.astype({name: int for name in ("count", "passes") if name in table})


def read_rows(
    path: Path, row: type[BaseModel], headers: Mapping[str, str] | None = None
) -> pd.DataFrame:
    """A column for each field. `headers` names those that the file calls otherwise."""
    headers = headers or {}
    columns = [
        # Fields with a default are those that some results lack.
        Column(
            headers.get(name, name),
            "number" if field.annotation in _NUMBERS else "text",
            required=field.is_required(),
            blanks=True,
        )
        for name, field in row.model_fields.items()
    ]
    table = _read(path, columns).rename(columns={header: name for name, header in headers.items()})
    return as_rows(table, row)


def as_rows(table: pd.DataFrame, row: type[BaseModel]) -> pd.DataFrame:
    """Checked column by column, which is many times quicker than row by row."""
    columns: dict[str, list[Any]] = {}
    for name, field in row.model_fields.items():
        if name not in table:
            columns[name] = [None if field.is_required() else field.default] * len(table)
            continue
        values = table[name].astype(object).where(table[name].notna(), None).tolist()
        try:
            columns[name] = TypeAdapter(list[field.annotation]).validate_python(values)  # type: ignore[name-defined]
        except ValidationError as error:
            fault = error.errors()[0]
            place = f"column {name}, row {int(fault['loc'][0]) + 1}"
            raise InputError(fault["msg"], place=place, remedy="run it again") from None
    return pd.DataFrame(columns, dtype=object)


def _read(path: Path, columns: list[Column]) -> pd.DataFrame:
    # The reader takes `start` for `start_s`, and the like. Here a header means only itself.
    with path.open(encoding="utf-8-sig", errors="replace") as file:
        written = {name.strip('"') for name in file.readline().rstrip("\r\n").split(",")}
    wanted = [column for column in columns if column.required or column.name in written]
    table = read_table(path, wanted, allow_empty=True).frame
    for column in wanted:
        if column.type == "text":
            texts = table[column.name].map(_unguarded, na_action="ignore")
            table[column.name] = texts.astype(object)
    return table


def _unguarded(text: str) -> str:
    return _FORMULA_GUARD.sub("", text)
