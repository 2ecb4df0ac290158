"""Pushing the feed to the addresses given with --webhook."""
