"""The calibration feeds, as JSON and CSV, with a cursor for what is new."""

from datetime import UTC, datetime
from typing import Annotated, Any, Generic, NamedTuple

import sqlalchemy as sa
from fastapi import APIRouter, Depends, HTTPException, Query, Request, Response
from pydantic import BaseModel, Field

from roadlens.api.access import analysts
from roadlens.api.listing import WHOLE, csv_response, fields_of, json_response, next_address
from roadlens.api.queries import MAX_PAGE_ROWS, ByArea, BySite, ByTime
from roadlens.api.result_filters import NO_CLOCK, NO_PLACE, SKIP_UNKNOWN, check_applies
from roadlens.api.schemas import CSVResponse, Item
from roadlens.ingest.store.feeds import as_observation, newest_id, observations, withdrawals
from roadlens.workflows.service.feeds_rows import FEEDS, Observed, Withdrawal

router = APIRouter(prefix="/v1/feeds", tags=["feeds"], dependencies=[Depends(analysts)])

MOST_ROWS = 500_000
# A pair is hundreds of rows itself.
MOST_PAIRS, PAGE_PAIRS = 5000, 200
_SERIES = ["time_s", "gap_m", "follower_speed_mps", "leader_speed_mps"]


class FeedQuery(ByTime, ByArea, BySite):
    after: int = Field(0, ge=0, lt=2**53, description="The `cursor` of an earlier answer.")
    source: list[str] = Field([], max_length=500, description="Only these jobs or trips.")
    recording: str | None = Field(None, description="Only this recording of a job.")
    simulated: bool = Field(False, description="Give simulated traffic instead of observed.")
    skip_unknown: bool = Field(False, description=SKIP_UNKNOWN)


class FeedPage(BaseModel, Generic[Item]):
    cursor: int = Field(description="Send it as `after` to get what follows, now or later.")
    next: str | None = Field(description="The next page. Null if nothing more is there yet.")
    items: list[Item]
    withdrawn: list[Withdrawal] = Field(description="Since `after`, whatever the filters.")


class Batch(NamedTuple):
    rows: list[dict[str, Any]]
    cursor: int
    more: bool
    withdrawn: list[dict[str, Any]]

    def stamped(self, response: Response) -> Response:
        response.headers["Roadlens-Cursor"] = str(self.cursor)
        response.headers["Roadlens-Withdrawn"] = str(len(self.withdrawn))
        return response


def read_feed(request: Request, feed: str, query: FeedQuery, limit: int) -> Batch:
    if "offset" in request.query_params:
        raise HTTPException(422, "A feed is paged by its cursor. Use after, not offset.")
    with request.app.state.engine.connect() as connection:
        # The end is fixed first, so that what is published meanwhile lies wholly beyond it.
        newest = newest_id(connection)
        if query.after > newest:
            cause = "The cursor is ahead of the feed, which may have been restored from a backup."
            raise HTTPException(409, f"{cause} Read it again from after=0.")
        notices = sa.select(withdrawals).where(withdrawals.c.id.between(query.after + 1, newest))
        notices = notices.where(withdrawals.c.first_id <= query.after).order_by(withdrawals.c.id)
        chosen = _chosen(connection, feed, query, newest).order_by(observations.c.id)
        found = connection.execute(chosen.limit(limit + 1)).all()
        cursor = found[limit - 1].id if len(found) > limit else newest
        withdrawn = connection.execute(notices.limit(MAX_PAGE_ROWS + 1)).all()
    if len(withdrawn) > MAX_PAGE_ROWS:
        cursor = min(cursor, withdrawn[MAX_PAGE_ROWS - 1].id)
    rows = [as_observation(row) for row in found if row.id <= cursor]
    return Batch(
        [row | {"start": _instant(row["start"])} for row in rows],
        cursor,
        cursor < newest,
        [row._asdict() | {"at": _instant(row.at)} for row in withdrawn if row.id <= cursor],
    )


