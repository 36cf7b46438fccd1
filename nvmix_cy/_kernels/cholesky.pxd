from .runtime cimport Watch


cdef enum Pivoting:
    LARGEST_VARIANCE  # the stable way to find the rank, and to refuse an indefinite matrix
    GIVEN_ORDER  # Healy's algorithm
    NARROWEST_LIMITS  # the greedy reordering


cdef struct Cholesky:
    # Row r of the factor belongs to input row order[r], and ends at column[r]. Each column begins
    # with its pivot's row, followed by the rows that it makes dependent.
    Py_ssize_t n
    Py_ssize_t rank
    Py_ssize_t stride
    double* matrix
    Py_ssize_t* order
    Py_ssize_t* column
    double* lower  # the limits that NARROWEST_LIMITS goes by
    double* upper
    double log_estimate  # of the probability of those limits
    Py_ssize_t culprit  # the input row at which NOT_SEMIDEFINITE was found
    double* variance  # of each remaining row, given those before
    double* mean
    double* scratch
    double* panel


cdef int allocate_cholesky(Cholesky* factor, Py_ssize_t capacity) noexcept nogil
cdef void free_cholesky(Cholesky* factor) noexcept nogil
cdef void load_correlation(Cholesky* factor, Py_ssize_t n, const double* scale, Py_ssize_t dim,
                           const Py_ssize_t* index, const double* unit) noexcept nogil
cdef int factorize(Cholesky* factor, Pivoting pivoting, double tolerance, int n_threads,
                   Watch* watch) noexcept nogil
