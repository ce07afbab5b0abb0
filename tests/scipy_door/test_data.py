"""A fit is the same in whatever form its data are held."""

import numpy as np
import pandas
import pytest
import scipy.optimize
from pytest import approx
from scipy.integrate import solve_ivp
from scipy.optimize import OptimizeWarning

from mgas_scipy import curve_fit, least_squares
from tests.support import Recorded

from .test_fitting import LOCAL, NOISE, T, Y, decay, misfit, misfit_jac, wave

pytestmark = pytest.mark.filterwarnings("error")
NUMBERS = ["int8", "uint8", "int16", "uint32", "int64", "float16", "float32", "longdouble", object]


def bell(x, height, width, floor):
    return height / (1 + x**2 / width**2) + floor


def bell_jac(x, height, width, floor):
    x = np.ravel(x)
    shape = bell(x, 1, width, 0)
    return np.column_stack([shape, 2 * height * shape**2 * x**2 / width**3, np.ones(len(x))])


def in_table(table, *parameters):
    return bell(table["x"], *parameters)


def sample(seed):
    """Small whole numbers, which every type holds exactly, and whose squares most do not."""
    random = np.random.default_rng(seed)
    x, sigma = np.sort(random.choice(127, 36, replace=False)), random.integers(1, 4, 36)
    y = bell(x, *random.uniform([60, 20, 12], [90, 50, 20])) + random.normal(0, sigma)
    return x.astype(float), y.round(), sigma.astype(float)


def spoiled(columns, which, junk):
    """The columns with four more rows, in which one column has junk, and a mask of those."""
    where = [0, 7, 7, 36]
    longer = [np.insert(each, where, junk if i == which else 5.0) for i, each in enumerate(columns)]
    return longer, np.insert(np.zeros(36, bool), where, True)


def forms(*columns):
    """Each has a name, the model, the three columns, and further arguments."""
    x, y, sigma = columns
    yield "lists", bell, [each.astype(int).tolist() for each in columns], {}
    yield "tuples", bell, [tuple(each) for each in columns], {}
    for kind in [*NUMBERS, "complex64"]:
        yield f"{kind} arrays", bell, [each.astype(kind) for each in columns], {}
    for kind in [*NUMBERS, "Int16", "Float32"]:
        table = pandas.DataFrame({"x": x, "y": y, "s": sigma}, range(99, 63, -1)).astype(kind)
        yield f"{kind} Series", bell, [table.x, table.y, table.s], {}
        table["note"] = ["rerun", None] * 18
        given = [table, table[["y"]], table[["s"]]]
        yield f"{kind} DataFrame", in_table, given, {"nan_policy": "omit"}
    yield "Index", bell, [pandas.Index(x.astype("int8")), y, sigma], {}
    yield "matrix of errors", bell, [x, y, np.diag(sigma**2)], {}
    for shape in [(6, 6), (4, 9), (36, 1), (2, 3, 6)]:
        yield f"image {shape}", bell, [each.reshape(shape) for each in columns], {"jac": bell_jac}
    for which in range(3):
        for junk in (-999, np.nan, 0):
            given, mask = spoiled(columns, which, junk)
            given[which] = np.ma.array(given[which], mask=mask)
            yield f"masked {which} {junk}", bell, given, {}
            yield f"masked with jac {which} {junk}", bell, given, {"jac": bell_jac}
            yield f"masked image {which} {junk}", bell, [a.reshape(5, 8) for a in given], {}
            stack = (given[0], np.ones(40))
            yield f"masked stack {which}", lambda x, *p: bell(x[0], *p), [stack, *given[1:]], {}
    for which in range(2):
        given, omit = spoiled(columns, which, np.nan)[0], {"nan_policy": "omit"}
        yield f"NaN {which}", bell, given, omit
        yield f"NaN image {which}", bell, [each.reshape(5, 8) for each in given], omit
        for kind in (object, "Int16"):
            yield f"NaN {kind} {which}", bell, [pandas.Series(a).astype(kind) for a in given], omit
        table = pandas.DataFrame({"x": given[0], "note": "a"})
        yield f"NaN table {which}", in_table, [table, *given[1:]], omit
    yield "NaN dict", in_table, [{"x": given[0]}, *given[1:]], omit
    grid = given[0].reshape(5, 8)
    yield "NaN flat image", lambda x, *p: bell(x, *p).ravel(), [grid, *given[1:]], omit

    def paired(values):
        return values[:18] + 1j * values[18:]

    given = [x, paired(y), paired(sigma)]
    yield "complex", lambda *a: paired(bell(*a)), given, {}
    yield (
        "complex jac",
        lambda *a: paired(bell(*a)),
        given,
        {"jac": lambda *a: paired(bell_jac(*a))},
    )


