# ruff: noqa: RUF001
"""Cutting names, and what people type, into words that can be compared."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple


class Token(NamedTuple):
    """A word or a number, with the spaces and punctuation `before` it."""

    text: str
    before: str
    ordinal: bool = False


def _pairs(text: str) -> dict[str, str]:
    return {pair[0]: pair[1:] for pair in text.split()}


# Letters that are more than a plain one with an accent. Cyrillic and Greek become Latin, so that
# either keyboard finds them.
_LETTERS = _pairs(
    "øo æae œoe łl đd ðd þth ıi ħh ŋn əe ’' ‘' ʼ' ʻ' `' ´' –- —- −- ‐- ⁄/ 、, ،, ةه ىي یي کك ـ "
    "аa бb вv гg дd еe жzh зz иi кk лl мm нn оo пp рr сs тt уu фf хkh цts чch шsh щshch ъ ыy ь "
    "эe юyu яya іi єye ґg јj љlj њnj ћc ђd џdz "
    "αa βv γg δd εe ζz ηi θth ιi κk λl μm νn ξx οo πp ρr σs τt υy φf χch ψps ωo"
)
_ACCENT = re.compile("[\u0300-\u036f\u0591-\u05c7\u064b-\u065f\u0670\u200b-\u200f\ufeff]")
_SPELLED_OUT = str.maketrans(_pairs("äae öoe üue åaa øoe"))
_UNSPACED = "\u3040-\u30ff\u3400-\u9fff"  # Chinese and Japanese, where each character is a word
_MARKS = "\u0900-\u0963\u0970-\u0eff\u1000-\u109f\u1780-\u17d3"  # vowel signs, which \w omits
_TOKEN = re.compile(
    rf"(?P<number>[0-9]+)(?P<ordinal>(?:(?<=1)st|nd|rd|th|er|ere|eme)\b)?"
    rf"|[{_UNSPACED}]|ถนน|ซอย|(?:(?![{_UNSPACED}])[^\W0-9_]|[{_MARKS}])+"
)
_JAPANESE_BLOCK = re.compile("([一二三四五六七八九十]+|[0-9]+)(?:丁目|番地?|号|號)")

_UNITS = "first second third fourth fifth sixth seventh eighth ninth"
_TEENS = "tenth eleventh twelfth thirteenth fourteenth fifteenth sixteenth seventeenth eighteenth"
_TENS = ["twent", "thirt", "fort", "fift", "sixt", "sevent", "eight", "ninet"]
_ORDINALS = {word: n for n, word in enumerate(f"{_UNITS} {_TEENS} nineteenth".split(), 1)}
_ORDINALS |= {f"{stem}ieth": 10 * n for n, stem in enumerate(_TENS, 2)}
_COMPOUND_ORDINAL = re.compile(rf"\b({'|'.join(_TENS)})y[ -]?({_UNITS.replace(' ', '|')})\b")

# The forms of one word are joined by "=". Other abbreviations are found by rule, in `matching`.
_NUMBER_FIRST_TYPES = (
    "street=st=str avenue=ave=av road=rd boulevard=blvd=bd=bld=bvd drive=dr lane=ln place=pl "
    "court=ct square=sq terrace=ter=tce highway=hwy parkway=pkwy crescent=cres circle=cir way=wy "
    "close=cl alley=aly rue=r chemin=ch=chem route=rte impasse=imp quai allee=all"
)
_OTHER_TYPES = (
    "strasse=str platz=pl gasse weg straat=str calle=c=cl=cll avenida=av=avda=ave carrer=c "
    "carrera=cra=kr paseo=po=pso plaza=pl=plz=pza rua=r travessa=tv praca=pca via=v viale=vle "
    "piazza=pza corso=cso ulica=ul ulitsa=ul vulitsya=vul prospekt=pr=prosp pereulok=per "
    "aleja=al namesti=nam trida=tr utca=u strada=str bulevardul=bd sokak=sok=sk=sokagi "
    "caddesi=cad=cd=cadde bulvari=blv jalan=jl=jln odos leoforos=leof duong شارع=ش רחוב=רח ถนน=ถ"
)
_OTHER_WORDS = (
    "north=n south=s east=e west=w northeast=ne northwest=nw southeast=se southwest=sw "
    "saint=st sainte=ste sankt=st santa=sta mount=mt fort=ft doctor=dr general=gen=gral "
    "centre=center=ctr theatre=theater building=bldg international=intl hauptbahnhof=hbf "
    "station=stn=gare=bahnhof=bf=estacion=estacao=stazione airport=aeroport=aeropuerto=flughafen "
    "1=one 2=two=ii 3=three=iii 4=four=iv 5=five 6=six=vi 7=seven=vii 8=eight=viii 9=nine=ix"
)
_FORMS = [
    *(each.split("=") for each in f"{_NUMBER_FIRST_TYPES} {_OTHER_TYPES} {_OTHER_WORDS}".split()),
    *([word, str(number)] for word, number in _ORDINALS.items()),
]

SYNONYMS: dict[str, tuple[str, ...]] = {
    word: tuple(other for forms in _FORMS if word in forms for other in forms if other != word)
    for forms in _FORMS
    for word in forms
}
_FULL_FORM = {word: forms[0] for forms in reversed(_FORMS) for word in forms}
_FULL_FORM |= {form: str(n) for word, n in _ORDINALS.items() for form in (word, str(n))}

NUMBER_FIRST_TYPES = frozenset(re.findall(r"(?<!\S)\w+", _NUMBER_FIRST_TYPES))
"""Kinds of street in the languages that write the house number before the street."""

STREET_TYPES = NUMBER_FIRST_TYPES | frozenset(re.findall(r"(?<!\S)\w+", _OTHER_TYPES))

FILLERS = frozenset(
    re.findall(
        r"\w+",
        "the of and at on in near corner de du des la le les l d del della di da do dos das el "
        "los las et y con esquina und ecke der am an van no nr num numero dom g",
    )
)
"""Words that may be added or left out without changing what is meant."""

_DIRECTIONS = ("north", "south", "east", "west")
_MINOR = (*STREET_TYPES, *_DIRECTIONS)
MINOR_WORDS = FILLERS | {form for word in _MINOR for form in (word, *SYNONYMS[word])}
"""Words that people often leave out of a name."""

JOINED_TYPE = re.compile(
    "(?<=...)(strasse|gasse|platz|allee|damm|ring|weg|straat|laan|plein|gracht|gatan|gata|gate|gade"
    "|vagen|vaegen|veien|vegen|vej|katu|kuja|tie)$"
)
"""Kinds of street that are written as the end of its name."""

UNIT_WORDS = frozenset(
    re.findall(
        r"\w+",
        "apt apartment flat suite ste unit room rm floor fl etage appt bat piso depto apto og whg "
        "stock krs lgh kv podezd lok kat daire",
    )
)
"""Words that go with the number of a flat or a floor."""


class _Folding(dict[int, str]):
    """A table for `str.translate`, which is filled as characters are met."""

    def __missing__(self, code: int) -> str:
        character = chr(code)
        if character.isdecimal():
            folded = str(int(character))
        else:
            plain = _ACCENT.sub("", unicodedata.normalize("NFKD", character).casefold())
            folded = "".join(_LETTERS.get(each, each) for each in plain)
        self[code] = unicodedata.normalize("NFC", folded)
        return self[code]


_FOLDING = _Folding({ord("½"): " 1/2", ord("º"): " ", ord("ª"): " ", ord("´"): "'"})


def tokens_of(text: str) -> list[Token]:
    """Cut a text into words and numbers, in lower case and without accents."""
    text = text.lower()
    if not text.isascii():
        text = re.sub(r"\bn\.?[º°]", "no ", text)
        text = unicodedata.normalize("NFC", text).translate(_FOLDING)
        text = _JAPANESE_BLOCK.sub(lambda found: f"{_in_digits(found[1])}-", text)
    text = _COMPOUND_ORDINAL.sub(_compound_ordinal, re.sub(r"'s\b", "s", text))
    tokens, end = [], 0
    for found in _TOKEN.finditer(text):
        word = found["number"] or found[0]
        word = str(int(word)) if found["number"] and len(word) < 4 else word  # not a postcode
        tokens.append(Token(word, text[end : found.start()], bool(found["ordinal"])))
        end = found.end()
    return tokens


@lru_cache(maxsize=1 << 16)
def words_of(text: str) -> tuple[str, ...]:
    if text.isascii() and text.replace(" ", "").isalpha() and "ty" not in text:
        return tuple(text.lower().split())  # most names, several times as fast
    return tuple(token.text for token in tokens_of(text))


def key_of(name: str) -> str:
    """Return what the spellings of one name share, as "E 5th St." and "East Fifth Street" do."""
    full = "".join(_FULL_FORM.get(word, word) for word in words_of(name))
    return re.sub("str(asse)?$", "street", full)


def spelled_out(name: str) -> str:
    """Return a name as Germans and Scandinavians type it on a foreign keyboard."""
    return name.lower().translate(_SPELLED_OUT)


def is_number(word: str) -> bool:
    return "0" <= word[0] <= "9"


def most_slips(letters: int) -> int:
    """Return how many wrong keys still leave a word of this length recognisable."""
    return (letters >= 3) + (letters >= 7) + (letters >= 13)


def _compound_ordinal(found: re.Match[str]) -> str:
    return f"{10 * (_TENS.index(found[1]) + 2) + _ORDINALS[found[2]]}th"


def _in_digits(numeral: str) -> str:
    if numeral.isascii():
        return numeral
    tens, ten, units = numeral.rpartition("十")
    value = [" 一二三四五六七八九".find(each[:1] or " ") for each in (tens, units)]
    return str(10 * (value[0] or 1) * bool(ten) + value[1])
