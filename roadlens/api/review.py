"""Review of a survey: its video in pieces, its corrections, and the verdicts on its conflicts."""

from collections.abc import Callable
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, TypeVar

from fastapi import APIRouter, Depends, HTTPException, Query, Request, Response
from fastapi import Path as InPath
from pydantic import BaseModel, ConfigDict, Field, StringConstraints

from roadlens.api.access import Analyst, analysts
from roadlens.api.jobs import JobState
from roadlens.api.queries import Filters
from roadlens.api.surveys import Found
from roadlens.ingest.store import corrections as store
from roadlens.ingest.store.jobs import job_folder
from roadlens.ingest.store.surveys import find_survey, survey_jobs
from roadlens.ingest.store.uploads import Record
from roadlens.workflows.published import UnreadableResultError
from roadlens.workflows.review_results import CorrectionOutcome, ReviewedResult, reviewed_result
from roadlens.workflows.service import survey_review as reviewing
from roadlens.workflows.service.survey_rankings import rankings_with
from roadlens.workflows.service.surveys import clip_paths

if TYPE_CHECKING:
    from roadlens.workflows.review_pieces import Pieces

router = APIRouter(prefix="/v1", tags=["review"], dependencies=[Depends(analysts)])

T = TypeVar("T")
Cell = Annotated[str, StringConstraints(max_length=100)]
Note = Annotated[str, StringConstraints(max_length=500, pattern=r"^[^\x00-\x1f]*$")]
Number = Annotated[int, InPath(ge=0, lt=2**31)]


class NewCorrection(BaseModel):
    """A row of the corrections file. Who made it is the token's name."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    action: Literal["merge", "split", "delete", "reclassify", "confirm", "reject"]
    anchor: Cell
    other_anchor: Cell | None = None
    time_s: float | None = None
    kind: Cell | None = None
    note: Note | None = None


class StoredCorrection(NewCorrection):
    model_config = ConfigDict(extra="ignore")

    number: int
    by: str
    created_at: datetime
    withdrawn_by: str | None
    withdrawn_at: datetime | None


class ReviewedCorrection(CorrectionOutcome, StoredCorrection):
    pending: bool = Field(description="The result does not follow it, or its undoing, yet.")
    own: bool = Field(description="It was made with this token.")


class Measuring(BaseModel):
    id: str
    state: JobState
    stage: str | None
    progress: float | None
    error: str | None


class Renewal(BaseModel):
    id: str
    state: JobState
    error: str | None


class HoldingRanking(BaseModel):
    id: str
    name: str
    behind: bool = Field(description="This survey has been corrected or set up anew since.")
    renewal: Renewal | None = Field(description="The latest job that is to replace it.")


class Review(BaseModel):
    name: str
    job: Measuring | None = Field(description="The survey's latest job.")
    result_job: str | None = Field(description="The job whose track numbers are used here.")
    result: ReviewedResult | None = Field(description="Null if there is none, or you have it.")
    corrections: list[ReviewedCorrection]
    rankings: list[HoldingRanking] = Field(description="Those that hold this survey.")


class ReviewQuery(Filters):
    have: str | None = Field(None, max_length=32, description="A `result_job` to leave out.")


class Piece(BaseModel):
    job: str = Field(description="Whose track numbers these are.")
    first_frame: int
    times_s: list[float] = Field(description="Of each frame.")
    boxes: list[list[tuple[int, float, float, float, float]]] = Field(
        description="For each frame: track, left, top, width and height in full-size pixels."
    )


def _body(media_type: str) -> dict[str, Any]:
    content = {media_type: {"schema": {"type": "string", "format": "binary"}}}
    return {"response_class": Response, "responses": {200: {"content": content}}}


@router.get("/surveys/{survey_id}/review")
def survey_review(
    request: Request, survey: Found, holder: Analyst, query: Annotated[ReviewQuery, Query()]
) -> Review:
    """The latest result's road users, conflicts and counts, and the history of corrections."""
    engine, data = request.app.state.engine, request.app.state.settings.data

    def read(jobs: list[Record]) -> Review:
        shown = reviewing.result_job(jobs)
        history = reviewing.correction_history(engine, data, survey["id"], shown)
        wanted = shown and shown["id"] != query.have
        return Review(
            name=survey["name"],
            job=Measuring(**jobs[-1]) if jobs else None,
            result_job=shown["id"] if shown else None,
            result=reviewed_result(job_folder(data, shown["id"])) if shown and wanted else None,
            corrections=[ReviewedCorrection(**c, own=c["by"] == holder.name) for c in history],
            rankings=[HoldingRanking(**ranking) for ranking in rankings_with(engine, survey)],
        )

    return _of_jobs(request, survey, read)


