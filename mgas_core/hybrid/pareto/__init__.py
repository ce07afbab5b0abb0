"""The search with several objectives: a view that knows the front, and its own sources."""
