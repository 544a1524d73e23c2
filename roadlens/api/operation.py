"""Routes for the service's operator: health, ports and parts, and metrics."""

from typing import Literal

from fastapi import APIRouter, FastAPI, Request, Response
from fastapi.responses import PlainTextResponse
from pydantic import BaseModel, Field

from roadlens import __version__
from roadlens.api.access import Admin, Analyst
from roadlens.api.errors import ERROR_RESPONSES
from roadlens.api.metrics import Metrics, Timing

_open = APIRouter(tags=["service"])
_guarded = APIRouter(prefix="/v1", tags=["service"])


class Health(BaseModel):
    status: Literal["ok", "degraded"]
    version: str
    down: list[str] = Field(description="The parts that failed and are not yet ready again.")


class PartState(BaseModel):
    name: str
    up: bool
    pid: int | None
    restarts: int


class ServiceState(BaseModel):
    version: str
    host: str
    port: int
    mqtt_port: int | None = Field(description="Of the embedded broker, for TCP and WebSocket.")
    database: Literal["sqlite", "postgresql"]
    parts: list[PartState]


def add_operation(app: FastAPI) -> None:
    """Call it after adding other middleware, so that the timing includes theirs."""
    app.state.parts = []
    app.state.metrics = Metrics(app.state)
    app.add_middleware(Timing, metrics=app.state.metrics)
    app.include_router(_open)
    app.include_router(_guarded, responses=ERROR_RESPONSES)


@_open.get("/healthz", responses={503: {"model": Health, "description": "A part is down"}})
async def health(request: Request, response: Response) -> Health:
    """Whether the service is up."""
    down = [part.name for part in request.app.state.parts if part.restarts and not part.up]
    response.status_code = 503 if down else 200
    return Health(status="degraded" if down else "ok", version=__version__, down=down)


@_guarded.get("/service")
async def service(request: Request, _: Admin) -> ServiceState:
    """The ports in use, and the state of each part."""
    state = request.app.state
    return ServiceState(
        version=__version__,
        host=state.settings.host,
        port=state.settings.port,
        mqtt_port=None if state.settings.broker else state.settings.mqtt_port,
        database=state.engine.dialect.name,
        parts=[
            PartState(name=p.name, up=p.up, pid=p.process and p.process.pid, restarts=p.restarts)
            for p in state.parts
        ],
    )


@_guarded.get("/metrics", response_class=PlainTextResponse)
def metrics(request: Request, _: Analyst) -> Response:
    """Metrics in Prometheus's text format."""
    return Response(request.app.state.metrics.text(), media_type="text/plain; version=0.0.4")
