"""Routes for vehicles and their drivers' apps."""

from typing import Annotated

from fastapi import APIRouter, Query, Response

from forehail.service import answers
from forehail.service.api.callers import IdempotencyKey, Limit, Operator, OwnDriver, PathId
from forehail.service.bodies import (
    Id,
    PositionBody,
    ReportBody,
    ShiftsBody,
    VehicleBody,
    VehicleChangeBody,
)
from forehail.service.fleet import drivers, vehicles
from forehail.service.fleet.instructions import instructions
from forehail.service.fleet.lookups import known_vehicle

router = APIRouter(prefix="/v1", tags=["vehicles"])


@router.post("/vehicles/{id:path}/position")
async def report_position(call: OwnDriver, id: PathId, body: PositionBody) -> answers.Receipt:
    """Say where the vehicle is. From then on, it is missed if it goes silent on shift."""
    return await call.writer.call(lambda fleet: drivers.position(fleet, id, body))


@router.post("/vehicles/{id:path}/reports")
async def report(
    call: OwnDriver, id: PathId, body: ReportBody, idempotency_key: IdempotencyKey = None
) -> answers.Receipt:
    """Say what has happened. This overrides the plan."""
    return await call.writer.call(
        lambda fleet: drivers.report(fleet, call.caller, id, body, idempotency_key)
    )


@router.get("/vehicles/{id:path}/instructions")
async def get_instructions(
    call: OwnDriver, id: PathId, limit: Annotated[int, Query(ge=1, le=100)] = 10
) -> answers.Instructions:
    """What the driver is to do next."""
    found = await call.writer.call(
        lambda fleet: instructions(fleet, known_vehicle(fleet, id), limit)
    )
    return answers.Instructions(instructions=found)


@router.put("/vehicles/{id:path}/shifts")
async def set_shifts(call: OwnDriver, id: PathId, body: ShiftsBody) -> answers.Vehicle:
    """Replace the vehicle's shifts. Refused with 409 if a promise would be left with no vehicle."""
    return await call.writer.call(lambda fleet: vehicles.set_shifts(fleet, id, body))


@router.post("/vehicles", status_code=201, responses={200: {"model": answers.Vehicle}})
async def add_vehicle(call: Operator, body: VehicleBody, response: Response) -> answers.Vehicle:
    """Add a vehicle with its first shift. The same call again answers 200."""
    vehicle, added = await call.writer.call(lambda fleet: vehicles.add(fleet, body))
    response.status_code = 201 if added else 200
    return vehicle


@router.get("/vehicles")
async def list_vehicles(
    call: Operator, after: Id | None = None, limit: Limit = 100
) -> answers.Vehicles:
    """By id, those that have a shift ahead or had one in the last day or two."""
    return await call.writer.call(lambda fleet: vehicles.page(fleet, after or "", limit))


@router.get("/vehicles/{id:path}")
async def get_vehicle(call: OwnDriver, id: PathId) -> answers.Vehicle:
    return await call.writer.call(lambda fleet: vehicles.describe(fleet, known_vehicle(fleet, id)))


@router.patch("/vehicles/{id:path}")
async def change_vehicle(call: OwnDriver, id: PathId, body: VehicleChangeBody) -> answers.Vehicle:
    """Change its seats or equipment. The rides that it no longer suits are moved or flagged."""
    return await call.writer.call(lambda fleet: vehicles.change(fleet, id, body))
