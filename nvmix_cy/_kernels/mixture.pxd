from .piecewise cimport Piecewise
from .quadrature cimport Integral
from .runtime cimport Watch


cdef struct Mixing:
    # The laws of W, one for each group of coordinates, all driven by the same t = logit(U).
    Py_ssize_t n_groups
    const Piecewise** tables


# Add the logarithm of a function of W to out, at n <= NODES points. log_w is [group][NODES].
ctypedef void (*Kernel)(void* data, Py_ssize_t n, const double* log_w,
                        double* out) noexcept nogil


cdef struct Expectation:
    Kernel kernel
    void* data
    double log_bound  # of the kernel
    double rtol
    double atol


cdef class Laws:
    cdef Mixing mixing
    cdef tuple tables


cdef Integral expect(const Mixing* mixing, const Expectation* task, double* log_w,
                     Watch* watch) noexcept nogil
cdef bint is_constant(const Mixing* mixing) noexcept nogil
cdef bint has_atom_at_zero(const Mixing* mixing) noexcept nogil
cdef double doubt_at(const Mixing* mixing, double t) noexcept nogil
cdef void limit_factors(Py_ssize_t n, const double* log_w, double* out) noexcept nogil
cdef double factors_at(const Mixing* mixing, double t, double* out) noexcept nogil
