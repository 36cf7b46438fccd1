"""Laws that are only functions: smooth, bounded, discrete, mixed, noisy and wrong."""

import warnings

import numpy as np
import pytest
from cases import bare_law, equicorrelated, spec
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

import nvmix_cy as nv
from nvmix_cy import mixing

MAHA2 = np.array([0.3, 4, 25, 90])


def logpdf(law, maha2=MAHA2, dim=3):
    x = np.sqrt(maha2)[:, None] * np.eye(dim)[0]
    return nv.NormalVarianceMixture(law, np.zeros(dim)).logpdf(x)


def by_quad(ppf, breaks, dim=3):
    def h(u, maha2):
        w = ppf(np.array([u]))[0]
        return (2 * np.pi * w) ** (-dim / 2) * np.exp(-maha2 / (2 * w)) if w else 0

    return np.log([integrate.quad(h, 0, 1, (m,), 0, 0, 1e-11, 200, breaks)[0] for m in MAHA2])


@pytest.mark.parametrize(
    ("ppf", "breaks"),
    [
        (lambda u: np.where(u < 0.37, 1 + u, 20 + u), [0.37]),
        (lambda u: np.clip(9 * u, 1, 6), [1 / 9, 6 / 9]),
        (lambda u: np.where(u < 0.21, 0, 1 + 5 * u), [0.21]),
        (lambda u: 8 * np.maximum(u - 0.6, 0), [0.6]),
        (lambda u: 1 + 2 * u + 50 * (u > 0.99999), [0.99999]),
        (lambda u: np.interp(u, [0, 0.1, 0.5, 0.52, 1], [1, 2, 2, 7, 8]), [0.1, 0.5, 0.52]),
        (lambda u: 1 + np.ceil(u * 40), np.arange(1, 40) / 40),
        (lambda u: 1 + 3 * stats.beta.ppf(u, 2, 5), [0.5]),
    ],
    ids=["gap", "censored", "atom at 0", "from 0", "rare jump", "kinks", "steps", "beta"],
)
def test_bounded_and_mixed_laws(ppf, breaks):
    assert_allclose(logpdf(ppf), by_quad(ppf, breaks), atol=1e-9, rtol=0)


def test_an_unbounded_discrete_law():
    law, values = stats.poisson(3, loc=1), np.arange(1, 80)
    assert_allclose(logpdf(law), logpdf(mixing.Discrete(values, law.pmf(values))), atol=1e-9)


def test_an_empirical_law():
    sample = np.random.default_rng(0).lognormal(size=500)
    expected = logpdf(mixing.Discrete(sample, np.full(500, 1 / 500)))
    assert_allclose(logpdf(lambda u: np.quantile(sample, u, method="inverted_cdf")), expected)


@pytest.mark.parametrize(
    "law", [spec("InverseGamma", 5.6), spec("InverseBurr", 2.1, 3.6), spec("Gamma", 0.8)], ids=str
)
def test_a_smooth_law_is_called_a_few_times_and_never_again(law):
    sizes = []
    ppf = bare_law(law)
    X = nv.NormalVarianceMixture(lambda u: sizes.append(len(u)) or ppf(u), np.zeros(5))
    X.logpdf(X.rvs(1000, rng=0))
    X.cdf(1)
    assert len(sizes) <= 8
    assert sum(sizes) <= 2000


@pytest.mark.parametrize("df", [0.05, 0.3, 1, 4, 25, 300])
def test_a_bare_t_is_right_or_says_so(df):
    for maha2 in 10.0 ** np.array([[0], [2], [4], [8], [20], [100]]):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            value = logpdf(bare_law(spec("InverseGamma", df)), maha2)
        if stats.invgamma(df / 2, scale=df / 2).sf(maha2 / 3) > 1e-7 or not caught:
            assert_allclose(value, logpdf(mixing.InverseGamma(df), maha2), 1e-7, 1e-7)


def test_an_isf_reaches_where_a_light_tail_warns():
    law, far = stats.gamma(2, scale=0.5), np.array([3000.0])
    with pytest.warns(nv.ToleranceWarning, match="isf"):
        logpdf(law.ppf, far)
    assert_allclose(logpdf(law, far), logpdf(mixing.Gamma(2), far), rtol=1e-11)


