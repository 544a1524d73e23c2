"""The application."""

from typing import Any

import sqlalchemy as sa
from fastapi import FastAPI

from roadlens import __version__
from roadlens.api import (
    devices,
    feed_exports,
    feeds,
    fleet,
    fleet_addresses,
    home,
    intake,
    jobs,
    ranking_views,
    results,
    review,
    review_rankings,
    scenarios,
    studies,
    surveys,
    tokens,
    uploads,
)
from roadlens.api.errors import ERROR_RESPONSES, ErrorBody, report_errors
from roadlens.api.gate import Gate
from roadlens.api.operation import add_operation
from roadlens.ingest.store.tokens import TokenStore
from roadlens.workflows.published import StudyShelf
from roadlens.workflows.service.settings import ServiceSettings

ROUTERS = [
    uploads.router,
    jobs.router,
    surveys.router,
    review.router,
    review_rankings.router,
    scenarios.router,
    intake.router,
    studies.router,
    ranking_views.router,
    results.router,
    feeds.router,
    feed_exports.router,
    tokens.router,
    devices.router,
    fleet.router,
    fleet_addresses.router,
]


class _Service(FastAPI):
    def openapi(self) -> dict[str, Any]:
        if self.openapi_schema is None:
            _complete(super().openapi())
        return super().openapi()


def create_app(settings: ServiceSettings, engine: sa.Engine) -> FastAPI:
    app = _Service(
        title="Roadlens",
        version=__version__,
        summary="Fleet uploads, analysis jobs, road-safety indicators and calibration feeds.",
        # Both of FastAPI's own viewers load their scripts from a CDN.
        docs_url=None,
        redoc_url=None,
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.settings, app.state.engine = settings, engine
    app.state.tokens, app.state.shelf = TokenStore(engine), StudyShelf(settings.data, engine)
    app.add_middleware(Gate, tokens=app.state.tokens, requests_per_s=settings.requests_per_s)
    report_errors(app)
    for router in ROUTERS:
        app.include_router(router, responses=ERROR_RESPONSES)
    add_operation(app)
    app.include_router(home.router)
    return app


def _complete(schema: dict[str, Any]) -> None:
    """Add the error's form, and take out the paging that a route refuses."""
    error = ErrorBody.model_json_schema(ref_template="#/components/schemas/{model}")
    schema["components"]["schemas"] |= error.pop("$defs") | {"ErrorBody": error}
    for operations in schema["paths"].values():
        for operation in operations.values():
            if unused := operation.pop("x-unused", None):
                given = operation.get("parameters", [])
                operation["parameters"] = [p for p in given if p["name"] not in unused]
