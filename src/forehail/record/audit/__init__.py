"""Checks a run's files against its input, sharing no rule with the engine."""
