"""The most that any dispatcher could have earned, had it known the whole day."""
