"""`--threads`, which every analysis takes."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from typing import Any

import typer

from roadlens.cli.flags import flag, take_flags

_OPTION = typer.Option(min=1, metavar="N", help="Threads to use.", show_default="all cores")
_BLAS_THREADS = "OPENBLAS_NUM_THREADS"


def with_threads(command: Callable[..., None]) -> Callable[..., None]:
    """Give the command the flag, and run it within that limit."""

    @wraps(command)
    def limited(threads: int | None = None, **arguments: Any) -> None:
        if threads is None:
            return command(**arguments)
        from roadlens.core.compiled import limited_threads

        with limited_threads(threads), _limiting_later_libraries(threads):
            return command(**arguments)

    return take_flags(limited, [flag("threads", int, _OPTION)])


@contextmanager
def _limiting_later_libraries(threads: int) -> Iterator[None]:
    """SciPy and OpenCV each bring an OpenBLAS, which loads only once the command imports them."""
    before = os.environ.get(_BLAS_THREADS)
    os.environ[_BLAS_THREADS] = str(threads)
    try:
        yield
    finally:
        if before is None:
            del os.environ[_BLAS_THREADS]
        else:
            os.environ[_BLAS_THREADS] = before
