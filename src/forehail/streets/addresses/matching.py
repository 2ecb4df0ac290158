"""How well typed words fit a name.

Every departure from the name has a cost, on a scale where one wrong key in a long word is 1.
"""

from functools import cache, lru_cache
from typing import NamedTuple

from rapidfuzz.distance import OSA, LCSseq

from forehail.streets.addresses.index import MINOR_WEIGHT, NameIndex, Words
from forehail.streets.addresses.words import (
    FILLERS,
    JOINED_TYPE,
    SYNONYMS,
    Token,
    is_number,
    most_slips,
)

NO_FIT = 99.0

_SYNONYM = 0.05
_JOINED = 0.15  # a space too many or too few
_OUT_OF_ORDER = 0.6
_ACROSS_A_COMMA = 0.3
_SLIP_IN_A_MINOR_WORD = 0.5
_SLIP_BY_LETTERS = {3: 2.2, 4: 1.5, 5: 1.2}
_REAL_WORD = 0.5  # added to a slip that gives another word of the city's names
_OMITTED_FILLER = 0.1
_OMITTED_WORD = 0.35
_OMITTED_WHOLE_NAME = 3.0  # shared among its words by their weights
_NOT_YET_TYPED = 0.4  # the rest of a word or of a name, while it is being typed
_WORSE_FIT = 1.2  # than a name's best, beyond which another is not worth following up
_BEAM = 5


class Fit(NamedTuple):
    """One way to find a name in the text. `used` has a bit for each token that it takes."""

    cost: float
    used: int

    @property
    def start(self) -> int:
        return (self.used & -self.used).bit_length() - 1

    @property
    def end(self) -> int:
        return self.used.bit_length()


class Matcher:
    """Fits names to one text. If it is `unfinished`, its last word and name may go on."""

    def __init__(self, tokens: list[Token], index: NameIndex, *, unfinished: bool) -> None:
        self._tokens, self._index, self._unfinished = tokens, index, unfinished
        self.fits = cache(self._fits)
        self._options = cache(self._find_options)

    def _fits(self, words: Words) -> list[Fit]:
        """The best ways to find the words, each of which takes a token or two, or is left out."""
        weights = [self._index.weight(word) for word in words]
        omitted = [_omitted(*each, sum(weights)) for each in zip(words, weights, strict=True)]
        # By the count of words dealt with: the cost, the tokens used, and the next token.
        states: list[list[tuple[float, int, int]]] = [[] for _ in range(len(words) + 1)]
        states[0].append((0.0, 0, -1))
        for nth, word in enumerate(words):
            options = [(*option, 1) for option in self._options(word, joined=False)]
            if nth + 1 < len(words):
                both = word + words[nth + 1]
                options += [(*option, 2) for option in self._options(both, joined=True)]
            for cost, used, at in sorted(states[nth], key=_promise)[:_BEAM]:
                states[nth + 1].append((cost + omitted[nth], used, at))
                if self._unfinished and at == len(self._tokens):
                    rest = _NOT_YET_TYPED + 0.1 * sum(omitted[nth:])
                    states[-1].append((cost + rest, used, at))
                for own, start, end, count in options:
                    if not used & (bits := (1 << end) - (1 << start)):
                        own += self._step(at, start)
                        states[nth + count].append((cost + own, used | bits, end))
        best: dict[int, float] = {}
        ranked = sorted((state for state in states[-1] if state[1]), key=_promise)
        for state in ranked:
            if _promise(state) <= _promise(ranked[0]) + _WORSE_FIT:
                best.setdefault(state[1], state[0])
        return [Fit(cost, used) for used, cost in best.items()][:4]

    def _step(self, at: int, start: int) -> float:
        if at < 0:
            return 0.0
        return _ACROSS_A_COMMA * ("," in self._tokens[at].before) if at == start else _OUT_OF_ORDER

    def _find_options(self, word: str, *, joined: bool) -> list[tuple[float, int, int]]:
        """The cost, the start and the end of each run of tokens that may be this word."""
        options, tokens = [], self._tokens
        for at, token in enumerate(tokens):
            if joined and (len(token.text) < max(3, 0.6 * len(word)) or is_number(word)):
                continue
            options.append((self._cost(token.text, word, at) + _JOINED * joined, at, at + 1))
            if not joined and at + 1 < len(tokens) and len(token.text) < len(word):
                after = tokens[at + 1].text
                if not (is_number(token.text) or is_number(after)):
                    cost = self._cost(token.text + after, word, at + 1) + _JOINED
                    options.append((cost if cost < options[-1][0] else NO_FIT, at, at + 2))
        return [option for option in options if option[0] < NO_FIT]

    def _cost(self, typed: str, word: str, at: int) -> float:
        last = at + 1 == len(self._tokens)
        unfinished = self._unfinished and last and not self._tokens[at].ordinal
        dotted = not last and self._tokens[at + 1].before.startswith(".")
        known, minor = typed in self._index, word in self._index.minor_words
        return _word_cost(typed, word, known, minor, dotted, unfinished)


