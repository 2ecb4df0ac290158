"""Foresight: every decision priced by what one more vehicle is worth to the whole fleet."""