@router.get("/surveys/{survey_id}/pieces/{piece}")
def survey_piece(request: Request, survey: Found, piece: Number) -> Piece:
    """The boxes of the corrected tracks in a few seconds of the recording."""

    def read(jobs: list[Record]) -> Piece:
        pieces = _pieces(request, jobs)
        return Piece(
            job=pieces.folder.name,
            first_frame=pieces.frames(piece)[0],
            times_s=pieces.times_s(piece),
            boxes=pieces.boxes(piece),
        )

    return _of_jobs(request, survey, read)


@router.get("/surveys/{survey_id}/pieces/{piece}/video", **_body("video/mp4"))
def survey_piece_video(request: Request, survey: Found, piece: Number) -> Response:
    """The same frames as H.264, whatever the recording's own codec."""
    clips = clip_paths(request.app.state.settings.data, survey["clips"])
    film = _of_jobs(request, survey, lambda jobs: _pieces(request, jobs).film(piece, clips))
    return Response(film, media_type="video/mp4")


@router.post("/surveys/{survey_id}/corrections", status_code=201)
def create_correction(
    request: Request, survey: Found, new: NewCorrection, holder: Analyst
) -> StoredCorrection:
    """Keep a correction or a verdict, and measure the survey again without tracking."""
    engine = request.app.state.engine
    cells = reviewing.checked_cells(new.model_dump(exclude_none=True))
    _of_jobs(request, survey, lambda jobs: _result_folder(request, jobs))
    if (added := store.add_correction(engine, survey["id"], holder.name, **cells)) is None:
        raise HTTPException(404, "There is no such survey.")
    reviewing.measure_again(engine, request.app.state.settings.data, survey["id"], holder.name)
    return StoredCorrection(**added)


@router.delete("/surveys/{survey_id}/corrections/{number}", status_code=204)
def withdraw_correction(request: Request, survey: Found, number: Number, holder: Analyst) -> None:
    """Undo a correction. It stays in the history, with who undid it."""
    engine = request.app.state.engine
    if not store.withdraw_correction(engine, survey["id"], number, holder.name):
        raise HTTPException(404, "There is no such correction, or it has been undone already.")
    reviewing.measure_again(engine, request.app.state.settings.data, survey["id"], holder.name)


@router.get("/surveys/{survey_id}/corrections.csv", **_body("text/csv"))
def survey_corrections_file(request: Request, survey: Found) -> Response:
    """The corrections in force, as the file for `roadlens video --corrections` and studies."""
    text = reviewing.corrections_file(request.app.state.engine, survey["id"])
    headers = {"Content-Disposition": f'attachment; filename="{reviewing.FILE}"'}
    return Response(text, media_type="text/csv", headers=headers)


def _of_jobs(request: Request, survey: Record, read: Callable[[list[Record]], T]) -> T:
    """A result may give way to the next while it is being read, and then that one is read."""
    engine = request.app.state.engine
    try:
        return read(survey_jobs(engine, survey))
    except UnreadableResultError:
        return read(survey_jobs(engine, find_survey(engine, survey["id"]) or survey))


def _result_folder(request: Request, jobs: list[Record]) -> Path:
    if (job := reviewing.result_job(jobs)) is None:
        raise HTTPException(409, "The survey has no result to review. Run it first.")
    return job_folder(request.app.state.settings.data, job["id"])


def _pieces(request: Request, jobs: list[Record]) -> "Pieces":
    from roadlens.workflows.review_pieces import Pieces

    return Pieces.of(_result_folder(request, jobs))
