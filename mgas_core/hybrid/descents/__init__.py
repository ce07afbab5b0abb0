"""The local methods. Each runs from any start, and none knows the record."""
