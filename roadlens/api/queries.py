"""Query parameters of lists. Combine them by inheritance: `class Q(ByTime, ByArea): ...`."""

from datetime import UTC, datetime
from typing import Annotated, Any, NamedTuple, Self

import sqlalchemy as sa
from pydantic import AfterValidator, BaseModel, ConfigDict, Field, field_validator, model_validator

MAX_PAGE_ROWS = 10_000
PAGE_ROWS = 1000


def _in_utc(time: datetime) -> datetime:
    if time.tzinfo is None:
        raise ValueError("give the time zone, as in 2026-05-04T07:00:00Z (write + as %2B)")
    if not 1900 <= time.year <= 2200:
        raise ValueError("the year must lie between 1900 and 2200")
    return time.astimezone(UTC)


Instant = Annotated[datetime, AfterValidator(_in_utc)]


class Box(NamedTuple):
    west: float
    south: float
    east: float
    north: float

    def holds(self, lat: Any, lon: Any) -> Any:
        """Of numbers, arrays or SQL columns. With west > east the box spans the 180th meridian."""
        after, before = lon >= self.west, lon <= self.east
        between = after & before if self.west <= self.east else after | before
        return between & (lat >= self.south) & (lat <= self.north)


class Filters(BaseModel):
    # A misspelt filter that is ignored would give a wrong answer without a sign of it.
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class Paging(Filters):
    offset: int = Field(0, ge=0, lt=2**31, description="Rows to skip.")
    limit: int = Field(PAGE_ROWS, ge=1, le=MAX_PAGE_ROWS, description="The most rows to give.")


class ByTime(Paging):
    since: Instant | None = Field(None, description="From this time on: ISO 8601 with a zone.")
    until: Instant | None = Field(None, description="Before this time.")

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.since and self.until and self.since >= self.until:
            raise ValueError("since must be before until")
        return self

    def during(self, time: Any) -> sa.ColumnElement[bool]:
        """The SQL condition on a column of UTC times."""
        return sa.and_(
            time >= self.since if self.since else sa.true(),
            time < self.until if self.until else sa.true(),
        )


class ByArea(Paging):
    bbox: str | None = Field(
        None, description="west,south,east,north in WGS 84 degrees.", examples=["11,48,12,49"]
    )

    @field_validator("bbox")
    @classmethod
    def _is_box(cls, text: str | None) -> str | None:
        if text is not None:
            _box(text)
        return text

    @property
    def box(self) -> Box | None:
        return None if self.bbox is None else _box(self.bbox)

    def within(self, lat: Any, lon: Any) -> sa.ColumnElement[bool]:
        """The SQL condition on two columns of degrees."""
        return self.box.holds(lat, lon) if self.box else sa.true()


class BySite(Paging):
    site: list[str] = Field([], max_length=500, description="Only these sites. May be repeated.")

    def at(self, site: Any) -> sa.ColumnElement[bool]:
        """The SQL condition on a column of names."""
        return site.in_(self.site) if self.site else sa.true()


def _box(text: str) -> Box:
    try:
        box = Box(*map(float, text.split(",")))
    except (TypeError, ValueError):
        raise ValueError("give four numbers: west,south,east,north") from None
    if not (abs(box.west) <= 180 and abs(box.east) <= 180 and -90 <= box.south <= box.north <= 90):
        raise ValueError("give west,south,east,north in degrees, with south below north")
    return box