def test_single_precision_is_taken_as_noise():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", nv.ToleranceWarning)
        law = mixing.Quantile(lambda u: (1 + 2 * u).astype(np.float32))
        assert_allclose(logpdf(law), logpdf(lambda u: 1 + 2 * u), rtol=1e-6)
    assert len(law._table.edges) < 2000


def test_a_scipy_law_that_has_only_a_density():
    expected = logpdf(mixing.GeneralizedInverseGaussian(-1.2, 0.6), 100 * MAHA2)
    assert_allclose(logpdf(stats.geninvgauss(-1.2, 0.6), 100 * MAHA2), expected, rtol=1e-10)


@pytest.mark.skipif(not hasattr(stats, "Normal"), reason="needs SciPy 1.15")
def test_scipys_new_distributions():
    assert_allclose(logpdf(stats.exp(stats.Normal())), logpdf(lambda u: np.exp(special.ndtri(u))))


@pytest.mark.parametrize(
    ("ppf", "message"),
    [
        (lambda u: u - 0.2, "is negative at u = 0.125"),
        (lambda u: 1 - u, "is decreasing"),
        (lambda u: 1 + u - 0.3 * ((u > 0.6) & (u < 0.7)), "is decreasing"),
        (lambda u: np.where(u > 0.9999, np.nan, u), "is NaN"),
        (lambda u: np.where(u > 0.8, np.inf, u), "is infinite"),
        (lambda u: 0 * u, "0 everywhere"),
        (lambda u: u[1:], "shape"),
        (lambda u: 1.0, "shape"),
        (lambda u: u + 0j, "real numbers"),
    ],
)
def test_a_wrong_quantile_function(ppf, message):
    with pytest.raises((ValueError, TypeError), match=f"mixing.*{message}"):
        nv.NormalVarianceMixture(ppf)


def test_the_users_exception_reaches_the_caller():
    def fail_later(n, rng):
        return np.ones(n) if n < 300 else {}["draw"]

    with pytest.raises(KeyError, match="ppf"):
        mixing.Quantile(lambda u: {}["ppf"])
    with pytest.raises(KeyError, match="draw"):
        nv.NormalVarianceMixture(mixing.Sampler(fail_later)).cdf(0)


SAMPLER = mixing.Sampler(lambda n, rng: 4 / rng.chisquare(4, n))


@pytest.mark.parametrize("dim", [1, 3, 12])
def test_a_sampler_gives_probabilities(dim):
    X, upper = nv.NormalVarianceMixture(SAMPLER, scale=equicorrelated(dim)), [[0.4], [2.0]]
    estimate = X.probability(upper=np.tile(upper, dim))
    exact = nv.StudentT(4, scale=X.scale).cdf(np.tile(upper, dim), atol=2e-5)
    assert (np.abs(estimate.value - exact) <= estimate.error).all()
    assert estimate.value[1] == X.cdf(2.0, n_threads=1)


def test_a_sampler_does_not_miss_a_rare_w_in_silence():
    X = nv.NormalVarianceMixture(SAMPLER, scale=equicorrelated(4))
    with pytest.warns(nv.ToleranceWarning):
        estimate = X.probability(lower=300, max_evaluations=10**5)
    assert abs(estimate.value - nv.StudentT(4, scale=X.scale).sf(300)) <= estimate.error


def test_a_sampler_gives_samples_and_nothing_else():
    X = nv.NormalVarianceMixture(SAMPLER)
    assert stats.kstest(X.rvs(3000, rng=0)[:, 0], stats.t(4).cdf).pvalue > 0.01
    for call in (lambda: X.logpdf(0), X.cov, lambda: SAMPLER.ppf(0.5)):
        with pytest.raises(TypeError, match="needs the quantile function"):
            call()
    with pytest.raises(ValueError, match="finite and non-negative"):
        nv.NormalVarianceMixture(mixing.Sampler(lambda n, rng: -np.ones(n))).rvs(3)
