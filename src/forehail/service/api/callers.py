"""Which roles may call a route. `AccessControl` has already found out who is calling."""

from dataclasses import dataclass
from typing import Annotated, Any

from fastapi import Depends, Header, Path, Query, Request
from fastapi.openapi.models import HTTPBearer
from fastapi.security.base import SecurityBase

from forehail.service.bodies import Id
from forehail.service.keys import Caller, Role
from forehail.service.problems import Problem
from forehail.service.store.reading import Reader
from forehail.service.writer import Writer


@dataclass(frozen=True, slots=True)
class Call:
    """Who is calling, and the service that they call."""

    caller: Caller
    writer: Writer

    @property
    def reader(self) -> Reader:
        return Reader(self.writer.database)


class Allow(SecurityBase):
    """A route's dependency that admits operators and these roles, and refuses all others.

    With `own_vehicle`, a driver is admitted only for the vehicle id in the path.
    """

    def __init__(self, *roles: Role, own_vehicle: bool = False) -> None:
        self.model, self.scheme_name = HTTPBearer(), "key"
        self.roles, self._own_vehicle = (Role.OPERATOR, *roles), own_vehicle

    async def __call__(self, request: Request) -> Call:
        caller: Caller = request.scope["caller"]
        if caller.role not in self.roles:
            raise Problem(403, "forbidden", f"this is for the roles: {', '.join(self.roles)}.")
        if self._own_vehicle and caller.vehicle not in (None, request.path_params["id"]):
            raise Problem(403, "forbidden", "a driver's key is for their own vehicle only.")
        return Call(caller, request.app.state.writer)


Operator = Annotated[Call, Depends(Allow())]
Client = Annotated[Call, Depends(Allow(Role.CLIENT))]
OwnDriver = Annotated[Call, Depends(Allow(Role.DRIVER, own_vehicle=True))]
ClientOrDriver = Annotated[Call, Depends(Allow(Role.CLIENT, Role.DRIVER))]
Monitor = Annotated[Call, Depends(Allow(Role.MONITOR))]

PathId = Annotated[Id, Path()]
IdempotencyKey = Annotated[
    str | None, Header(min_length=1, max_length=255, description="Makes the call safe to repeat.")
]
Limit = Annotated[int, Query(ge=1, le=1000, description="The most that one page holds.")]


def upload_schema(*media_types: str) -> dict[str, Any]:
    """Return the OpenAPI description of a body that is a file's own bytes."""
    content = {kind: {"schema": {"type": "string", "format": "binary"}} for kind in media_types}
    return {"requestBody": {"required": True, "content": content}}


async def read_upload(request: Request) -> bytes:
    if request.headers.get("content-type", "").startswith("multipart/"):
        raise Problem(
            415,
            "not_a_file",
            "send the file itself as the body, as `curl --data-binary @FILE` does.",
        )
    return await request.body()
