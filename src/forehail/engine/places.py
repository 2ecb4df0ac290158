"""Places as numbers, so that plans and requests can be arrays of integers."""

import math

import numpy as np

from forehail.city.travel import Place, Travel
from forehail.engine.arrays import with_room
from forehail.support.arrays import Floats, Ints

_LEAST_GROWTH = 256


class PlaceTable:
    """Gives each place a number. Those of the regions' centres are the regions' own.

    `rows[number]` is its (region, latitude, longitude), and `by_number[number]` the place itself.
    """

    def __init__(self, travel: Travel) -> None:
        self.by_number = [travel.locate(Place(region)) for region in range(travel.regions)]
        self.rows: Floats = np.array(self.by_number, np.float64)
        self._numbers = {place: number for number, place in enumerate(self.by_number)}
        self._unused: list[int] = []
        self._centres = self._kept = travel.regions

    def number(self, place: Place) -> int:
        """Return the place's number, which is new if the place is."""
        number = self._numbers.get(place)
        if number is None:
            if not self._unused:
                self._unused.append(len(self.by_number))
                self.by_number.append(place)
                self.rows = with_room(self.rows, len(self.by_number))
            number = self._numbers[place] = self._unused.pop()
            self.by_number[number], self.rows[number] = place, np.array(place, np.float64)
        return number

    def between(self, start: Place, end: Place, share: float) -> Place:
        """Return the point this share of the way, in the region of the nearest centre.

        Between regions alone, that is the nearer end.
        """
        if start.lat is None or start.lon is None or end.lat is None or end.lon is None:
            return start if share < 0.5 else end
        if not share:
            return start
        lat = start.lat + share * (end.lat - start.lat)
        lon = math.remainder(start.lon + share * math.remainder(end.lon - start.lon, 360), 360)
        centres = self.rows[: self._centres]
        east = ((centres[:, 2] - lon + 180) % 360 - 180) * math.cos(math.radians(lat))
        region = int(np.argmin(np.hypot(centres[:, 1] - lat, east)))
        return Place(region, round(lat, 6), round(lon, 6))

    @property
    def is_cluttered(self) -> bool:
        """Whether it has grown enough since `keep_only` for that to be worth calling again."""
        return len(self._numbers) > 2 * self._kept + _LEAST_GROWTH

    def keep_only(self, used: Ints) -> None:
        """Forget the places that are neither centres nor `used`, and free their numbers."""
        kept = {*used.tolist(), *range(self._centres)}
        self._unused += [number for number in self._numbers.values() if number not in kept]
        self._numbers = {place: number for place, number in self._numbers.items() if number in kept}
        self._kept = len(self._numbers)
