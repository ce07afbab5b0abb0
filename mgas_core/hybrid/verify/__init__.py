"""Whether a point is a local minimum. Nothing here knows the record."""
