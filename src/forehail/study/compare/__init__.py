"""Many policies on the same days: running them, and saying how they differ."""
