"""Telling what became of a ride from the word in its status column."""

import logging
import re
from collections.abc import Mapping
from functools import lru_cache

import polars as pl

from forehail.support.errors import InputError, listing, unknown
from forehail.trips.contents import NO, YES, distinct_cells
from forehail.trips.roles import columns_of
from forehail.trips.table import Table
from forehail.trips.vocabulary import fold, meanings, words_of

log = logging.getLogger(__name__)

SERVED, UNSERVED, CANCELLED = OUTCOMES = ("served", "unserved", "cancelled")
"""A ride that took place or is to; one that was wanted and not given; one no longer wanted."""

MOST_STATUSES = 40

_SUPPLY = r"(driver|car|cab|taxi|vehicle|supply|capacity|fahrer|fahrzeug|chauffeur|conductor|coche"
_SUPPLY += r"|vehicul|motorista|autista)\w*"
_NOT = r"(not|non|no|nicht|pas|nao|niet|never)"
_DONE = (
    r"complet|comp$|cmp$|finish|done|served|success|fulfil|ended|closed|paid|billed|invoiced"
    r"|settled|delivered|performed|dropped|drop ?off|ok$|fare split|abgeschlossen|beendet|erledigt"
    r"|durchgefuhrt|gefahren|termin|effectu|realis|realiz|finaliz|conclu|voltooid|afgerond"
    r"|uitgevoerd|gereden|slutford|genomford|utford|fullfort|zakoncz|zrealiz|tamamlan|selesai"
    r"|заверш|выполн|已?完成|完了|완료"
)
_OPEN = (
    r"confirm|conf$|book|schedul|accept|assign|allocat|dispatch|active|open|new$|pending|approved"
    r"|authori[sz]ed|reserv|request|planned|ready|waiting|arrived|on ?board|en ?route|in progress"
    r"|started|picked|modif|change|update|amend|reschedul|add$|bestatigt|gebucht|geplant|offen"
    r"|programad|programme|agendad|pendiente|conferm|prenotat|bevestigd|gepland|bekraftad|bokad"
)
# The first that fits decides, so that "cancelled: no driver" is demand and "not completed" is not.
_WORDINGS = (
    (SERVED, rf"^({_NOT} |un)cancel"),
    (CANCELLED, r"\bno ?show|\bdid not show|^ns$|nicht erschienen|\bno (se )?present|\babsent"),
    (
        UNSERVED,
        rf"\b(no|kein\w*|sin|sem|aucun|pas de|nessun\w*|geen) (available )?{_SUPPLY}"
        rf"|{_SUPPLY} (not found|not available|unavailable|nicht gefunden|no encontrado)",
    ),
    (
        CANCELLED,
        r"cancel|\b(canc?|cx|cxl|cxld|cnx|cncl|cncld)\b|\bvoid|abort|abandon|withdrawn|called off"
        r"|delet|removed|revoked|rescind|duplicate|^test\b|fraud|refund|incomplet|unfinished"
        r"|terminated|inactive|dry run|not (needed|required|travell?ing)|no longer|storn|abgesagt"
        r"|abgebrochen|an+ul|avbok|avbest|avlyst|aflyst|odwol|peru(tt|ut)|iptal|batal|отмен|取消"
        r"|キャンセル|취소",
    ),
    (
        UNSERVED,
        r"\bun(fulfil|serv|met|match|assign|allocat|success|avail)|reject|declin|denied|denial"
        r"|refus|expir|time[d ]*out|\bfail|missed|broken|turn(ed)? ?(down|back|away)|abgelehnt"
        r"|rechaz|recusad|rifiut|geweigerd|afgewezen|无车|无司机|无应答"
        rf"|\b{_NOT} (served|fulfil|match|assign|accept|avail|cover|atendid|servi|vermittelt)",
    ),
    (CANCELLED, rf"\b{_NOT} ({_DONE})|не выполн|未完成"),
    (None, rf"\b{_NOT}\b"),
    (SERVED, rf"\b({_DONE}|{_OPEN})"),
)


@lru_cache(maxsize=4096)
def outcome_of(status: str) -> str | None:
    """Return which of `OUTCOMES` a status means, or None if its words are not known."""
    words = " ".join(words_of(status[:200]))
    return next((outcome for outcome, pattern in _WORDINGS if re.search(pattern, words)), None)


