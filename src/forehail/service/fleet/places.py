"""Places as callers name them, which outlast any one city's numbering of its regions."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from forehail._arrays import Floats
from forehail._errors import InputError, unknown
from forehail.city.city import City
from forehail.city.regions import to_km
from forehail.city.travel import Place
from forehail.trips.side_tables import zone_key

_FARTHEST_KM = 50


@dataclass(frozen=True, slots=True)
class Spot:
    """A region by its name, with the coordinates and the label that the caller gave, if any."""

    region: str
    lat: float | None = None
    lon: float | None = None
    label: str | None = None


class Gazetteer:
    """Finds places in one city."""

    def __init__(self, city: City) -> None:
        self._city, self._regions = city, city.regions
        self._numbers = {zone_key(name): nth for nth, name in enumerate(city.regions.names)}

    @cached_property
    def centres_km(self) -> Floats:
        """Each region as (east, north), laid out by travel times if the city has no coordinates."""
        return self._regions.positions(lambda: self._city.ride_seconds)

    def find(
        self, region: str | None, lat: float | None, lon: float | None, label: str | None = None
    ) -> Spot:
        """Coordinates decide the region, where both the place and the city have them."""
        names = self._regions.names
        if lat is not None and lon is not None and self._regions.centres is not None:
            km = np.hypot(*(self.centres_km - self._km(lat, lon)).T)
            if km.min() > _FARTHEST_KM:
                raise InputError(
                    f"{lat}, {lon} is {km.min():,.0f} km from the city. "
                    "Check that latitude and longitude are not swapped."
                )
            return Spot(names[km.argmin()], lat, lon, label)
        if region is None:
            raise InputError("this city has no coordinates. Give a region.")
        if zone_key(region) not in self._numbers:
            raise InputError(unknown("region", region, names))
        return Spot(names[self._numbers[zone_key(region)]], lat, lon, label)

    def place(self, spot: Spot) -> Place:
        return Place(self._numbers[zone_key(spot.region)], spot.lat, spot.lon)

    def spot(self, place: Place) -> Spot:
        return Spot(self._regions.names[place.region], place.lat, place.lon)

    def pinpointed(self, spot: Spot) -> Spot:
        """With its region's centre for coordinates, if it has none and the city has."""
        if spot.lat is not None or self._regions.centres is None:
            return spot
        lat, lon = self._regions.centres[self.place(spot).region].tolist()
        return replace(spot, lat=lat, lon=lon)

    def on_map(self, place: Place) -> Floats:
        """In the frame of `centres_km`."""
        if place.lat is None or place.lon is None or self._regions.centres is None:
            return np.asarray(self.centres_km[place.region])
        return self._km(place.lat, place.lon)

    def adopt(self, spot: Spot, old: "Gazetteer") -> Spot:
        """Where a spot of the old city lies in this one.

        A region's name means the same in both only if it is a zone's, and not just a number that
        `fit` gave to a cluster.
        """
        if not (
            self._has_own_zones and old._has_own_zones and zone_key(spot.region) in self._numbers
        ):
            spot = old.pinpointed(spot)
            if spot.lat is None or self._regions.centres is None:
                raise InputError(f"the region {spot.region!r} has no counterpart in it.")
        return self.find(spot.region, spot.lat, spot.lon, spot.label)

    @cached_property
    def _has_own_zones(self) -> bool:
        return dict(self._regions.zones) == self._numbers

    def _km(self, lat: float, lon: float) -> Floats:
        assert self._regions.centres is not None
        return np.asarray(to_km(np.array([[lat, lon]]), self._regions.centres[0])[0])
