"""The one error that users are meant to see, and helpers for wording it."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """Raised for all bad input: a file, an argument or a policy that cannot be used.

    It is a `ValueError`. Its message names the file, line or option at fault, and says what to do.

    Example:
        >>> try:
        ...     city = forehail.fit("trips.csv")
        ... except forehail.InputError as error:
        ...     print(error)
    """


def closest(word: str, known: Iterable[str], cutoff: float = 0.7) -> str | None:
    """Return the known word that `word` is most likely a misspelling of, if any."""
    matches = difflib.get_close_matches(word, list(known), n=1, cutoff=cutoff)
    return matches[0] if matches else None


def first_line(error: BaseException) -> str:
    """Return another library's message, without the details that follow it."""
    return str(error).strip().partition("\n")[0]


def listing(names: Iterable[object], most: int = 30) -> str:
    """Join names with commas, and cut the list short after `most`."""
    shown = [str(name) for name in names]
    more = f" and {len(shown) - most} more" if len(shown) > most else ""
    return ", ".join(shown[:most]) + more


def unknown(what: str, word: str, known: Iterable[str]) -> str:
    """Word the message for a name that is not among the known ones, with a suggestion."""
    choices = list(known)
    guess = closest(word, choices)
    hint = f" Did you mean {guess!r}?" if guess else ""
    return f"unknown {what} {word!r}.{hint} Choose from: {listing(choices)}."
