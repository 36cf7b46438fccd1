"""Mahalanobis distances and samples: the factor applied to blocks of points."""

import numpy as np

from cython.parallel cimport prange, threadid
from libc.math cimport INFINITY, M_LN2, NAN, fabs, isnan, ldexp, log, sqrt
from libc.string cimport memset

from .runtime cimport OK, Monitor, interrupted
from .scale cimport ScaleMatrix
from .vector cimport BLOCK, PANEL, STRIDE, vec


cdef void subtract_rows(const Cholesky* factor, Py_ssize_t first, Py_ssize_t end,
                        Py_ssize_t first_column, Py_ssize_t end_column, const double* z,
                        double* out) noexcept nogil:
    """Subtract a rectangle of the factor, times a block of z, from the rows of `out`."""
    if end_column > first_column:
        vec.subtract_product(end - first, BLOCK, end_column - first_column,
                             factor.matrix + first * factor.stride + first_column, factor.stride,
                             z + first_column * STRIDE, STRIDE, out, STRIDE)


cdef void multiply_rows(const Cholesky* factor, Py_ssize_t first, Py_ssize_t end, const double* z,
                        double* minus_product) noexcept nogil:
    """Write minus the product of some whole rows of the factor with a block of z."""
    cdef Py_ssize_t row, shared = factor.column[first]
    memset(minus_product, 0, (end - first) * STRIDE * sizeof(double))
    subtract_rows(factor, first, end, 0, shared, z, minus_product)
    for row in range(first, end):
        subtract_rows(factor, row, row + 1, shared, factor.column[row] + 1, z,
                      minus_product + (row - first) * STRIDE)


cdef inline Py_ssize_t coordinate_in(const Frame* frame, Py_ssize_t row) noexcept nogil:
    return frame.index[frame.factor.order[row]]


cdef void solve_block(const Frame* frame, Py_ssize_t n, const double* x, double zoom, double* z,
                      double* squares) noexcept nogil:
    """The squared lengths of A^-1 (x - loc) zoom, which are infinite off the support."""
    cdef const Cholesky* factor = frame.factor
    cdef Py_ssize_t dim = frame.scale.dim, first, row, i, j
    cdef double* entries
    cdef double unit, loc, rounding
    memset(squares, 0, BLOCK * sizeof(double))
    for row in range(factor.n):
        i, entries = coordinate_in(frame, row), z + row * STRIDE
        unit, loc = frame.scale.unit[i] * zoom, frame.loc[i]
        for j in range(n):
            entries[j] = (x[j * dim + i] - loc) * unit
        for j in range(n, BLOCK):
            entries[j] = 0
    for first from 0 <= first < factor.rank by PANEL:
        subtract_rows(factor, first, min(first + PANEL, factor.rank), 0, first, z,
                      z + first * STRIDE)
        for row in range(first, min(first + PANEL, factor.rank)):
            entries, unit = z + row * STRIDE, 1 / factor.matrix[row * factor.stride + row]
            subtract_rows(factor, row, row + 1, first, row, z, entries)
            for j in range(BLOCK):
                entries[j] *= unit
                squares[j] += entries[j] * entries[j]

    subtract_rows(factor, factor.rank, factor.n, 0, factor.rank, z, z + factor.rank * STRIDE)
    for row in range(factor.rank, factor.n):
        i = coordinate_in(frame, row)
        # The rank is known to a variance of 1e-13, so the support is to about 1e-7.
        rounding = 1e-13 * fabs(frame.loc[i]) * frame.scale.unit[i] * zoom + 1e-13 * zoom
        for j in range(n):
            if not fabs(z[row * STRIDE + j]) <= 1e-7 * sqrt(squares[j]) + rounding:
                squares[j] = INFINITY
    for i in range(dim if factor.n < dim else 0):
        for j in range(n if frame.scale.unit[i] == 0 else 0):
            if x[j * dim + i] != frame.loc[i]:
                squares[j] = INFINITY


cdef double extreme_log_distance(const Frame* frame, const double* x, bint large,
                                 double* scratch) noexcept nogil:
    """The logarithm of a squared distance that overflowed, underflowed or is NaN."""
    cdef double squares[BLOCK]
    cdef Py_ssize_t i
    cdef int exponent = -600 if large else 500
    for i in range(frame.scale.dim):
        if isnan(x[i]):
            return NAN
    solve_block(frame, 1, x, ldexp(1, exponent), scratch, squares)
    return INFINITY if isnan(squares[0]) else log(squares[0]) - 2 * exponent * M_LN2


