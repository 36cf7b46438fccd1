from .points cimport Points
from .proposal cimport MAX_KNOTS, Proposal
from .region cimport Model, Region
from .runtime cimport Watch
from .vector cimport BLOCK, PANEL, STRIDE


cdef enum Precision:
    ROUGH  # single precision, in half the time
    DOUBLE
    CAREFUL  # every digit even of tiny factors, in twice the time


cdef struct Control:
    # A control variate, linear in t on each cell of the proposal, and its exact mean.
    double intercept[MAX_KNOTS]
    double slope[MAX_KNOTS]
    double mean


cdef struct Integrand:
    const Model* model
    const Region* region
    const Proposal* proposal  # for t, or NULL for its own law
    const double* tilts  # [slot of a knot][column], or NULL
    Precision precision
    bint outside  # estimate the probability of the complement
    const Control* control  # or NULL


cdef struct Block:
    # The value at point j is weight[j] * exp(log_weight[j]).
    const Points* points
    const double* log_w  # from a sampler, or NULL
    const double* logit  # one t for every point, or NULL
    double* scratch
    double weight[BLOCK]
    double log_weight[BLOCK]
    double t[BLOCK]
    double blend[BLOCK]  # where W lies between the knots of its cell
    Py_ssize_t cells[BLOCK]


cdef double SLACK_MASS  # the most probability that ROUGH loses by leaving off slack rows

cdef Py_ssize_t draw_mixing(const Integrand* integrand, Block* block,
                            double* factors) noexcept nogil
cdef void box_block(const Integrand* integrand, Block* block, Watch* watch) noexcept nogil


cdef inline Py_ssize_t scratch_size(Py_ssize_t dim, Py_ssize_t n_groups) noexcept nogil:
    return (2 * dim + n_groups + PANEL) * STRIDE
