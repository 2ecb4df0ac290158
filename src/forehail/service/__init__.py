"""The engine behind an HTTP API, with every decision stored before it is answered.

Private: the public names are those of `forehail.__all__`.
"""

__all__: list[str] = []
