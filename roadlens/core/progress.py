"""Progress of long work. Analysis reports it here; whoever started the work shows it."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar

Advance = Callable[[float], None]
Display = Callable[[str, float | None], AbstractContextManager[Advance]]

_display: ContextVar[Display | None] = ContextVar("progress_display", default=None)


@contextmanager
def progress(label: str, total: float | None = None) -> Iterator[Advance]:
    """Yield a function that takes the amount of work just done."""
    display = _display.get()
    if display is None:
        yield lambda amount: None
        return
    with display(label, total) as advance:
        yield advance


@contextmanager
def showing_progress(display: Display | None) -> Iterator[None]:
    """With None, nothing is shown."""
    token = _display.set(display)
    try:
        yield
    finally:
        _display.reset(token)
