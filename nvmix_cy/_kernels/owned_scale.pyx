"""A scale matrix in C memory: what `ScaleMatrix` is to Python, for callers without the GIL."""

from libc.string cimport memset

from .cholesky cimport (
    GIVEN_ORDER, NARROWEST_LIMITS, allocate_cholesky, factorize, free_cholesky, load_correlation,
)
from .runtime cimport NO_MEMORY, NOT_SEMIDEFINITE, OK, allocate, release
from .scale cimport NONE, analyse_scale, find_flaw, log_determinant, pivot_tolerance, write_root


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
    if find_flaw(dim, matrix, ASYMMETRY, scale.unit, where, NULL) != NONE:
        return NOT_SEMIDEFINITE

    cdef double* copy = scale.unit + dim
    for i in range(dim):
        for j in range(i, dim):
            copy[i * dim + j] = copy[j * dim + i] = matrix[i * dim + j]
    scale.dim, scale.matrix, owned.index = dim, copy, scale.twin + dim
    cdef int status = analyse_scale(scale, &owned.factor, owned.index, 1, NULL)
    if status != OK:
        return status
    return log_determinant(scale, &owned.factor, owned.index, NULL, &owned.log_determinant)


cdef void free_scale(OwnedScale* owned) noexcept nogil:
    release(owned.scale.unit)
    release(owned.scale.twin)
    free_cholesky(&owned.factor)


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
    cdef int status = factorize(factor, NARROWEST_LIMITS if lower != NULL else GIVEN_ORDER,
                                pivot_tolerance(scale, n), 1, NULL)
    if status != OK:
        return status

    memset(root, 0, scale.dim * scale.dim * sizeof(double))
    write_root(scale, factor, owned.index, scale.dim, 1, root)
    rank[0] = factor.rank
    for row in range(n):
        order[row] = owned.index[factor.order[row]]
    for i in range(scale.dim):
        if scale.unit[i] == 0:
            order[n] = i
            n += 1
    return OK
