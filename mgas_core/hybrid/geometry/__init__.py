"""Coordinates and distances, and the way back onto the known constraints."""
