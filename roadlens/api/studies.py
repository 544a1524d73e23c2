"""The routes that read studies."""

from datetime import UTC, datetime
from typing import Annotated

from fastapi import APIRouter, Depends, Path, Query, Request
from pydantic import BaseModel, Field

from roadlens.api.access import analysts
from roadlens.api.listing import Paging, Rows, listed
from roadlens.api.results import LISTS, add_list
from roadlens.core.errors import InputError
from roadlens.workflows.published import PublishedResult
from roadlens.workflows.published_rows import Summary

router = APIRouter(prefix="/v1", tags=["studies"], dependencies=[Depends(analysts)])


class StudyEntry(BaseModel):
    id: str = Field(description="The result folder's name or the job's id, as used in paths.")
    name: str | None = Field(description="The study's title.")
    problem: str | None = Field(description="Why the study cannot be read. Null if it can.")
    sites: int | None = None
    ranked_sites: int | None = None
    conflicts: int | None = None
    written_at: datetime | None = Field(default=None, description="When its results were written.")


def _study(
    request: Request, study: Annotated[str, Path(description="An id from the list of studies.")]
) -> PublishedResult:
    return request.app.state.shelf.study(study)


Study = Annotated[PublishedResult, Depends(_study)]


@listed(router, "/studies", StudyEntry)
def studies(request: Request, query: Annotated[Paging, Query()]) -> Rows:
    """The studies in the data folder, and those that jobs have made."""
    return [_entry(*named) for named in request.app.state.shelf.studies().items()]


@router.get("/studies/{study}")
def study_summary(study: Study) -> Summary:
    """A study's totals, warnings and provenance."""
    return study.summary()


def _entry(name: str, study: PublishedResult) -> StudyEntry:
    try:
        totals = study.summary().model_dump(include={"name", "sites", "ranked_sites", "conflicts"})
        with study.reading("summary.json") as path:
            written_at = datetime.fromtimestamp(path.stat().st_mtime, UTC)
        return StudyEntry(id=name, problem=None, written_at=written_at, **totals)
    except InputError as error:
        return StudyEntry(id=name, name=None, problem=str(error))


for _list in LISTS:
    add_list(router, "/studies/{study}", "study", _study, _list)
