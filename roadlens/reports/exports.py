"""Files for spreadsheets and GIS."""

import codecs
import csv
import io
import json
import math
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

_FORMULA = re.compile(r"[\t\r]|\s*[=+\-@]")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_NEEDS_QUOTES = re.compile(r'[",\r\n]')


def write_csv(frame: pd.DataFrame, path: Path) -> None:
    """Write UTF-8 CSV in which no text can run as a spreadsheet formula. Missing is empty."""
    with Path(path).open("wb") as file:
        _write_csv(frame, file)


def csv_bytes(frame: pd.DataFrame) -> bytes:
    """What `write_csv` would write."""
    file = io.BytesIO()
    _write_csv(frame, file)
    return file.getvalue()


def _write_csv(frame: pd.DataFrame, file: BinaryIO) -> None:
    names = [defused(str(name)) for name in frame.columns]
    columns, texts = [], list(names)
    for _, column in frame.items():
        if column.dtype.kind in "biuf":
            columns.append(pa.array(column, from_pandas=True))
            continue
        # Text repeats a lot, so each distinct value is looked at once.
        codes, values = pd.factorize(column)
        distinct = [defused(str(value)) for value in values]
        columns.append(pa.array(distinct, pa.string()).take(pa.array(codes, mask=codes < 0)))
        texts += distinct
    text = "".join(texts)
    header = io.StringIO()
    csv.writer(header, lineterminator="\n").writerow(names)
    quoting = "needed" if _NEEDS_QUOTES.search(text) else "none"
    # Excel takes a file for UTF-8 only by its byte-order mark; plain ASCII needs none.
    if not text.isascii():
        file.write(codecs.BOM_UTF8)
    file.write(header.getvalue().encode())
    pyarrow.csv.write_csv(
        pa.table(columns, names=names),
        file,
        pyarrow.csv.WriteOptions(include_header=False, quoting_style=quoting),
    )


def defused(text: str) -> str:
    """A CSV cell that no spreadsheet takes for a formula."""
    return f"'{text}" if _FORMULA.match(text) and not _NUMBER.fullmatch(text) else text


def write_parquet(frame: pd.DataFrame, path: Path) -> None:
    """Write Parquet. A column of mixed types is written as text."""
    columns = []
    for _, column in frame.items():
        try:
            columns.append(pa.array(column, from_pandas=True))
        except (pa.ArrowInvalid, pa.ArrowTypeError):
            columns.append(pa.array(column.astype("str"), from_pandas=True))
    table = pa.table(columns, names=[str(name) for name in frame.columns])
    pyarrow.parquet.write_table(table, path, compression="zstd")


def feature(geometry: Mapping[str, Any] | None, properties: Mapping[str, Any]) -> dict[str, Any]:
    """A GeoJSON feature. Coordinates are longitude then latitude; missing values become null."""
    return {
        "type": "Feature",
        "geometry": geometry,
        "properties": {name: json_value(value) for name, value in properties.items()},
    }


def point_features(frame: pd.DataFrame) -> list[dict[str, Any]]:
    """A point for each row that has `lat` and `lon`, with the other columns as properties."""
    return [
        feature({"type": "Point", "coordinates": [row.pop("lon"), row.pop("lat")]}, row)
        for row in frame.dropna(subset=["lat", "lon"]).to_dict("records")
    ]


def write_geojson(features: Iterable[Mapping[str, Any]], path: Path) -> None:
    """Write features as an RFC 7946 feature collection."""
    collection = {"type": "FeatureCollection", "features": list(features)}
    text = json.dumps(collection, ensure_ascii=False, allow_nan=False, default=str)
    Path(path).write_text(text + "\n", encoding="utf-8")


def json_value(value: Any) -> Any:
    """A table cell as strict JSON holds it: no NumPy types, and null for NaN and infinity."""
    if isinstance(value, np.generic):
        value = value.item()
    if value is pd.NA or value is pd.NaT or (isinstance(value, float) and not math.isfinite(value)):
        return None
    return value
