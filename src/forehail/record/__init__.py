"""Events to figures, run folders and reports; the audit.

Private: the public names are those of `forehail.__all__`.
"""

__all__: list[str] = []
