"""Files as users have them, to one clean table and an account of every dropped row.

Private: the public names are those of `forehail.__all__`.
"""

__all__: list[str] = []
