"""Samples, densities, quantiles and fits, with their set-up."""

import numpy as np
from scipy import stats
from timing import duration, header, median_seconds, row

import nvmix_cy as nv
from nvmix_cy.experiments.workload import paper_problem
from nvmix_cy.mixing._families import cached_gamma_table


def inverse_gamma(u, nu):
    return stats.invgamma.ppf(u, nu[0] / 2, scale=nu[0] / 2)


def pareto(u, nu):
    return (1 - u) ** (-1 / nu[0])


def inverse_burr(u, nu):
    return (u ** (-1 / nu[1]) - 1) ** (-1 / nu[0])


def cold(call):
    def timed():
        cached_gamma_table.cache_clear()
        call()

    return median_seconds(timed)


def t_sample(n, dim, df=5.6):
    return nv.StudentT(df, scale=0.55 + 0.45 * np.eye(dim)).rvs(n, rng=0)


def densities():
    header("Samples and densities of the t", "Call", "Ours", "SciPy's closed form", "Ratio")
    wide, narrow = paper_problem(20, 0)[0], paper_problem(10, 0)[0]
    x, y = t_sample(10**6, 20), nv.StudentT(4, scale=narrow).rvs(10**6, rng=0)

    def black_box():
        return nv.NormalVarianceMixture(lambda u: inverse_gamma(u, [4]), scale=narrow)

    def scipy(scale):
        return stats.multivariate_t(shape=scale, df=4)

    for name, ours, theirs in [
        (
            "A million samples, d = 20",
            lambda: nv.StudentT(4, scale=wide).rvs(10**6),
            lambda: scipy(wide).rvs(10**6),
        ),
        (
            "A million log-densities, d = 20",
            lambda: nv.StudentT(4, scale=wide).logpdf(x),
            lambda: scipy(wide).logpdf(x),
        ),
        (
            "1,000 black-box log-densities, d = 10",
            lambda: black_box().logpdf(y[:1000]),
            lambda: scipy(narrow).logpdf(y[:1000]),
        ),
        (
            "A million black-box log-densities, d = 10",
            lambda: black_box().logpdf(y),
            lambda: scipy(narrow).logpdf(y),
        ),
    ]:
        seconds = cold(ours), median_seconds(theirs)
        row(name, *map(duration, seconds), f"{seconds[0] / seconds[1]:.2f}")


def fits():
    header("Quantiles and fits, on simulated t data", "Call", "Time")
    t, gig = nv.mixing.InverseGamma, nv.mixing.GeneralizedInverseGaussian
    small, large, levels = t_sample(755, 5), t_sample(10**5, 50), (np.arange(755) + 0.5) / 755
    nig = nv.NormalVarianceMixture(gig(-0.5, 1), np.zeros(5)).rvs(755, rng=0)
    ranks, wide_ranks = map(nv.pseudo_observations, (small, t_sample(2000, 100)))
    for name, call in {
        "755 gamma-mixture quantiles, black box": lambda: nv.GammaMixture(
            lambda u: inverse_gamma(u, [5.6]), 5
        ).ppf(levels),
        "Fit, 755 x 5: t in closed form": lambda: nv.fit(small, t),
        "Fit, 755 x 5: black-box t": lambda: nv.fit(small, inverse_gamma, bounds=[(0.5, 50)]),
        "Fit, 755 x 5: black-box Pareto": lambda: nv.fit(small, pareto, bounds=[(0.5, 50)]),
        "Fit, 755 x 5: black-box inverse-Burr": lambda: nv.fit(
            small, inverse_burr, bounds=[(0.1, 20)] * 2
        ),
        "Fit, 755 x 5: generalized inverse Gaussian (to its own data)": lambda: nv.fit(nig, gig),
        "Fit, 10,000 x 50: black-box t": lambda: nv.fit(
            large[: 10**4], inverse_gamma, bounds=[(0.5, 50)]
        ),
        "Fit, 100,000 x 50: black-box t": lambda: nv.fit(large, inverse_gamma, bounds=[(0.5, 50)]),
        "t copula, 755 x 5": lambda: nv.fit_copula(ranks, t),
        "Grouped t copula, 755 x 5, two groups": lambda: nv.fit_copula(
            ranks, t, groups=[0, 0, 1, 1, 1]
        ),
        "t copula, 2,000 x 100": lambda: nv.fit_copula(wide_ranks, t),
        "t copula, 2,000 x 100, by Kendall's tau": lambda: nv.fit_copula(
            wide_ranks, t, method="kendall"
        ),
    }.items():
        row(name, duration(cold(call)))
