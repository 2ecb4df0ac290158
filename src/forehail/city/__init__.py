"""Learning a city's regions, travel times, values and demand from trips, and saving it.

Private: the public names are those of `forehail.__all__`.
"""

__all__: list[str] = []
