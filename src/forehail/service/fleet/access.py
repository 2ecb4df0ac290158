"""Making and revoking keys."""

from forehail.service import answers
from forehail.service.bodies import KeyBody
from forehail.service.fleet.fleet import Fleet
from forehail.service.keys import Caller, Role, digest, new_key
from forehail.service.problems import Problem
from forehail.service.store import tables


def make_key(fleet: Fleet, body: KeyBody) -> answers.NewKey:
    records, key = fleet.records, new_key()
    if any(caller.id == body.id for caller in records.keys.values()):
        raise Problem(
            409,
            "id_in_use",
            f"the key {body.id!r} exists, and cannot be shown again. Revoke it first.",
        )
    # A new mapping, since other threads read the old one until this is committed.
    records.keys = records.keys | {digest(key): Caller(body.id, body.role, body.vehicle)}
    records.changes.rows[tables.keys].append({**body.model_dump(), "digest": digest(key)})
    return answers.NewKey(**body.model_dump(), key=key)


def first_key(fleet: Fleet) -> str | None:
    """Make a key for the operator, if nobody could otherwise get in."""
    if fleet.settings.api_key or any(caller.is_operator for caller in fleet.records.keys.values()):
        return None
    revoke_key(fleet, "operator", even_the_last=True)
    return make_key(fleet, KeyBody(id="operator", role=Role.OPERATOR, vehicle=None)).key


def revoke_key(fleet: Fleet, name: str, *, even_the_last: bool = False) -> None:
    records = fleet.records
    left = {hashed: caller for hashed, caller in records.keys.items() if caller.id != name}
    if len(left) == len(records.keys):
        return
    if not (even_the_last or fleet.settings.api_key or any(c.is_operator for c in left.values())):
        raise Problem(409, "last_key", "this is the last operator's key. Make another first.")
    records.keys = left
    records.changes.delete(tables.keys, name)


def list_keys(fleet: Fleet) -> answers.Keys:
    callers = sorted(fleet.records.keys.values(), key=lambda caller: caller.id)
    return answers.Keys(
        keys=[answers.Key(id=c.id, role=c.role, vehicle=c.vehicle) for c in callers]
    )
