"""Places as numbers, so that plans and requests can be arrays of integers."""

import numpy as np

from forehail.city.travel import Place, Travel
from forehail.engine.arrays import with_room
from forehail.support.arrays import Floats, Ints

_LEAST_GROWTH = 256


class PlaceTable:
    """Gives each place a number. Those of the regions' centres are the regions' own.

    `rows[number]` is its `Travel.row`, and `by_number[number]` the place itself.
    """

    def __init__(self, travel: Travel) -> None:
        self.by_number = [travel.locate(Place(region)) for region in range(travel.regions)]
        self._row = travel.row
        self.rows: Floats = np.array([*map(travel.row, self.by_number)], np.float64)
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
            self.by_number[number], self.rows[number] = place, self._row(place)
        return number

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
