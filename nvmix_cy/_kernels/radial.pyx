"""The one-dimensional integrals over W behind densities, tails, weights and shortfalls.

Each function takes a batch, in parallel, and returns logarithms with their doubt: the relative
error of the quadrature plus what the table of W may add.
"""

import numpy as np

from cython.parallel cimport prange, threadid
from libc.math cimport INFINITY, exp, fabs, log, log1p

from .gamma cimport GammaLaw, gamma_law, gamma_log_tail
from .mixture cimport Expectation, Laws, Mixing, expect, limit_factors
from .piecewise cimport evaluate_at
from .quadrature cimport NODES, Integral
from .runtime cimport OK, Monitor, Watch, interrupted
from .vector cimport vec


cdef double RTOL = 1e-12


cdef struct Moment:
    double power
    double log_rate


cdef struct GammaTail:
    GammaLaw law
    double log_ratio  # of the point to the mean of the chi-square law
    bint upper


cdef struct Quadratic:
    Py_ssize_t n_groups
    const double* powers
    const double* form
    const double* log_sizes
    double* factors


cdef void moment_kernel(void* data, Py_ssize_t n, const double* log_w,
                        double* out) noexcept nogil:
    cdef Moment* moment = <Moment*>data
    cdef double decay[NODES]
    cdef Py_ssize_t i
    if log_w[0] == -INFINITY:  # an atom at 0
        out[0] = INFINITY if moment.log_rate == -INFINITY and moment.power > 0 else -INFINITY
        return
    for i in range(n):
        decay[i] = max(moment.log_rate - log_w[i], -700.0)
    vec.exp(n, decay, decay)
    for i in range(n):
        out[i] -= moment.power * log_w[i] + decay[i]


cdef Integral log_moment(const Mixing* mixing, double power, double log_rate,
                         Watch* watch) noexcept nogil:
    """log E[W^-power exp(-rate / W)], which is infinite if it diverges."""
    cdef double log_w[NODES]
    cdef Moment moment = Moment(power, log_rate)
    cdef Expectation task = Expectation(moment_kernel, &moment, INFINITY, RTOL, 0)
    if power > 0:  # the kernel peaks at w = rate / power
        task.log_bound = power * (log(power) - log_rate - 1)
    cdef Integral result = expect(mixing, &task, log_w, watch)
    # Without a bound, mass that lies this far out can only be that of a divergent integral.
    if task.log_bound == INFINITY and -result.peak * power > 1.5e4 * fabs(power):
        if power > 0 or result.log_value > -1e4:
            result.log_value, result.doubt = INFINITY, 0
    if result.log_value == INFINITY:
        result.error = 0
    return result


cdef void gamma_kernel(void* data, Py_ssize_t n, const double* log_w, double* out) noexcept nogil:
    cdef GammaTail* tail = <GammaTail*>data
    cdef Py_ssize_t i
    for i in range(n):
        out[i] += gamma_log_tail(&tail.law, tail.log_ratio - log_w[i], tail.upper)


cdef Integral gamma_logit(const Mixing* mixing, double dim, double log_x,
                          Watch* watch) noexcept nogil:
    """logit P(W chi2(dim) <= x), from the smaller tail, so that both keep their digits."""
    cdef double log_w[NODES]
    cdef GammaTail tail = GammaTail(gamma_law(0.5 * dim), log_x - log(dim), False)
    cdef Expectation task = Expectation(gamma_kernel, &tail, 0, RTOL, 0)
    tail.upper = tail.log_ratio > evaluate_at(mixing.tables[0], 0)
    cdef Integral result = expect(mixing, &task, log_w, watch)
    if result.log_value > -0.1:
        tail.upper = not tail.upper
        result = expect(mixing, &task, log_w, watch)
    result.log_value -= log1p(-exp(result.log_value))
    if tail.upper:
        result.log_value = -result.log_value
    return result


