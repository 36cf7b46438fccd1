"""A scale matrix in C memory: what `ScaleMatrix` is to Python, for callers without the GIL."""

from libc.float cimport DBL_EPSILON
from libc.math cimport hypot, log
from libc.string cimport memset

from .cholesky cimport (
    GIVEN_ORDER, NARROWEST_LIMITS, allocate_cholesky, factorize, free_cholesky, load_correlation,
)
from .runtime cimport NO_MEMORY, NOT_SEMIDEFINITE, OK, allocate, release
from .scale cimport NONE, analyse_scale, find_flaw, log_determinant


cdef double ASYMMETRY = 1e-9  # what the Python interface allows a float64 matrix


cdef int copy_scale(OwnedScale* owned, Py_ssize_t dim, const double* matrix) noexcept nogil:
    """Check, copy and factor a matrix. Free the copy whatever the status."""
    cdef Scale* scale = &owned.scale
    cdef Py_ssize_t where[2]
    cdef Py_ssize_t i, j
    memset(owned, 0, sizeof(OwnedScale))
    scale.unit = <double*>allocate(dim + dim * dim, sizeof(double))
    scale.twin = <Py_ssize_t*>allocate(2 * dim, sizeof(Py_ssize_t))
    if scale.unit == NULL or scale.twin == NULL or allocate_cholesky(&owned.factor, dim) != OK:
        return NO_MEMORY
    if find_flaw(dim, matrix, ASYMMETRY, scale.unit, where) != NONE:
        return NOT_SEMIDEFINITE

    cdef double* copy = scale.unit + dim
    for i in range(dim):
        for j in range(i, dim):
            copy[i * dim + j] = copy[j * dim + i] = matrix[i * dim + j]
    scale.dim, scale.matrix, owned.index = dim, copy, scale.twin + dim
    cdef int status = analyse_scale(scale, &owned.factor, owned.index, 1, NULL)
    if status != OK:
        return status
    if scale.singular:
        return find_pseudo_determinant(owned)
    owned.log_determinant = log_determinant(scale, &owned.factor, owned.index)
    return OK


cdef void free_scale(OwnedScale* owned) noexcept nogil:
    release(owned.scale.unit)
    release(owned.scale.twin)
    free_cholesky(&owned.factor)


cdef void write_root(const OwnedScale* owned, Py_ssize_t row_step, Py_ssize_t column_step,
                     double* root) noexcept nogil:
    """Write the factor, in its coordinates' units, over an array of zeros."""
    cdef const Cholesky* factor = &owned.factor
    cdef Py_ssize_t row, j
    cdef double unit
    for row in range(factor.n):
        unit = owned.scale.unit[owned.index[factor.order[row]]]
        for j in range(factor.column[row] + 1):
            root[row * row_step + j * column_step] = factor.matrix[row * factor.stride + j] / unit


cdef int find_pseudo_determinant(OwnedScale* owned) noexcept nogil:
    """Take det(A' A) from modified Gram-Schmidt, since forming A' A would lose the small rows."""
    cdef Py_ssize_t i, j, later, n = owned.factor.n, rank = owned.factor.rank
    cdef double* columns = <double*>allocate(n * rank, sizeof(double))
    cdef double* column
    cdef double length, overlap
    if columns == NULL:
        return NO_MEMORY
    memset(columns, 0, n * rank * sizeof(double))
    write_root(owned, 1, n, columns)
    for j in range(rank):
        column, length = columns + j * n, 0
        for i in range(n):
            length = hypot(length, column[i])
        for i in range(n):
            column[i] /= length
        owned.log_determinant += 2 * log(length)
        for later in range(j + 1, rank):
            overlap = 0
            for i in range(n):
                overlap += column[i] * columns[later * n + i]
            for i in range(n):
                columns[later * n + i] -= overlap * column[i]
    release(columns)
    return OK


cdef int write_reordered(OwnedScale* owned, const double* lower, const double* upper,
                         Py_ssize_t* order, double* root, Py_ssize_t* rank) noexcept nogil:
    """Factor the matrix again, in the order that suits the limits, or without them in its own.

    This replaces the factor that densities need.
    """
    cdef const Scale* scale = &owned.scale
    cdef Cholesky* factor = &owned.factor
    cdef Py_ssize_t row, i, n = factor.n
    for row in range(n):
        i = owned.index[row]
        factor.scratch[row] = scale.unit[i]
        if lower != NULL:
            factor.lower[row] = lower[i] * scale.unit[i]
            factor.upper[row] = upper[i] * scale.unit[i]
    load_correlation(factor, n, scale.matrix, scale.dim, owned.index, factor.scratch)
    # The tolerance is that of region.separate, and for its reason.
    cdef int status = factorize(factor, NARROWEST_LIMITS if lower != NULL else GIVEN_ORDER,
                                1e-10 if scale.singular else 8 * DBL_EPSILON, 1, NULL)
    if status != OK:
        return status

    memset(root, 0, scale.dim * scale.dim * sizeof(double))
    write_root(owned, scale.dim, 1, root)
    rank[0] = factor.rank
    for row in range(n):
        order[row] = owned.index[factor.order[row]]
    for i in range(scale.dim):
        if scale.unit[i] == 0:
            order[n] = i
            n += 1
    return OK
