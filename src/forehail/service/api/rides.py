"""Routes for booking systems."""

from functools import partial
from itertools import islice
from typing import Annotated, Literal

from fastapi import APIRouter, Query, Request, Response
from starlette.concurrency import run_in_threadpool

from forehail.service import answers
from forehail.service.api.callers import (
    Client,
    ClientOrDriver,
    IdempotencyKey,
    Limit,
    Operator,
    PathId,
    read_upload,
    upload_schema,
)
from forehail.service.bodies import ChangeBody, Id, QuoteBody, ReassignBody, RideBody, Time
from forehail.service.fleet import overrides, rides
from forehail.service.fleet.clock import need_clock
from forehail.service.fleet.fleet import Fleet
from forehail.service.fleet.records import RideRecord, Status
from forehail.service.imports import Row, read_bookings
from forehail.service.keys import Caller
from forehail.service.problems import Problem, invalid, not_found
from forehail.service.store.reading import RideFilter
from forehail.support.errors import InputError
from forehail.trips.needs import spell_as_equipment

router = APIRouter(prefix="/v1", tags=["rides"])

_ROWS_IN_A_TURN = 20
_WORKBOOK = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"


@router.post(
    "/rides", status_code=201, response_model=answers.Ride, responses={200: {"model": answers.Ride}}
)
async def ask_for_ride(
    call: Client, body: RideBody, idempotency_key: IdempotencyKey = None
) -> Response:
    """Book a ride, or with no `pickup_at`, ask for one now. The same call again answers 200."""
    ride, made = await call.writer.call(
        lambda fleet: rides.ask(fleet, call.caller, body, idempotency_key)
    )
    return Response(ride.model_dump_json(), 201 if made else 200, media_type="application/json")


@router.post("/quotes")
async def quote(call: Client, body: QuoteBody) -> answers.Quote:
    """Whether a ride could be had, and which pickup times near it are free."""
    return await call.writer.call(lambda fleet: rides.quote(fleet, call.caller, body))


@router.get("/rides")
def list_rides(
    call: ClientOrDriver,
    status: Annotated[list[Status] | None, Query()] = None,
    vehicle: Id | None = None,
    booked: bool | None = None,
    since: Time | None = None,
    until: Time | None = None,
    after: Annotated[str | None, Query(pattern=r"^[0-9]{1,12}-[0-9]{1,15}$")] = None,
    limit: Limit = 100,
) -> answers.Rides:
    """The caller's rides, by the time that the pickup was wanted for."""
    zone = call.writer.current().zone
    wanted = RideFilter(status or (), vehicle, booked, since, until)
    time, _, number = (after or "").partition("-")
    rows = call.reader.rides(
        wanted, call.caller, (int(time), int(number)) if after else None, limit + 1
    )
    return answers.Rides(
        rides=[
            answers.Ride.of(RideRecord.model_validate_json(row.record), zone)
            for row in rows[:limit]
        ],
        next=f"{rows[limit - 1].time}-{rows[limit - 1].number}" if len(rows) > limit else None,
    )


@router.post("/rides/{id:path}/cancel")
async def cancel_ride(call: Client, id: PathId) -> answers.Ride:
    """Cancel a ride whose rider has not been picked up."""
    return await call.writer.call(lambda fleet: rides.cancel(fleet, call.caller, id))


@router.post("/rides/{id:path}/reassign")
async def reassign_ride(call: Operator, id: PathId, body: ReassignBody) -> answers.Ride:
    """Give a ride to a vehicle and pin it there, if it can keep all its promises or by `force`."""
    return await call.writer.call(lambda fleet: overrides.reassign(fleet, call.caller, id, body))


@router.post("/rides/{id:path}/give-up")
async def give_up_ride(call: Operator, id: PathId) -> answers.Ride:
    """Stop trying to fetch a rider who is late, stranded or at risk."""
    return await call.writer.call(lambda fleet: overrides.give_up(fleet, call.caller, id))


@router.get("/rides/{id:path}")
def get_ride(call: ClientOrDriver, id: PathId) -> answers.Ride:
    zone = call.writer.current().zone
    if (record := call.reader.ride(id, call.caller)) is None:
        raise not_found("ride", id)
    return answers.Ride.of(RideRecord.model_validate_json(record), zone)


@router.patch("/rides/{id:path}")
async def change_ride(call: Client, id: PathId, body: ChangeBody) -> answers.Ride:
    """Change a ride, until its drop-off. If that is refused with 409, it stands as it was."""
    return await call.writer.call(lambda fleet: rides.change(fleet, call.caller, id, body))


@router.post("/imports", openapi_extra=upload_schema("text/csv", _WORKBOOK))
async def import_bookings(
    call: Client,
    request: Request,
    column: Annotated[list[str] | None, Query(description="ROLE=NAME, as in `fit`.")] = None,
    date_order: Literal["dmy", "mdy", "ymd", "1904"] | None = None,
) -> answers.Import:
    """Book each row of a CSV or Excel file. Sending a file again books nothing twice."""
    await call.writer.call(need_clock)
    columns = {
        role.strip(): name for role, _, name in (pair.partition("=") for pair in column or ())
    }
    content, now = await read_upload(request), call.writer.current()
    places = now.places if now.places.addresses or now.saved_places.by_key else None
    try:
        found = await run_in_threadpool(
            read_bookings, content, now.city.timezone, columns, date_order, places
        )
    except InputError as error:
        raise invalid(str(error)) from error
    results: list[answers.ImportedRow] = []
    rows = iter(found.rows)
    # A few rows at a time, so that other callers get their turns in between.
    while some := list(islice(rows, _ROWS_IN_A_TURN)):
        results += await call.writer.call(partial(_book_rows, call.caller, some))
    return answers.Import.model_validate(vars(found) | {"rows": results})


def _book_rows(caller: Caller, rows: list[Row], fleet: Fleet) -> list[answers.ImportedRow]:
    equipment = {name for vehicle in fleet.records.vehicles.values() for name in vehicle.equipment}

    def book(row: Row) -> answers.ImportedRow:
        answer = partial(answers.ImportedRow, line=row.line, id=row.id)
        try:
            if row.cancelled:
                known = fleet.records.ride(row.id) if row.id else None
                can_cancel = (
                    known and caller.sees(known.client, None) and known.status != Status.REJECTED
                )
                withdrawn = rides.cancel(fleet, caller, known.id) if known and can_cancel else None
                return answer(outcome="cancelled", detail=row.fault, ride=withdrawn)
            if row.body is None:
                return answer(outcome="invalid", detail=row.fault)
            needs = spell_as_equipment(tuple(row.body.needs), equipment)
            ride, made = rides.ask(fleet, caller, row.body.model_copy(update={"needs": needs}))
        except Problem as problem:
            return answer(
                outcome="conflict" if problem.status == 409 else "invalid", detail=problem.detail
            )
        return answer(outcome="created" if made else "repeated", ride=ride)

    return [*map(book, rows)]