@pytest.mark.slow_after_first
@pytest.mark.parametrize("seed", range(4))
def test_every_form_of_the_same_data_gives_the_same_parameters_and_errors(seed):
    (x, y, sigma), start = sample(seed), [70, 30, 10]
    common = {"absolute_sigma": seed % 2 == 1, "bounds": (0 if seed > 1 else -np.inf, np.inf)}
    expected = scipy.optimize.curve_fit(bell, x, y, start, sigma, **common)
    for name, model, given, more in forms(x, y, sigma):
        popt, pcov = curve_fit(model, *given[:2], start, given[2], **common, **more, **LOCAL)
        assert (popt, pcov) == (approx(expected[0], 1e-5), approx(expected[1], 1e-3)), name


def test_the_model_gets_a_series_and_may_use_a_column_as_an_index():
    def model(table, rate, *heights):
        assert isinstance(table.t, pandas.Series)
        return decay(table.t**2 / 1e4, np.array(heights)[table.group], rate)

    table = pandas.DataFrame({"t": np.arange(0, 300, 10), "group": [0, 1] * 15}, dtype="int16")
    y = model(table.astype("int64"), 0.4, 2, 3)
    assert curve_fit(model, table, y, [1, 1, 1], patience=9)[0] == approx([0.4, 2, 3])


def test_a_model_keeps_its_grid_where_the_data_are_masked():
    def running_sum(t, height, rate):
        return np.cumsum(decay(t, height, rate))

    y = np.ma.array(running_sum(T, 2.5, 1.3), mask=np.arange(30) % 4 == 1)
    assert curve_fit(running_sum, T, y, **LOCAL)[0] == approx([2.5, 1.3])


@pytest.mark.parametrize("sigma", [None, 0.5, np.full(30, 0.5), 0.25 * np.eye(30)])
def test_both_parts_of_complex_data_are_fitted(sigma):
    def impedance(s, series, parallel, time):
        return series + parallel / (1 + s * time)

    def parts(values):
        return np.r_[values.real, values.imag]

    s, start = 1j * np.logspace(0, 4, 30), [5, 30, 0.005]
    z = impedance(s, 10, 50, 0.01) + NOISE + 1j * NOISE[::-1]
    expected = scipy.optimize.curve_fit(
        lambda _, *p: parts(impedance(s, *p)), None, parts(z), start
    )
    found = curve_fit(impedance, s, z, start, sigma, **LOCAL)
    assert np.vstack(found) == approx(np.vstack(expected), 1e-3)


@pytest.mark.parametrize(("sigma", "error"), [([[0.04]], 0.1), ([0.04], 0.02), (0.04, 0.02)])
def test_a_matrix_of_one_error_is_a_variance(sigma, error):
    _, pcov = curve_fit(lambda x, a: a * x, [2], [4], None, sigma, True, **LOCAL)
    assert pcov.item() ** 0.5 == approx(error)


@pytest.mark.parametrize("jac", ["2-point", misfit_jac])
@pytest.mark.parametrize("seed", range(3))
def test_masked_residuals_are_left_out(jac, seed, tmp_path):
    mask = np.random.default_rng(seed).random(30) < 0.2
    y = np.ma.array(np.where(mask, -999, Y), mask=mask)
    expected = scipy.optimize.least_squares(misfit, [2, 1], args=(Y[~mask], T[~mask]))
    for _ in range(2):
        result = least_squares(
            misfit, [2, 1], jac, args=(y,), patience=9, checkpoint=tmp_path / "a"
        )
        for name in ("x", "cost", "fun", "jac"):
            assert result[name] == approx(expected[name], abs=1e-5), name


def test_a_mask_that_depends_on_the_parameters_gains_nothing():
    def fun(p):
        return np.ma.sqrt(T + 1 - p[0]) - np.sqrt(T + 0.5) + NOISE

    assert least_squares(fun, [0], bounds=(-5, 9), patience=30).x == approx(0.5, abs=0.1)
    with pytest.raises(ValueError, match=r"masked residual .* at the start, but not at other"):
        least_squares(fun, [2], bounds=(-5, 9))


@pytest.mark.slow_after_first
@pytest.mark.parametrize("size", [1e160, 1e-170, 1e300, 1e139, 1e-139])
@pytest.mark.parametrize("pace", [7.2, 4])
def test_data_of_any_size(size, pace):
    y = wave(T, 2.5, 7.3) + NOISE
    popt, pcov = scipy.optimize.curve_fit(wave, T, y, [2, 7.2])
    *found, details, _, _ = curve_fit(
        lambda *a: size * wave(*a), T, size * y, [2, pace], patience=90, full_output=True
    )
    assert np.vstack(found) == approx(np.vstack([popt, pcov]), 1e-3)
    assert details["fvec"] / size == approx(wave(T, *popt) - y, abs=1e-4)


