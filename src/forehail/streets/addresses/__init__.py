"""Addresses, streets, crossings and named places: reading them, and finding them by text."""
