"""The published method, and nothing else. `iteration.py` is the place to start reading."""
