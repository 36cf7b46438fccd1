"""Sums over the rows of a data set, for the fits.

The scatter matrix does not go through BLAS, whose threads would compete with ours, and whose sums
would depend on their number.
"""

import numpy as np

from cython.parallel cimport prange, threadid
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memset

from .runtime cimport OK, Monitor, interrupted, round_up
from .vector cimport BLOCK, PANEL, vec


cdef void add_block(Py_ssize_t n, Py_ssize_t dim, const double* x, const double* weights,
                    const double* centre, double* scratch, double* total) noexcept nogil:
    """Add n <= BLOCK rows, extended by a 1, to the upper triangle of their weighted products."""
    cdef Py_ssize_t i, j, first, stride = round_up(dim + 1, 16)
    cdef double* rows = scratch
    cdef double* minus_columns = scratch + BLOCK * stride
    for j in range(n):
        for i in range(dim):
            rows[j * stride + i] = x[j * dim + i] - centre[i]
        rows[j * stride + dim] = 1
        for i in range(dim + 1):
            minus_columns[i * BLOCK + j] = -weights[j] * rows[j * stride + i]
    for i from 0 <= i < dim + 1 by PANEL:
        first = i // 16 * 16
        vec.subtract_product(min(dim + 1 - i, PANEL), stride - first, n, minus_columns + i * BLOCK,
                             BLOCK, rows + first, stride, total + i * stride + first, stride)


def weighted_moments(const double[:, ::1] x, const double[::1] weights, const double[::1] centre,
                     int n_threads):
    """Return the sums of w, of w (x - centre), and of w (x - centre)(x - centre)'."""
    cdef Py_ssize_t n = x.shape[0], dim = x.shape[1], stride = round_up(dim + 1, 16), part, first
    cdef Py_ssize_t n_parts = max(min(n * dim // 20000, 2 ** 22 // (stride * stride), 16), 1)
    cdef Py_ssize_t share = round_up(n // n_parts + 1, BLOCK)
    parts = np.zeros((n_parts, dim + 1, stride))
    cdef double[:, :, ::1] totals = parts
    cdef double[:, ::1] scratch = np.zeros((n_threads, 2 * BLOCK * stride))
    cdef Monitor monitor = Monitor()
    for part in prange(n_parts, nogil=True, schedule="dynamic",
                       num_threads=min(n_threads, n_parts)):
        for first from part * share <= first < min(n, (part + 1) * share) by BLOCK:
            if not interrupted(&monitor.watch):
                add_block(min(n - first, BLOCK), dim, &x[first, 0], &weights[first], &centre[0],
                          &scratch[threadid(), 0], &totals[part, 0, 0])
    monitor.check(OK)
    total = parts.sum(axis=0)
    upper = np.triu(total[:dim, :dim])
    return total[dim, dim], total[:dim, dim], upper + np.triu(upper, 1).T


cdef inline int64_t count_below(const int32_t* tree, Py_ssize_t rank) noexcept nogil:
    cdef int64_t count = 0
    while rank > 0:
        count += tree[rank]
        rank &= rank - 1
    return count


cdef int64_t concordance(Py_ssize_t n, const int32_t* order, const int32_t* first,
                         const int32_t* second, int32_t* tree) noexcept nogil:
    """Concordant less discordant pairs, by a Fenwick tree of the second's ranks so far."""
    cdef int64_t total = 0
    cdef Py_ssize_t i, rank, entered = 0
    memset(tree, 0, (n + 1) * sizeof(int32_t))
    for i in range(n):
        while first[order[entered]] < first[order[i]]:
            rank = second[order[entered]] + 1
            while rank <= n:
                tree[rank] += 1
                rank += rank & -rank
            entered += 1
        rank = second[order[i]]
        total += count_below(tree, rank) + count_below(tree, rank + 1) - entered
    return total


def kendalls_tau(data, int n_threads):
    """Return Kendall's tau-b for all pairs of columns, in O(n log n) each."""
    dense = np.array([np.unique(column, return_inverse=True)[1] for column in data.T], np.int32)
    cdef const int32_t[:, ::1] ranks = dense, orders = np.argsort(dense, axis=1).astype(np.int32)
    cdef Py_ssize_t pair, i, j, dim = ranks.shape[0], n = ranks.shape[1]
    cdef int32_t[:, ::1] trees = np.empty((n_threads, n + 17), np.int32)
    result = np.empty((dim, dim))
    cdef double[:, ::1] out = result
    cdef Monitor monitor = Monitor()
    for pair in prange(dim * dim, nogil=True, schedule="dynamic", num_threads=n_threads):
        i, j = pair // dim, pair % dim
        if i <= j and not interrupted(&monitor.watch):
            out[i, j] = concordance(n, &orders[i, 0], &ranks[i, 0], &ranks[j, 0],
                                    &trees[threadid(), 0])
            out[j, i] = out[i, j]
    monitor.check(OK)
    untied = np.sqrt(np.diagonal(result))
    return result / np.outer(untied, untied)
