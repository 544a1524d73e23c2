"""The tables of a result, which are the same routes for a study and for a finished job."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, NamedTuple

from fastapi import APIRouter, Depends, Query
from pydantic import BaseModel

from roadlens.api.access import analysts
from roadlens.api.jobs import ResultFolder
from roadlens.api.listing import Rows, listed
from roadlens.api.result_filters import ConflictQuery, ResultQuery, chosen_rows
from roadlens.workflows import published_rows as rows
from roadlens.workflows.published import NotFoundError, PublishedResult


class _List(NamedTuple):
    name: str
    row: type[BaseModel]
    description: str
    query: Any = ResultQuery


LISTS = (
    _List("ranking", rows.SiteRank, "Sites or links by estimated risk, the worst first."),
    _List("indicators", rows.SiteIndicators, "Each site's exposure, speeds and conflicts by type."),
    _List("conflicts", rows.Conflict, "Near misses, one for each encounter.", ConflictQuery),
    _List("anomalies", rows.Anomaly, "Jolts from the road surface, as phones felt them."),
    _List("defects", rows.Defect, "Road defects, judged by all passes."),
    _List("counts", rows.Count, "Counts by line, direction, kind and interval."),
    _List("links", rows.LinkPerformance, "Flow, speed and travel time on links or stretches."),
)
_SCREENING = _List("screening", rows.ScreenedRank, "A screen job's sites by excess crashes.")


def add_list(
    router: APIRouter, prefix: str, owner: str, find: Callable[..., PublishedResult], of: _List
) -> None:
    def table(
        result: Annotated[PublishedResult, Depends(find)],
        query: Annotated[of.query, Query()],  # type: ignore[name-defined]
    ) -> Rows:
        return chosen_rows(result, of.row, query)

    table.__name__, table.__doc__ = f"{owner}_{of.name}", of.description
    listed(router, f"{prefix}/{of.name}", of.row, geojson=of is not _SCREENING)(table)


def _job_result(folder: ResultFolder) -> PublishedResult:
    if not Path(folder, "summary.json").is_file():
        raise NotFoundError("This kind of job has only files, and no tables.")
    return PublishedResult(folder, command=None)


router = APIRouter(prefix="/v1/jobs", tags=["results"], dependencies=[Depends(analysts)])
for _list in (*LISTS, _SCREENING):
    add_list(router, "/{job_id}", "job", _job_result, _list)
