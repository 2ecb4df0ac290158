"""Finding the few names that a text may hold, among all of a city's."""

from bisect import bisect_left
from collections import Counter
from collections.abc import Iterator
from functools import lru_cache

import numpy as np
from rapidfuzz import process
from rapidfuzz.distance import OSA

from forehail.streets.addresses.tables import Kind, Tables
from forehail.streets.addresses.words import (
    MINOR_WORDS,
    SYNONYMS,
    is_number,
    most_slips,
    spelled_out,
    words_of,
)
from forehail.support.arrays import Bools, Floats, Ints

Words = tuple[str, ...]

MINOR_WEIGHT = 0.15
"""The weight of "street", "the" and their like, beside 1 for a word that only one name has."""

_SHORTLIST = 24  # of streets, and as many of other features
_SHARE_FOR_MINOR = 0.04  # of all streets' names, which tells "street" in any language
_LEAST_FOR_MINOR = 8


class NameIndex:
    """The distinct names as `phrases` of words, and for each word the phrases that have it."""

    def __init__(self, tables: Tables) -> None:
        texts, features = tables.document.texts, tables.features
        numbers: dict[tuple[bool, Words], int] = {}
        rows, phrase = [], []
        of_street = (features["kind"][tables.names["feature"]] == Kind.STREET).tolist()
        for row, name in enumerate(tables.names["name"].tolist()):
            text = texts[name]
            other = text if text.isascii() else spelled_out(text)
            for words in dict.fromkeys((words_of(text), words_of(other))):
                rows.append(row)
                phrase.append(numbers.setdefault((of_street[row], words), len(numbers)))
        self.phrases = [words for _, words in numbers]
        self._of_street = np.array([street for street, _ in numbers], bool)
        order, self._first_name = _by_group(np.array(phrase, np.int64), len(numbers))
        self._names = tables.names[np.array(rows, np.int64)[order]]
        self._fame = np.zeros(len(numbers))
        weights = features["weight"][self._names["feature"]]
        np.maximum.at(self._fame, np.sort(np.array(phrase, np.int64)), 0.08 * np.log1p(weights))

        every = [word for words in self.phrases for word in words]
        self._vocabulary = sorted({*every, *SYNONYMS})
        self._number = {word: n for n, word in enumerate(self._vocabulary)}
        word = np.array([self._number[each] for each in every], np.int64)
        owner = np.repeat(np.arange(len(numbers)), [len(words) for words in self.phrases])
        order, self._first_use = _by_group(word, len(self._vocabulary))
        self._weights = self._weigh(word, self._of_street[owner])
        minor = np.flatnonzero(self._weights <= MINOR_WEIGHT).tolist()
        self.minor_words = frozenset(self._vocabulary[n] for n in minor)
        self._users, self._use_weights = owner[order], self._weights[word[order]]
        self._totals = np.bincount(self._users, self._use_weights, len(numbers))
        letters = Counter("".join(self._vocabulary[:: 1 + len(self._vocabulary) // 5000]))
        self._alphabet = [letter for letter, _ in letters.most_common(60) if not is_number(letter)]
        self._spans = lru_cache(maxsize=4096)(self._find_spans)

    def __contains__(self, word: str) -> bool:
        return word in self._number

    def weight(self, word: str) -> float:
        """Return how much a word tells of the name that has it."""
        return float(self._weights[self._number[word]]) if word in self._number else 1.0

    def features(self, phrase: int) -> list[tuple[int, int]]:
        """Return the features of this name, each with its `Naming`."""
        names = self._names[self._first_name[phrase] : self._first_name[phrase + 1]]
        return list(zip(names["feature"].tolist(), names["naming"].tolist(), strict=True))

    def shortlist(self, typed: Words) -> tuple[list[int], list[int]]:
        """Return the phrases of streets, and of the rest, that best cover and are covered."""
        matched = np.zeros(len(self.phrases), np.float32)
        for word, following in zip(typed, (*typed[1:], ""), strict=True):
            gains = np.zeros_like(matched)
            spans = self._spans(word)
            if following and word + following in self._number:
                spans = [*spans, (*self._span(word + following), 1.0)]
            for low, high, quality in spans:
                uses = slice(self._first_use[low], self._first_use[high])
                users = self._users[uses]
                gains[users] = np.maximum(gains[users], quality * self._use_weights[uses])
            matched += gains
        found = np.flatnonzero(matched)
        totals = self._totals[found]
        scores = 1.5 * np.minimum(matched[found], totals) - 0.5 * totals + self._fame[found]
        streets = self._of_street[found]
        return _best(found[streets], scores[streets]), _best(found[~streets], scores[~streets])

    def _weigh(self, word: Ints, in_street: Bools) -> Floats:
        uses = np.bincount(word, minlength=len(self._vocabulary)).clip(min=1)
        weights = (1 - np.log(uses) / np.log(len(self.phrases) + 1000)).clip(min=0.3)
        in_streets = np.bincount(word[in_street], minlength=len(uses))
        common = in_streets >= max(_LEAST_FOR_MINOR, _SHARE_FOR_MINOR * self._of_street.sum())
        common[[self._number[each] for each in MINOR_WORDS if each in self._number]] = True
        common[slice(*self._span("0", ":"))] = False
        return np.where(common, MINOR_WEIGHT, weights)

    def _span(self, first: str, end: str | None = None) -> tuple[int, int]:
        """The words from `first` to before `end`, or else that one word."""
        low = bisect_left(self._vocabulary, first)
        return low, bisect_left(self._vocabulary, end or first + " ", low)

    def _beginning_with(self, start: str) -> tuple[int, int]:
        return self._span(start, start + "\U0010ffff")

    def _find_spans(self, typed: str) -> list[tuple[int, int, float]]:
        """The runs of the vocabulary that a word may stand for, and how surely."""
        sure = {typed: 1.0}
        spans = [(*self._beginning_with(typed), 0.3 if is_number(typed) else 0.75)]
        if not is_number(typed):
            sure = dict(self._alike(typed)) | sure
        if not is_number(typed) and len(typed) >= 5:
            spans += [(*self._beginning_with(each), 0.55) for each in self._slips(typed)]
        for word, quality in sure.items():
            spans += [(*self._span(each), quality) for each in (word, *SYNONYMS.get(word, ()))]
        return [span for span in spans if span[0] < span[1]]

    def _alike(self, typed: str) -> Iterator[tuple[str, float]]:
        for cut in range(1, len(typed) - 1):
            if typed[:cut] in self._number and (cut > 3 or typed[cut:] in self._number):
                yield from ((typed[:cut], 0.7), (typed[cut:], 0.7))
        if most := most_slips(len(typed) + 1):
            for word, slips, _ in process.extract(
                typed, self._vocabulary, scorer=OSA.distance, score_cutoff=most, limit=100
            ):
                yield word, 0.95 - 0.15 * slips

    def _slips(self, typed: str) -> dict[str, None]:
        """What may have been meant, if one key was wrong."""
        meant = []
        for at in range(len(typed) - 1):
            head, tail = typed[:at], typed[at:]
            meant += [head + tail[1:], head + tail[1] + tail[0] + tail[2:]]
            meant += [head + each + rest for each in self._alphabet for rest in (tail, tail[1:])]
        return dict.fromkeys([*meant, typed[:-1]])


def _by_group(group: Ints, count: int) -> tuple[Ints, Ints]:
    """The order that sorts by group, and where each group then begins."""
    return np.argsort(group, kind="stable"), np.r_[0, np.bincount(group, minlength=count).cumsum()]


def _best(found: Ints, scores: Floats) -> list[int]:
    if len(found) > _SHORTLIST:
        good = scores >= np.partition(scores, -_SHORTLIST)[-_SHORTLIST]
        found, scores = found[good], scores[good]
    return list(found[np.argsort(-scores, kind="stable")[:_SHORTLIST]].tolist())
