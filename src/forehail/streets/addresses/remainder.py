"""Accounting for the words around an address: its town, its postcode, a flat, or a mistake."""

from functools import cache, lru_cache

from rapidfuzz import process
from rapidfuzz.distance import OSA

from forehail.streets.addresses.index import Words
from forehail.streets.addresses.matching import Fit, Matcher
from forehail.streets.addresses.tables import LOCALITY_WIDTH, POSTCODE, TOWN, Tables
from forehail.streets.addresses.words import (
    FILLERS,
    UNIT_WORDS,
    Token,
    is_number,
    most_slips,
    words_of,
)

UNEXPLAINED = 3.0
"""The cost of a word that has nothing to do with the answer, which is then never certain."""

_HARMLESS = 0.1
_NEARBY_AREA = 0.45  # one that is not the first choice for the point
_OTHER_POSTCODE = 0.7
_UNCHECKED = 0.5  # for words that the map cannot confirm, and does not contradict
_WORST_AREA = 1.6


class Remainder:
    """Prices the tokens of one text that a name and a number have left.

    Attributes:
        units: A bit for each token that is part of "Flat 4B", "#12" or "3rd floor".
    """

    def __init__(self, tokens: list[Token], tables: Tables, matcher: Matcher) -> None:
        self._tokens, self._tables, self._matcher = tokens, tables, matcher
        self.units = _units(tokens)
        self.cost = cache(self._cost)
        self._locality, self._area_fits = cache(self._find_locality), cache(self._find_area_fits)

    def _cost(self, used: int, locality: int, numbered: bool) -> float:
        """The cost of the tokens that are not `used`, for a point in this locality."""
        tokens, name = self._tokens, Fit(0.0, used)
        if used.bit_count() == len(tokens):
            return 0.0
        areas, postcode, townless = self._locality(locality)
        cost, confirmed_at = 0.0, len(tokens)
        for own, bits, column in areas:
            # Three digits after a street are a house number before they are a postcode.
            if not bits & used and (numbered or column != POSTCODE or len(postcode) > 3):
                cost, used = cost + own, used | bits
                if column in (TOWN, POSTCODE) and bits > name.used:
                    confirmed_at = min(confirmed_at, bits.bit_length() - 1)
        extras = set()
        for at, token in enumerate(tokens):
            if used >> at & 1:
                continue
            if self.units >> at & 1 or token.text in FILLERS:
                cost += _HARMLESS
            elif at >= name.end and self._is_postcode(
                at, name.end, postcode, confirmed_at < len(tokens)
            ):
                extras.add(_OTHER_POSTCODE)
            elif (
                (at > confirmed_at and not is_number(token.text))  # the state or the country
                or (townless and self._comma_in(name.end, at) and not is_number(token.text))
                or (numbered and confirmed_at < len(tokens) and self._comma_in(at + 1, name.start))
            ):
                extras.add(_UNCHECKED)
            else:
                cost += UNEXPLAINED
        return cost + sum(extras)

    def _comma_in(self, first: int, last: int) -> bool:
        return any("," in token.before for token in self._tokens[first : last + 1])

    def _is_postcode(self, at: int, first: int, own: str, in_town: bool) -> bool:
        """Whether a token is in a postcode that is not the point's `own`, but may be as good."""
        start, end = at, at + 1
        while start > first and self._tokens[start].before in ("", "-"):
            start -= 1
        while end < len(self._tokens) and self._tokens[end].before in ("", "-"):
            end += 1
        code = "".join(token.text for token in self._tokens[start:end])
        if code.isdigit():
            alike = len(code) >= len(own) >= 3 and code[:2] == own[:2]
            # A spreadsheet drops leading zeros.
            alike |= code == own.lstrip("0") and "," in self._tokens[start].before
            return alike or (len(code) >= 4 and in_town) or (len(code) >= 5 and not own)
        return end - start > 1 and len(code) >= 3 and not code.isalpha() and not own.isdigit()

    def _find_locality(self, locality: int) -> tuple[list[tuple[float, int, int]], str, bool]:
        """Where its areas are in the text, best first; its postcode; and if it has no town."""
        areas = self._tables.localities["areas"][locality].tolist()
        found = [
            (fit.cost + _NEARBY_AREA * (POSTCODE < column < LOCALITY_WIDTH), fit.used, column)
            for column, area in enumerate([*areas, *self._tables.document.regions])
            for fit in self._area_fits(area)
        ]
        found.sort(key=lambda each: each[0] - each[1].bit_count())
        return found, self._tables.document.areas[areas[POSTCODE]][0].lower(), not areas[TOWN]

    def _find_area_fits(self, area: int) -> list[Fit]:
        names = (name for token in self._tokens for name in self._names_with(area, token.text))
        fits = (fit for name in dict.fromkeys(names) for fit in self._matcher.fits(name))
        return [fit for fit in fits if fit.cost <= _WORST_AREA]

    def _names_with(self, area: int, typed: str) -> list[Words]:
        """The few names worth fitting, since a country has one in every language."""
        if not area or typed in FILLERS:
            return []
        names = _names_by_word(tuple(self._tables.document.areas[area]))
        words = [word for word in names if word.startswith(typed) or typed.startswith(word)][:5]
        if not is_number(typed):
            most = most_slips(len(typed))
            alike = process.extract(typed, [*names], scorer=OSA.distance, score_cutoff=most)
            words += [word for word, _, _ in alike]
        return [name for word in words for name in names[word]]


@lru_cache(maxsize=4096)
def _names_by_word(names: tuple[str, ...]) -> dict[str, list[Words]]:
    found: dict[str, list[Words]] = {}
    for words in dict.fromkeys(map(words_of, names)):
        for word in words:
            found.setdefault(word, []).append(words)
    return {word: sorted(own, key=len)[:4] for word, own in found.items()}


def _units(tokens: list[Token]) -> int:
    bits, numbered = 0, False
    for at, token in enumerate(tokens):
        # "Calle 5 #12" has a house number after the sign, and "12 Main Street #5" a flat.
        first = at if "#" in token.before and numbered and is_number(tokens[0].text) else None
        numbered = numbered or is_number(token.text)
        if token.text in UNIT_WORDS:
            before = tokens[at - 1] if at else None
            following = tokens[at + 1] if at + 1 < len(tokens) else None
            if before and is_number(before.text) and (before.ordinal or "," in before.before):
                bits |= 3 << at - 1
            elif following and (is_number(following.text) or len(following.text) == 1):
                bits, first = bits | 1 << at, at + 1
        if first is not None:
            bits |= 1 << first
            while (first := first + 1) < len(tokens) and tokens[first].before in ("", "-"):
                bits |= 1 << first
    return bits
