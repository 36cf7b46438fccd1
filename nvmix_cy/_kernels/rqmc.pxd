from libc.stdint cimport int64_t, uint32_t, uint64_t

from .integrand cimport Block, Integrand
from .points cimport Scheme
from .runtime cimport Watch


cdef enum:
    MAX_RANDOMIZATIONS = 128
    WAVE = 512  # blocks that are evaluated between two summations


cdef struct Moments:
    # The sum of some values, in units of exp(shift), and of their squares.
    double shift
    double total
    double squares


cdef struct Engine:
    int n_threads
    Watch* watch
    double* scratch  # for each thread
    Py_ssize_t scratch_size
    uint32_t* directions
    Py_ssize_t n_directions  # coordinates filled in so far, for the one scheme that it serves
    double* draws  # a wave of log W, if there is a sampler
    Moments wave[WAVE]


cdef struct Run:
    Integrand integrand
    Scheme scheme
    uint64_t key
    int n_randomizations
    int64_t size  # evaluations in each randomization so far
    double log_least_error  # what the round before says of the standard error now
    Moments pooled
    double sums[MAX_RANDOMIZATIONS]  # in the units of `pooled`


cdef struct Estimate:
    double shift  # value and error are in units of exp(shift)
    double value
    double error


cdef void start_run(Run* run, const Integrand* integrand, Scheme scheme, uint64_t key,
                    int n_randomizations) noexcept nogil
cdef int extend(Run* run, Engine* engine, int64_t size) noexcept nogil
cdef Estimate mean_and_standard_error(const Run* run) noexcept nogil
cdef Moments block_moments(const Integrand* integrand, Block* block, Watch* watch) noexcept nogil
cdef void need_directions(Engine* engine, const Integrand* integrand, Scheme scheme) noexcept nogil
