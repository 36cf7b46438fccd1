"""One-dimensional integrals over W, as functions of the logarithm of a distance."""

import math
from collections.abc import Callable

import numpy as np

from .._checks import Floats
from .._kernels import radial
from .._kernels.piecewise import Table, tabulate
from .._kernels.threads import thread_count
from ..mixing._base import Law
from .estimate import warn

_PANEL_WIDTH = 2.5  # 16 nodes then reach the tolerance for most laws
_TOLERANCE = 2e-12


class Curve:
    """A smooth function of one variable that is dear to evaluate, with the doubt in each value.

    A large batch is interpolated, and the interpolant serves the later calls that it covers.
    """

    def __init__(self, function: Callable[[Floats], tuple[Floats, Floats]]) -> None:
        self._function = function
        self._table: Table | None = None
        self._range = (math.inf, -math.inf)

    def cover(self, x: Floats, n_calls: int = 1) -> None:
        """Interpolate over the bulk of x, if that is cheaper than `n_calls` direct calls."""
        sample = x[:: 1 + len(x) // 64]
        sample = sample[np.isfinite(sample)]
        if len(x) * n_calls < 100 or not len(sample):
            return
        centre = float(np.sort(sample)[len(sample) // 2])
        low = max(float(np.fmin.reduce(x)), centre - 40) - 0.25
        high = min(float(np.fmax.reduce(x)), centre + 50, 600) + 0.25
        n_panels = math.ceil((high - low) / _PANEL_WIDTH)
        if 0 < 30 * n_panels < len(x) * n_calls:
            self._table = tabulate(self._function, np.linspace(low, high, n_panels + 1), _TOLERANCE)
            self._range = low, high

    def __call__(self, x: Floats) -> tuple[Floats, Floats]:
        outside = ~((x >= self._range[0]) & (x <= self._range[1]))
        if np.count_nonzero(outside) > max(len(x) // 8, 100):
            self.cover(x)
            outside = ~((x >= self._range[0]) & (x <= self._range[1]))
        if self._table is None:
            return self._function(np.ascontiguousarray(x))
        values, doubts = self._table(x), self._table.doubts
        if doubts.max() < 1e-10:
            doubt = np.full(len(x), doubts.max() + _TOLERANCE)
        else:  # a panel's doubt is its worst, so the points in a doubtful one are done directly
            doubt = doubts[np.searchsorted(self._table.edges[1:-1], x)] + _TOLERANCE
            if np.count_nonzero(doubt > 1e-8) < 2000:
                outside |= doubt > 1e-8
        if outside.any():
            values[outside], doubt[outside] = self._function(x[outside])
        return values, doubt


class Moments:
    """log E[W^-power exp(-rate / W)], as a function of log(rate).

    With power = dim / 2 and rate = maha2 / 2 this is the log-density, up to a constant.
    """

    def __init__(
        self, law: Law, power: float, closed_form: bool = True, n_threads: int | None = None
    ) -> None:
        self._law, self._power, self._closed_form = law, power, closed_form
        threads = thread_count(n_threads)
        self._curve = Curve(
            lambda log_rate: radial.log_moments(law._laws, power, log_rate, threads)
        )

    def __call__(self, log_rate: Floats) -> tuple[Floats, Floats]:
        """Return the values and their doubt. An infinite rate gives -inf, and NaN gives NaN."""
        if len(log_rate) and not log_rate.max() < np.inf:
            usable = log_rate < np.inf
            values, doubt = -log_rate, np.where(np.isnan(log_rate), np.nan, 0.0)
            values[usable], doubt[usable] = self(log_rate[usable])
            return values, doubt
        if self._closed_form:
            with np.errstate(all="ignore"):
                exact = self._law._log_moment(self._power, log_rate)
            if exact is not None:
                return exact, np.zeros(len(exact))
        return self._curve(log_rate)


def gamma_logits(law: Law, dim: int) -> Curve:
    """logit P(W chi2(dim) <= x), as a function of a finite log(x)."""
    threads = thread_count()
    return Curve(lambda log_x: radial.gamma_logits(law._laws, dim, log_x, threads))


def trusted(values: Floats, doubt: Floats) -> np.ndarray:
    """Tell which logarithms have about eight digits."""
    size = np.abs(values)
    return ~(doubt > np.clip(1e-8 * size, 1e-8, 1e-4) + 1e-14 * np.minimum(size, 1e300))


def vouch_for(values: Floats, doubt: Floats) -> Floats:
    """Return the logarithms, with a warning if some are in doubt."""
    if len(doubt) and not doubt.max() <= 1e-8 and not (sound := trusted(values, doubt)).all():
        warn(
            f"{np.count_nonzero(~sound)} of {len(values)} values rest on a part of the law of W "
            "where its quantile function is noisy or has to be extrapolated, and may have a "
            f"relative error of {doubt[~sound].max():.0e} or more. If that is the upper tail, "
            "give mixing.Quantile an isf"
        )
    return values


def mean_power(law: Law, exponent: float) -> float:
    """E[W^exponent], which may be infinite."""
    with np.errstate(over="ignore"):
        return float(np.exp(vouch_for(*Moments(law, -exponent)(np.array([-np.inf])))[0]))
