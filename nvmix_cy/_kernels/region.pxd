from libc.stdint cimport uint64_t

from .cholesky cimport Cholesky
from .mixture cimport Mixing
from .runtime cimport Watch
from .scale cimport Scale


# Write n_blocks blocks of draws of log W, as a function of the key. Return a status.
ctypedef int (*Sampler)(void* data, uint64_t key, Py_ssize_t n_blocks,
                        double* log_w) noexcept nogil


cdef struct Model:
    const Scale* scale
    const double* loc
    const Py_ssize_t* groups  # NULL if there is one
    Mixing mixing  # with a sampler, only a typical value of W
    Sampler sampler  # NULL if W has a table
    void* sampler_data
    bint constant
    bint may_vanish  # W can be 0


cdef struct Limits:
    Py_ssize_t n
    double* lower
    double* upper
    double* width
    Py_ssize_t* group


cdef struct Region:
    # The bounded coordinates, standardized. A lone limit is an upper one, by a negative unit.
    Limits box
    Py_ssize_t* index
    double* unit
    Py_ssize_t* slot
    # The same constraints, as rows.lower < (factor z) sqrt(W) <= rows.upper. Each row of the
    # factor ends with a 1, and has the length `norm`.
    Limits rows
    Cholesky factor
    double* norm
    double* slack  # standard deviations from 0 to a row's nearer limit
    double* typical  # each group's limit factor, by which the rows were ordered
    double* factors  # scratch for the same at another W


cdef enum:
    TYPICAL_LOGIT = 0  # reordering takes the median of W, since E sqrt(W) may be infinite


cdef enum Verdict:
    OPEN
    EMPTY
    CERTAIN
    UNDEFINED


cdef struct Margins:
    double log_least  # the least probability of one coordinate's interval
    double log_product
    double outside  # the sum of the complements


cdef int allocate_region(Region* region, Py_ssize_t dim, Py_ssize_t n_groups) noexcept nogil
cdef void free_region(Region* region) noexcept nogil
cdef Verdict standardize(const Model* model, const double* lower, const double* upper,
                         Region* region) noexcept nogil
cdef int separate(const Model* model, Region* region, double t, bint reorder, int n_threads,
                  Watch* watch) noexcept nogil
cdef Margins margins_at(const Model* model, Region* region, double t) noexcept nogil
cdef double likeliest_logit(const Model* model, Region* region) noexcept nogil


cdef inline bint opens_column(const Cholesky* factor, Py_ssize_t row) noexcept nogil:
    return row == 0 or factor.column[row - 1] != factor.column[row]


cdef inline bint closes_column(const Cholesky* factor, Py_ssize_t row) noexcept nogil:
    return row == factor.n - 1 or factor.column[row + 1] != factor.column[row]
