"""The integrand of a box probability, by separation of variables: the paper's g.

Vectorization is across a block of points, not across coordinates. The normal variates are kept
as [coordinate][point]. Their conditional means are products with a panel of the factor's rows,
and each coordinate then takes one call of the vector functions.

The same loop serves singular scales, where several rows bound one variate; groups, where each
row has its own W; and tilting, where each variate's mean is shifted.
"""

from libc.math cimport INFINITY, log, sqrt
from libc.string cimport memset

from .cholesky cimport Cholesky
from .linear cimport subtract_rows
from .mixture cimport factors_at, limit_factors
from .normal cimport interval_quantile, is_thin, log_interval
from .piecewise cimport evaluate
from .points cimport GIVEN, coordinate_of
from .proposal cimport Knot, draw_logits
from .region cimport Limits, Region, closes_column, opens_column
from .runtime cimport interrupted
from .vector cimport vec


SLACK_MASS = 1e-8
cdef double TINY = 1e-140  # two such factors, and a uniform, still make a normal double


cdef struct Intervals:
    bint one_sided
    double lower[BLOCK]
    double upper[BLOCK]
    double width[BLOCK]


cdef void find_blend(const Integrand* integrand, Block* block,
                     const double* factors) noexcept nogil:
    """A far tilt is proportional to the limits, so it is interpolated in their factor."""
    cdef Py_ssize_t j, group, n_groups = integrand.model.mixing.n_groups
    cdef const Knot* knot
    cdef double level
    for j in range(BLOCK):
        knot, level = &integrand.proposal.knots[block.cells[j]], 0
        for group in range(n_groups):
            level += factors[group * STRIDE + j] / n_groups
        level = (knot[1].level - level) / (knot[1].level - knot.level)
        block.blend[j] = min(level, 1.0) if level > 0 else 0.0


cdef Py_ssize_t draw_mixing(const Integrand* integrand, Block* block,
                            double* factors) noexcept nogil:
    """Start a block with each group's 1 / sqrt(W), and return how many coordinates that took."""
    cdef const Model* model = integrand.model
    cdef double u[BLOCK]
    cdef double* t = block.t
    cdef Py_ssize_t j, group
    for j in range(BLOCK):
        block.weight[j], block.log_weight[j] = 1, 0
    if block.log_w != NULL:
        limit_factors(BLOCK, block.log_w, factors)
        return 0
    if model.constant or block.logit != NULL:
        factors_at(&model.mixing, 0.0 if model.constant else block.logit[0], factors)
        for group in range(model.mixing.n_groups - 1, -1, -1):
            for j in range(BLOCK - 1, -1, -1):
                factors[group * STRIDE + j] = factors[group]
        return block.points.scheme == GIVEN

    coordinate_of(block.points, 0, u)
    if integrand.proposal != NULL:
        draw_logits(integrand.proposal, u, t, block.log_weight, block.cells)
    else:
        for j in range(BLOCK):
            t[j] = u[j] / (1 - u[j])
        vec.log(BLOCK, t, t)
    for group in range(model.mixing.n_groups):
        evaluate(model.mixing.tables[group], BLOCK, t, u)
        limit_factors(BLOCK, u, factors + group * STRIDE)
    if integrand.tilts != NULL:
        find_blend(integrand, block, factors)
    return 1


cdef inline void bound(const Integrand* integrand, Py_ssize_t row, const double* factors,
                       const double* minus_mean, Intervals* z) noexcept nogil:
    """Intersect a variate's intervals with those that one row allows."""
    cdef const Limits* rows = &integrand.region.rows
    cdef const Cholesky* factor = &integrand.region.factor
    cdef double lower = rows.lower[row], upper = rows.upper[row], width = rows.width[row]
    cdef Py_ssize_t j
    factors += rows.group[row] * STRIDE
    if opens_column(factor, row):
        z.one_sided = lower == -INFINITY and closes_column(factor, row)
        for j in range(BLOCK):
            z.upper[j] = upper * factors[j] + minus_mean[j]
        if integrand.precision == CAREFUL or not z.one_sided:
            for j in range(BLOCK):
                z.lower[j] = lower * factors[j] + minus_mean[j]
                z.width[j] = width * factors[j]
        return
    for j in range(BLOCK):
        z.upper[j] = min(z.upper[j], upper * factors[j] + minus_mean[j])
        z.lower[j] = max(z.lower[j], lower * factors[j] + minus_mean[j])
    if integrand.precision == CAREFUL:
        for j in range(BLOCK):
            z.width[j] = min(z.width[j], width * factors[j])
            if not 0 <= z.upper[j] - z.lower[j] < 1e-9 or z.width[j] > 1e-9:
                z.width[j] = z.upper[j] - z.lower[j]


cdef void tilt_of(const Integrand* integrand, const Block* block, Py_ssize_t column,
                  double* tilt) noexcept nogil:
    cdef const double* tilts = integrand.tilts + column
    cdef Py_ssize_t j, rank = integrand.region.factor.rank
    cdef const Knot* knot
    for j in range(BLOCK):
        if integrand.proposal == NULL:
            tilt[j] = tilts[0]
        else:
            knot = &integrand.proposal.knots[block.cells[j]]
            tilt[j] = (block.blend[j] * tilts[knot.slot * rank]
                       + (1 - block.blend[j]) * tilts[knot[1].slot * rank])


