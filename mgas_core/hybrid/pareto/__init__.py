"""The search with several objectives: a landscape that knows the front, and its own sources."""
