from libc.float cimport DBL_EPSILON

from .cholesky cimport Cholesky
from .runtime cimport Watch


cdef struct Scale:
    Py_ssize_t dim
    Py_ssize_t rank
    const double* matrix
    double* unit  # 1 / sqrt(scale[i, i]), or 0 for a coordinate without variance
    Py_ssize_t* twin  # the first coordinate with a correlation of +-1 to this one, often itself
    bint singular  # among the coordinates with variance


cdef enum Flaw:
    NONE
    NOT_FINITE
    NEGATIVE_VARIANCE
    NOT_SYMMETRIC
    CORRELATION_TOO_LARGE


cdef class ScaleMatrix:
    cdef Scale scale
    cdef readonly object matrix
    cdef Cholesky* factor
    cdef Py_ssize_t* index

    cdef int analyse(self, Cholesky* factor, int n_threads) except -1
    cdef const Cholesky* factorization(self, int n_threads) except NULL


cdef Flaw find_flaw(Py_ssize_t dim, const double* matrix, double asymmetry, double* unit,
                    Py_ssize_t* where, Watch* watch) noexcept nogil
cdef void write_root(const Scale* scale, const Cholesky* factor, const Py_ssize_t* index,
                     Py_ssize_t row_step, Py_ssize_t column_step, double* root) noexcept nogil
cdef int analyse_scale(Scale* scale, Cholesky* factor, Py_ssize_t* index, int n_threads,
                       Watch* watch) noexcept nogil
cdef int log_determinant(const Scale* scale, const Cholesky* factor, const Py_ssize_t* index,
                         Watch* watch, double* result) noexcept nogil


cdef inline double pivot_tolerance(const Scale* scale, Py_ssize_t n) noexcept nogil:
    """The conditional variance that counts as none, when n rows are factored in some other order.

    Pivots that are not the largest magnify what rounding leaves of a variance of 0.
    """
    return 1e-11 if scale.singular and n > 3 else 16 * DBL_EPSILON