cdef void mend(Block* block, const Intervals* intervals, const double* u, double* mass,
               double* z) noexcept nogil:
    """Redo on the log scale the points where the vector functions underflow or cancel."""
    cdef double lower, upper, width
    cdef Py_ssize_t j
    for j in range(BLOCK):
        lower, upper, width = intervals.lower[j], intervals.upper[j], intervals.width[j]
        if mass[j] < TINY or is_thin(lower, width):
            mass[j], z[j] = 1, 0
            if block.log_weight[j] > -INFINITY:
                block.log_weight[j] += log_interval(lower, upper, width)
            if block.log_weight[j] > -INFINITY and u != NULL:
                z[j] = interval_quantile(lower, upper, width, u[j])
        if block.weight[j] < TINY:
            block.log_weight[j] += log(block.weight[j])
            block.weight[j] = 1


cdef inline void draw_variate(const Integrand* integrand, Block* block, Py_ssize_t column,
                              Intervals* intervals, const double* u, double* z) noexcept nogil:
    """Multiply the weights by the mass of the intervals, and draw a variate within them."""
    cdef double mass[BLOCK]
    cdef double tilt[BLOCK]
    cdef Py_ssize_t j
    cdef bint tilted = u != NULL and integrand.tilts != NULL
    if tilted:
        tilt_of(integrand, block, column, tilt)
        for j in range(BLOCK):
            intervals.lower[j] -= tilt[j]
            intervals.upper[j] -= tilt[j]
    vec.truncated(BLOCK, NULL if intervals.one_sided else &intervals.lower[0], intervals.upper, u,
                  mass, z)
    if integrand.precision == CAREFUL:
        mend(block, intervals, u, mass, z)
    for j in range(BLOCK):
        block.weight[j] *= mass[j]
    if tilted:
        for j in range(BLOCK):
            block.log_weight[j] -= tilt[j] * (z[j] + 0.5 * tilt[j])
            z[j] += tilt[j]


cdef Py_ssize_t rows_that_matter(const Integrand* integrand, const double* factors) noexcept nogil:
    """Leave off the last rows if, at a block's values of W, they are all but sure to hold."""
    cdef const Region* region = integrand.region
    cdef Py_ssize_t group, j, n = region.rows.n
    cdef double needed = sqrt(2 * log(n / SLACK_MASS)) - 0.3  # standard deviations
    cdef double least = INFINITY
    if integrand.precision != ROUGH or region.slack[n - 1] * factors[0] < needed:
        return n
    for group in range(integrand.model.mixing.n_groups):
        for j in range(BLOCK):
            least = min(least, factors[group * STRIDE + j])
    while n > 1 and region.slack[n - 1] * least > needed:
        n -= 1
    while not closes_column(&region.factor, n - 1):
        n += 1
    return n


cdef void box_block(const Integrand* integrand, Block* block, Watch* watch) noexcept nogil:
    """Evaluate the integrand at a block of points."""
    cdef const Cholesky* factor = &integrand.region.factor
    cdef const Limits* rows = &integrand.region.rows
    cdef double* factors = block.scratch
    cdef double* minus_means = factors + integrand.model.mixing.n_groups * STRIDE
    cdef double* z = minus_means + PANEL * STRIDE
    cdef double* minus_mean
    cdef double uniforms[BLOCK]
    cdef double* u = NULL
    cdef Intervals intervals
    cdef Py_ssize_t first, end, shared, row, column
    cdef Py_ssize_t offset = draw_mixing(integrand, block, factors)
    cdef Py_ssize_t n_rows = rows_that_matter(integrand, factors)
    for first from 0 <= first < n_rows by PANEL:
        if first > 1000 and interrupted(watch):
            return
        end, shared = min(first + PANEL, n_rows), factor.column[first]
        memset(minus_means, 0, (end - first) * STRIDE * sizeof(double))
        subtract_rows(factor, first, end, 0, shared, z, minus_means)
        for row in range(first, end):
            column, minus_mean = factor.column[row], minus_means + (row - first) * STRIDE
            subtract_rows(factor, row, row + 1, shared, column, z, minus_mean)
            if not closes_column(factor, row):
                bound(integrand, row, factors, minus_mean, &intervals)
                continue
            u = NULL  # nothing depends on the last variate
            if row < n_rows - 1:
                u = uniforms
                coordinate_of(block.points, offset + column, u)
            if integrand.precision == ROUGH and opens_column(factor, row):
                vec.rough_step(rows.lower[row], rows.upper[row], factors + rows.group[row] * STRIDE,
                               minus_mean, u, block.weight, z + column * STRIDE)
            else:
                bound(integrand, row, factors, minus_mean, &intervals)
                draw_variate(integrand, block, column, &intervals, u, z + column * STRIDE)
