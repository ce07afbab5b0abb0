import gc
import os
import sys

import pytest

# The matrices are small, and the tests run side by side.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")
# The README's install compiles nothing, so without this each new process would compile SciPy again.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
sys.dont_write_bytecode = False
# Imports make many objects and little garbage. Scanning them took a third of the collection's time.
gc.disable()


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Mark as slow all cases but the first of each test that is `slow_after_first`."""
    seen = set()
    for item in items:
        if item.get_closest_marker("slow_after_first"):
            if item.function in seen:
                item.add_marker(pytest.mark.slow)
            seen.add(item.function)


def pytest_collection_finish():
    gc.freeze()
    gc.enable()


def pytest_configure():
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
