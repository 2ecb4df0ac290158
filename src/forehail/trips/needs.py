"""What a rider needs of a vehicle, from the ways that booking systems write it."""

import re
from collections.abc import Collection, Sequence

from forehail.trips.contents import NO, YES
from forehail.trips.vocabulary import fold, meanings, words_of

WHEELCHAIR = "wheelchair"

_CHAIR = r"(power|electric|manual|motori[sz]ed|folding)( ?chair)?|[empx]?wc|w c|whl ?chr|wh|w"
_NOTHING = (
    r"amb|ambi|ambulatory|ambulant|ambulatorio|am|a|walk(s|ing)?|standard|regular|normal|nil|none"
    r"|sedan|saloon|keine?|gehfahig|aucune?|ningun[oa]|nenhuma?"
    r"|(curb|kerb|door) to (curb|kerb|door)"
)


def names_a_wheelchair(text: str) -> bool:
    """Whether text such as `Wheel chair`, `W/C` or `Rollstuhl` asks for one."""
    denied = re.match(r"(no|non|not|kein\w*|ohne|sans|sin|sem)\b", fold(text))
    return not denied and (WHEELCHAIR in meanings(text) or "wheelchair" in fold(text))


def plain_needs(text: str) -> str:
    """Return a list of needs with each spelling of a wheelchair as one, and `none` left out."""
    needs: list[str] = []
    for need in filter(None, map(str.strip, re.split("[,;|]", text))):
        words = " ".join(words_of(need))
        if names_a_wheelchair(need) or re.fullmatch(_CHAIR, words):
            # In "wheelchair and oxygen", the oxygen must not be lost.
            others = re.split(r" and |[&+]| / ", need)
            needs += [WHEELCHAIR] if len(others) == 1 else map(plain_needs, others)
        elif not (words in NO or re.fullmatch(_NOTHING, words) or WHEELCHAIR in meanings(need)):
            needs.append(need)
    return ";".join(filter(None, needs))


def spell_as_equipment(needs: tuple[str, ...], equipment: Collection[str]) -> tuple[str, ...]:
    """Return the needs with a wheelchair spelled as the fleet's `equipment` does, such as `wav`."""
    if WHEELCHAIR not in needs or WHEELCHAIR in equipment:
        return needs
    word = min((name for name in equipment if plain_needs(name) == WHEELCHAIR), default=WHEELCHAIR)
    return tuple(sorted(word if need == WHEELCHAIR else need for need in needs))


def spell_alike(names: tuple[str, ...], known: Sequence[str]) -> tuple[str, ...]:
    """Return the names, each as the first `known` one that differs only in spaces and marks."""

    def letters(name: str) -> str:
        return re.sub(r"[\s_./-]+", "", name) or name

    spellings = {letters(name): name for name in reversed(known)}
    alike = {name if name in known else spellings.get(letters(name), name) for name in names}
    return tuple(sorted(alike))


def is_known_need(text: str) -> bool:
    """Whether text asks for nothing, or only for a wheelchair or an aid such as a stretcher."""
    needs = filter(None, plain_needs(text).split(";"))
    return all(need == WHEELCHAIR or "aid" in meanings(need) for need in needs)


def wheelchair_need(text: str) -> str:
    """Return the needs in a cell of a wheelchair column, where a yes or a number asks for one."""
    return WHEELCHAIR if fold(text) in YES or re.fullmatch("[1-9]", text) else plain_needs(text)
