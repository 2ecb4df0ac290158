"""Trips to regions, travel times, values and demand; the saved city.

Private: the public names are those of `forehail.__all__`.
"""

__all__: list[str] = []
