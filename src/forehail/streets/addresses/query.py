"""Reading one text in every way that it may be meant: as a house, crossing, street or place."""

from collections.abc import Iterator
from functools import cache
from typing import Literal, NamedTuple

import numpy as np

from forehail.streets.addresses.index import NameIndex, Words
from forehail.streets.addresses.matching import Fit, Matcher
from forehail.streets.addresses.numbers import PART, HouseNumbers, spellings_of, value_of
from forehail.streets.addresses.remainder import UNEXPLAINED, Remainder
from forehail.streets.addresses.tables import Kind, Naming, Tables
from forehail.streets.addresses.words import FILLERS, SYNONYMS, Token, is_number, words_of

Table = Literal["features", "houses", "crossings"]

_NAMING = {Naming.MAIN: 0.0, Naming.OTHER: 0.1, Naming.FORMER: 0.6}
_KIND = {Kind.STOP: 0.5, Kind.AREA: 0.45}
_NO_SUCH_NUMBER = 0.9  # less than a slip, so that a street is not mistaken for its like
_NUMBER_APART = 0.5  # not beside its street
_FLAT = 0.5  # a staircase, a flat or a letter that the map does not have
_NO_CONNECTIVE = 0.9  # two streets with nothing between them
_WORST_NAME = 4.0
_WORSE_THAN_BEST = 3.5


class Reading(NamedTuple):
    """A row of a table that the text may mean.

    A `stand_in` is offered for a house number that its street does not have.
    """

    cost: float
    table: Table
    row: int
    stand_in: bool = False

    @property
    def cost_of_words(self) -> float:
        return self.cost - _NO_SUCH_NUMBER * self.stand_in


