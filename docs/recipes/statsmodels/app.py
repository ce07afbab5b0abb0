from functools import partial

import statsmodels.api as sm

from mgas_scipy import mgas_method

data = sm.datasets.spector.load()
model = sm.Logit(data.endog, sm.add_constant(data.exog))
method = partial(mgas_method, patience=100)
fit = model.fit(method="minimize", min_method=method, maxiter=100_000, disp=False)
assert fit.mle_retvals["converged"] and abs(fit.llf - model.fit(disp=False).llf) < 1e-8
