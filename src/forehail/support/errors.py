"""The one error that users are meant to see, and helpers for wording it."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """Something the user gave cannot be used. The message names the place and the cure."""


def closest(word: str, known: Iterable[str], cutoff: float = 0.7) -> str | None:
    """The known word that `word` is most likely a misspelling of."""
    matches = difflib.get_close_matches(word, list(known), n=1, cutoff=cutoff)
    return matches[0] if matches else None


def first_line(error: BaseException) -> str:
    """Another library's message, without the details that follow it."""
    return str(error).strip().partition("\n")[0]


def listing(names: Iterable[object], most: int = 30) -> str:
    """Names joined by commas, cut short where there are too many to read."""
    shown = [str(name) for name in names]
    more = f" and {len(shown) - most} more" if len(shown) > most else ""
    return ", ".join(shown[:most]) + more


def unknown(what: str, word: str, known: Iterable[str]) -> str:
    """A message for a name that is not among the known ones."""
    choices = list(known)
    guess = closest(word, choices)
    hint = f" Did you mean {guess!r}?" if guess else ""
    return f"unknown {what} {word!r}.{hint} Choose from: {listing(choices)}."
