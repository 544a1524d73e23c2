"""Making, listing and revoking tokens."""

from datetime import datetime
from typing import Annotated, Literal

import sqlalchemy as sa
from fastapi import APIRouter, HTTPException, Query, Request, Response
from pydantic import BaseModel, ConfigDict, Field, field_validator

from roadlens.api.access import Admin, Anyone
from roadlens.api.listing import Paging, Rows, SqlRows, listed
from roadlens.core.errors import InputError
from roadlens.ingest.store.schema import tokens
from roadlens.ingest.store.tokens import LONGEST_NAME, name_fault

router = APIRouter(prefix="/v1", tags=["tokens"])
Role = Literal["admin", "analyst", "device"]


class Identity(BaseModel):
    model_config = ConfigDict(extra="forbid")

    name: str = Field(max_length=LONGEST_NAME, examples=["bus-17"])
    role: Role

    @field_validator("name", mode="before")
    @classmethod
    def _usable(cls, name: object) -> object:
        if isinstance(name, str) and (fault := name_fault(name)):
            raise ValueError(fault)
        return name


class NewToken(Identity):
    token: str = Field(description="Shown only now: the service keeps just its hash.")


class TokenEntry(Identity):
    created_at: datetime
    revoked_at: datetime | None


class TokenQuery(Paging):
    role: Role | None = None
    revoked: bool = Field(False, description="Give the revoked tokens, not those in force.")


@router.get("/me")
def me(holder: Anyone) -> Identity:
    """Whose token this is."""
    return Identity.model_validate(vars(holder))


@listed(router, "/tokens", TokenEntry)
def list_tokens(request: Request, query: Annotated[TokenQuery, Query()], _: Admin) -> Rows:
    """Who has a token, oldest first."""
    chosen = sa.select(*(tokens.c[name] for name in TokenEntry.model_fields)).where(
        tokens.c.revoked_at.is_not(None) if query.revoked else tokens.c.revoked_at.is_(None),
        tokens.c.role == query.role if query.role else sa.true(),
    )
    return SqlRows(request.app.state.engine, chosen.order_by(tokens.c.id))


@router.post("/tokens", status_code=201)
def create_token(request: Request, response: Response, holder: Identity, _: Admin) -> NewToken:
    """Make a token. A device logs in to MQTT with this token and its name.

    In that login and in its topics, the characters `% / + # :` are percent-encoded.
    """
    try:
        token = request.app.state.tokens.create(holder.name, holder.role)
    except InputError as error:
        raise HTTPException(409, f"{error.cause}. Choose another name, or revoke it.") from None
    response.headers["Cache-Control"] = "no-store"
    return NewToken(**holder.model_dump(), token=token)


@router.delete("/tokens/{name:path}", status_code=204)
def revoke_token(request: Request, name: str, admin: Admin) -> None:
    """Revoke a token at once. A device's data stays."""
    if name == admin.name:
        raise HTTPException(409, "A token cannot revoke itself. Use another admin's.")
    try:
        request.app.state.tokens.revoke(name)
    except InputError:
        raise HTTPException(404, f"{name!r} has no token.") from None
