"""Stored scenarios: a base with remedies, checked as they are edited, run and compared."""

import json
from contextlib import suppress
from datetime import datetime
from typing import Annotated, Any

from fastapi import APIRouter, Depends, HTTPException, Query, Request, Response
from pydantic import BaseModel, Field

from roadlens.api import jobs, uploads
from roadlens.api.access import Analyst, analysts
from roadlens.api.listing import Rows, SqlRows, listed
from roadlens.api.queries import Paging
from roadlens.core.errors import InputError, naming_file
from roadlens.ingest.settings_files import StrictModel
from roadlens.ingest.store import scenarios as store
from roadlens.ingest.store.jobs import find_job, finished_job, job_folder
from roadlens.ingest.store.tokens import Holder
from roadlens.ingest.store.uploads import Record, as_record, find_upload
from roadlens.workflows.service.job_kinds.simulations import CompareJob, SimulateJob
from roadlens.workflows.service.job_uploads import receiving
from roadlens.workflows.service.scenario_archives import BASE_FILE, remedy_file, scenario_archive
from roadlens.workflows.service.scenario_comparisons import ScenarioComparison, read_comparison
from roadlens.workflows.service.scenario_plans import ScenarioPreview
from roadlens.workflows.service.scenario_settings import (
    BASE,
    COMPARISON,
    ScenarioDefinition,
    ScenarioSettings,
)

router = APIRouter(prefix="/v1", tags=["scenarios"], dependencies=[Depends(analysts)])

_ZIP = {"application/zip": {"schema": {"type": "string", "format": "binary"}}}


class ScenarioJob(BaseModel):
    job: str
    state: jobs.JobState
    outdated: bool = Field(description="Whether what it ran has been edited since.")


class StoredScenario(ScenarioDefinition):
    id: str
    revision: int
    runs: dict[int, ScenarioJob] = Field(description="The latest by remedy's id; 0 is the base.")
    comparison: ScenarioJob | None
    created_by: str
    created_at: datetime
    updated_at: datetime


class ChangedScenario(ScenarioDefinition):
    revision: int = Field(ge=1, le=10**9, description="The one that was edited.")


class ScenarioDraft(StrictModel):
    base: ScenarioSettings
    changes: dict[str, Any] = Field({}, description="A remedy's.")
    edited: ScenarioSettings | None = Field(None, description="Work out the changes from this.")


class NewScenarioRun(StrictModel):
    remedy: int = Field(BASE, ge=0, description="A remedy's id; 0 is the base.")


class NewComparison(StrictModel):
    max_replications: int | None = Field(None, ge=2, le=10_000)


def _found(request: Request, scenario_id: str) -> Record:
    if record := store.find_scenario(request.app.state.engine, scenario_id):
        return record
    raise HTTPException(404, "There is no such scenario.")


Found = Annotated[Record, Depends(_found)]


def _definition(record: Record) -> ScenarioDefinition:
    return ScenarioDefinition(**json.loads(record["definition"]))


def _stored(request: Request, record: Record) -> StoredScenario:
    engine, definition, runs = request.app.state.engine, _definition(record), {}
    for variant, entry in store.jobs_of(engine, record["id"]).items():
        if job := find_job(engine, entry["job_id"]):
            outdated = entry["fingerprint"] != definition.fingerprint(variant)
            runs[variant] = ScenarioJob(job=job["id"], state=job["state"], outdated=outdated)
    about = {key: value for key, value in record.items() if key != "definition"}
    comparison = runs.pop(COMPARISON, None)
    return StoredScenario(**dict(definition), **about, runs=runs, comparison=comparison)


@listed(router, "/scenarios", StoredScenario, csv=False)
def list_scenarios(request: Request, query: Annotated[Paging, Query()]) -> Rows:
    """Scenarios, the last edited first."""
    table = store.scenarios
    chosen = table.select().order_by(table.c.updated_at.desc(), table.c.id)
    return SqlRows(request.app.state.engine, chosen, lambda row: _stored(request, as_record(row)))


@router.post("/scenarios", status_code=201)
def create_scenario(request: Request, new: ScenarioDefinition, holder: Analyst) -> StoredScenario:
    """Store a scenario. It may still have faults."""
    key = store.add_scenario(request.app.state.engine, new.model_dump(), holder.name)
    return _stored(request, _found(request, key))


@router.post("/scenarios/preview")
def preview_scenario(request: Request, draft: ScenarioDraft) -> ScenarioPreview:
    """The roads, faults and changes of a draft. Nothing is stored."""
    from roadlens.workflows.service.scenario_previews import preview
    from roadlens.workflows.service.scenario_remedies import changes_to

    changes = changes_to(draft.base, draft.edited) if draft.edited else draft.changes
    return preview(request.app.state.settings.data, draft.base, changes)


