import cases
import numpy as np
import pytest
from cases import each, equicorrelated, named_law
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

import nvmix_cy as nv

T2, T9 = nv.mixing.InverseGamma(2), nv.mixing.InverseGamma(9)


def log_w(df, t):
    law = stats.invgamma(df / 2, scale=df / 2)
    return np.log(np.where(t < 0, law.ppf(special.expit(t)), law.isf(special.expit(-t))))


@each("grouped")
def test_references(case):
    laws = [named_law(mixing) for mixing in case["mixings"]]
    X = nv.GroupedMixture(laws, case["groups"], scale=cases.scale_of(case))
    assert abs(X.cdf(case["upper"], atol=1e-5) - np.exp(case["log_cdf"])) < 2e-5
    assert_allclose(X.logpdf(case["x"]), case["log_density"], rtol=1e-10)


@pytest.mark.parametrize("x", [[300, 0.2], [0.01, 25], [40, 3], [-40, 3], [0, 0], [1e5, 20]])
@pytest.mark.parametrize("rho", [0.3, 0.9995])
def test_densities_with_narrow_or_several_peaks(x, rho):
    t, scale = np.linspace(-40, 160, 100_001), equicorrelated(2, rho)
    logs = np.stack([log_w(2, t), log_w(9, t)], axis=1)
    terms = stats.multivariate_normal(cov=scale).logpdf(x * np.exp(-logs / 2)) - logs.sum(1) / 2
    expected = special.logsumexp(terms + stats.logistic.logpdf(t)) + np.log(t[1] - t[0])
    assert_allclose(nv.GroupedMixture([T2, T9], [0, 1], scale=scale).logpdf(x), expected, 1e-9)


@pytest.mark.parametrize("dim", [2, 3, 8])
def test_equal_laws_are_an_ordinary_mixture(dim):
    scale, x = equicorrelated(dim), np.linspace(-1, 2, dim)
    X, plain = nv.GroupedMixture([T2, T2], np.arange(dim) % 2, 1, scale), nv.StudentT(2, 1, scale)
    assert_allclose(X.cdf(x), plain.cdf(x), rtol=1e-9)
    assert_allclose(X.logcdf(x - 500), plain.logcdf(x - 500), atol=0.02)
    assert_allclose(X.logpdf([x, x * 1e200]), plain.logpdf([x, x * 1e200]), rtol=1e-10)
    assert nv.GroupedMixture([T2], [0] * dim, 1, scale).cdf(x) == plain.cdf(x)


def test_a_rare_event_and_perfect_correlation_across_groups():
    t = np.linspace(-30, 90, 60_001)
    limits, weights = 20 * np.exp(-np.stack([log_w(2, t), log_w(9, t)]) / 2), stats.logistic.pdf(t)
    X = nv.GroupedMixture([T2, T9], [0, 1, 0, 1, 1])
    expected = (special.ndtr(-limits) ** [[2], [3]]).prod(axis=0) @ weights * (t[1] - t[0])
    assert_allclose(X.sf(20), expected, rtol=0.01)
    twins = nv.GroupedMixture([T2, T9], [0, 1], scale=np.ones((2, 2)))
    assert_allclose(twins.sf(20), special.ndtr(-limits.max(0)) @ weights * (t[1] - t[0]), 1e-7)


def test_samples_have_each_groups_margin_and_the_joint_probability():
    X = nv.GroupedMixture([T2, T9], [1, 0, 1], scale=equicorrelated(3))
    x = X.rvs(2**15, rng=0, method="sobol")
    for column, df in zip(x.T, (9, 2, 9), strict=True):
        assert stats.kstest(column, stats.t(df).cdf).pvalue > 0.05
    assert_allclose((x > 1.5).all(axis=1).mean(), X.sf(1.5), atol=1e-3)


def test_rows_that_are_not_finite():
    X = nv.GroupedMixture([T2, T9], [0, 1])
    assert_array_equal(X.logpdf([[np.inf, 0], [np.nan, np.inf]]), [-np.inf, np.nan])
    assert X.logpdf(np.zeros((0, 2))).shape == (0,)


@pytest.mark.parametrize(
    ("groups", "scale", "message"),
    [
        ([0, 2], None, r"integers from 0 to 1, but groups\[1\] is 2"),
        ([0, -1], None, "integers from 0 to 1"),
        ([0, 0.5], None, "integers from 0 to 1"),
        ([0, 0], None, "none is 1"),
        ([0, 1], np.eye(3), "groups has 2 entries, but there are 3"),
        ([0, 1], np.ones((2, 2)), "scale is singular"),
    ],
)
def test_bad_groups(groups, scale, message):
    with pytest.raises(ValueError, match=message):
        nv.GroupedMixture([T2, T9], groups, scale=scale).logpdf(0)
