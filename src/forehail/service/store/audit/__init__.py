"""Checks a stored fleet from its rows alone, sharing no rule with the engine or the service."""

from forehail.service.store.audit.rows import audit_store

__all__ = ["audit_store"]