@router.get("/scenarios/{scenario_id}")
def get_scenario(request: Request, record: Found) -> StoredScenario:
    """A scenario, with its latest jobs."""
    return _stored(request, record)


@router.put("/scenarios/{scenario_id}")
def change_scenario(request: Request, record: Found, new: ChangedScenario) -> StoredScenario:
    """Replace the name, the base and the remedies."""
    definition = new.model_dump(exclude={"revision"})
    if not store.change_scenario(request.app.state.engine, record["id"], definition, new.revision):
        raise HTTPException(409, "The scenario was changed elsewhere meanwhile. Load it again.")
    return _stored(request, _found(request, record["id"]))


@router.delete("/scenarios/{scenario_id}", status_code=204)
def delete_scenario(request: Request, record: Found) -> None:
    """Delete a scenario with its results. An imported network stays among the uploads."""
    for entry in store.jobs_of(request.app.state.engine, record["id"]).values():
        _drop(request, entry)
    store.remove_scenario(request.app.state.engine, record["id"])


@router.get(
    "/scenarios/{scenario_id}/files.zip",
    response_class=Response,
    responses={200: {"content": _ZIP}},
)
def download_scenario(request: Request, record: Found) -> Response:
    """base.yaml, a file for each remedy and any network, as the command line runs them."""
    content = scenario_archive(request.app.state.settings.data, _definition(record))
    return Response(content, media_type="application/zip")


@router.post("/scenarios/{scenario_id}/runs", status_code=202)
def run_scenario(
    request: Request, response: Response, record: Found, new: NewScenarioRun, holder: Analyst
) -> jobs.Job:
    """Simulate the base or one remedy. The job replaces its earlier run."""
    return _start(request, response, record, new.remedy, holder)


@router.post("/scenarios/{scenario_id}/comparison", status_code=202)
def compare_scenario(
    request: Request, response: Response, record: Found, new: NewComparison, holder: Analyst
) -> jobs.Job:
    """Compare all remedies with the base. The job replaces the earlier comparison."""
    return _start(request, response, record, COMPARISON, holder, new.max_replications)


@router.get("/scenarios/{scenario_id}/comparison")
def get_scenario_comparison(request: Request, record: Found) -> ScenarioComparison:
    """Verdicts, differences and places of the latest comparison."""
    engine, data = request.app.state.engine, request.app.state.settings.data
    entry = store.jobs_of(engine, record["id"]).get(COMPARISON)
    if not entry or not finished_job(engine, data, entry["job_id"]):
        raise HTTPException(404, "The scenario has no finished comparison.")
    return read_comparison(job_folder(data, entry["job_id"]))


def _start(
    request: Request,
    response: Response,
    record: Record,
    variant: int,
    holder: Holder,
    max_replications: int | None = None,
) -> jobs.Job:
    from roadlens.workflows.service.scenario_previews import checked
    from roadlens.workflows.service.scenario_remedies import with_remedy

    engine, data = request.app.state.engine, request.app.state.settings.data
    definition = _definition(record)
    remedies = definition.remedies_in(variant)
    if variant != BASE and not remedies:
        raise InputError("there is no such remedy", remedy="add one to the scenario")
    with naming_file("The base"):
        checked(data, definition.base)
    for remedy in remedies:
        with naming_file(remedy.name):
            checked(data, with_remedy(definition.base, remedy.changes))
    with receiving(data, "scenario.zip") as incoming:
        incoming.write(scenario_archive(data, definition))
        limit = request.app.state.settings.max_upload_bytes
        upload = incoming.keep(engine, kind="other", by=holder.name, unpack_up_to=limit)["id"]
    base, *others = (f"{upload}/{name}" for name in (BASE_FILE, *map(remedy_file, remedies)))
    wanted: SimulateJob | CompareJob
    if variant == COMPARISON:
        wanted = CompareJob(
            kind="compare",
            base=base,
            others=others,
            precision=None,
            min_replications=None,
            max_replications=max_replications,
        )
    else:
        wanted = SimulateJob(kind="simulate", scenario=[base, *others][-1], replications=None)
    job = jobs.create_job(request, response, wanted, holder)
    entry = {"job_id": job.id, "upload_id": upload, "fingerprint": definition.fingerprint(variant)}
    if earlier := store.replace_job(engine, record["id"], variant, **entry):
        _drop(request, earlier)
    return job


def _drop(request: Request, entry: Record) -> None:
    with suppress(HTTPException):  # another job reads it, so it stays
        if job := find_job(request.app.state.engine, entry["job_id"]):
            jobs.delete_job(request, job)
        if upload := find_upload(request.app.state.engine, entry["upload_id"]):
            uploads.delete_upload(request, upload)
