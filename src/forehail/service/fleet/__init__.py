"""A live fleet in memory: the engine, and the records of rides and vehicles that follow it."""
