from functools import partial

from scipy import stats

from mgas_scipy import mgas_method

data = stats.nbinom.rvs(5, 0.4, size=500, random_state=0)
fit = stats.fit(stats.nbinom, data, {"n": (1, 30)}, optimizer=partial(mgas_method, patience=200))
assert fit.success and fit.nllf() <= stats.nbinom.nnlf((5, 0.4, 0), data)


def optimizer(fun, x0, args=(), disp=0):
    return mgas_method(fun, x0, args, patience=200).x


data = stats.gamma.rvs(3, scale=2, size=500, random_state=0)
found = stats.gamma.fit(data, optimizer=optimizer)
assert stats.gamma.nnlf(found, data) <= stats.gamma.nnlf(stats.gamma.fit(data), data) + 1e-6
