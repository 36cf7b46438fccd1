import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import nvmix_cy as nv

SCALE = [[2, 0.5], [0.5, 1]]


@pytest.mark.parametrize(
    ("qmix", "params"),
    [
        ("inverse.gamma", {"df": 5}),
        (lambda u, nu: stats.invgamma.ppf(u, nu / 2, scale=nu / 2), {"nu": 5}),
        (nv.mixing.InverseGamma(5), {}),
    ],
)
def test_each_name_against_scipy(qmix, params):
    t, f, given = stats.t(5), stats.f(3, 5, scale=3), {"qmix": qmix, **params}
    assert_allclose(nv.pnvmix(1, -2, **given, atol=1e-9), t.cdf(1) - t.cdf(-2))
    assert_allclose(nv.pnvmix([0, 0, 0], **given), 1 / 8)
    expected = stats.multivariate_t([1, 0], SCALE, 5).logpdf([3, 1])
    assert_allclose(nv.dnvmix([3, 1], loc=[1, 0], scale=SCALE, log=True, **given), expected)
    assert_allclose(nv.qnvmix([0.1, 0.99], **given), t.ppf([0.1, 0.99]))
    assert_allclose(nv.pgammamix(4, d=3, lower_tail=False, **given), f.sf(4))
    assert_allclose(nv.dgammamix(4, d=3, **given), f.pdf(4))
    assert_allclose(nv.qgammamix(0.3, d=3, **given), f.ppf(0.3))
    assert stats.kstest(nv.rnvmix(999, rng=0, method="PRNG", **given)[:, 0], t.cdf).pvalue > 0.01
    assert stats.kstest(nv.rgammamix(999, d=3, rng=0, **given), f.cdf).pvalue > 0.01


def test_fitnvmix_is_fit():
    x = nv.rnvmix(400, "pareto", alpha=2, scale=SCALE, rng=0)
    assert nv.fitnvmix(x, "pareto").loglik == nv.fit(x, nv.mixing.Pareto).loglik
    assert_allclose(nv.fitnvmix(x, "constant").distribution.scale, np.cov(x.T, bias=True))


@pytest.mark.parametrize(
    ("qmix", "params", "message"),
    [
        ("student", {}, "qmix must be one of"),
        ("inverse.gamma", {}, r"those of qmix='inverse.gamma', \['df'\]"),
        ("constant", {"df": 3}, r"not \['df'\]"),
    ],
)
def test_bad_qmix(qmix, params, message):
    with pytest.raises((ValueError, TypeError), match=message):
        nv.qnvmix(0.5, qmix, **params)
