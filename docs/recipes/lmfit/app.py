import lmfit
import numpy as np

from mgas_scipy import mgas_method

t = np.linspace(0, 10, 200)
data = 2.5 * np.sin(7.3 * t)
parameters = lmfit.create_params(
    height={"value": 1, "min": 0, "max": 5}, pace={"value": 1, "min": 0, "max": 10}
)
fitter = lmfit.Minimizer(lambda p: p["height"] * np.sin(p["pace"] * t) - data, parameters)
angles = [(-np.pi / 2, np.pi / 2)] * 2
fit = fitter.scalar_minimize(method=mgas_method, bounds=angles, options={"patience": 300})
assert fit.success and abs(fit.params["pace"] - 7.3) < 1e-6
