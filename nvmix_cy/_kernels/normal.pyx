"""The standard normal law on an interval, right in far tails and on thin intervals.

These scalar functions take over where the vector functions underflow or cancel. An interval
comes with its width, because upper - lower may have lost it. The logistic law, which is that
of t = logit(U), is here too.

This is the one module that cimports SciPy, and it takes two functions whose signatures have
been stable.
"""

from libc.math cimport INFINITY, M_LN2, M_SQRT1_2, exp, expm1, fabs, log, log1p
from scipy.special cimport cython_special

from .vector cimport BLOCK, vec


cdef double LOG_SQRT_2PI = 0.9189385332046727


cdef inline double mills(double x) noexcept nogil:
    """P(Z > x) / phi(x)."""
    return 1.2533141373155003 * cython_special.erfcx(x * M_SQRT1_2)


cdef inline double log_density(double x) noexcept nogil:
    return -0.5 * x * x - LOG_SQRT_2PI


cdef double log_ndtr(double x) noexcept nogil:
    if x > 0:
        return log1p(-mills(x) * exp(log_density(x)))
    return log(mills(-x)) + log_density(x)


cdef double ndtri_exp(double log_p) noexcept nogil:
    cdef double z = cython_special.ndtri_exp(log_p)
    if -1e8 < z < -30:  # SciPy's value is good to only twelve digits out here
        z -= (log_ndtr(z) - log_p) * mills(-z)
    return z


cdef inline double tail_ratio(double lower, double width) noexcept nogil:
    """phi(lower + width) / phi(lower)."""
    return exp(-width * (lower + 0.5 * width))


cdef double log_interval(double lower, double upper, double width) noexcept nogil:
    """log P(lower < Z <= upper)."""
    cdef double middle
    if lower > -upper:
        lower, upper = -upper, -lower
    if not width > 0 or upper == -INFINITY:
        return -INFINITY
    if is_thin(upper, width):
        middle = upper - 0.5 * width
        return log(width) + log_density(middle) + ((middle * width) ** 2 - width * width) / 24
    if upper > 0:
        return log1p(-mills(upper) * exp(log_density(upper))
                     - mills(-lower) * exp(log_density(lower)))
    if lower == -INFINITY:
        return log_ndtr(upper)
    return log_density(upper) + log(mills(-upper) - mills(-lower) * tail_ratio(-upper, width))


cdef void log_intervals(Py_ssize_t n, const double* lower, const double* upper,
                        const double* width, double* out) noexcept nogil:
    """`log_interval` of arrays, by the vector functions wherever they are exact."""
    cdef Py_ssize_t i
    vec.truncated(n, lower, upper, NULL, out, NULL)
    vec.log(n, out, out)
    for i in range(n):
        if out[i] < -650 or is_thin(lower[i], width[i]):
            out[i] = log_interval(lower[i], upper[i], width[i])


cdef double interval_quantile(double lower, double upper, double width, double u) noexcept nogil:
    """The u quantile of Z given lower < Z <= upper."""
    if lower > -upper:
        return -interval_quantile(-upper, -lower, width, 1 - u)
    if is_thin(upper, width):
        return upper - width * (1 - u) * (1 + 0.5 * u * upper * width)
    cdef double log_top = log_ndtr(upper)
    if log_top == -INFINITY:
        return upper
    cdef double below = exp(log_ndtr(lower) - log_top)
    return min(max(ndtri_exp(log_top + log(below + u * (1 - below))), lower), upper)


cdef Truncated truncate(double lower, double upper, double width) noexcept nogil:
    """The mass, mean and variance of Z on an interval. The variance has about four digits."""
    cdef Truncated law
    cdef double at_lower, at_upper, rate, ratio
    if lower > -upper:
        law = truncate(-upper, -lower, width)
        law.mean = -law.mean
        return law
    law.log_mass = log_interval(lower, upper, width)
    if width * (1 + fabs(upper)) < 0.05:
        law.variance = width * width / 12
        law.mean = (upper - 0.5 * width) * (1 - law.variance)
    elif upper < -60:
        # The exact moments cancel, but the law is nearly exponential.
        rate = -upper - 2 / upper
        law.mean, law.variance = upper - 1 / rate, 1 / (rate * rate)
        if rate * width < 40:
            ratio = width / expm1(rate * width)
            law.mean += ratio
            law.variance -= ratio * (ratio + width)
    else:
        at_lower = exp(log_density(lower) - law.log_mass)
        at_upper = exp(log_density(upper) - law.log_mass)
        law.mean = at_lower - at_upper
        law.variance = 1.0
        if at_lower > 0:
            law.variance += (lower - law.mean) * at_lower
        if at_upper > 0:
            law.variance -= (upper - law.mean) * at_upper
    law.variance = min(max(law.variance, 1e-200), 1.0)
    return law


cdef double log_add(double a, double b) noexcept nogil:
    """log(exp(a) + exp(b))."""
    if a == b:
        return a + M_LN2
    return max(a, b) + log1p(exp(-fabs(a - b)))


cdef double log_logistic_mass(double left, double right) noexcept nogil:
    """log P(left < logit(U) <= right)."""
    return log(-expm1(left - right)) - log_add(0, -right) - log_add(0, left)


cdef double log_logistic_density(double t) noexcept nogil:
    return -fabs(t) - 2 * log_add(0, -fabs(t))


cdef void log_logistic_densities(Py_ssize_t n, const double* t, double* out) noexcept nogil:
    """The log-density of logit(U), at up to BLOCK points."""
    cdef double work[BLOCK]
    cdef Py_ssize_t i
    for i in range(n):
        work[i] = -min(fabs(t[i]), 50.0)
    vec.exp(n, work, work)
    for i in range(n):
        work[i] += 1.0
    vec.log(n, work, work)
    for i in range(n):
        out[i] = -fabs(t[i]) - 2 * work[i]
