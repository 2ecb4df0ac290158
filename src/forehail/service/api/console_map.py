"""What the console's map asks for. These routes are no part of the API."""

from dataclasses import asdict
from typing import Annotated, Any

from fastapi import APIRouter, Body, Query
from pydantic import Field
from starlette.responses import JSONResponse

from forehail.service.api.callers import Call, Operator
from forehail.service.fleet.fleet import Fleet
from forehail.service.problems import Problem, not_found
from forehail.streets.basemap import encode
from forehail.streets.streets import Streets

router = APIRouter(prefix="/map", include_in_schema=False)

_Point = tuple[Annotated[float, Field(ge=-90, le=90)], Annotated[float, Field(ge=-180, le=180)]]


# Those that are not `async` run on other threads, so that a large map holds up no dispatching.
@router.get("/index")
def map_index(call: Operator) -> JSONResponse:
    streets = call.writer.current().city.streets
    index = streets.atlas.index() if streets else None
    return JSONResponse({"index": index, "tiles": call.writer.settings.tiles})


@router.get("/sheets/{number}")
def map_sheet(call: Operator, number: int) -> JSONResponse:
    atlas = _streets(call).atlas
    if not 0 <= number < len(atlas):
        raise not_found("sheet", str(number))
    return JSONResponse(atlas.sheet(number))


@router.post("/addresses")
def map_addresses(
    call: Operator, points: Annotated[list[_Point], Body(max_length=500)]
) -> list[str | None]:
    """The address at each position, where there is one."""
    found = map(_streets(call).addresses.nearest, points)
    return [match.label if match else None for match in found]


@router.get("/place")
def map_place(call: Operator, address: Annotated[str, Query(max_length=300)]) -> dict[str, Any]:
    """The one place that a whole text means, as a booking would take it."""
    fleet = call.writer.current()
    return asdict(fleet.saved_places.resolve(fleet.places, address, "address"))


@router.post("/route")
async def map_route(call: Operator, points: Annotated[tuple[_Point, _Point], Body()]) -> list[int]:
    """The line of a drive from one position to another."""

    def line(fleet: Fleet) -> list[int]:
        start, end = (fleet.places.place(fleet.places.find(None, *point)) for point in points)
        return encode(fleet.world.travel.line(start, end))

    return await call.writer.call(line)


def _streets(call: Call) -> Streets:
    if streets := call.writer.current().city.streets:
        return streets
    raise Problem(404, "not_found", "this city has no streets. Fit it with --streets.")
