from .cholesky cimport Cholesky
from .scale cimport Scale


cdef struct Frame:
    # x = loc + A z, where the rows of A are those of the factor, in their coordinates' units.
    const Scale* scale
    const Cholesky* factor
    const Py_ssize_t* index
    const double* loc


cdef void subtract_rows(const Cholesky* factor, Py_ssize_t first, Py_ssize_t end,
                        Py_ssize_t first_column, Py_ssize_t end_column, const double* z,
                        double* out) noexcept nogil
cdef void block_distances(const Frame* frame, Py_ssize_t n, const double* x, double* scratch,
                          double* distances, double* log_distances) noexcept nogil
cdef void multiply_rows(const Cholesky* factor, Py_ssize_t first, Py_ssize_t end, const double* z,
                        double* minus_product) noexcept nogil
