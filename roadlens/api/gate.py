"""What every request under /v1 passes first: token, rate, and only then its body."""

import codecs

import sqlalchemy as sa
from fastapi import HTTPException, Request
from fastapi.security.utils import get_authorization_scheme_param
from starlette.concurrency import run_in_threadpool
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from roadlens.api import limits
from roadlens.api.access import guards_of
from roadlens.api.errors import error_response, store_refusal
from roadlens.ingest.store.tokens import Holder, TokenStore


class Gate:
    def __init__(self, app: ASGIApp, tokens: TokenStore, requests_per_s: float) -> None:
        self._app, self._tokens = app, tokens
        burst = requests_per_s * limits.BURST_S
        self._people = limits.RateLimit(requests_per_s, burst)
        self._devices = limits.RateLimit(requests_per_s, max(burst, limits.DEVICE_BURST))
        self._failures = limits.RateLimit(limits.FAILED_LOGINS_PER_S, limits.FAILED_LOGIN_BURST)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http" or not scope["path"].startswith("/v1/"):
            return await self._app(scope, receive, send)
        request = Request(scope, receive)
        try:
            request.state.holder = await self._admit(request)
            _check_url(scope)
        except HTTPException as error:
            refusal = error_response(error.status_code, error.detail, error.headers)
        except sa.exc.SQLAlchemyError as error:
            refusal = store_refusal(error)
        else:
            return await self._app(scope, _checking_body(request), send)
        await refusal(scope, receive, send)

    async def _admit(self, request: Request) -> Holder:
        scheme, token = get_authorization_scheme_param(request.headers.get("authorization"))
        if scheme.lower() != "bearer" or not token:
            message = "Send a token in the header 'Authorization: Bearer TOKEN'."
        elif holder := await run_in_threadpool(self._tokens.holder_of, token.strip()):
            rate = self._devices if holder.role == "device" else self._people
            rate.spend(holder.name, "requests with this token")
            return holder
        else:
            message = "The token is unknown or revoked. Make one with 'roadlens token create'."
        # Good tokens still pass: behind a proxy, all users have one address.
        self._failures.spend(request.client and request.client.host, "failed logins")
        raise HTTPException(401, message, {"WWW-Authenticate": "Bearer"})


def _check_url(scope: Scope) -> None:
    if len(scope["path"]) + len(scope["query_string"]) > limits.MAX_URL_BYTES:
        raise HTTPException(422, f"The address is longer than {limits.MAX_URL_BYTES:,} bytes.")
    if "\0" in scope["path"]:
        raise HTTPException(404, "No name holds a NUL character.")
    if b"%00" in scope["query_string"]:
        raise HTTPException(422, "A parameter holds a NUL character. Leave it out.")


def _checking_body(request: Request) -> Receive:
    """FastAPI parses a typed body before it runs a route's guards, so they are asked here too.

    A route that reads its body itself does so after its guards, and sets its own limit.
    """
    started = False

    async def receive() -> Message:
        nonlocal started
        route = request.scope.get("route")
        if started or route is None or getattr(route, "body_field", None) is None:
            return await request.receive()
        started = True
        for guard in guards_of(route.dependant):
            guard.check(request.state.holder)
        body = await limits.read_body(request, limits.MAX_JSON_BYTES)
        body = body.removeprefix(codecs.BOM_UTF8)
        if body:
            await run_in_threadpool(limits.check_json, body)
            if "json" not in request.headers.get("content-type", "").lower():
                raise HTTPException(415, "Send the header 'Content-Type: application/json'.")
        return {"type": "http.request", "body": body, "more_body": False}

    return receive
