"""Routes for finding places, and for the operator's own."""

from typing import Annotated

from fastapi import APIRouter, Query, Response
from pydantic import BaseModel

from forehail.service.api.callers import ClientOrDriver, Operator, PathId
from forehail.service.bodies import PlaceBody
from forehail.service.fleet.fleet import Fleet
from forehail.service.fleet.lookups import find
from forehail.service.fleet.saved_places import Place, SavedPlace, SavedPlaces, name_key
from forehail.service.problems import invalid
from forehail.service.store import tables
from forehail.support.limits import MOST_SAVED_PLACES

router = APIRouter(prefix="/v1", tags=["places"])


class Places(BaseModel):
    places: list[Place]


class Saved(BaseModel):
    name: str
    lat: float | None
    lon: float | None
    region: str
    label: str | None

    @classmethod
    def of(cls, place: SavedPlace) -> "Saved":
        at = place.spot
        return cls(name=place.name, lat=at.lat, lon=at.lon, region=at.region, label=at.label)


class AllSaved(BaseModel):
    places: list[Saved]


@router.get("/places")
def find_places(
    call: ClientOrDriver,
    q: Annotated[str | None, Query(max_length=200, description="It may be partly typed.")] = None,
    lat: Annotated[float | None, Query(ge=-90, le=90)] = None,
    lon: Annotated[float | None, Query(ge=-180, le=180)] = None,
    limit: Annotated[int, Query(ge=1, le=50)] = 10,
) -> Places:
    """The places that a text may mean, best first, or the address at a position, if it has one."""
    now = call.writer.current()
    if q is not None and lat is None and lon is None:
        return Places(places=now.saved_places.search(now.places, q, limit))
    if q is not None or lat is None or lon is None:
        raise invalid("give either q, or both lat and lon.")
    near = now.places.addresses and now.places.addresses.nearest((lat, lon))
    found = [Place(label=near.label, lat=near.lat, lon=near.lon, kind=near.kind)] if near else []
    return Places(places=found)


@router.get("/saved-places")
def list_saved_places(call: Operator) -> AllSaved:
    saved = call.writer.current().saved_places.by_key
    return AllSaved(places=[Saved.of(saved[key]) for key in sorted(saved)])


@router.put("/saved-places/{id:path}")
async def save_place(call: Operator, id: PathId, body: PlaceBody) -> Saved:
    """Save a place under a name, which every key can then search for and give as an `address`."""
    return await call.writer.call(lambda fleet: _save(fleet, id, body))


@router.delete("/saved-places/{id:path}", status_code=204)
async def delete_saved_place(call: Operator, id: PathId) -> Response:
    """Forget a saved place. Rides that were booked to it stay as they are."""
    await call.writer.call(lambda fleet: _delete(fleet, name_key(id)))
    return Response(status_code=204)


def _save(fleet: Fleet, name: str, body: PlaceBody) -> Saved:
    records, key = fleet.records, name_key(name)
    if not key:
        raise invalid(f"the name {name!r} needs a letter or a digit.")
    if len(records.saved_places.by_key) >= MOST_SAVED_PLACES + (key in records.saved_places.by_key):
        raise invalid(f"a fleet may save {MOST_SAVED_PLACES:,} places. Delete one first.")
    spot = find(fleet, body, "place")
    # After a refit, a region that `fit` made up is somewhere else.
    spot = spot if fleet.places.is_zone(spot.region) else fleet.places.pinpointed(spot)
    place = SavedPlace(name=name, spot=spot)
    records.saved_places = SavedPlaces([*records.saved_places.by_key.values(), place])
    records.changes.rows[tables.places].append({"id": key, "record": place.model_dump_json()})
    return Saved.of(place)


def _delete(fleet: Fleet, key: str) -> None:
    saved = fleet.records.saved_places.by_key
    if key in saved:
        fleet.records.saved_places = SavedPlaces(saved[each] for each in saved if each != key)
        fleet.records.changes.delete(tables.places, key)
