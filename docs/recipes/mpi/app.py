from mpi4py.futures import MPIPoolExecutor
from scipy.optimize import rosen

from mgas_scipy import mgas_method

if __name__ == "__main__":
    with MPIPoolExecutor() as pool:
        result = mgas_method(rosen, bounds=[(-2, 3)] * 2, workers=pool, f_min=0)
    assert result.success and result.fun <= 1e-4
