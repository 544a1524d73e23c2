"""The envelopes around a list's rows."""

from typing import Generic, Literal, TypeVar

from fastapi.responses import JSONResponse, Response
from pydantic import BaseModel, Field

Item = TypeVar("Item", bound=BaseModel)
Position = list[float]


class Page(BaseModel, Generic[Item]):
    total: int = Field(description="Rows that match, on all pages.")
    next: str | None = Field(description="The next page's path and query. Null on the last.")
    items: list[Item]


class Point(BaseModel):
    type: Literal["Point"] = "Point"
    coordinates: Position = Field(description="Longitude, then latitude.")


class LineString(BaseModel):
    type: Literal["LineString"]
    coordinates: list[Position]


class MultiLineString(BaseModel):
    type: Literal["MultiLineString"]
    coordinates: list[list[Position]]


class Polygon(BaseModel):
    type: Literal["Polygon"]
    coordinates: list[list[Position]]


class MultiPolygon(BaseModel):
    type: Literal["MultiPolygon"]
    coordinates: list[list[list[Position]]]


class Feature(BaseModel, Generic[Item]):
    type: Literal["Feature"] = "Feature"
    geometry: Point | LineString | MultiLineString | Polygon | MultiPolygon | None = Field(
        description="In WGS 84. Null without a georeference."
    )
    properties: Item


class FeatureCollection(BaseModel, Generic[Item]):
    type: Literal["FeatureCollection"] = "FeatureCollection"
    total: int = Field(description="The number of features. A layer always comes whole.")
    features: list[Feature[Item]]


class GeoJSONResponse(JSONResponse):
    media_type = "application/geo+json"


class CSVResponse(Response):
    media_type = "text/csv"


class XMLResponse(Response):
    media_type = "application/xml"
