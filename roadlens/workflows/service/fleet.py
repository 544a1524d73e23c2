"""The fleet loop: trips are closed and analysed, tiles fused, places ranked, old data removed."""

import logging
import os
import secrets
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import sqlalchemy as sa

from roadlens.core.errors import InputError
from roadlens.ingest.store import fleet_leases as leases
from roadlens.ingest.store.database import writing
from roadlens.ingest.store.fleet import analyses, duties, tiles
from roadlens.workflows.service.fleet_analyser import Analyser, UnavailableError
from roadlens.workflows.service.fleet_retention import DAY_S, expire_raw, finish_erasures
from roadlens.workflows.service.fleet_trips import close_trip, due_trips
from roadlens.workflows.service.settings import ServiceSettings, Stop

POLL_S = 0.5
TURN_S = 15.0  # for trips, then for tiles, so that a backlog of one does not starve the other
RETRY_S = 10.0
TIDY_S = 60.0
RANKING_REST = 10.0  # times as long as it took

_log = logging.getLogger(__name__)


def run_fleet(settings: ServiceSettings, stop: Stop, ready: Callable[[], None]) -> None:
    if settings.network and not settings.network.exists():
        raise InputError("there is no such network", file=settings.network, remedy="check the path")
    with settings.open_store() as engine, FleetLoop(settings, engine, stop) as loop:
        ready()
        if hasattr(os, "nice") and threading.current_thread() is threading.main_thread():
            os.nice(5)  # no lower: it takes the write lock, for which intake then waits
        while not stop.is_set():
            if not loop.turn():
                stop.wait(min(POLL_S, settings.trip_silence_s))


class FleetLoop:
    def __init__(self, settings: ServiceSettings, engine: sa.Engine, stop: Stop) -> None:
        self._settings, self._engine, self._stop = settings, engine, stop
        self._holder = secrets.token_hex(8)
        self._analyser = Analyser(settings.network, stop)
        self._not_before: dict[str, float] = {}

    def __enter__(self) -> "FleetLoop":
        return self

    def __exit__(self, *error: object) -> None:
        self._analyser.close()

    def turn(self) -> bool:
        """Whether there was work. A step that fails, as on a full disk, is tried again later."""
        worked = False
        for step in (self.close_trips, self.fuse, self.tidy):
            name = step.__name__
            if self._stop.is_set() or time.monotonic() < self._not_before.get(name, 0.0):
                continue
            try:
                worked |= step()
            except Exception as error:
                self._not_before[name] = time.monotonic() + RETRY_S
                if not self._stop.is_set():
                    self._report(error, step=name)
        return worked

    def close_trips(self) -> bool:
        worked, due = False, due_trips(self._engine, self._settings.trip_silence_s, time.time())
        for trip in self._for_a_turn(due):
            if not leases.take_trip(self._engine, trip, self._holder):
                continue
            try:
                with self._holding(analyses.c.trip_id, trip.id):
                    close_trip(self._engine, self._settings.data, trip, self._analyser)
                worked = True
            except UnavailableError:
                leases.release(self._engine, analyses.c.trip_id, trip.id, self._holder)
                raise
            except Exception as error:  # its lease runs out first, so others get their turn
                self._report(error, trip=trip.id)
        return worked

    def fuse(self) -> bool:
        stale = sa.select(tiles.c.tile).where(
            tiles.c.stale_since >= 0, tiles.c.rests_until <= time.time()
        )
        with self._engine.connect() as connection:
            due = connection.scalars(stale.order_by(tiles.c.stale_since).limit(1000)).all()
        if not (due or self._ranking_due()) or not leases.take_fusion(self._engine, self._holder):
            return False
        from roadlens.workflows.service.fleet_fusion import fuse_tile

        with self._holding(duties.c.name, leases.FUSION):
            for tile in self._for_a_turn(due):
                # Put off beforehand, so that a tile which fails or ends the process goes last.
                later = {"stale_since": time.time(), "rests_until": time.time() + leases.LEASE_S}
                with writing(self._engine) as connection:
                    connection.execute(tiles.update().where(tiles.c.tile == tile).values(later))
                try:
                    fuse_tile(self._engine, tile, self._holder)
                except Exception as error:
                    self._report(error, tile=tile)
            if not self._stop.is_set() and (since := self._ranking_due()):
                self._rank(since)
        return True

    def tidy(self) -> bool:
        data, raw_days = self._settings.data, self._settings.raw_days
        finish_erasures(self._engine, data, time.time())
        if raw_days:
            expire_raw(self._engine, data, raw_days, time.time())
        self._not_before["tidy"] = time.monotonic() + min(TIDY_S, (raw_days or 1) * DAY_S)
        return False

    def _ranking_due(self) -> float | None:
        rested = sa.func.coalesce(duties.c.rests_until, 0.0) <= time.time()
        query = sa.select(duties.c.stale_since).where(duties.c.name == leases.RANKING, rested)
        with self._engine.connect() as connection:
            return connection.scalar(query)

    def _rank(self, stale_since: float) -> None:
        from roadlens.workflows.service.fleet_ranking import rank_places

        began = time.thread_time()
        rank_places(self._engine)
        rest = time.time() + RANKING_REST * (time.thread_time() - began)
        done = duties.update().filter_by(name=leases.RANKING, stale_since=stale_since)
        with writing(self._engine) as connection:
            connection.execute(done.values(stale_since=None, rests_until=rest))

    def _for_a_turn(self, work: Any) -> Iterator[Any]:
        end = time.monotonic() + TURN_S
        for item in work:
            if self._stop.is_set() or time.monotonic() > end:
                return
            yield item

    @contextmanager
    def _holding(self, key: sa.Column[Any], value: object) -> Iterator[None]:
        """Keep a lease alive. After an error it is left to run out."""
        done = threading.Event()

        def keep() -> None:
            while not done.wait(leases.LEASE_S / 4):
                with suppress(sa.exc.SQLAlchemyError):
                    leases.renew(self._engine, key, value, self._holder)

        keeper = threading.Thread(target=keep, daemon=True)
        keeper.start()
        try:
            yield
        finally:
            done.set()
            keeper.join()
        leases.release(self._engine, key, value, self._holder)

    @staticmethod
    def _report(error: Exception, **where: object) -> None:
        # The database's own error, since SQLAlchemy's quotes the rows and so the positions.
        cause = getattr(error, "orig", None) or error
        expected = isinstance(error, UnavailableError | OSError | sa.exc.SQLAlchemyError)
        fields = where | {"reason": str(cause)}
        _log.error("fleet work is put off", extra=fields, exc_info=not expected)
