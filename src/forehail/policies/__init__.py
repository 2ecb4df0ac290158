"""Dispatch and booking policies, and the table from name to policy.

Private: the public names are those of `forehail.__all__`.
"""

__all__: list[str] = []
