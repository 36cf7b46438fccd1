"""Box probabilities found another way: by SciPy's functions on plain grids."""

import numpy as np
from cases import scipy_law
from scipy import special


def log_normal_mass(lower, upper):
    flip = lower > -upper
    lower, upper = np.where(flip, -upper, lower), np.where(flip, -lower, upper)
    top = special.log_ndtr(upper)
    with np.errstate(all="ignore"):
        return np.nan_to_num(
            top + np.log1p(-np.exp(special.log_ndtr(lower) - top)), nan=-np.inf, neginf=-np.inf
        )


def _window(grid, log_values, n):
    """A finer grid over the part that holds the mass."""
    kept = np.flatnonzero(log_values > log_values.max() - 38)
    return np.linspace(grid[max(kept[0] - 1, 0)], grid[min(kept[-1] + 1, len(grid) - 1)], n)


def one_factor_log_probability(mixing, loadings, lower, upper, complement=False, n=241):
    """Given W and the common factor the coordinates are independent, which leaves two integrals."""
    rows, counts = np.unique(np.c_[loadings, lower, upper], axis=0, return_counts=True)
    law = scipy_law(mixing)

    def log_terms(w, z):
        total = np.zeros((len(w), len(z)))
        for (loading, low, high), count in zip(rows, counts, strict=True):
            a, b = (
                (limit / np.sqrt(w)[:, None] - loading * z) / np.sqrt(1 - loading**2)
                for limit in (low, high)
            )
            total += count * log_normal_mass(a, b)
        if complement:
            with np.errstate(divide="ignore"):
                total = np.log(-np.expm1(total))
        return total - z**2 / 2 - np.log(2 * np.pi) / 2

    def mixing_grid(t):
        if hasattr(law, "xk"):
            return law.xk.astype(float), np.log(law.pk)
        with np.errstate(all="ignore"):
            w = np.where(t < 0, law.ppf(special.expit(t)), law.isf(special.expit(-t)))
        log_density = special.log_expit(t) + special.log_expit(-t)
        return np.clip(w, 1e-300, 1e300), log_density + np.log(t[1] - t[0])

    t, z = np.linspace(-200, 200, 201), np.linspace(-80, 80, 161)
    for size in (81, n, None):
        w, log_weights = mixing_grid(t)
        terms = log_terms(w, z) + log_weights[:, None]
        if size is None:
            return special.logsumexp(terms) + np.log(z[1] - z[0])
        z = _window(z, terms.max(axis=0), size)
        t = t if hasattr(law, "xk") else _window(t, terms.max(axis=1), size)
    return None
