from .cholesky cimport Cholesky
from .scale cimport Scale


cdef struct OwnedScale:
    Scale scale
    Cholesky factor
    Py_ssize_t* index  # the coordinates with variance, which the factor covers
    double log_determinant  # the sum of the logarithms of the eigenvalues that are not 0


cdef int copy_scale(OwnedScale* owned, Py_ssize_t dim, const double* matrix) noexcept nogil
cdef void free_scale(OwnedScale* owned) noexcept nogil
cdef int write_reordered(OwnedScale* owned, const double* lower, const double* upper,
                         Py_ssize_t* order, double* root, Py_ssize_t* rank) noexcept nogil
