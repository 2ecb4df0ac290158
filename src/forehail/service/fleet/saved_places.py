"""The operator's own places, and looking for an address among those and the city's."""

from collections.abc import Iterable, Mapping
from functools import cached_property

from pydantic import BaseModel

from forehail.service.fleet.places import Gazetteer, Spot
from forehail.service.problems import Problem
from forehail.streets.addresses.book import AddressBook, Match, Resolution, combined
from forehail.streets.addresses.words import words_of

_CANDIDATES = 8
_HEAD_START = 0.3  # of a saved place in a search, in the costs of `streets.addresses.matching`


class SavedPlace(BaseModel, frozen=True):
    name: str
    spot: Spot


class Place(BaseModel):
    """A place that was found. To book it, send its `label`, with `lat` and `lon` or `region`."""

    label: str
    lat: float | None
    lon: float | None
    region: str | None = None
    kind: str


def name_key(name: str) -> str:
    """Return what a name is stored under, so that case and accents make no second place."""
    return " ".join(words_of(name))


class SavedPlaces:
    """Never changed once made, since other threads read it."""

    def __init__(self, places: Iterable[SavedPlace]) -> None:
        self.by_key: Mapping[str, SavedPlace] = {name_key(each.name): each for each in places}

    @cached_property
    def _names(self) -> AddressBook:
        return AddressBook.of_names([each.name for each in self.by_key.values()])

    def search(self, city: Gazetteer, text: str, limit: int) -> list[Place]:
        """Return what a text may mean, best first. A saved place wins a tie."""
        own = self._names.search(text, limit) if self.by_key else []
        others = city.addresses.search(text, limit) if city.addresses else []
        found: list[Place] = []
        while (own or others) and len(found) < limit:
            first = (
                own
                if own and (not others or own[0].cost <= others[0].cost + _HEAD_START)
                else others
            )
            found.append(self._place(first.pop(0)))
        return found

    def resolve(self, city: Gazetteer, text: str, field: str) -> Spot:
        """Return the one place that a text means, or refuse the call with the candidates."""
        if saved := self.by_key.get(name_key(text)):
            return self._spot(city, saved)
        own = self._names.resolve(text) if self.by_key else Resolution(text, None, "unknown")
        found = combined(own, city.resolve(text))
        if found.place is None:
            cure = "" if city.addresses else " A city without streets knows only saved places."
            raise Problem(
                422,
                "unknown_address" if found.doubt == "unknown" else "ambiguous_address",
                f"`{field}`: {found.message}{cure * (not found.candidates)}",
                field=field,
                candidates=[
                    self._place(each).model_dump() for each in found.candidates[:_CANDIDATES]
                ],
            )
        if found.place.kind == "saved":
            return self._spot(city, self.by_key[name_key(found.place.label)])
        return city.find(None, *found.place.point, found.place.label)

    def _place(self, match: Match) -> Place:
        if match.kind != "saved":
            return Place(label=match.label, lat=match.lat, lon=match.lon, kind=match.kind)
        spot = self.by_key[name_key(match.label)].spot
        region = spot.region if spot.lat is None else None
        return Place(label=match.label, lat=spot.lat, lon=spot.lon, region=region, kind="saved")

    @staticmethod
    def _spot(city: Gazetteer, saved: SavedPlace) -> Spot:
        """The city may have changed since it was saved."""
        spot = saved.spot
        label = ", ".join(dict.fromkeys(filter(None, (saved.name, spot.label))))
        return city.find(spot.region, spot.lat, spot.lon, label[:200])
