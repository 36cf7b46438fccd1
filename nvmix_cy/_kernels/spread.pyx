"""A change of variable for W that moves the points to where the integrand varies.

RQMC integrates the mean of the integrand given W, a smooth function of one variable, almost
exactly. What is left is the spread around that mean, which often lies in a tail of W. A pilot
measures the spread on a grid, and the proposal follows a power of it.
"""

from libc.math cimport exp, log, pow, sqrt

from .integrand cimport Block
from .points cimport SCRAMBLED, Points, derive_key
from .proposal cimport Knot, logistic_log_density, normalize
from .rqmc cimport Moments, block_moments, need_directions
from .vector cimport BLOCK


cdef enum:
    KNOTS = 21
    PILOT_BLOCKS = 2

cdef double[KNOTS] GRID = [
    -36, -16, -10, -7, -5, -3.75, -2.75, -2, -1.25, -0.5, 0.25, 1, 1.75, 2.5, 3.25, 4.25, 5.5, 7,
    10, 16, 36,
]


cdef Moments moments_at(const Integrand* integrand, Engine* engine, uint64_t key,
                        double t) noexcept nogil:
    cdef Points points = Points(SCRAMBLED, key, 0, 0, engine.directions, NULL)
    cdef Moments total = Moments(0, 0, 0), part
    cdef Block block
    cdef int i
    block.points, block.log_w, block.logit, block.scratch = &points, NULL, &t, engine.scratch
    for i in range(PILOT_BLOCKS):
        points.key = derive_key(key, i)
        part = block_moments(integrand, &block, engine.watch)
        total.total += part.total / (PILOT_BLOCKS * BLOCK)
        total.squares += part.squares / (PILOT_BLOCKS * BLOCK)
    return total


cdef int64_t follow_spread(Integrand* integrand, Proposal* proposal, Engine* engine,
                           uint64_t key) noexcept nogil:
    """Give a plain integrand a proposal and a control, and return the evaluations spent."""
    cdef double mean[KNOTS]
    cdef double spread[KNOTS]
    cdef double mass[KNOTS]
    cdef double typical = 1e-300, log_density, importance, emphasis, total = 0, control = 0
    cdef Moments moments
    cdef int i
    cdef double power = 0.7
    need_directions(engine, integrand)
    for i in range(KNOTS):
        moments = moments_at(integrand, engine, key, GRID[i])
        mean[i], spread[i] = moments.total, sqrt(max(moments.squares - moments.total ** 2, 0.0))
        mass[i] = (exp(logistic_log_density(GRID[i])) / 2
                   * (GRID[min(i + 1, KNOTS - 1)] - GRID[max(i - 1, 0)]))
        typical += mass[i] * pow(spread[i], power)
    proposal.n = KNOTS
    for i in range(KNOTS):
        log_density = logistic_log_density(GRID[i])
        # The last term keeps the weights small where the pilot saw no spread, and lets them fall
        # to 0 in both tails.
        importance = pow(spread[i], power) / typical + 0.1 * exp(-0.4 * log_density)
        proposal.knots[i] = Knot(GRID[i], log(importance), log_density, 0, 0, i)
        emphasis = mass[i] / pow(importance, 2)
        total += emphasis
        control += emphasis * mean[i]
    normalize(proposal, 1)
    integrand.proposal, integrand.control = proposal, control / total
    return KNOTS * PILOT_BLOCKS * BLOCK
