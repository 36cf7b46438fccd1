from libc.math cimport exp
from libc.stdint cimport int64_t, uint64_t

from .error_bound cimport Tolerance
from .integrand cimport Control
from .plackett cimport Plackett
from .proposal cimport Proposal
from .quadrature cimport NODES
from .region cimport Model, Region
from .rqmc cimport Engine, Estimate
from .runtime cimport Watch


cdef enum:
    GROUP = NODES  # the most boxes in one call


cdef enum Method:
    AUTO
    RQMC
    TILTED
    MC


cdef struct Options:
    Method method
    Tolerance tolerance
    uint64_t seed
    bint reorder
    bint doubling  # or else each round is as large as the first
    int n_randomizations
    double multiplier  # of the standard error
    int64_t first_size  # evaluations in each randomization; a power of two, at least BLOCK
    int64_t budget  # of evaluations, or 0 for one that suits the dimension


cdef struct Outcome:
    Estimate estimate
    int64_t n_evaluations
    bint converged


cdef struct Workspace:
    Region region
    Engine engine
    Plackett rule
    Proposal spread
    Control control
    Proposal aimed
    double* tilts


cdef Options default_options() noexcept nogil
cdef Workspace* new_workspace(const Model* model, int n_threads, Watch* watch) noexcept nogil
cdef void delete_workspace(Workspace* work) noexcept nogil
cdef int box_probabilities(const Model* model, Py_ssize_t n, const double* limits,
                           const Options* options, Workspace* work,
                           Outcome* outcomes) noexcept nogil


cdef inline Estimate to_linear_scale(Estimate estimate) noexcept nogil:
    cdef double unit = exp(estimate.shift) if estimate.shift else 1.0
    cdef double value = estimate.value * unit
    return Estimate(0, 1.0 if value > 1 else 0.0 if value < 0 else value, estimate.error * unit)