@lru_cache(maxsize=1 << 16)
def _word_cost(
    typed: str, word: str, known: bool, minor: bool, dotted: bool, unfinished: bool
) -> float:
    """The cost of taking what was typed, which may be a `known` word itself, for this word."""
    if typed == word:
        return 0.0
    forms = SYNONYMS.get(word, ())
    if typed in forms:
        return _SYNONYM
    if is_number(typed):
        return 2 * _NOT_YET_TYPED if unfinished and word.startswith(typed) else NO_FIT
    cost = NO_FIT
    for form in (word, *(form for form in forms if len(form) > len(word))):
        if not is_number(form):
            shortened = _shortened(typed, form, minor or dotted, unfinished=unfinished)
            slipped = _slipped(typed, form, minor, unfinished=unfinished) + _REAL_WORD * known
            cost = min(cost, shortened, slipped)
    return cost


def _slipped(typed: str, word: str, minor: bool, *, unfinished: bool) -> float:
    """The cost of wrong keys, in the whole word or in one that is also cut short."""
    if len(typed) < 3 or (typed in SYNONYMS and word in SYNONYMS):  # East is not west.
        return NO_FIT
    cost, letters = NO_FIT, max(len(typed), len(word))
    if (slips := OSA.distance(typed, word)) <= most_slips(letters):
        cost = slips * (_SLIP_IN_A_MINOR_WORD if minor else _SLIP_BY_LETTERS.get(letters, 1.0))
    if 5 <= len(typed) < len(word) and slips <= len(word) - len(typed) + 2:
        for start in (word[: len(typed) + more] for more in (-1, 0, 1)):
            if OSA.distance(typed, start) == 1:
                cost = min(cost, 1.0 + _shortened(start, word, minor, unfinished=unfinished))
    return cost


def _shortened(typed: str, word: str, usual: bool, *, unfinished: bool) -> float:
    """The cost of an abbreviation: a word's beginning, or that and some of its later letters."""
    if typed[0] != word[0] or LCSseq.similarity(typed, word) < len(typed):
        return NO_FIT
    missing, cost = 1 - len(typed) / len(word), NO_FIT
    if word.startswith(typed):
        cost = 0.25 if usual else 0.8 if len(typed) == 1 else 0.4 + 3 * missing
        cost = min(cost, _NOT_YET_TYPED + 0.2 * missing) if unfinished else cost
    elif 2 <= len(typed) <= 5 and (usual or (typed[-1] == word[-1] and missing > 0.3)):
        cost = 0.4 if usual else 1.6
    if kind := JOINED_TYPE.search(word):
        stem = word[: kind.start()]
        if typed.startswith(word[: kind.start() + 1]) or typed == stem:
            cost = min(cost, 0.6 if typed == stem else 0.2)
    return cost


def _omitted(word: str, weight: float, total: float) -> float:
    if word in FILLERS:
        return _OMITTED_FILLER
    if weight <= MINOR_WEIGHT:
        return _OMITTED_WORD
    if len(word) > 1 or is_number(word):
        return _OMITTED_WORD + _OMITTED_WHOLE_NAME * weight / total
    # An initial tells nothing, and a Chinese character is a part of a word.
    return _OMITTED_FILLER + _OMITTED_WHOLE_NAME * weight / total * (not word.isascii())


def _promise(state: tuple[float, int, int]) -> float:
    """Tokens that a name does not take must be paid for later."""
    return state[0] - state[1].bit_count()
