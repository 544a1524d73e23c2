"""One typed list as pages of JSON, and whole as `.geojson` and `.csv`.

    class TripQuery(ByTime, ByArea): ...

    @listed(router, "/trips", Trip, geojson=True)
    def trips(request: Request, query: Annotated[TripQuery, Query()], _: Analyst) -> Rows:
        "What the list holds."
        chosen = sa.select(t).where(query.during(t.c.start), query.within(t.c.lat, t.c.lon))
        return SqlRows(request.app.state.engine, chosen.order_by(t.c.id))

The function returns `SqlRows`, a DataFrame, or a sequence of mappings or models. Only the row
type's fields are given out. A feature's geometry is the row's `geometry` (a GeoJSON mapping), or
else the point at its `lat` and `lon`. Register a list before a route such as `/trips/{id}`.
"""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar, Union
from urllib.parse import quote, urlencode

import orjson
import sqlalchemy as sa
from fastapi import APIRouter, HTTPException, Request, Response
from pydantic import BaseModel

from roadlens.api.queries import ByArea, BySite, ByTime, Paging
from roadlens.api.schemas import CSVResponse, FeatureCollection, GeoJSONResponse, Page

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["ByArea", "BySite", "ByTime", "Paging", "Rows", "SqlRows", "listed"]

MAX_WHOLE_ROWS = 1_000_000
WHOLE = {"x-unused": ["offset", "limit"]}  # taken out of the schema of a list that comes whole
_FIRST_PAGE = Paging.model_validate({})
Record = Mapping[str, Any]
Source = TypeVar("Source", bound=Callable[..., Any])


@dataclass(frozen=True)
class SqlRows:
    """A query with an order that has no ties. `convert` turns one of its rows into the list's."""

    engine: sa.Engine
    query: sa.Select[Any]
    convert: Callable[[Any], Record | BaseModel] | None = None

    def __len__(self) -> int:
        counting = sa.select(sa.func.count()).select_from(self.query.order_by(None).subquery())
        with self.engine.connect() as connection:
            return connection.scalar(counting) or 0

    def __getitem__(self, part: slice) -> list[Any]:
        query = self.query
        if part.stop is not None:
            query = query.offset(part.start).limit(part.stop - part.start)
        with self.engine.connect() as connection:
            rows = connection.execute(query).all()
        return [self.convert(row) if self.convert else row._asdict() for row in rows]


Rows: TypeAlias = Union[SqlRows, "pd.DataFrame", Sequence[Record | BaseModel]]


def listed(
    router: APIRouter, path: str, row: type[BaseModel], *, geojson: bool = False, csv: bool = True
) -> Callable[[Source], Source]:
    """Register the decorated function, which takes a query that inherits from `Paging`."""
    forms: list[tuple[str, Any, dict[str, Any]]] = [
        ("", _page, {"response_model": Page[row]})  # type: ignore[valid-type]
    ]
    if geojson:
        model = FeatureCollection[row]  # type: ignore[valid-type]
        forms += [
            (".geojson", _layer, {"response_model": model, "response_class": GeoJSONResponse})
        ]
    if csv:
        forms += [(".csv", _table, {"response_model": None, "response_class": CSVResponse})]

    def register(source: Source) -> Source:
        for suffix, present, options in forms:
            router.add_api_route(
                path + suffix,
                _endpoint(source, row, present),
                name=source.__name__ + suffix.replace(".", "_"),
                description=inspect.getdoc(source),
                openapi_extra=WHOLE if suffix else None,
                **options,
            )
        return source

    return register


def _endpoint(source: Callable[..., Any], row: type[BaseModel], present: Any) -> Any:
    signature = inspect.signature(source, eval_str=True)
    own = [p.name for p in signature.parameters.values() if p.annotation is Request]

    def endpoint(**arguments: Any) -> Response:
        request = arguments[own[0]] if own else arguments.pop("request")
        paging = next((v for v in arguments.values() if isinstance(v, Paging)), _FIRST_PAGE)
        if present is not _page and {"offset", "limit"} & request.query_params.keys():
            # A GIS follows no link to a next page, and would show part of a layer as the whole.
            raise HTTPException(422, "GeoJSON and CSV come whole. Leave out limit and offset.")
        return present(request, paging, source(**arguments), row)

    named = inspect.Parameter.KEYWORD_ONLY
    parameters = [parameter.replace(kind=named) for parameter in signature.parameters.values()]
    if not own:
        parameters.append(inspect.Parameter("request", named, annotation=Request))
    endpoint.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    return endpoint


