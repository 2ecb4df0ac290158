"""Routes for the list of all that needs a person."""

from typing import Annotated

from fastapi import APIRouter, Query

from forehail.service import answers
from forehail.service.api.callers import Limit, Operator, PathId
from forehail.service.fleet import overrides

router = APIRouter(prefix="/v1", tags=["alerts"])


@router.get("/alerts")
async def list_alerts(
    call: Operator,
    acknowledged: Annotated[bool, Query(description="Also those that someone has seen.")] = False,
    limit: Limit = 1000,
) -> answers.Alerts:
    """All that needs a person, the most urgent first, until it is put right or acknowledged."""
    return await call.writer.call(
        lambda fleet: overrides.list_alerts(fleet, limit, acknowledged=acknowledged)
    )


@router.post("/alerts/{id}/acknowledge")
async def acknowledge_alert(call: Operator, id: PathId) -> answers.Alert:
    """Take an alert off the list. If matters get worse, there will be another."""
    return await call.writer.call(lambda fleet: overrides.acknowledge(fleet, call.caller, id))
