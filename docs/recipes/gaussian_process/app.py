import numpy as np
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, WhiteKernel

from mgas_scipy import mgas_method


def optimizer(objective, theta, bounds):
    result = mgas_method(objective, theta, jac=True, bounds=bounds, maxfev=300)
    return result.x, result.fun


rng = np.random.default_rng(0)
x = rng.uniform(0, 5, (30, 1))
y = np.sin(3 * x[:, 0]) + rng.normal(0, 0.2, 30)
kernel = 1.0 * RBF(100) + WhiteKernel()
ours = GaussianProcessRegressor(kernel, optimizer=optimizer).fit(x, y)
local = GaussianProcessRegressor(kernel).fit(x, y)
assert ours.log_marginal_likelihood_value_ > local.log_marginal_likelihood_value_ + 5
