"""The one form in which the service reports an error.

Routes raise InputError (422), NotFoundError (404) or HTTPException with any status named here.
"""

import errno
import logging
from collections.abc import Mapping
from typing import Any

import sqlalchemy as sa
from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from pydantic import BaseModel, Field
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from roadlens.core.errors import InputError
from roadlens.workflows.published import NotFoundError, UnreadableResultError

__all__ = ["ERROR_RESPONSES", "ErrorBody", "NotFoundError", "error_response", "report_errors"]

_log = logging.getLogger(__name__)
# Spelt out, because the standard library renames its phrases between versions.
_STATUSES = {
    400: ("bad_request", "The request cannot be parsed."),
    401: ("unauthorised", "The token is missing, unknown or revoked."),
    403: ("forbidden", "The token's role may not do this."),
    404: ("not_found", "There is no such thing."),
    405: ("method_not_allowed", "The path does not take this method."),
    409: ("conflict", "It cannot be done in the present state, or a result's files are damaged."),
    413: ("too_large", "The body is over a limit on size."),
    415: ("unsupported_media_type", "The body's encoding is not known."),
    422: ("invalid_request", "A parameter or the body is wrong, or a filter cannot apply."),
    429: ("too_many_requests", "Over the limit on rate. Retry-After says how long to wait."),
    500: ("internal_error", "The service failed."),
    503: ("unavailable", "The store does not answer. Try again."),
    507: ("storage_full", "The disk refuses to write. Try again."),
}
_DISK_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_DISK_REFUSES = (errno.EROFS, errno.EIO, errno.EACCES, errno.EPERM)
_LONGEST_MESSAGE = 2000  # characters; a message may quote the request


class Problem(BaseModel):
    code: str = Field(description="Stable, for programs.", examples=["not_found"])
    message: str = Field(description="The cause and the remedy, for people.")


class ErrorBody(BaseModel):
    error: Problem


ERROR_RESPONSES: dict[int | str, dict[str, Any]] = {
    status: {
        "description": description,
        # Not `model`, which would take the media type of the route's own answer.
        "content": {"application/json": {"schema": {"$ref": "#/components/schemas/ErrorBody"}}},
    }
    for status, (_, description) in _STATUSES.items()
    if status not in (405, 500)
}


def error_response(
    status: int, message: str, headers: Mapping[str, str] | None = None, code: str | None = None
) -> JSONResponse:
    text = str(message)[:_LONGEST_MESSAGE].encode(errors="replace").decode()
    problem = Problem(code=code or _STATUSES.get(status, _STATUSES[400])[0], message=text)
    return JSONResponse(ErrorBody(error=problem).model_dump(), status, headers)


def store_refusal(error: Exception) -> JSONResponse:
    cause = getattr(error, "orig", None) or error
    _log.error("The store refused a request", extra={"cause": str(cause)})
    full = (
        getattr(cause, "errno", None) in _DISK_FULL
        or getattr(cause, "sqlite_errorname", None) == "SQLITE_FULL"
        or getattr(cause, "sqlstate", None) == "53100"
    )
    state = "The service's disk is full" if full else "The service's store is not available"
    return error_response(507 if full else 503, f"{state}. Try again later.", {"Retry-After": "5"})


def report_errors(app: FastAPI) -> None:
    for kind in (
        HTTPException,
        RequestValidationError,
        NotFoundError,
        InputError,
        ClientDisconnect,
        OverflowError,
        OSError,
        sa.exc.SQLAlchemyError,
    ):
        app.add_exception_handler(kind, _answer)

    @app.exception_handler(Exception)
    async def failed(request: Request, error: Exception) -> JSONResponse:
        return error_response(500, "The service failed; its log says why.")


async def _answer(request: Request, error: Exception) -> JSONResponse:
    match error:
        case HTTPException():
            return error_response(error.status_code, error.detail, error.headers)
        case RequestValidationError():
            return error_response(422, " ".join(map(_fault, error.errors()[:10])))
        case NotFoundError():
            return error_response(404, str(error))
        case UnreadableResultError():
            _log.warning("%s", error)
            return error_response(409, str(error), code="unreadable_result")
        case InputError():
            return error_response(422, str(error))
        case ClientDisconnect():
            return error_response(400, "The connection ended before the body did.")
        case OverflowError() | sa.exc.DataError():
            _log.warning("A value is out of the store's range", exc_info=error)
            return error_response(422, "A number, time or text in the request is out of range.")
        case sa.exc.OperationalError() | sa.exc.InterfaceError() | sa.exc.TimeoutError():
            return store_refusal(error)
        case OSError() if error.errno in _DISK_FULL + _DISK_REFUSES:
            return store_refusal(error)
    raise error


def _fault(fault: Mapping[str, Any]) -> str:
    part, *place = map(str, fault["loc"])
    cause = fault["msg"].removeprefix("Value error, ").rstrip(".")
    return f"{part} {'.'.join(place)}".strip() + f": {cause}."
