import mpmath as mp
import numpy as np
import pytest
from cases import each_law, named_law, scipy_law
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import nvmix_cy as nv
from nvmix_cy import mixing

LEVELS = np.array([1e-12, 1e-3, 0.2, 0.49, 0.77, 0.999])


@each_law
def test_quantiles_equal_scipys(mixing):
    law = nv.NormalVarianceMixture(named_law(mixing)).mixing
    assert_allclose(law.ppf(LEVELS), scipy_law(mixing).ppf(LEVELS), rtol=1e-11)
    assert_allclose(law.isf(LEVELS), scipy_law(mixing).isf(LEVELS), rtol=1e-11)
    assert law.ppf([[0.3, np.nan]]).shape == (1, 2)
    assert np.isnan(law.ppf(np.nan))


@pytest.mark.parametrize(
    ("law", "ends"),
    [
        (mixing.InverseGamma(3), [0, np.inf]),
        (mixing.InverseGamma(np.inf), [1, 1]),
        (mixing.Gamma(3), [0, np.inf]),
        (mixing.Pareto(3), [1, np.inf]),
        (mixing.InverseBurr(2, 3), [0, np.inf]),
        (mixing.GeneralizedInverseGaussian(1, 1), [0, np.inf]),
        (mixing.Discrete([5, 2, 7], [0.5, 0.5, 0]), [2, 5]),
    ],
)
def test_ends_of_the_support(law, ends):
    assert_array_equal(law.ppf([0, 1]), ends)
    assert_array_equal(law.isf([1, 0]), ends)


@pytest.mark.parametrize(
    ("lam", "omega"), [(-0.5, 1), (3, 0.01), (0, 1e-3), (-7, 2), (1, 400), (25, 1e-3)]
)
def test_generalized_inverse_gaussian_against_mpmath(lam, omega):
    law = mixing.GeneralizedInverseGaussian(lam, omega)
    for level in (1e-200, 1e-9, 0.3):
        for sign, w in ((-1, law.ppf(level)), (1, law.isf(level))):
            y = mp.log(w)

            def density(s, y=y, sign=sign):
                return mp.exp(lam * sign * s - omega * (mp.cosh(y + sign * s) - mp.cosh(y)))

            tail = mp.quad(density, [0, *np.geomspace(1e-3, 20, 14)])
            tail *= mp.exp(lam * y - omega * mp.cosh(y)) / (2 * mp.besselk(lam, omega))
            assert abs(tail / level - 1) < 1e-9


def test_generalized_inverse_gaussian_is_scipys():
    expected = stats.geninvgauss(1.5, 0.8).ppf([0.1, 0.9])
    assert_allclose(mixing.GeneralizedInverseGaussian(1.5, 0.8).ppf([0.1, 0.9]), expected)


def test_a_tiny_atom_keeps_its_mass():
    law = mixing.Discrete([1, 1e8], [1, 1e-40])
    assert_array_equal(law.isf([1e-39, 1e-41]), [1, 1e8])
    assert_allclose(nv.UnivariateMixture(law).sf(100), 1e-40 * stats.norm.sf(0.01))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: mixing.InverseGamma(0), "df must be positive"),
        (lambda: mixing.InverseGamma(np.nan), "df must be positive"),
        (lambda: mixing.InverseGamma("4"), "df must hold real numbers"),
        (lambda: mixing.InverseGamma([1, 2]), "df must be one number"),
        (lambda: mixing.Pareto(np.inf), "alpha must be finite"),
        (lambda: mixing.InverseBurr(1, -1), "nu2 must be positive"),
        (lambda: mixing.Gamma(-2), "shape must be positive"),
        (lambda: mixing.GeneralizedInverseGaussian(1, 0), "omega must be positive"),
        (lambda: mixing.Discrete([1, -2], [0.5, 0.5]), r"values\[1\] is -2"),
        (lambda: mixing.Discrete([1, 2], [0.5, 0.6]), "add up to 1"),
        (lambda: mixing.Discrete([1, 2], [1]), "equally long"),
        (lambda: mixing.Discrete([0], [1]), "positive one"),
        (lambda: mixing.Pareto(1).ppf([0.5, 1.5]), r"u\[1\] is 1.5"),
        (lambda: nv.NormalVarianceMixture(mixing.Pareto), "not the class Pareto"),
        (lambda: nv.NormalVarianceMixture(stats.gamma), r"frozen, as in scipy.stats.gamma\(a\)"),
        (lambda: nv.NormalVarianceMixture(lambda u: 1 if u < 0.9 else 9), "with an array"),
        (lambda: nv.NormalVarianceMixture(4), "mixing must be a law"),
    ],
)
def test_bad_parameters(make, message):
    with pytest.raises((ValueError, TypeError), match=message):
        make()