class Query:
    def __init__(
        self,
        tokens: list[Token],
        tables: Tables,
        index: NameIndex,
        numbers: HouseNumbers,
        *,
        unfinished: bool,
    ) -> None:
        self._tokens, self._tables, self._index, self._numbers = tokens, tables, index, numbers
        self._words, self._unfinished = tuple(token.text for token in tokens), unfinished
        self._matcher = Matcher(tokens, index, unfinished=unfinished)
        self._remainder = Remainder(tokens, tables, self._matcher)
        self._with_address = cache(self._find_address)

    def readings(self) -> list[Reading]:
        """Return the best reading for each row that has one, in no order."""
        streets, others = (self._named(phrases) for phrases in self._index.shortlist(self._words))
        found = [*self._crossings(streets)]
        for feature, fits in streets.items():
            found += [each for fit in fits for each in self._on_street(feature, fit)]
        for feature, fits in others.items():
            found += [self._place(feature, fit) for fit in fits]
        best: dict[tuple[Table, int], Reading] = {}
        for reading in sorted(found):
            best.setdefault((reading.table, reading.row), reading)
        least = min(found).cost if found else 0.0
        return [each for each in best.values() if each.cost <= least + _WORSE_THAN_BEST]

    def _named(self, phrases: list[int]) -> dict[int, list[Fit]]:
        """The features whose names are in the text, and where."""
        found: dict[int, list[Fit]] = {}
        for phrase in phrases:
            fits = self._matcher.fits(self._index.phrases[phrase])
            fits = [fit for fit in fits if fit.cost <= _WORST_NAME]
            for feature, naming in self._index.features(phrase) if fits else ():
                extra = _NAMING[Naming(naming)]
                found.setdefault(feature, []).extend(Fit(f.cost + extra, f.used) for f in fits)
        return found

    def _reading(self, table: Table, row: int, fit: Fit, *, stand_in: bool = False) -> Reading:
        locality = int(getattr(self._tables, table)["locality"][row])
        rest = self._remainder.cost(fit.used, locality, table == "houses" or stand_in)
        return Reading(fit.cost + rest + _NO_SUCH_NUMBER * stand_in, table, row, stand_in)

    def _on_street(self, street: int, name: Fit) -> Iterator[Reading]:
        yield self._reading("features", street, name)
        for at, token in enumerate(self._tokens):
            taken = (name.used | self._remainder.units) >> at & 1
            if taken or token.ordinal or not is_number(token.text):
                continue
            value, exists = value_of(token.text), False
            for house, words, cost in self._numbers.spellings(street, value):
                if fit := self._with_number(name, at, words, cost):
                    exists = True
                    yield self._reading("houses", house, fit)
            if not (fit := self._with_number(name, at, (token.text,), 0.0, missing=True)):
                continue
            stand_in = self._reading("features", street, fit, stand_in=True)
            plausible = not exists and stand_in.cost < UNEXPLAINED + _NO_SUCH_NUMBER
            others = self._numbers.nearest(street, value, 3) if plausible else []
            if self._unfinished and at + 1 == len(self._tokens):
                others = self._numbers.beginning_with(street, value, 5) + others
            if not exists:
                yield stand_in
            for nth, house in enumerate(others, 1):
                later = Fit(fit.cost + 0.01 * nth, fit.used)
                yield self._reading("houses", house, later, stand_in=True)

    def _with_number(
        self, name: Fit, at: int, words: Words, cost: float, *, missing: bool = False
    ) -> Fit | None:
        """Add a house number whose first digits are the token `at`, if it is there."""
        tokens = self._tokens
        start = at - next((n for n, word in enumerate(words) if is_number(word)), 0)
        end = start + len(words)
        if start < 0 or self._words[start:end] != words or name.used & _bits(start, end):
            return None
        after_name, given = start >= name.end, end
        while end < min(len(tokens), given + 3) and not name.used >> end & 1:
            token = tokens[end]
            if is_number(token.text):
                hyphened = "-" in token.before
                more = (missing and hyphened) or (after_name and cost < PART and not hyphened)
                more = more and len(token.text) <= 3
            else:  # "12 E 34th Street" is not at 12E.
                direction = token.before and token.text in SYNONYMS and not after_name
                more = not direction and (len(token.text) == 1 or token.text in ("bis", "ter"))
                more = more and (missing or cost <= PART)
            if not more:
                break
            end += 1
        if start and "/" in tokens[start].before and is_number(tokens[start - 1].text):
            start -= not (after_name or name.used >> start - 1 & 1)  # "3/12" is flat 3 at 12.
        between = self._words[name.end : start] if after_name else self._words[end : name.start]
        cost += _FLAT * (end - start > len(words) and not missing)
        cost += _NUMBER_APART * (not FILLERS.issuperset(between))
        return Fit(name.cost + cost, name.used | _bits(start, end))

    def _crossings(self, streets: dict[int, list[Fit]]) -> Iterator[Reading]:
        crossings = self._tables.crossings
        if len(self._tokens) < 2 or not streets:
            return
        named = np.zeros(len(self._tables.features), bool)
        named[list(streets)] = True
        rows = np.flatnonzero(named[crossings["feature"]])
        for row in rows[named[crossings["other"][rows]]].tolist():
            for one in streets[crossings["feature"][row]]:
                for other in streets[crossings["other"][row]]:
                    if one.end <= other.start:
                        yield self._reading("crossings", row, self._joined(one, other))

    def _joined(self, one: Fit, other: Fit) -> Fit:
        """Two streets with a sign between them, or a short word such as "and" in any language."""
        cost, used = one.cost + other.cost, one.used | other.used
        between = self._words[one.end : other.start]
        if len(between) == 1 and len(between[0]) <= 3 and between[0].isalpha():
            connective = between[0] in FILLERS or between[0] not in SYNONYMS or len(between[0]) < 2
            if connective:
                return Fit(cost + 0.2 * (between[0] not in FILLERS), used | 1 << one.end)
        signed = any(sign in self._tokens[other.start].before for sign in "&/+@\u00d7")
        return Fit(cost + _NO_CONNECTIVE * (not (between or signed)), used)

    def _place(self, feature: int, name: Fit) -> Reading:
        row = self._tables.features[feature]
        fits = self._with_address(name, int(row["street"]), int(row["number"]))
        extra = _KIND.get(Kind(row["kind"]), 0.0)
        return min(self._reading("features", feature, Fit(f.cost + extra, f.used)) for f in fits)

    def _find_address(self, name: Fit, street: int, number: int) -> list[Fit]:
        """A place's name alone, with its street, and with its number too."""
        texts, fits = self._tables.document.texts, [name]
        if name.used.bit_count() == len(self._tokens):
            return fits
        for fit in self._matcher.fits(words_of(texts[street])):
            if fit.used & name.used:
                continue
            # A little more than the street alone, so that "Park Avenue" is not "Park, 5th Avenue".
            fits.append(Fit(name.cost + fit.cost + 0.1, name.used | fit.used))
            for words, cost in spellings_of(texts[number]).items() if number else ():
                for at in (n for n, word in enumerate(self._words) if (word,) == words[:1]):
                    full = self._with_number(fit, at, words, cost)
                    if full and not full.used & name.used:
                        fits.append(Fit(name.cost + full.cost, name.used | full.used))
        return fits


def _bits(start: int, end: int) -> int:
    return (1 << end) - (1 << start)
