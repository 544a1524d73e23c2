"""Rankings of surveys, which are studies that know when a review has overtaken them."""

from typing import Annotated

from fastapi import APIRouter, Depends, Request, Response
from pydantic import BaseModel, Field, StringConstraints

from roadlens.api.access import Analyst, analysts
from roadlens.api.jobs import Job, create_job
from roadlens.api.survey_schemas import Name
from roadlens.ingest.settings_files import StrictModel
from roadlens.ingest.store.jobs import JOB_ID
from roadlens.ingest.store.surveys import SURVEY_ID
from roadlens.workflows.service.job_records import job_request
from roadlens.workflows.service.survey_rankings import changes_since, ranking_name, ranking_request

router = APIRouter(prefix="/v1", tags=["review"], dependencies=[Depends(analysts)])


class NewRanking(StrictModel):
    name: Name
    surveys: list[Annotated[str, StringConstraints(pattern=f"^{SURVEY_ID}$")]] = Field(
        min_length=1, max_length=1000
    )
    replaces: str | None = Field(
        None,
        pattern=f"^{JOB_ID}$",
        description="A ranking of surveys, to delete once this one has succeeded.",
    )


class RankingState(BaseModel):
    name: str | None
    surveys: list[str] = Field(description="Empty unless it was made from surveys.")
    out_of_date: bool = Field(description="Whether `changed` names any.")
    changed: list[str] = Field(description="Names of the surveys corrected or set up anew since.")
    missing: list[str] = Field(description="Ids of the surveys deleted since.")


@router.post("/rankings", status_code=202)
def create_ranking(request: Request, response: Response, new: NewRanking, holder: Analyst) -> Job:
    """Queue a study with a site for each survey, with its corrections and its raw tracks."""
    study = ranking_request(request.app.state.engine, new.name, new.surveys, new.replaces)
    return create_job(request, response, study, holder)


@router.get("/rankings/{study}")
def ranking_state(request: Request, study: str) -> RankingState:
    """Whether a study still reflects the surveys that it was made from."""
    engine = request.app.state.engine
    asked = job_request(engine, study) or {}
    changed, missing = changes_since(engine, asked)
    named = ranking_name(asked) if asked else request.app.state.shelf.study(study).summary().name
    return RankingState(
        name=named,
        surveys=asked.get("surveys", []),
        out_of_date=bool(changed),
        changed=changed,
        missing=missing,
    )
