"""`mgas`, which stands in for SciPy's four global optimizers. Start with `call.py`."""
