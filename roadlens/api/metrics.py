"""Prometheus metrics. Counts come from the store, so they cover all processes and restarts."""

import shutil
import time
from collections.abc import Iterator, Mapping
from typing import Any

import sqlalchemy as sa
from prometheus_client import CollectorRegistry, Histogram, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from roadlens.ingest.store.activity import read_activity

_METHODS = ("GET", "HEAD", "POST", "PUT", "PATCH", "DELETE")


class Metrics(Collector):
    def __init__(self, state: Any) -> None:
        self._state = state
        self._registry = CollectorRegistry()
        self._registry.register(self)
        self.requests = Histogram(
            "roadlens_request_seconds",
            "Time to answer an HTTP request",
            ("method", "route", "status"),
            buckets=(0.005, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 5, 30),
            registry=self._registry,
        )

    def text(self) -> bytes:
        return generate_latest(self._registry)

    def collect(self) -> Iterator[Metric]:
        parts = self._state.parts
        yield _gauges("part_up", "Whether a part is ready", "part", {p.name: p.up for p in parts})
        restarts = CounterMetricFamily("roadlens_part_restarts", "Times it ended", labels=["part"])
        for part in parts:
            restarts.add_metric([part.name], part.restarts)
        yield restarts
        free_bytes = shutil.disk_usage(self._state.settings.data).free
        yield _gauge("disk_free_bytes", "Free space under the data folder", free_bytes)
        try:
            stored = read_activity(self._state.engine)
        except sa.exc.SQLAlchemyError:
            stored = None
        yield _gauge("store_up", "Whether the database answers", stored is not None)
        if stored:
            yield _gauge("messages", "Messages stored; erasing lowers it", stored.messages)
            yield _gauge("last_message_timestamp_seconds", "Of the newest", stored.last_message_s)
            yield _gauge("dead_letters", "Refused messages that are kept", stored.dead_letters)
            yield _gauge("trips", "Trips stored", stored.trips)
            yield _gauge("trips_waiting", "Trips with messages to analyse", stored.trips_waiting)
            yield _gauges("jobs", "Jobs", "state", {"queued": 0, "running": 0} | stored.jobs)


def _gauge(name: str, meaning: str, value: float) -> Metric:
    return GaugeMetricFamily(f"roadlens_{name}", meaning, value=float(value))


def _gauges(name: str, meaning: str, label: str, values: Mapping[str, float]) -> Metric:
    family = GaugeMetricFamily(f"roadlens_{name}", meaning, labels=[label])
    for key, value in values.items():
        family.add_metric([key], float(value))
    return family


class Timing:
    """Labels hold the route's pattern and never the path, so that there are only so many."""

    def __init__(self, app: ASGIApp, metrics: Metrics) -> None:
        self._app, self._requests = app, metrics.requests

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        started_s, status = time.perf_counter(), 500

        async def noting_status(message: Message) -> None:
            nonlocal status
            status = message.get("status", status)
            await send(message)

        try:
            await self._app(scope, receive, noting_status)
        finally:
            method = scope["method"] if scope["method"] in _METHODS else "other"
            route = getattr(scope.get("route"), "path_format", "none")
            self._requests.labels(method, route, status).observe(time.perf_counter() - started_s)