def whole_feed(request: Request, feed: str, query: FeedQuery) -> Batch:
    if "limit" in request.query_params:
        raise HTTPException(422, "A file comes whole. Leave out limit.")
    most = MOST_PAIRS if feed == "pairs" else MOST_ROWS
    batch = read_feed(request, feed, query, most)
    if batch.more:
        raise HTTPException(422, f"One file holds {most:,} observations. Narrow the filters.")
    return batch


def _chosen(connection: sa.Connection, feed: str, query: FeedQuery, newest: int) -> sa.Select[Any]:
    def asked_for(c: Any) -> list[sa.ColumnElement[bool]]:
        return [
            c.simulated == query.simulated,
            c.source.in_(query.source) if query.source else sa.true(),
            c.recording == query.recording if query.recording else sa.true(),
            query.at(c.site),
        ]

    c, earlier = observations.c, observations.alias().c
    repeated = sa.exists().where(
        earlier.fingerprint == c.fingerprint,
        earlier.id < c.id,
        earlier.source != c.source,
        *asked_for(earlier),
    )
    conditions = [c.feed == feed, c.id.between(query.after + 1, newest), *asked_for(c)]
    conditions.append(c.fingerprint.is_(None) | ~repeated)

    def check(name: str, need: str, column: Any) -> None:
        # In a feed, rows that the filter applies to may still come, so skipping always holds.
        if not query.skip_unknown:
            counting = sa.select(sa.func.count(), sa.func.count(column)).where(*conditions)
            rows, known = connection.execute(counting).one()
            check_applies(name, need, rows - known, rows, skip=False)

    if query.since or query.until:
        check("since/until", NO_CLOCK, c.start)
        conditions += [c.start >= query.since.timestamp()] if query.since else []
        conditions += [c.start < query.until.timestamp()] if query.until else []
    if query.bbox:
        check("bbox", NO_PLACE, c.lat)
    return sa.select(observations).where(*conditions, query.within(c.lat, c.lon))


def _instant(unix_s: float | None) -> datetime | None:
    return None if unix_s is None else datetime.fromtimestamp(unix_s, UTC)


def _add_feed(feed: str, row: type[Observed], description: str) -> None:
    def page(request: Request, query: Annotated[FeedQuery, Query()]) -> Response:
        limit = min(query.limit, PAGE_PAIRS) if feed == "pairs" else query.limit
        batch = read_feed(request, feed, query, limit)
        following = next_address(request, "after", batch.cursor) if batch.more else None
        ends = {"cursor": batch.cursor, "next": following, "withdrawn": batch.withdrawn}
        return json_response(ends | {"items": fields_of(batch.rows, row)})

    def table(request: Request, query: Annotated[FeedQuery, Query()]) -> Response:
        batch = whole_feed(request, feed, query)
        if feed == "pairs":
            return batch.stamped(_pairs_table(batch.rows))
        return batch.stamped(csv_response(fields_of(batch.rows, row), list(row.model_fields)))

    name = f"feed_{feed.replace('-', '_')}"
    router.add_api_route(
        f"/{feed}",
        page,
        name=name,
        description=description,
        response_model=FeedPage[row],  # type: ignore[valid-type]
        openapi_extra={"x-unused": ["offset"]},
    )
    router.add_api_route(
        f"/{feed}.csv",
        table,
        name=f"{name}_csv",
        description=description,
        response_class=CSVResponse,
        openapi_extra=WHOLE,
    )


def _pairs_table(pairs: list[dict[str, Any]]) -> Response:
    import pandas as pd

    from roadlens.reports.exports import csv_bytes

    columns = {"pair": [pair["id"] for pair in pairs for _ in pair["time_s"]]}
    columns |= {name: [value for pair in pairs for value in pair[name]] for name in _SERIES}
    return CSVResponse(csv_bytes(pd.DataFrame(columns)))


for _feed, _description in {
    "counts": "Counts at lines and loops, and of turns, by kind and interval.",
    "link-speeds": "Space-mean speeds on links, on stretches of road and at lines.",
    "travel-times": "Times taken from one end of a link to the other.",
    "pairs": "Episodes of car following: the gap and both speeds over time.",
}.items():
    _add_feed(_feed, FEEDS[_feed], _description)
