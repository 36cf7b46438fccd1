"""A scale matrix: its checks, its rank, and the factor that densities and samples use.

Everything is judged on the correlation matrix, so that units do not matter.
"""

import numpy as np

from cpython.exc cimport PyErr_CheckSignals
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, hypot, log, sqrt
from libc.string cimport memset

from .cholesky cimport (
    LARGEST_VARIANCE, allocate_cholesky, factorize, free_cholesky, load_correlation,
)
from .runtime cimport NO_MEMORY, NOT_SEMIDEFINITE, OK, Monitor, allocate, interrupted, release


cdef enum:
    TILE = 32
    KEEP_FACTOR = 2000  # above this dimension the factor is kept only once it has been used


cdef Flaw flaw_at(double entry, double mirrored, double unit, double other_unit,
                  double asymmetry) noexcept nogil:
    if not (fabs(entry) < INFINITY and fabs(mirrored) < INFINITY):
        return NOT_FINITE
    if unit == 0 or other_unit == 0:
        return NONE if entry == 0 and mirrored == 0 else CORRELATION_TOO_LARGE
    if fabs(entry - mirrored) * unit * other_unit > asymmetry:
        return NOT_SYMMETRIC
    return CORRELATION_TOO_LARGE if fabs(entry) * unit * other_unit > 1 + asymmetry else NONE


cdef Flaw find_flaw(Py_ssize_t dim, const double* matrix, double asymmetry, double* unit,
                    Py_ssize_t* where, Watch* watch) noexcept nogil:
    """Check each entry, and fill in the units. `where` gets the row and column of a flaw."""
    cdef Py_ssize_t i, j, tile
    cdef double variance
    cdef Flaw flaw
    for i in range(dim):
        variance = matrix[i * dim + i]
        if not 0 <= variance < INFINITY:
            where[0] = where[1] = i
            return NEGATIVE_VARIANCE if -INFINITY < variance < 0 else NOT_FINITE
        unit[i] = 1 / sqrt(variance) if variance > 0 else 0.0
    for tile from 0 <= tile < dim by TILE:
        if tile and interrupted(watch):
            break
        for j in range(tile + 1, dim):
            for i in range(tile, min(tile + TILE, j)):
                flaw = flaw_at(matrix[i * dim + j], matrix[j * dim + i], unit[i], unit[j],
                               asymmetry)
                if flaw != NONE:
                    where[0], where[1] = (i, j) if fabs(matrix[j * dim + i]) < INFINITY else (j, i)
                    return flaw
    return NONE


cdef void find_twins(Scale* scale) noexcept nogil:
    cdef Py_ssize_t i, j
    cdef const double* row
    for i in range(scale.dim):
        scale.twin[i] = i
    for i in range(scale.dim if scale.singular else 0):
        row = scale.matrix + i * scale.dim
        for j in range(i + 1, scale.dim if scale.twin[i] == i else 0):
            if fabs(row[j]) * scale.unit[i] * scale.unit[j] >= 1 - 8 * DBL_EPSILON:
                scale.twin[j] = i


cdef int factor_scale(const Scale* scale, Cholesky* factor, Py_ssize_t* index, int n_threads,
                      Watch* watch) noexcept nogil:
    """Factor the coordinates with variance, which are listed in `index`."""
    cdef Py_ssize_t i, n = 0
    for i in range(scale.dim):
        if scale.unit[i] > 0:
            index[n], factor.scratch[n] = i, scale.unit[i]
            n += 1
    load_correlation(factor, n, scale.matrix, scale.dim, index, factor.scratch)
    # The tolerance is what rounding leaves of a variance that should be 0.
    return factorize(factor, LARGEST_VARIANCE, (200 + 8 * n) * DBL_EPSILON, n_threads, watch)


cdef int analyse_scale(Scale* scale, Cholesky* factor, Py_ssize_t* index, int n_threads,
                       Watch* watch) noexcept nogil:
    """Fill in the rank and the twins, given the matrix and its units."""
    cdef int status = factor_scale(scale, factor, index, n_threads, watch)
    scale.rank, scale.singular = factor.rank, factor.rank < factor.n
    find_twins(scale)
    return status


cdef void write_root(const Scale* scale, const Cholesky* factor, const Py_ssize_t* index,
                     Py_ssize_t row_step, Py_ssize_t column_step, double* root) noexcept nogil:
    """Write the factor's rows, in their coordinates' units, over an array of zeros."""
    cdef Py_ssize_t row, j
    cdef double unit
    for row in range(factor.n):
        unit = scale.unit[index[factor.order[row]]]
        for j in range(factor.column[row] + 1):
            root[row * row_step + j * column_step] = factor.matrix[row * factor.stride + j] / unit


cdef double orthogonalize(Py_ssize_t n, double* column, Py_ssize_t n_later) noexcept nogil:
    """Take a column's direction out of those after it, and return its length."""
    cdef double length = 0, overlap
    cdef Py_ssize_t i, later
    for i in range(n):
        length = hypot(length, column[i])
    for i in range(n):
        column[i] /= length
    for later in range(1, n_later + 1):
        overlap = 0
        for i in range(n):
            overlap += column[i] * column[later * n + i]
        for i in range(n):
            column[later * n + i] -= overlap * column[i]
    return length


