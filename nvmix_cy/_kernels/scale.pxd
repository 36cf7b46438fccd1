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
                    Py_ssize_t* where) noexcept nogil
cdef int analyse_scale(Scale* scale, Cholesky* factor, Py_ssize_t* index, int n_threads,
                       Watch* watch) noexcept nogil
cdef double log_determinant(const Scale* scale, const Cholesky* factor,
                            const Py_ssize_t* index) noexcept nogil