def outcome_in(column: str, status: str) -> str | None:
    """Return the outcome of a status in a column. Under `completed`, yes and no count too."""
    if "completed" in meanings(column) and fold(status) in YES | NO:
        return SERVED if fold(status) in YES else CANCELLED
    return outcome_of(status)


def is_marked(text: str) -> bool:
    """Whether a cell under a name such as `cancelled` says so: by a yes, a time or a reason."""
    denial = rf"{_NOT} cancel|not applicable|nil$|0000-00-00|0001-01-01|19[07]0-01-01"
    # `Active` denies it too, but `Booked by mistake` is a reason.
    is_active = len(words_of(text)) == 1 and outcome_of(text) == SERVED
    return not (is_active or fold(text) in NO or re.match(denial, fold(text)))


def holds_statuses(table: Table, column: str) -> bool:
    """Whether a column is one of statuses by its values alone."""
    values = distinct_cells(table, column)
    if not 0 < len(values) <= MOST_STATUSES or max(map(len, values)) > 60:
        return False
    outcomes = [*map(outcome_of, values)]
    completed = any(re.match("complet", fold(value)) for value in values)
    both = SERVED in outcomes and not {UNSERVED, CANCELLED}.isdisjoint(outcomes)
    return (completed or both) and outcomes.count(None) <= len(values) / 3


def check_statuses(statuses: Mapping[str, str]) -> None:
    """Refuse a status that the user has given an outcome that is not one of `OUTCOMES`."""
    for status, outcome in statuses.items():
        if outcome not in OUTCOMES:
            raise InputError(f"--status {status}: " + unknown("outcome", outcome, OUTCOMES))


def status_cells(
    table: Table, roles: Mapping[str, str], given: Mapping[str, str]
) -> dict[str, pl.Expr]:
    """Return expressions for `cancelled` and `unserved`: the status where it is one, else null.

    `given` has the user's own outcome for some statuses.
    """
    cells = {}
    if "status" in roles:
        name, own = roles["status"], {fold(word).strip(): kind for word, kind in given.items()}

        def known(status: str) -> str | None:
            return own.get(fold(status)) or outcome_in(name, status)

        otherwise = _outcome_of_unknown(table, name, {s: known(s) for s in _seen(table, name)})

        def where(kind: str) -> pl.Expr:
            return table.translated(name, lambda s: s if (known(s) or otherwise) == kind else None)

        cells = {kind: where(kind) for kind in (CANCELLED, UNSERVED)}
    for column in columns_of(roles, "cancelled"):
        marks = table.translated(column, lambda text: "yes" if is_marked(text) else None)
        marked = marks.is_not_null()
        # A request that found no driver is often marked as cancelled too, and is still demand.
        if UNSERVED in cells:
            marked &= cells[UNSERVED].is_null()
        flag = pl.when(marked).then(pl.lit(CANCELLED, pl.Categorical))
        cells[CANCELLED] = cells[CANCELLED].fill_null(flag) if CANCELLED in cells else flag
    return cells


def _seen(table: Table, column: str) -> list[str]:
    """Return the distinct statuses in the first rows, but for a repeated header."""
    return [status for status in distinct_cells(table, column) if status != column]


def _outcome_of_unknown(table: Table, column: str, outcomes: Mapping[str, str | None]) -> str:
    """Return the outcome to assume for statuses that are not known, and warn of them.

    Where most rides have a known word for taking place, other words mean that they did not.
    """
    usual = next((kind for kind in outcomes.values() if kind in (SERVED, None)), None)
    otherwise = CANCELLED if usual == SERVED else SERVED
    not_known = [status for status, kind in outcomes.items() if kind is None]
    if not_known and len(outcomes) > 1:
        log.warning(
            "%s: it is not known what %s in column %r means, so those rows were %s. Say it with "
            '--status "%s=served", unserved or cancelled.',
            *(table.name, listing(map(repr, not_known), most=8), column),
            "left out" if otherwise == CANCELLED else "taken as served",
            not_known[0],
        )
    return otherwise