@pytest.mark.slow_after_first
@pytest.mark.parametrize("seed", range(24))
def test_residuals_of_any_size(seed, tmp_path):
    random = np.random.default_rng(seed)
    size = 10 ** (random.uniform(155, 300) * (-1 if seed % 4 == 3 else 1))
    way = [{"method": "lm"}, {}, {"bounds": (0, 9)}][seed % 3]
    if random.random() < 0.5:
        way |= {"jac": lambda p: size * misfit_jac(p)}
    given = {"x0": random.uniform(0.5, 3, 2), "patience": random.choice([0, 20])} | way
    expected, fun = scipy.optimize.least_squares(misfit, [2, 1]), Recorded(misfit)
    for is_resumed in (False, True):
        result = least_squares(lambda p: size * fun(p), **given, checkpoint=tmp_path / "run")
        assert result.success and result.x == approx(expected.x, 1e-4)
        assert result.fun / size == approx(expected.fun, abs=1e-4)
        assert result.jac / size == approx(expected.jac, abs=1e-3)
        assert is_resumed or result.nfev == len(fun.points)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["lm", "trf"])
def test_starts_so_far_off_that_their_squares_overflow_reach_the_fit(method):
    least = scipy.optimize.least_squares(misfit, [2, 1]).cost
    starts = [[1, -exponent / T.max()] for exponent in range(400, 700, 40)]
    costs = [least_squares(misfit, start, method=method).cost for start in starts]
    assert costs == approx([least] * 8)


def test_a_parameter_whose_variance_overflows():
    popt, pcov = scipy.optimize.curve_fit(decay, T, Y)
    with pytest.warns(OptimizeWarning, match=r"Covariance.*\[0\]"):
        found = curve_fit(decay, T, 1e160 * Y, [2e160, 1], patience=30)
    assert (found[0], found[1][1, 1]) == (approx(popt * [1e160, 1], 1e-5), approx(pcov[1, 1], 1e-3))


def solved(t, first, clearance, volume, **options):
    slope = lambda _, c: -clearance * c / volume  # noqa: E731
    return solve_ivp(slope, (0, t[-1]), [first], t_eval=t, **options).y[0]


def in_float32(t, first, clearance, volume):
    return decay(t, first, clearance / volume).astype(np.float32)


@pytest.mark.slow_after_first
@pytest.mark.parametrize(
    "model", [solved, in_float32, lambda *a: solved(*a, method="LSODA", rtol=1e-8)]
)
@pytest.mark.parametrize("seed", range(4))
def test_parameters_of_which_only_the_ratio_matters_are_undetermined(model, seed):
    start = np.random.default_rng(seed).uniform([2, 2, 1], [3, 5, 4])
    with pytest.warns(OptimizeWarning, match=r"Covariance.*\[1, 2\]"):
        _, pcov = curve_fit(model, T, Y, start, bounds=(0, [np.inf, 50][seed % 2]), **LOCAL)
    assert pcov[0, 0] == approx(scipy.optimize.curve_fit(decay, T, Y)[1][0, 0] * 28 / 27, 0.02)


@pytest.mark.parametrize(("offset", "degree"), [(2000, 2), (100, 3), (10, 5), (0, 9)])
def test_parameters_that_are_only_poorly_determined_keep_their_errors(offset, degree):
    t = offset + T
    start, expected = (
        np.polyfit(t, Y, degree, cov=False),
        np.linalg.pinv(np.vander(t, degree + 1), 1e-30),
    )
    misses = np.polyval(start, t) - Y
    _, pcov = curve_fit(lambda t, *p: np.polyval(p, t), t, Y, start, **LOCAL)
    variances = (expected**2).sum(axis=1) * (misses @ misses) / (29 - degree)
    assert pcov.diagonal() == approx(variances, 0.05)


@pytest.mark.slow
def test_more_parameters_than_the_core_takes_with_a_mask():
    x, y = np.arange(1003) % 1001, np.ma.masked_less(np.r_[np.full(1001, 2.0), 4, -999], 0)
    jac, start = (lambda x, *p: np.eye(1001)[x.astype(int)]), np.ones(1001)
    popt, _ = curve_fit(lambda x, *p: np.take(p, x.astype(int)), x, y, start, jac=jac, **LOCAL)
    assert popt[:3] == approx([3, 2, 2])
    with pytest.raises(ValueError, match="`maxtime` needs a fit of at most 1000"):
        least_squares(lambda p: p, start, maxtime=9)


@pytest.mark.skipif(
    "callback" not in scipy.optimize.least_squares.__doc__, reason="this SciPy has no callback"
)
def test_more_parameters_than_the_core_takes_with_a_callback():
    given, seen = {"jac": lambda x: scipy.sparse.identity(1001, format="csr")}, []
    result = least_squares(lambda x: x - 2, np.ones(1001), callback=seen.append, **given)
    assert result.x == approx(2) and seen


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"ydata": ["<0.05"] * 30}, "`ydata` must be an array of numbers.*<0.05"),
        ({"ydata": np.ma.masked_all(30)}, "no data is left"),
        ({"f": lambda t, a: 1j * a * t}, "`ydata` has no imaginary part"),
        ({"sigma": 1j + T}, "`sigma` must be real"),
        ({"xdata": np.ma.masked_less(T[:7], 0.1)}, "does not say which points"),
    ],
)
def test_bad_data(arguments, message):
    with pytest.raises(ValueError, match=message):
        curve_fit(**{"f": decay, "xdata": T, "ydata": Y} | arguments)
