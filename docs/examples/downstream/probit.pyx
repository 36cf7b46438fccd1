# cython: language_level=3, boundscheck=False, wraparound=False
"""The likelihood of a multivariate probit model, in our own prange, on nvmix_cy's kernels.

Each observation is the signs of a latent vector: y_j is true if mean_j + Z_j > 0, where Z is normal
with the correlation matrix `corr`. Its likelihood is the probability of an orthant.
"""

import numpy as np

from cython.parallel cimport prange, threadid
from libc.math cimport INFINITY

cimport nvmix_cy.cython_api as nv


cdef check(int status):
    if status == nv.NO_MEMORY:
        raise MemoryError
    if status == nv.BAD_SCALE:
        raise ValueError("corr must be symmetric and positive semidefinite")
    if status == nv.INACCURATE:
        raise ArithmeticError("a probability missed the tolerance")
    if status != nv.OK:
        raise ValueError("corr must not be empty, and rtol must not be negative")


cdef int observation(const nv.Distribution* latent, const nv.Options* options, Py_ssize_t dim,
                     const double* means, const unsigned char* outcomes, double* limits,
                     double* log_likelihood) noexcept nogil:
    cdef nv.Estimate estimate
    cdef Py_ssize_t j
    for j in range(dim):
        limits[j] = -means[j] if outcomes[j] else -INFINITY
        limits[dim + j] = INFINITY if outcomes[j] else -means[j]
    cdef int status = nv.log_probability(latent, limits, limits + dim, options, &estimate)
    log_likelihood[0] = estimate.value
    return status


def log_likelihoods(const double[:, ::1] means, const unsigned char[:, ::1] outcomes,
                    const double[:, ::1] corr, double rtol=1e-3, int n_threads=2):
    """Return the log-likelihood of each row. The seed is fixed, which suits an optimizer."""
    cdef Py_ssize_t i, n = means.shape[0], dim = means.shape[1]
    if (outcomes.shape[0], outcomes.shape[1], corr.shape[0], corr.shape[1]) != (n, dim, dim, dim):
        raise ValueError("means and outcomes must have shape (n, dim), and corr (dim, dim)")
    if n_threads < 1:
        raise ValueError("n_threads must be at least 1")
    result, statuses = np.empty(n), np.empty(n, np.intc)
    cdef double[::1] out = result
    cdef int[::1] status = statuses
    cdef double[:, ::1] limits = np.empty((n_threads, 2 * dim))
    cdef nv.Options options = nv.Options(atol=0, rtol=rtol, seed=0, max_evaluations=0)
    cdef nv.Law* law = NULL
    cdef nv.Distribution* latent = NULL
    try:
        check(nv.new_normal_law(&law))
        check(nv.new_distribution(law, dim, NULL, &corr[0, 0], &latent))
        for i in prange(n, nogil=True, schedule="dynamic", num_threads=n_threads):
            status[i] = observation(latent, &options, dim, &means[i, 0], &outcomes[i, 0],
                                    &limits[threadid(), 0], &out[i])
    finally:
        nv.free_distribution(latent)
        nv.free_law(law)
    check(statuses.max(initial=nv.OK))
    return result
