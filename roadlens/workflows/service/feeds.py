"""Publishing observations to the calibration feeds, and withdrawing them.

Each function takes an engine, or a connection to be part of the caller's transaction. Other
publishers wait for that transaction, so call it last. All can be repeated without harm.
"""

from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING

import sqlalchemy as sa

from roadlens.ingest.store.database import writing
from roadlens.ingest.store.feeds import replace_source, sources, withdraw_sources

if TYPE_CHECKING:
    import pandas as pd

Store = sa.Engine | sa.Connection
PUBLISHED_KINDS = ("video", "traffic", "conflicts", "match", "phone", "study")


def publish_job(engine: Store, job_id: str, kind: str, folder: Path) -> None:
    """Publish what a finished job observed. Kinds that observe nothing are passed over."""
    if kind not in PUBLISHED_KINDS:
        return
    from roadlens.workflows.service.feeds_observations import job_observations

    rows = job_observations(kind, folder)
    with _transaction(engine) as connection:
        replace_source(connection, job_id, None, rows)


def publish_trip(
    engine: Store, trip_id: int, device: str, route: "pd.DataFrame | None", clock_origin: str | None
) -> None:
    """Publish a trip's link traversals in place of its earlier ones.

    `route` is `Match.route`, with `lat` and `lon` of each link if the area filter is to apply.
    """
    from roadlens.workflows.service.feeds_traversals import trip_observations

    rows = [] if route is None else trip_observations(route, clock_origin)
    with _transaction(engine) as connection:
        replace_source(connection, trip_source(trip_id), device, rows)


def withdraw_source(engine: Store, source: str) -> None:
    """Erase the observations of a job, by its id, or of a trip, by `trip_source`."""
    with _transaction(engine) as connection:
        withdraw_sources(connection, sources.c.source == source, "erased")


def withdraw_device(engine: Store, device: str) -> None:
    with _transaction(engine) as connection:
        withdraw_sources(connection, sources.c.device == device, "erased")


def trip_source(trip_id: int) -> str:
    return f"trip_{trip_id}"


def _transaction(store: Store) -> AbstractContextManager[sa.Connection]:
    return writing(store) if isinstance(store, sa.Engine) else nullcontext(store)
