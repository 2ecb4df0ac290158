"""Reading users' trip files into one clean table, with a reason for every dropped row.

Private: the public names are those of `forehail.__all__`.
"""

__all__: list[str] = []
