import os
import sys

# The matrices are small, and the tests run side by side.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")
# The README's install compiles nothing, so without this each new process would compile SciPy again.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
sys.dont_write_bytecode = False


def pytest_configure():
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
