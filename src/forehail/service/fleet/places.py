"""Places as callers name them, which outlast any one city's numbering of its regions."""

import math
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from forehail.city.city import City
from forehail.city.regions import FARTHEST_KM, FARTHEST_TRIP_KM, KM_PER_DEGREE
from forehail.city.travel import Place
from forehail.streets.addresses.book import Resolution
from forehail.streets.extract import Point
from forehail.support.errors import InputError, unknown
from forehail.trips.side_tables import zone_key

Km = tuple[float, float]

_REMEMBERED_ADDRESSES = 20_000  # both ends of the largest import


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
        self._origin = (0, 0) if city.regions.centres is None else city.regions.centres[0].tolist()
        self._numbers = {zone_key(name): nth for nth, name in enumerate(city.regions.names)}
        self.addresses = city.streets.addresses if city.streets else None
        self.resolve = lru_cache(_REMEMBERED_ADDRESSES)(self._resolve)

    @cached_property
    def centres(self) -> list[Point]:
        """Where each region is drawn, laid out by travel times if the city has no coordinates."""
        points = self._regions.on_globe(lambda: self._city.ride_seconds).round(5)
        return [(lat, lon) for lat, lon in points.tolist()]

    def find(
        self, region: str | None, lat: float | None, lon: float | None, label: str | None = None
    ) -> Spot:
        """Find a place by its region or its coordinates, which win where the city has some too."""
        names = self._regions.names
        if lat is not None and lon is not None and self._regions.centres is not None:
            nearest, km = self._nearest(lat, lon)
            if km > FARTHEST_KM:
                self._check_far_place(lat, lon, km)
            return Spot(names[nearest], lat, lon, label)
        if region is None:
            raise InputError("this city has no coordinates. Give a region.")
        if zone_key(region) not in self._numbers:
            raise InputError(unknown("region", region, names))
        return Spot(names[self._numbers[zone_key(region)]], lat, lon, label)

    def is_zone(self, name: str) -> bool:
        """Whether this is one of the trips' own zones, which a refit keeps."""
        return self._has_own_zones and zone_key(name) in self._numbers

    def is_region(self, name: str) -> bool:
        """Whether a text means a region. One that is named after its street is an address."""
        return self.is_zone(name) if self.addresses else zone_key(name) in self._numbers

    def place(self, spot: Spot) -> Place:
        return Place(self._numbers[zone_key(spot.region)], spot.lat, spot.lon)

    def spot(self, place: Place) -> Spot:
        return Spot(self._regions.names[place.region], place.lat, place.lon)

    def pinpointed(self, spot: Spot) -> Spot:
        """Give a spot with no coordinates those of its region's centre, if the city has any."""
        if spot.lat is not None or self._regions.centres is None:
            return spot
        lat, lon = self._regions.centres[self.place(spot).region].tolist()
        return replace(spot, lat=lat, lon=lon)

    def on_map(self, place: Place) -> Point:
        """Return where a place is drawn."""
        if place.lat is None or place.lon is None or self._regions.centres is None:
            return self.centres[place.region]
        return place.lat, place.lon

    def adopt(self, spot: Spot, old: "Gazetteer") -> Spot:
        """Where a spot of the old city lies in this one.

        A region's name means the same in both only if it is a zone's, and not just a number that
        `fit` gave to a cluster.
        """
        if not (self.is_zone(spot.region) and old._has_own_zones):
            spot = old.pinpointed(spot)
            if spot.lat is None or self._regions.centres is None:
                raise InputError(f"the region {spot.region!r} has no counterpart in it.")
        return self.find(spot.region, spot.lat, spot.lon, spot.label)

    @cached_property
    def _centres_km(self) -> list[list[float]]:
        return list(self._regions.positions(lambda: self._city.ride_seconds).tolist())

    @cached_property
    def _has_own_zones(self) -> bool:
        return dict(self._regions.zones) == self._numbers

    def _resolve(self, text: str) -> Resolution:
        return self.addresses.resolve(text) if self.addresses else Resolution(text, None, "unknown")

    def _check_far_place(self, lat: float, lon: float, km: float) -> None:
        """Refuse a place out of town if it is a slip, or if no drive there can be timed."""
        if abs(lon) <= 90 and self._nearest(lon, lat)[1] <= FARTHEST_KM:
            cure = f"Latitude and longitude seem to be swapped: {lon}, {lat} is near it."
        elif self._city.driving.km is None:
            cure = (
                f"A city that was fitted by zone has no times beyond {FARTHEST_KM:.0f} km. "
                "Fit it on trips with coordinates."
            )
        elif km > FARTHEST_TRIP_KM:
            cure = f"The limit is {FARTHEST_TRIP_KM:.0f} km. Check both numbers and their signs."
        else:
            return
        raise InputError(f"{lat}, {lon} is {km:,.0f} km from the city. {cure}")

    def _nearest(self, lat: float, lon: float) -> tuple[int, float]:
        """`Regions.nearest` for one point. Only shapes need its arrays."""
        if self._regions.shapes:
            [region], [km] = self._regions.nearest(np.array([[lat, lon]]))
        else:
            point = self._km(lat, lon)
            km, region = min((math.dist(point, at), nth) for nth, at in enumerate(self._centres_km))
        return region, km

    def _km(self, lat: float, lon: float) -> Km:
        """`to_km` for one point, which is asked too often to go through arrays."""
        north, east = self._origin
        turn = math.remainder(lon - east, 360) * math.cos(math.radians(north))
        return turn * KM_PER_DEGREE, (lat - north) * KM_PER_DEGREE
