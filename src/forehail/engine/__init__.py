"""The one owner of the fleet's state: commands in, events out, every proposal checked.

Private: the public names are those of `forehail.__all__`.
"""

__all__: list[str] = []
