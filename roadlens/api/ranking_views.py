"""A study's ranking under filters, the evidence for a site, and the study as files."""

from typing import Annotated, Any

from fastapi import APIRouter, Depends, Path, Query, Response
from fastapi.responses import FileResponse
from pydantic import Field

from roadlens.api.access import analysts
from roadlens.api.downloads import FILE_RESPONSES, download
from roadlens.api.listing import json_response
from roadlens.api.schemas import GeoJSONResponse
from roadlens.api.studies import Study
from roadlens.workflows.published_views import Evidence, Overview, Replay, Selection

router = APIRouter(prefix="/v1/studies/{study}", tags=["studies"], dependencies=[Depends(analysts)])
_XLSX = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
_WORKBOOK: dict[int | str, dict[str, Any]] = {
    200: {"content": {_XLSX: {"schema": {"type": "string", "format": "binary"}}}}
}
Chosen = Annotated[Selection, Query()]


class SiteSelection(Selection):
    site: str = Field(description="The site's name.")


@router.get("/overview")
def study_overview(study: Study, selection: Chosen) -> Overview:
    """The sites ranked anew for a period and some kinds of conflict, with what a map needs."""
    from roadlens.workflows.published_evidence import overview

    return overview(study, selection)


@router.get("/evidence")
def study_evidence(study: Study, selection: Annotated[SiteSelection, Query()]) -> Evidence:
    """One site's worst conflicts, indicators, defects, warnings and remedies."""
    from roadlens.workflows.published_evidence import evidence

    return evidence(study, selection.site, selection)


@router.get("/conflicts/{number}/replay")
def study_replay(
    study: Study, number: Annotated[int, Path(description="A row of the conflicts, from 0.")]
) -> Replay:
    """The seconds around one conflict, from the stored trajectories."""
    from roadlens.workflows.published_evidence import replay_of

    return replay_of(study, number)


@router.get("/report.html", response_class=FileResponse, responses=FILE_RESPONSES)
def study_report(study: Study) -> FileResponse:
    """The study's report, which works offline."""
    return download(study.folder / "report.html", report=True)


@router.get("/tables.xlsx", response_class=Response, responses=_WORKBOOK)
def study_workbook(study: Study, selection: Chosen) -> Response:
    """The ranking and conflicts under the filters, and the other tables, as a workbook."""
    from roadlens.workflows.published_exports import workbook

    headers = {"Content-Disposition": 'attachment; filename="tables.xlsx"'}
    return Response(workbook(study, selection), media_type=_XLSX, headers=headers)


@router.get("/map.geojson", response_class=GeoJSONResponse)
def study_map(study: Study, selection: Chosen) -> Response:
    """The sites and conflicts under the filters, and the defects, as one layer."""
    from roadlens.workflows.published_exports import layer

    return json_response(layer(study, selection), GeoJSONResponse.media_type)
