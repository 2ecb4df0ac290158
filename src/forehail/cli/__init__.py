"""The command line: arguments in, text out.

Private: the public names are those of `forehail.__all__`.
"""

__all__: list[str] = []
