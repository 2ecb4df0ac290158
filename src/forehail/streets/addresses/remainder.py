"""Accounting for the words around an address: its town, its postcode, a flat, or a mistake."""

from functools import cache

from forehail.streets.addresses.matching import Fit, Matcher
from forehail.streets.addresses.tables import LOCALITY_WIDTH, POSTCODE, TOWN, Tables
from forehail.streets.addresses.words import FILLERS, UNIT_WORDS, Token, is_number, words_of

UNEXPLAINED = 3.0
"""The cost of a word that has nothing to do with the answer, which is then never certain."""

_HARMLESS = 0.1
_NEARBY_AREA = 0.45  # one that is not the first choice for the point
_OTHER_POSTCODE = 0.7
_UNCHECKED = 0.5  # for words that the map cannot confirm, and does not contradict
_WORST_AREA = 1.6


class Remainder:
    """Attributes:
    units: A bit for each token that is part of "Flat 4B", "#12" or "3rd floor".
    """

    def __init__(self, tokens: list[Token], tables: Tables, matcher: Matcher) -> None:
        self._tokens, self._tables, self._matcher = tokens, tables, matcher
        self._beginnings = {token.text[:2] for token in tokens} | {t.text[0] for t in tokens[-1:]}
        self._letters = {frozenset(token.text[:3]) for token in tokens}
        self.units = _units(tokens)
        self.cost = cache(self._cost)
        self._area_fits = cache(self._find_area)

    def _cost(self, used: int, locality: int, numbered: bool) -> float:
        """The cost of the tokens that are not `used`, for a point in this locality."""
        tokens, name = self._tokens, Fit(0.0, used)
        if used.bit_count() == len(tokens):
            return 0.0
        areas = self._tables.localities["areas"][locality].tolist()
        options = [
            (fit.cost + _NEARBY_AREA * (POSTCODE < column < LOCALITY_WIDTH), fit.used, column)
            for column, area in enumerate([*areas, *self._tables.document.regions])
            for fit in self._area_fits(area)
        ]
        cost, confirmed_at = 0.0, len(tokens)
        for own, bits, column in sorted(options, key=lambda each: each[0] - each[1].bit_count()):
            if not bits & used:
                cost, used = cost + own, used | bits
                if column in (TOWN, POSTCODE) and bits > name.used:
                    confirmed_at = min(confirmed_at, bits.bit_length() - 1)
        townless = not areas[TOWN]
        postcode = self._tables.document.areas[areas[POSTCODE]][0].lower()
        extras = set()
        for at, token in enumerate(tokens):
            if used >> at & 1:
                continue
            if self.units >> at & 1 or token.text in FILLERS:
                cost += _HARMLESS
            elif at >= name.end and self._is_postcode(at, postcode, confirmed_at < len(tokens)):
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

    def _is_postcode(self, at: int, own: str, in_town: bool) -> bool:
        """Whether a token is in a postcode that is not the point's `own`, but may be as good."""
        start, end = at, at + 1
        while start and self._tokens[start].before in ("", "-"):
            start -= 1
        while end < len(self._tokens) and self._tokens[end].before in ("", "-"):
            end += 1
        code = "".join(token.text for token in self._tokens[start:end])
        own = own.lstrip("0")
        if code.isdigit():
            alike = len(code) >= len(own) >= 3 and code[:2] == own[:2]
            return alike or (len(code) >= 4 and in_town) or (len(code) >= 5 and not own)
        return end - start > 1 and len(code) >= 3 and not code.isalpha() and not own.isdigit()

    def _find_area(self, area: int) -> list[Fit]:
        names = map(words_of, self._tables.document.areas[area] if area else ())
        return [
            fit
            for words in dict.fromkeys(names)
            if any(map(self._may_be_typed, words))
            for fit in self._matcher.fits(words)
            if fit.cost <= _WORST_AREA
        ]

    def _may_be_typed(self, word: str) -> bool:
        """A quick test, since a country has a name in every language."""
        begun = word[:2] in self._beginnings or word[0] in self._beginnings
        return begun or any(len(each & set(word[:3])) >= 2 for each in self._letters)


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
