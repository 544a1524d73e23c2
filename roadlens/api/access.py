"""Bearer tokens and what their roles allow.

A route takes a parameter of one of the types at the end, or its router names a guard among its
dependencies: `APIRouter(dependencies=[Depends(analysts)])`.
"""

from dataclasses import dataclass
from typing import Annotated, Any

from fastapi import Depends, HTTPException, Request
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer

from roadlens.ingest.store.tokens import ROLES, Holder

# Only for the schema: the gate has checked the token before a route is chosen.
_bearer = HTTPBearer(auto_error=False, description="A token from `roadlens token create`.")


@dataclass(frozen=True)
class Guard:
    """Lets these roles pass."""

    roles: tuple[str, ...]

    async def __call__(
        self, request: Request, _: Annotated[HTTPAuthorizationCredentials | None, Depends(_bearer)]
    ) -> Holder:
        self.check(request.state.holder)
        return request.state.holder

    def check(self, holder: Holder) -> None:
        if holder.role not in self.roles:
            allowed = " or ".join(self.roles)
            raise HTTPException(403, f"The role {holder.role} may not do this. It needs {allowed}.")


def guards_of(dependant: Any) -> list[Guard]:
    """The guards among a route's dependencies, at any depth."""
    own = [dependant.call] if isinstance(dependant.call, Guard) else []
    return own + [guard for inner in dependant.dependencies for guard in guards_of(inner)]


admins = Guard(("admin",))
analysts = Guard(("admin", "analyst"))
anyone = Guard(tuple(ROLES))

Admin = Annotated[Holder, Depends(admins)]
Analyst = Annotated[Holder, Depends(analysts)]
Anyone = Annotated[Holder, Depends(anyone)]
