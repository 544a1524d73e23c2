"""Spread independent tasks over the workers of a Dask cluster, where one is given."""

import logging
import pickle
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

from roadlens.core.errors import InputError
from roadlens.core.progress import Advance, showing_progress

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")

CONNECT_S = 15
_log = logging.getLogger(__name__)
_client: ContextVar[Any] = ContextVar("dask_client", default=None)


class AbandonedError(Exception):
    """Ends a task on a worker once no one waits for its outcome."""


def require_dask() -> Any:
    try:
        import distributed
    except ImportError:
        raise InputError(
            "Dask is not installed",
            place="--scheduler",
            remedy="run `pip install distributed`, which is the extra `dask`",
        ) from None
    return distributed


@contextmanager
def spreading_over(scheduler: str | None) -> Iterator[None]:
    """Inside, `spread` uses this scheduler's workers. None leaves the work on this machine."""
    if scheduler is None:
        yield
        return
    distributed = require_dask()
    try:
        client = distributed.Client(scheduler, timeout=CONNECT_S, set_as_default=False)
    except (OSError, ValueError):
        raise InputError(
            "no Dask scheduler answers at this address",
            place="--scheduler",
            remedy="start one with `dask scheduler`, and give its address as tcp://HOST:8786",
        ) from None
    token = _client.set(client)
    try:
        if not client.nthreads():
            _log.warning("The Dask scheduler has no workers yet; waiting for one.")
        yield
    finally:
        _client.reset(token)
        client.close()


def is_spreading() -> bool:
    return _client.get() is not None


@contextmanager
def spread(work: Callable[[Task], Outcome], tasks: Sequence[Task]) -> Iterator[Iterator[Outcome]]:
    """Start the tasks, and give their outcomes in order. Without a cluster they run in threads.

    `work` and the tasks must pickle. A lost worker's tasks run again, so they must be repeatable.
    """
    if (client := _client.get()) is None:
        from roadlens.core.compiled import map_in_threads

        yield map_in_threads(work, tasks)
        return
    # As bytes, so that Dask takes nothing in them for a task. They travel in the graph, once,
    # because scattered data would be lost with the worker that holds it.
    shared = client.submit(bytes, pickle.dumps(work), pure=False)
    futures = [client.submit(_on_worker, shared, pickle.dumps(task), pure=False) for task in tasks]
    try:
        yield (future.result() for future in futures)
    finally:
        client.cancel([*futures, shared])


def _on_worker(work: bytes, task: bytes) -> Any:
    """Dask cannot stop a running task, so the task stops itself when it next reports progress."""
    worker = require_dask().get_worker()
    key = worker.get_current_task()
    due = 0.0

    def advance(amount: float) -> None:
        nonlocal due
        if time.monotonic() >= due:
            due = time.monotonic() + 0.2
            if getattr(worker.state.tasks.get(key), "state", "cancelled") == "cancelled":
                raise AbandonedError

    @contextmanager
    def display(label: str, total: float | None) -> Iterator[Advance]:
        yield advance

    with showing_progress(display):
        return pickle.loads(work)(pickle.loads(task))
