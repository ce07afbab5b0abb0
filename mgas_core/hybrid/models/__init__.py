"""Models and their subproblems. Arrays go in and arrays come out: they know no trials."""
