"""A change of variable for W that moves the points to where the integrand varies.

RQMC integrates the mean of the integrand given W, a smooth function of one variable, almost
exactly. What is left is the spread around that mean, which often lies in a tail of W. A pilot
measures the spread on a grid, and the proposal follows a power of it. The pilot's means serve as a
control variate, so that the weights of W multiply only what is left.
"""

from libc.math cimport exp, log, pow, sqrt

from .integrand cimport Block
from .normal cimport log_add, log_logistic_density
from .points cimport SCRAMBLED, Points, derive_key
from .proposal cimport Knot, normalize
from .rqmc cimport Moments, block_moments, need_directions
from .vector cimport BLOCK


cdef enum:
    KNOTS = 21
    PILOT_BLOCKS = 2

# Independent points would be best served by the power 1. RQMC gains less from moving them.
cdef double POWER = 0.7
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


cdef void interpolate_means(const double* mean, Control* control) noexcept nogil:
    """Join the means at the knots by lines, whose mean under the logistic law is known."""
    cdef int i
    control.mean = mean[0]
    for i in range(KNOTS - 1):
        control.slope[i] = (mean[i + 1] - mean[i]) / (GRID[i + 1] - GRID[i])
        control.intercept[i] = mean[i] - control.slope[i] * GRID[i]
        # By parts: the slope times the integral of P(T > t).
        control.mean += control.slope[i] * (log_add(0, -GRID[i]) - log_add(0, -GRID[i + 1]))


cdef int64_t follow_spread(Integrand* integrand, Proposal* proposal, Control* control,
                           Engine* engine, uint64_t key) noexcept nogil:
    """Give a plain integrand a proposal and a control, and return the evaluations spent."""
    cdef double mean[KNOTS]
    cdef double spread[KNOTS]
    cdef double mass[KNOTS]
    cdef double typical = 1e-300, log_density, importance
    cdef Moments moments
    cdef int i
    need_directions(engine, integrand, SCRAMBLED)
    for i in range(KNOTS):
        moments = moments_at(integrand, engine, key, GRID[i])
        mean[i], spread[i] = moments.total, sqrt(max(moments.squares - moments.total ** 2, 0.0))
        mass[i] = (exp(log_logistic_density(GRID[i])) / 2
                   * (GRID[min(i + 1, KNOTS - 1)] - GRID[max(i - 1, 0)]))
        typical += mass[i] * pow(spread[i], POWER)
    proposal.n = KNOTS
    for i in range(KNOTS):
        log_density = log_logistic_density(GRID[i])
        # The last term keeps the weights small where the pilot saw no spread, and lets them fall
        # to 0 in both tails.
        importance = pow(spread[i], POWER) / typical + 0.1 * exp(-0.25 * log_density)
        proposal.knots[i] = Knot(GRID[i], log(importance), log_density, 0, 0, i)
    normalize(proposal, 1)
    interpolate_means(mean, control)
    integrand.proposal, integrand.control = proposal, control
    return KNOTS * PILOT_BLOCKS * BLOCK