cdef void quadratic_kernel(void* data, Py_ssize_t n, const double* log_w,
                           double* out) noexcept nogil:
    cdef Quadratic* q = <Quadratic*>data
    cdef double total[NODES]
    cdef double entry
    cdef Py_ssize_t g, h, i
    for g in range(q.n_groups):
        for i in range(n):
            total[i] = log_w[g * NODES + i] - 2 * q.log_sizes[g]
        limit_factors(n, total, q.factors + g * NODES)
    for i in range(n):
        total[i] = 0
    for g in range(q.n_groups):
        for h in range(g + 1):
            entry = q.form[g * q.n_groups + h] * (0.5 if g == h else 1)
            for i in range(n if entry else 0):
                total[i] += entry * q.factors[g * NODES + i] * q.factors[h * NODES + i]
    for i in range(n):
        if not fabs(total[i]) < INFINITY:  # the form is positive, whatever overflowed in it
            out[i] = -INFINITY
            continue
        out[i] -= total[i]
        for g in range(q.n_groups):
            out[i] -= q.powers[g] * log_w[g * NODES + i]


cdef Integral log_quadratic(const Mixing* mixing, const double* powers, const double* form,
                            const double* log_sizes, double log_bound, double* scratch,
                            Watch* watch) noexcept nogil:
    cdef Quadratic q = Quadratic(mixing.n_groups, powers, form, log_sizes,
                                 scratch + mixing.n_groups * NODES)
    cdef Expectation task = Expectation(quadratic_kernel, &q, log_bound, RTOL, 0)
    return expect(mixing, &task, scratch, watch)


ctypedef Integral (*Radial)(const Mixing*, double, double, Watch*) noexcept nogil


cdef inline void store(Integral result, double* value, double* doubt) noexcept nogil:
    value[0], doubt[0] = result.log_value, result.error + result.doubt


cdef run(Radial function, Laws laws, double parameter, const double[::1] points, int n_threads):
    results = np.empty((2, points.shape[0]))
    cdef double[:, ::1] out = results
    cdef Monitor monitor = Monitor()
    cdef Py_ssize_t i, n = points.shape[0]
    for i in prange(n, nogil=True, schedule="dynamic", chunksize=4,
                    num_threads=n_threads if n > 16 else 1):
        if not interrupted(&monitor.watch):
            store(function(&laws.mixing, parameter, points[i], &monitor.watch),
                  &out[0, i], &out[1, i])
    monitor.check(OK)
    return results[0], results[1]


def log_moments(Laws laws, double power, const double[::1] log_rates, int n_threads):
    """log E[W^-power exp(-rate / W)] at each rate."""
    return run(log_moment, laws, power, log_rates, n_threads)


def gamma_logits(Laws laws, double dim, const double[::1] log_x, int n_threads):
    """logit P(W chi2(dim) <= x) at each finite x > 0."""
    return run(gamma_logit, laws, dim, log_x, n_threads)


def log_quadratics(Laws laws, const double[::1] powers, const double[:, :, ::1] forms,
                   const double[:, ::1] log_sizes, const double[::1] log_bounds, int n_threads):
    """log E[prod_g W_g^-powers[g] exp(-s' Q s / 2)] with s = size / sqrt(W), for each form Q."""
    results = np.empty((2, forms.shape[0]))
    cdef double[:, ::1] out = results
    cdef double[:, ::1] scratch = np.empty((n_threads, 2 * NODES * laws.mixing.n_groups + 16))
    cdef Monitor monitor = Monitor()
    cdef Py_ssize_t i, n = forms.shape[0]
    for i in prange(n, nogil=True, schedule="dynamic", chunksize=4,
                    num_threads=n_threads if n > 16 else 1):
        if not interrupted(&monitor.watch):
            store(log_quadratic(&laws.mixing, &powers[0], &forms[i, 0, 0], &log_sizes[i, 0],
                                log_bounds[i], &scratch[threadid(), 0], &monitor.watch),
                  &out[0, i], &out[1, i])
    monitor.check(OK)
    return results[0], results[1]
