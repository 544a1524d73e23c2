"""The calibration feeds as files for SUMO and for `roadlens demand`."""

from collections.abc import Mapping
from typing import Annotated, Any

from fastapi import APIRouter, Depends, Query, Request, Response
from pydantic import Field

from roadlens.api.access import analysts
from roadlens.api.feeds import Batch, FeedQuery, whole_feed
from roadlens.api.listing import WHOLE, csv_response
from roadlens.api.queries import Instant
from roadlens.api.schemas import CSVResponse, XMLResponse
from roadlens.workflows.service import feeds_exports as exports

router = APIRouter(prefix="/v1/feeds", tags=["feeds"], dependencies=[Depends(analysts)])


class _Clocked(FeedQuery):
    origin: Instant | None = Field(
        None, description="The simulation's second 0. By default the first day's midnight in UTC."
    )


class CountQuery(_Clocked):
    place: list[str] = Field(
        [],
        max_length=500,
        description="LINE/DIRECTION=LINK; for turns LINE/in=LINK and LINE/out=LINK. May be "
        "repeated. Without it, a line's name is taken as its link's id.",
    )


class TurnQuery(CountQuery):
    via: str = Field(min_length=1, description="The junction's node. `place` names the others.")


class TravelQuery(_Clocked):
    interval_s: int = Field(900, ge=60, le=86_400)


Counts = Annotated[CountQuery, Query()]


def _counts(request: Request, query: CountQuery, turns: bool) -> tuple[Batch, exports.LinkCounts]:
    batch = whole_feed(request, "counts", query)
    return batch, exports.link_counts(batch.rows, query.place, query.origin, turns)


@router.get("/counts.xml", response_class=XMLResponse, openapi_extra=WHOLE)
def sumo_edge_counts(request: Request, query: Counts) -> Response:
    """Motor vehicles as SUMO edgeData, for routeSampler's --edgedata-files."""
    batch, counts = _counts(request, query, turns=False)
    return batch.stamped(XMLResponse(exports.count_data(counts)))


@router.get("/counts/turns.xml", response_class=XMLResponse, openapi_extra=WHOLE)
def sumo_turn_counts(request: Request, query: Counts) -> Response:
    """Turns as SUMO edgeRelation data, for routeSampler's --turn-files."""
    batch, counts = _counts(request, query, turns=True)
    return batch.stamped(XMLResponse(exports.count_data(counts)))


@router.get("/counts/detectors.csv", response_class=CSVResponse, openapi_extra=WHOLE)
def sumo_detector_flows(request: Request, query: Counts) -> Response:
    """Flows by the minute, for dfrouter and flowrouter. `place` names detectors."""
    batch, counts = _counts(request, query, turns=False)
    return batch.stamped(CSVResponse(exports.detector_flows(counts)))


@router.get("/counts/links.csv", response_class=CSVResponse, openapi_extra=WHOLE)
def hourly_link_counts(request: Request, query: Counts) -> Response:
    """Motor vehicles an hour on each link, for `roadlens demand adjust`."""
    batch, counts = _counts(request, query, turns=False)
    return batch.stamped(_hourly(exports.hourly_flows(counts), ["link_id"]))


@router.get("/counts/turns.csv", response_class=CSVResponse, openapi_extra=WHOLE)
def hourly_turn_counts(request: Request, query: Annotated[TurnQuery, Query()]) -> Response:
    """Motor vehicles an hour on each turn of a junction, for `roadlens demand from-turns`."""
    batch, counts = _counts(request, query, turns=True)
    flows = {(a, query.via, b): flow for (a, b), flow in exports.hourly_flows(counts).items()}
    return batch.stamped(_hourly(flows, ["from_node", "via_node", "to_node"]))


@router.get("/link-speeds.xml", response_class=XMLResponse, openapi_extra=WHOLE, name="sumo_speeds")
@router.get("/travel-times.xml", response_class=XMLResponse, openapi_extra=WHOLE)
def sumo_travel_times(request: Request, query: Annotated[TravelQuery, Query()]) -> Response:
    """Links' travel times and speeds as SUMO edgeData, for duarouter's --weight-files."""
    batch = whole_feed(request, "travel-times", query)
    return batch.stamped(
        XMLResponse(exports.travel_data(batch.rows, query.origin, query.interval_s))
    )


def _hourly(flows: Mapping[Any, float], keys: list[str]) -> Response:
    names = [*keys, "count_vph"]
    rows = [dict(zip(names, [*link, round(flow, 2)], strict=True)) for link, flow in flows.items()]
    return csv_response(rows, names)
