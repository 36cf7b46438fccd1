"""A short cut for SciPy's distributions that have a density but no quantile function of their own.

SciPy solves for each of their quantiles by quadrature inside a root search. That takes
milliseconds, and fails in the tails. Inverting the density here is quicker and reaches further.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._checks import Floats
from ._inversion import Inversion


def quantiles_by_density(ppf: Any) -> Callable[[Floats, bool], Floats] | None:
    """Return (p, upper) -> w if `ppf` is that of such a distribution on (0, inf), or else None."""
    frozen: Any = getattr(ppf, "__self__", None)
    family = getattr(frozen, "dist", None)
    owner = getattr(getattr(family, "_ppf", None), "__qualname__", "").partition(".")[0]
    if owner != "rv_generic" or not hasattr(family, "logpdf") or ppf.__name__ != "ppf":
        return None
    if tuple(frozen.support()) != (0, np.inf):  # at other ends the density is often singular
        return None
    centre = float(np.log(frozen.median()))

    def log_density(y: Floats) -> Floats:  # of log W
        return np.nan_to_num(frozen.logpdf(np.exp(y)), nan=-np.inf, neginf=-np.inf) + y

    side = np.concatenate([2.0 ** np.arange(-6, 0), np.arange(1, 20), np.arange(20, 1400, 20)])
    edges = np.clip(centre + np.concatenate([-side, [0], side]), -700, 700)
    inversion = Inversion(log_density, np.unique(edges))
    return lambda p, upper: np.exp(inversion.quantile(p, upper))
