"""Compiled planning kernels: arrays in, arrays out, time in steps.

Private: the public names are those of `forehail.__all__`.
"""

__all__: list[str] = []
