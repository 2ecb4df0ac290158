"""Routes for running the service: health, metrics, the clock, the city, keys and exports."""

from datetime import date, datetime
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest
from starlette.concurrency import run_in_threadpool
from starlette.responses import StreamingResponse

from forehail.city.storage import unpack_city
from forehail.service import answers, reports
from forehail.service.api.callers import (
    Client,
    ClientOrDriver,
    Monitor,
    Operator,
    PathId,
    read_upload,
    upload_schema,
)
from forehail.service.bodies import ClockBody, KeyBody, Time
from forehail.service.fleet import access, cities, clock
from forehail.service.fleet.fleet import Fleet
from forehail.service.fleet.places import Spot
from forehail.service.problems import Problem, invalid
from forehail.service.writer import STANDING_BY
from forehail.support.errors import InputError

router = APIRouter(tags=["operations"])


@router.get("/healthz")
async def health(request: Request) -> answers.Health:
    """200 while this process is the fleet's writer and can commit. It needs no key."""
    if trouble := request.app.state.writer.trouble:
        raise Problem(503, "standby" if trouble == STANDING_BY else "unavailable", trouble)
    return answers.Health(status="ready")


@router.get("/metrics", response_class=Response, responses={200: {"content": {"text/plain": {}}}})
async def metrics(call: Monitor) -> Response:
    """For Prometheus. It also answers in an outage, and on a standby."""
    # Not in the thread pool, which an outage can fill with reads that wait for the database.
    return Response(generate_latest(call.writer.metrics.registry), media_type=CONTENT_TYPE_LATEST)


@router.get("/v1/clock")
async def get_clock(call: ClientOrDriver) -> answers.Clock:
    return await call.writer.call(_clock)


@router.post("/v1/clock")
async def set_clock(call: Operator, body: ClockBody) -> answers.Clock:
    """Set a manual clock the first time, and after that, run all that falls before `now`."""

    def move(fleet: Fleet) -> answers.Clock:
        clock.set_clock(fleet, body.now)
        return _clock(fleet)

    return await call.writer.call(move)


@router.get("/v1/city")
async def get_city(call: Client) -> answers.City:
    """The regions that a place can name."""
    return await call.writer.call(_city)


@router.put("/v1/city", openapi_extra=upload_schema("application/octet-stream"))
async def load_city(call: Operator, request: Request) -> answers.LoadedCity:
    """Go on in a city from `forehail fit`. Every promise is kept, moved, or flagged as at risk."""
    content = await read_upload(request)
    try:
        city = await run_in_threadpool(unpack_city, content, "the body")
        await run_in_threadpool(call.writer.warm_up, city)
    except InputError as error:
        raise invalid(str(error)) from error

    def load(fleet: Fleet) -> answers.LoadedCity:
        cities.load_city(fleet, content, city)
        return answers.LoadedCity(**vars(_city(fleet)), at_risk=list(fleet.engine.state.at_risk))

    return await call.writer.call(load)


@router.get("/v1/figures")
def get_figures(
    call: Operator, day: Annotated[date | None, Query(description="By default, today.")] = None
) -> answers.Figures:
    present = call.writer.current()
    if day is not None and not 1970 < day.year < 2200:
        raise invalid("`day`: the year must be from 1971 to 2199.")
    day = day or datetime.fromtimestamp(present.now, present.zone).date()
    return reports.figures(call.reader, day, present.city.timezone)


@router.get(
    "/v1/trips.csv",
    response_class=StreamingResponse,
    responses={200: {"content": {"text/csv": {}}}},
)
async def export_trips(
    call: Operator, since: Time | None = None, until: Time | None = None
) -> StreamingResponse:
    """Finished rides, refused ones too, as a trips file that `forehail fit` reads."""
    rows = reports.trips_csv(call.reader, call.writer.current(), since, until)
    headers = {"content-disposition": 'attachment; filename="trips.csv"'}
    return StreamingResponse(rows, headers=headers, media_type="text/csv")


@router.post("/v1/keys", status_code=201)
async def make_key(call: Operator, body: KeyBody) -> answers.NewKey:
    return await call.writer.call(lambda fleet: access.make_key(fleet, body))


@router.get("/v1/keys")
async def list_keys(call: Operator) -> answers.Keys:
    return await call.writer.call(access.list_keys)


@router.delete("/v1/keys/{id:path}", status_code=204)
async def revoke_key(call: Operator, id: PathId) -> None:
    """A new key with the same id sees the same rides, which is how a key is replaced."""
    await call.writer.call(lambda fleet: access.revoke_key(fleet, id))


def _clock(fleet: Fleet) -> answers.Clock:
    return answers.Clock(
        now=answers.iso_if_any(fleet.now, fleet.zone), manual=fleet.settings.manual
    )


def _city(fleet: Fleet) -> answers.City:
    regions = [fleet.places.pinpointed(Spot(name)) for name in fleet.city.regions.names]
    return answers.City(timezone=fleet.city.timezone, regions=regions)