cdef int log_determinant(const Scale* scale, const Cholesky* factor, const Py_ssize_t* index,
                         Watch* watch, double* result) noexcept nogil:
    """log det(A' A). If A is not square it is orthogonalized, as A' A would lose its small rows."""
    cdef Py_ssize_t j, n = factor.n, rank = factor.rank
    result[0] = 0
    if not scale.singular:
        for j in range(n):
            result[0] += 2 * log(factor.matrix[j * factor.stride + j] / scale.unit[index[j]])
        return OK
    cdef double* columns = <double*>allocate(n * rank, sizeof(double))
    if columns == NULL:
        return NO_MEMORY
    memset(columns, 0, n * rank * sizeof(double))
    write_root(scale, factor, index, 1, n, columns)
    for j in range(rank):
        if not interrupted(watch):
            result[0] += 2 * log(orthogonalize(n, columns + j * n, rank - j - 1))
    release(columns)
    return OK


cdef Cholesky* new_factor(Py_ssize_t dim) except NULL:
    cdef Cholesky* factor = <Cholesky*>allocate(1, sizeof(Cholesky))
    if factor == NULL or allocate_cholesky(factor, dim) != OK:
        delete_factor(factor)
        Monitor().check(NO_MEMORY)
    return factor


cdef void delete_factor(Cholesky* factor) noexcept:
    if factor != NULL:
        free_cholesky(factor)
        release(factor)


cdef void mirror_upper_triangle(double[:, ::1] matrix) except *:
    cdef Py_ssize_t i, j, tile
    for tile from 0 <= tile < matrix.shape[0] by TILE:
        PyErr_CheckSignals()
        for j in range(tile + 1, matrix.shape[0]):
            for i in range(tile, min(tile + TILE, j)):
                matrix[j, i] = matrix[i, j]


cdef str describe(Flaw flaw, str name, matrix, Py_ssize_t i, Py_ssize_t j):
    entry = f"{name}[{i}, {j}] is {matrix[i, j]}"
    if flaw == NOT_FINITE:
        return f"{name} must be finite, but {entry}"
    if flaw == NOT_SYMMETRIC:
        return f"{name} is not symmetric: {entry} but {name}[{j}, {i}] is {matrix[j, i]}"
    if flaw == NEGATIVE_VARIANCE:
        return f"{name} is not positive semidefinite: the variance {entry}"
    return f"{name} is not positive semidefinite: {entry}, which is a correlation beyond +-1"


cdef class ScaleMatrix:
    """Check a square matrix, make it exactly symmetric, and keep it. Errors call it `name`."""

    def __cinit__(self, matrix, str name, double asymmetry, int n_threads):
        cdef double[:, ::1] entries = matrix
        cdef Py_ssize_t dim = entries.shape[0]
        cdef Py_ssize_t where[2]
        cdef Flaw flaw
        cdef Monitor monitor = Monitor()
        self.matrix, self.scale.dim, self.scale.matrix = matrix, dim, &entries[0, 0]
        self.scale.unit = <double*>allocate(dim, sizeof(double))
        self.scale.twin = <Py_ssize_t*>allocate(2 * dim, sizeof(Py_ssize_t))
        if self.scale.unit == NULL or self.scale.twin == NULL:
            monitor.check(NO_MEMORY)
        self.index = self.scale.twin + dim
        with nogil:
            flaw = find_flaw(dim, self.scale.matrix, asymmetry, self.scale.unit, where,
                             &monitor.watch)
        monitor.check(OK)
        if flaw != NONE:
            raise ValueError(describe(flaw, name, matrix, where[0], where[1]))
        mirror_upper_triangle(entries)
        self.factor = new_factor(dim)
        if self.analyse(self.factor, n_threads) == NOT_SEMIDEFINITE:
            raise ValueError(
                f"{name} is not positive semidefinite: given the others, coordinate "
                f"{self.index[self.factor.culprit]} would have a negative variance"
            )
        if dim > KEEP_FACTOR:
            delete_factor(self.factor)
            self.factor = NULL

    def __dealloc__(self):
        release(self.scale.unit)
        release(self.scale.twin)
        delete_factor(self.factor)

    cdef int analyse(self, Cholesky* factor, int n_threads) except -1:
        cdef Monitor monitor = Monitor()
        cdef int status
        with nogil:
            status = analyse_scale(&self.scale, factor, self.index, n_threads, &monitor.watch)
        monitor.check(status)
        return status

    cdef const Cholesky* factorization(self, int n_threads) except NULL:
        if self.factor != NULL:
            return self.factor
        cdef Cholesky* factor = new_factor(self.scale.dim)
        cdef Monitor monitor = Monitor()
        cdef int status
        try:
            with nogil:
                status = factor_scale(&self.scale, factor, self.index, n_threads, &monitor.watch)
            monitor.check(status)
            if self.factor == NULL:  # unless another thread got here first
                self.factor, factor = factor, NULL
        finally:
            delete_factor(factor)
        return self.factor

    @property
    def rank(self):
        return self.scale.rank

    def root(self, int n_threads):
        """Return a matrix A of shape (dim, rank) with A A' = scale."""
        cdef const Cholesky* factor = self.factorization(n_threads)
        cdef double[:, ::1] root = np.zeros((factor.n + 1, factor.rank + 1))
        write_root(&self.scale, factor, self.index, factor.rank + 1, 1, &root[0, 0])
        result = np.zeros((self.scale.dim, factor.rank))
        rows = [self.index[factor.order[row]] for row in range(factor.n)]
        result[rows] = np.asarray(root)[:factor.n, :factor.rank]
        return result

    def log_determinant(self, int n_threads):
        """Return the sum of the logarithms of the eigenvalues that are not 0."""
        cdef const Cholesky* factor = self.factorization(n_threads)
        cdef Monitor monitor = Monitor()
        cdef double result = 0
        cdef int status
        with nogil:
            status = log_determinant(&self.scale, factor, self.index, &monitor.watch, &result)
        monitor.check(status)
        return result
