"""The trials under one objective: their scores, their precision, and points beside them."""
