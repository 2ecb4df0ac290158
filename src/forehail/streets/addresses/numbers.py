"""Finding the houses of a street that a typed number may be."""

import re
from functools import lru_cache

import numpy as np

from forehail.streets.addresses.index import Words
from forehail.streets.addresses.tables import Tables
from forehail.streets.addresses.words import is_number, words_of

PART = 0.3
"""The cost of giving one number of a building that has several."""

_WITHOUT_LETTER = 0.6
_WIDEST_RANGE = 40
_MOST_DIGITS = 9


class HouseNumbers:
    def __init__(self, tables: Tables) -> None:
        self._texts, self._number = tables.document.texts, tables.houses["number"]
        features = np.arange(len(tables.features) + 1)
        self._first = np.searchsorted(tables.houses["feature"], features)
        bounds = np.full((len(self._texts), 2), -1, np.int32)
        for text in np.flatnonzero(np.bincount(self._number)).tolist():
            if values := [*map(value_of, filter(is_number, words_of(self._texts[text])))]:
                bounds[text] = min(values), max(values)
        self._low, self._high = bounds[self._number].T.copy()

    def any_on(self, street: int) -> bool:
        return bool(self._first[street] < self._first[street + 1])

    def spellings(self, street: int, value: int) -> list[tuple[int, Words, float]]:
        """Return each house that may have this number, each way to type it, and its cost."""
        own = slice(self._first[street], self._first[street + 1])
        houses = own.start + np.flatnonzero((self._low[own] <= value) & (value <= self._high[own]))
        return [
            (house, *spelling)
            for house in houses.tolist()
            for spelling in spellings_of(self._texts[self._number[house]]).items()
        ]

    def nearest(self, street: int, value: int, count: int) -> list[int]:
        """Return the houses with the nearest numbers, those on the same side first."""
        own = slice(self._first[street], self._first[street + 1])
        apart = np.abs(self._low[own].astype(np.int64) - value)
        order = np.argsort(apart + 10 * (apart % 2), kind="stable")
        return list((own.start + order[:count]).tolist())

    def beginning_with(self, street: int, value: int, count: int) -> list[int]:
        own = slice(self._first[street], self._first[street + 1])
        low = self._low[own].astype(np.int64)
        longer = np.flatnonzero((low // 10 == value) | (low // 100 == value))
        return list((own.start + longer[np.argsort(low[longer], kind="stable")[:count]]).tolist())


def value_of(digits: str) -> int:
    return int(digits[:_MOST_DIGITS])


@lru_cache(maxsize=1 << 14)
def spellings_of(number: str) -> dict[Words, float]:
    """Return the ways to type a number such as "12A", "19-21", "1;3" or "8, Floor 6"."""
    found = {words_of(number): 0.0}
    for nth, part in enumerate(re.split("[,;]", number)):
        words = words_of(part)
        if not words or (nth and not re.fullmatch(r"\s*\d+\s?\w?\s*", part)):
            continue
        found.setdefault(words, 0.1)
        if ends := re.fullmatch(r"\s*(\d{1,6})\s*[-\u2013]\s*(\d{1,6})\s*", part):
            low, high = sorted(map(int, ends.groups()))
            if high - low <= _WIDEST_RANGE and not ends[2].startswith("0"):
                for each in range(low, high + 1, 2 - (high - low) % 2):
                    found.setdefault((str(each),), PART)
        elif re.fullmatch(r"\s*\d+/\d+\w?\s*", part):  # Czech and Slovak houses have two numbers.
            for half in part.split("/"):
                found.setdefault(words_of(half), PART)
        elif is_number(words[0]):
            found.setdefault(words[:1], _WITHOUT_LETTER)
    return found