cdef void block_distances(const Frame* frame, Py_ssize_t n, const double* x, double* scratch,
                          double* distances, double* log_distances) noexcept nogil:
    """The squared distances of n <= BLOCK points. Scratch is dim * STRIDE long."""
    cdef double squares[BLOCK]
    cdef Py_ssize_t j
    solve_block(frame, n, x, 1, scratch, squares)
    vec.log(n, squares, log_distances)
    for j in range(n):
        distances[j] = squares[j]
        if not 1e-290 < squares[j] < INFINITY:
            log_distances[j] = extreme_log_distance(frame, x + j * frame.scale.dim,
                                                    not squares[j] < 1, scratch)
            if not squares[j] < 1:
                distances[j] = NAN if isnan(log_distances[j]) else INFINITY


cdef void block_samples(const Frame* frame, Py_ssize_t n, const double* u, const double* radii,
                        Py_ssize_t n_groups, const Py_ssize_t* groups, double* z,
                        double* x) noexcept nogil:
    """Turn n <= BLOCK rows of uniforms into loc + radius A Z."""
    cdef const Cholesky* factor = frame.factor
    cdef Py_ssize_t dim = frame.scale.dim, rank = factor.rank, first, end, row, i, j
    cdef double* minus_x = z + dim * STRIDE
    cdef double deviation
    for i in range(rank):
        for j in range(BLOCK):
            z[i * STRIDE + j] = max(u[j * rank + i], 2.0 ** -54) if j < n else 0.5
        vec.ndtri(BLOCK, z + i * STRIDE, z + i * STRIDE)
    for j in range(n if factor.n < dim else 0):
        for i in range(dim):
            x[j * dim + i] = frame.loc[i]
    for first from 0 <= first < factor.n by PANEL:
        end = min(first + PANEL, factor.n)
        multiply_rows(factor, first, end, z, minus_x)
        for row in range(first, end):
            i = coordinate_in(frame, row)
            deviation = 1 / frame.scale.unit[i]
            for j in range(n):
                x[j * dim + i] = frame.loc[i] - radii[j * n_groups + groups[i]] * (
                    deviation * minus_x[(row - first) * STRIDE + j]
                )


cdef inline int threads_for(Py_ssize_t n, Py_ssize_t dim, int n_threads) noexcept nogil:
    return n_threads if n * dim > 50000 and n > BLOCK else 1


def distances(ScaleMatrix scale, const double[::1] loc, const double[:, ::1] x, int n_threads):
    """Return the squared Mahalanobis distances, and their logarithms, which do not overflow."""
    cdef Frame frame = Frame(&scale.scale, scale.factorization(n_threads), scale.index, &loc[0])
    cdef Py_ssize_t i, n = x.shape[0], chunk = 1 + 256 // x.shape[1]
    squares, logs = np.empty(n), np.empty(n)
    cdef double[::1] out = squares, log_out = logs
    cdef Monitor monitor = Monitor()
    n_threads = threads_for(n, x.shape[1], n_threads)
    cdef double[:, ::1] scratch = np.empty((n_threads, x.shape[1] * STRIDE))
    for i in prange(0, n, <Py_ssize_t>BLOCK, nogil=True, schedule="dynamic",
                    chunksize=chunk, num_threads=n_threads):
        if not interrupted(&monitor.watch):
            block_distances(&frame, min(n - i, BLOCK), &x[i, 0], &scratch[threadid(), 0], &out[i],
                            &log_out[i])
    monitor.check(OK)
    return squares, logs


def transform(ScaleMatrix scale, const double[::1] loc, const double[::1] uniforms,
              const double[:, ::1] radii, const Py_ssize_t[::1] groups, double[:, ::1] out,
              int n_threads):
    """Write loc + radius A Z to `out`, from `rank` uniforms and one radius for each group."""
    cdef Frame frame = Frame(&scale.scale, scale.factorization(n_threads), scale.index, &loc[0])
    cdef Py_ssize_t i, n = out.shape[0], rank = scale.scale.rank, chunk = 1 + 256 // out.shape[1]
    cdef const double* u = &uniforms[0] if uniforms.shape[0] else &loc[0]
    cdef Monitor monitor = Monitor()
    n_threads = threads_for(n, out.shape[1], n_threads)
    cdef double[:, ::1] scratch = np.empty((n_threads, (out.shape[1] + PANEL) * STRIDE))
    for i in prange(0, n, <Py_ssize_t>BLOCK, nogil=True, schedule="dynamic",
                    chunksize=chunk, num_threads=n_threads):
        if not interrupted(&monitor.watch):
            block_samples(&frame, min(n - i, BLOCK), u + i * rank, &radii[i, 0], radii.shape[1],
                          &groups[0], &scratch[threadid(), 0], &out[i, 0])
    monitor.check(OK)
