"""Days to dispatch, and the simulator that drives the engine through them.

Private: the public names are those of `forehail.__all__`.
"""

__all__: list[str] = []
