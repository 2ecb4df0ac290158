"""Real streets: reading OpenStreetMap, routing from door to door, addresses and the map.

Private: the public names are those of `forehail.__all__`.
"""

__all__: list[str] = []