def _page(request: Request, paging: Paging, rows: Rows, row: type[BaseModel]) -> Response:
    end, total = paging.offset + paging.limit, len(rows)
    items = fields_of(_records(rows, slice(paging.offset, end)), row)
    following = next_address(request, "offset", end) if end < total else None
    return json_response({"total": total, "next": following, "items": items})


def _layer(request: Request, paging: Paging, rows: Rows, row: type[BaseModel]) -> Response:
    records = _whole(rows)
    features = [
        {"type": "Feature", "geometry": _geometry(record), "properties": properties}
        for record, properties in zip(records, fields_of(records, row), strict=True)
    ]
    layer = {"type": "FeatureCollection", "total": len(features), "features": features}
    return json_response(layer, GeoJSONResponse.media_type)


def _table(request: Request, paging: Paging, rows: Rows, row: type[BaseModel]) -> Response:
    return csv_response(fields_of(_whole(rows), row), list(row.model_fields))


def next_address(request: Request, name: str, value: object) -> str:
    kept = [pair for pair in request.query_params.multi_items() if pair[0] != name]
    return f"{quote(request.scope['path'])}?{urlencode([*kept, (name, value)])}"


def json_response(content: Any, media_type: str = "application/json") -> Response:
    # SQLite gives times back without their zone, which is UTC.
    options = orjson.OPT_NAIVE_UTC | orjson.OPT_UTC_Z | orjson.OPT_SERIALIZE_NUMPY
    options |= orjson.OPT_NON_STR_KEYS  # SQLAlchemy names columns with a subclass of str
    return Response(orjson.dumps(content, _plain, options), media_type=media_type)


def csv_response(records: Sequence[Record], names: list[str]) -> Response:
    import pandas as pd

    from roadlens.reports.exports import csv_bytes

    columns = {name: _column([record[name] for record in records]) for name in names}
    return CSVResponse(csv_bytes(pd.DataFrame(columns)))


def _column(values: list[Any]) -> Any:
    import pandas as pd

    first = next((value for value in values if value is not None), None)
    if isinstance(first, datetime):
        times = [time and (time if time.tzinfo else time.replace(tzinfo=UTC)) for time in values]
        values = [time and time.isoformat().replace("+00:00", "Z") for time in times]
    elif isinstance(first, dict | list | tuple | BaseModel):
        values = [None if v is None else orjson.dumps(v, _plain).decode() for v in values]
    return pd.array(values, dtype=object if first is None else None)


def fields_of(records: Sequence[Record], row: type[BaseModel]) -> Sequence[Record]:
    if records and all(record.keys() == row.model_fields.keys() for record in records[:1]):
        return records
    absent = {
        name: None if field.is_required() else field.get_default(call_default_factory=True)
        for name, field in row.model_fields.items()
    }
    return [{name: r.get(name, default) for name, default in absent.items()} for r in records]


def _whole(rows: Rows) -> list[Record]:
    if (total := len(rows)) > MAX_WHOLE_ROWS:
        message = f"{total:,} rows match; one file holds {MAX_WHOLE_ROWS:,}. Narrow the filters."
        raise HTTPException(422, message)
    return _records(rows, slice(None))


def _records(rows: Any, part: slice) -> list[Record]:
    if hasattr(rows, "iloc"):
        frame = rows.iloc[part]
        names = list(frame.columns)
        columns = [frame[name].to_numpy(object, na_value=None).tolist() for name in names]
        return [dict(zip(names, values, strict=True)) for values in zip(*columns, strict=True)]
    return [row.model_dump() if isinstance(row, BaseModel) else row for row in rows[part]]


def _geometry(record: Record) -> Any:
    if "geometry" in record:
        return record["geometry"]
    lat, lon = record.get("lat"), record.get("lon")
    known = lat is not None and lon is not None and lat == lat and lon == lon  # not NaN
    return {"type": "Point", "coordinates": (lon, lat)} if known else None


def _plain(value: Any) -> Any:
    if isinstance(value, BaseModel):
        return value.model_dump()
    if isinstance(value, Mapping):
        return dict(value)
    if hasattr(value, "to_pydatetime"):
        return value.to_pydatetime(warn=False)
    return float(value)  # PostgreSQL sums are decimals
