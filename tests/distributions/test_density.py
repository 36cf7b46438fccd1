import warnings

import cases
import mpmath as mp
import numpy as np
import pytest
from cases import each, each_law, floats, named_law, spec
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import nvmix_cy as nv


def on_an_axis(maha2, dim):
    return np.sqrt(floats(maha2))[:, None] * np.eye(dim)[0]


def standard(law, dim):
    return nv.NormalVarianceMixture(law, np.zeros(dim))


def assert_close(values, expected, tolerance):
    assert (np.abs(values - expected) <= tolerance * np.maximum(1, np.abs(expected))).all()


@pytest.mark.parametrize(
    ("guise", "method"),
    [(named_law, "auto"), (named_law, "quadrature"), (cases.scipy_law, "auto")],
)
@each("densities")
def test_references(case, guise, method):
    X = standard(guise(case["mixing"]), case["dim"])
    values = X.logpdf(on_an_axis(case["maha2"], X.dim), method=method)
    assert_close(values, floats(case["log_density"]), 1e-10)


@each("densities")
def test_references_as_bare_functions(case):
    X = standard(cases.bare_law(case["mixing"]), case["dim"])
    reach = X.dim * cases.scipy_law(case["mixing"]).isf(1e-7)
    for maha2, expected in zip(case["maha2"], case["log_density"], strict=True):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            value = X.logpdf(on_an_axis([maha2], X.dim))
        if maha2 < reach or not caught or case["mixing"]["family"] in ("Uniform", "Discrete"):
            assert_close(value, expected, 1e-7)


@each("densities")
def test_references_by_the_adaptive_algorithm(case):
    X = standard(named_law(case["mixing"]), case["dim"])
    estimate = X.log_density(on_an_axis(case["maha2"], X.dim), method="rqmc")
    assert (np.abs(estimate.value - case["log_density"]) <= 2 * estimate.error + 1e-9).all()
    assert (estimate.error < 1.001e-3).all()


def test_the_crude_algorithm_fails_far_out_and_says_so():
    X = nv.StudentT(4, np.zeros(10))
    x = on_an_axis([10, 1e9], 10)
    with pytest.warns(nv.ToleranceWarning, match="1 of 2"):
        estimate = X.log_density(x, method="crude")
    assert_array_equal(estimate.converged, [True, False])
    assert_array_equal(np.abs(estimate.value - X.logpdf(x)) < 1e-3, [True, False])


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("source", "model"),
    [(spec("InverseGamma", 1), spec("InverseGamma", 4)), (spec("Pareto", 2), spec("Pareto", 6))],
)
def test_the_papers_experiment_with_a_bare_function(source, model, seed):
    x = standard(named_law(source), 10).rvs(1000, rng=seed)
    values = standard(cases.bare_law(model), 10).logpdf(x)
    assert_allclose(values, standard(named_law(model), 10).logpdf(x), atol=1e-8, rtol=0)


@pytest.mark.parametrize("df", [0.05, 2.5, 80, np.inf])
def test_the_t_is_scipys(df):
    rng = np.random.default_rng(0)
    loc, scale, x = (
        rng.normal(size=5),
        3 * cases.random_correlation(5, rng),
        rng.normal(size=(9, 5)),
    )
    expected = stats.multivariate_t(loc, scale, df).logpdf(x)
    assert_allclose(nv.StudentT(df, loc, scale).logpdf(x), expected, rtol=1e-12)


@pytest.mark.parametrize("method", ["auto", "quadrature"])
@pytest.mark.parametrize("df", [1e3, 1e8, 1e14, 1e20])
def test_a_huge_df_against_mpmath(df, method):
    with mp.workdps(60):
        n = mp.mpf(df)
        expected = mp.loggamma((n + 3) / 2) - mp.loggamma(n / 2) - 1.5 * mp.log(n * mp.pi)
        expected -= (n + 3) / 2 * mp.log1p(75 / n)
    assert_allclose(nv.StudentT(df, [0] * 3).logpdf(5, method=method), float(expected), rtol=1e-12)


@pytest.mark.parametrize(
    "law",
    [
        nv.mixing.Pareto(0.03),
        nv.mixing.Pareto(400),
        nv.mixing.InverseGamma(0.05),
        nv.mixing.GeneralizedInverseGaussian(-0.5, 0.7),
        nv.mixing.GeneralizedInverseGaussian(3, 40),
    ],
    ids=repr,
)
@pytest.mark.parametrize("dim", [1, 7, 120])
def test_closed_forms_agree_with_the_table(law, dim):
    X, x = standard(law, dim), on_an_axis([0, 1e-9, 0.5, dim, 30 * dim], dim)
    assert_close(X.logpdf(x, method="quadrature"), X.logpdf(x), 1e-10)


def test_the_normal_inverse_gaussian_is_scipys():
    X, x = standard(nv.mixing.GeneralizedInverseGaussian(-0.5, 1.7), 1), np.array([0, 1, 30.0])
    assert_allclose(X.logpdf(x[:, None]), stats.norminvgauss(1.7, 0, scale=1.7**0.5).logpdf(x))


@each_law
def test_a_large_batch_equals_its_points(mixing):
    X = standard(named_law(mixing), 4)
    x = X.rvs(5000, rng=0) * np.geomspace(1e-3, 5, 5000)[:, None]
    x[:3] = [[0] * 4, [np.nan] * 4, [np.inf] * 4]
    singly = [X.logpdf(point, method="quadrature") for point in x[np.r_[:3, 3:5000:150]]]
    assert_allclose(X.logpdf(x, method="quadrature")[np.r_[:3, 3:5000:150]], singly, 1e-10, 1e-10)


def test_the_centre_and_the_far_distance():
    assert standard(nv.mixing.Gamma(1), 2).logpdf(0) == np.inf
    assert_allclose(standard(nv.mixing.Gamma(1), 1).pdf(0), 2**-0.5)
    assert_allclose(nv.StudentT(1).logpdf(1e300), -np.log(np.pi) - 600 * np.log(10))
    X = nv.StudentT(2, scale=cases.equicorrelated(2))
    assert_array_equal(X.logpdf([[np.inf, np.inf], [np.inf, np.nan]]), [-np.inf, np.nan])


def test_a_singular_scale_has_its_density_on_the_support():
    rng = np.random.default_rng(0)
    root = rng.normal(size=(5, 2)) * [[1], [30], [0], [0.01], [1]]
    X, z = nv.StudentT(3, np.arange(5), factor=root), rng.normal(size=(4, 2))
    x = X.loc + z @ root.T
    expected = nv.StudentT(3, [0, 0]).logpdf(z) - np.linalg.slogdet(root.T @ root)[1] / 2
    assert_allclose(X.logpdf(x), expected)
    assert_allclose(X.mahalanobis(x), (z**2).sum(axis=1))
    assert np.isfinite(X.logpdf(X.rvs(500, rng=0))).all()
    assert_array_equal(X.logpdf(x[0] + 1e-4 * np.eye(5)[[0, 2, 3]]), -np.inf)
