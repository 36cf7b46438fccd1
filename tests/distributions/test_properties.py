"""Seeded properties of the public interface, on random problems."""

import warnings

import numpy as np
import pytest
from cases import SOME_LAWS, named_law, random_correlation
from numpy.testing import assert_array_equal

import nvmix_cy as nv

ODD = [0, -0.0, 1, -1, 5e-324, 1e-300, 1e-17, 37.6, -40, 1e17, 1e154, -1e300, 1.7e308]
ODD += [np.inf, -np.inf, np.nan]


def problem(seed):
    rng = np.random.default_rng(seed)
    dim = rng.choice([1, 2, 3, 4, 7, 26])
    scale = random_correlation(dim, rng, rng.choice([max(dim // 2, 1), dim + 3]))
    X = nv.NormalVarianceMixture(named_law(rng.choice(SOME_LAWS)), rng.normal(size=dim), scale)
    reach = rng.choice([0.7, 3, 8])
    lower = np.where(rng.random(dim) < 0.4, -np.inf, X.loc - reach * rng.uniform(0.3, 1, dim))
    return rng, X, lower, X.loc + reach * rng.uniform(0.3, 1, dim)


def assert_agree(whole, *parts):
    assert all(0 <= estimate.value <= 1 for estimate in (whole, *parts))
    error = whole.error + sum(part.error for part in parts)
    assert abs(whole.value - sum(part.value for part in parts)) <= error + 1e-14


@pytest.mark.parametrize("seed", range(60))
def test_splitting_permuting_rescaling_and_reflecting(seed):
    rng, X, lower, upper = problem(seed)
    options = {"atol": 1e-3} if 3 < X.rank < X.dim else {}  # small polytopes are slow
    whole = X.probability(lower, upper, **options)

    cut = np.arange(X.dim) == rng.integers(X.dim)
    below, above = np.where(cut, X.loc + 0.1, upper), np.where(cut, X.loc + 0.1, lower)
    assert_agree(
        whole, X.probability(lower, below, **options), X.probability(above, upper, **options)
    )

    order = rng.permutation(X.dim)
    assert_agree(
        whole, X.marginal(order).probability(lower[order], upper[order], rng=seed, **options)
    )

    units = rng.choice([-1, 1], X.dim) * 10.0 ** rng.uniform(-80, 80, X.dim)
    Y = nv.NormalVarianceMixture(X.mixing, X.loc * units, X.scale * np.outer(units, units))
    assert_agree(
        whole, Y.probability(*np.sort([lower * units, upper * units], axis=0), rng=seed, **options)
    )


@pytest.mark.parametrize("seed", range(14))
def test_results_do_not_depend_on_threads_or_the_batch(seed):
    rng, X, _, upper = problem(seed)
    rows = upper + rng.choice([0, 0, 6, -5], (11, 1)) + 0.1 * rng.random((11, X.dim))
    options = {"rng": 3, "atol": 1e-4, "rtol": 0.02}
    batch = X.probability(upper=rows, n_threads=1, **options)
    for n_threads in (2, 3):
        assert_array_equal(X.cdf(rows, n_threads=n_threads, **options), batch.value)
    for row in (0, 5, 10):
        alone = X.probability(upper=rows[row], n_threads=2, **options)
        assert (alone.value, alone.error) == (batch.value[row], batch.error[row])


def test_a_large_factorization_does_not_depend_on_threads():
    X = nv.StudentT(3, scale=random_correlation(230, np.random.default_rng(0), 900))
    assert X.cdf(9, atol=0.01, n_threads=1) == X.cdf(9, atol=0.01, n_threads=3)


@pytest.mark.parametrize("seed", range(120))
def test_odd_input_gives_a_probability_or_nan(seed):
    rng, X, _, _ = problem(seed)
    if seed % 3 == 0:
        X = nv.StudentT(rng.choice([1e-3, 0.05, 1e20, 1e300]), X.loc, X.scale)
    picks = np.where(rng.random((2, 3, X.dim)) < 0.5, rng.choice(ODD, (2, 3, X.dim)), X.loc)
    lower, upper = np.sort(picks + np.array([-1, 1])[:, None, None] * (seed % 2), axis=0)
    undefined = np.isnan(upper).any(axis=1)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", nv.ToleranceWarning)
        method = rng.choice(["auto", "auto", "rqmc", "tilted"])
        estimate = X.probability(lower, upper, method=method, max_evaluations=8000)
        density = X.logpdf(upper, method=rng.choice(["auto", "quadrature", "rqmc"]))
        margin = nv.UnivariateMixture(X.mixing).cdf(upper)
    assert_array_equal(np.isnan(estimate.value), undefined)
    assert ((estimate.value >= 0) & (estimate.value <= 1) & (estimate.error >= 0))[~undefined].all()
    assert_array_equal(np.isnan(density), undefined)
    assert_array_equal((margin >= 0) & (margin <= 1), ~np.isnan(upper))
