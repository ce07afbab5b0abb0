"""`curve_fit` and `least_squares`: SciPy's solver, and then a global search."""
