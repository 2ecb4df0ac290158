"""The HTTP routes. They check who is calling and hand the work to the fleet or the store."""
