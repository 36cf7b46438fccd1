"""Normal boxes in up to three dimensions to relative accuracy, however small they are.

This is separation of variables with adaptive quadrature in place of points. Every term is positive
and held by its logarithm, so nothing cancels or underflows.
"""

from libc.math cimport INFINITY, fabs, isfinite, log

from .cholesky cimport Cholesky
from .normal cimport log_interval, log_intervals
from .quadrature cimport NODES, Sum, add_cell, finish_sum, log_sum, refine, start_sum


cdef double ROUGH = 0.25  # a tolerance from here up asks only for the size of the logarithm
cdef Py_ssize_t MAX_EVALUATIONS = 2000000  # fifty times what a hard box takes


cdef struct Nest:
    const Cholesky* factor
    double lower[3]
    double upper[3]
    double width[3]
    double z[3]
    double rtol
    double inner_error
    Py_ssize_t n_evaluations


cdef struct Interval:
    double lower
    double upper
    double width


cdef struct Level:
    # The variate is origin + offset, so that a thin or a far interval keeps its digits.
    Nest* nest
    Py_ssize_t column
    double origin
    double log_ends[2]  # the integrand at the ends of the last cell


cdef inline Interval interval_of(const Nest* nest, Py_ssize_t column) noexcept nogil:
    """What the rows that end at a column allow its variate, given the earlier ones."""
    cdef const Cholesky* f = nest.factor
    cdef Interval allowed = Interval(-INFINITY, INFINITY, INFINITY)
    cdef double mean, lower, upper
    cdef Py_ssize_t row, j
    for row in range(column, f.n):
        if f.column[row] != column:
            continue
        mean = 0
        for j in range(column):
            mean += f.matrix[row * f.stride + j] * nest.z[j]
        lower, upper = nest.lower[row] - mean, nest.upper[row] - mean
        if lower >= allowed.lower and upper <= allowed.upper:
            allowed = Interval(lower, upper, nest.width[row])
        elif lower > allowed.lower or upper < allowed.upper:
            lower, upper = max(lower, allowed.lower), min(upper, allowed.upper)
            allowed = Interval(lower, upper, upper - lower)
    return allowed


cdef Interval where_rows_overlap(const Nest* nest, Interval allowed) noexcept nogil:
    """Narrow the first variate to where two rows on the second leave room, lest it be missed."""
    cdef const Cholesky* f = nest.factor
    cdef double slope = f.matrix[f.stride] - f.matrix[2 * f.stride]
    cdef double a = (nest.lower[1] - nest.upper[2]) / slope
    cdef double b = (nest.upper[1] - nest.lower[2]) / slope
    cdef double lower = max(allowed.lower, min(a, b)), upper = min(allowed.upper, max(a, b))
    if lower > allowed.lower or upper < allowed.upper:
        return Interval(lower, upper, upper - lower)
    return allowed


cdef void log_integrand(void* data, const double* offsets, double* out) noexcept nogil:
    cdef Level* level = <Level*>data
    cdef Nest* nest = level.nest
    cdef bint innermost = level.column + 2 == nest.factor.rank
    cdef double lower[NODES]
    cdef double upper[NODES]
    cdef double width[NODES]
    cdef Interval allowed
    cdef Integral inner
    cdef Py_ssize_t i
    for i in range(NODES):
        nest.z[level.column] = level.origin + offsets[i]
        if innermost:
            allowed = interval_of(nest, level.column + 1)
            lower[i], upper[i], width[i] = allowed.lower, allowed.upper, allowed.width
        else:
            inner = integrate(nest, level.column + 1)
            out[i], nest.inner_error = inner.log_value, max(nest.inner_error, inner.error)
    if innermost:
        log_intervals(NODES, lower, upper, width, out)
        nest.n_evaluations += NODES
    for i in range(NODES):
        out[i] -= offsets[i] * (level.origin + 0.5 * offsets[i])
    level.log_ends[0], level.log_ends[1] = out[0], out[NODES - 2]


cdef Integral integrate(Nest* nest, Py_ssize_t column) noexcept nogil:
    """The probability of the rows from a column on, given the variates before it."""
    cdef const Cholesky* f = nest.factor
    cdef Interval allowed = interval_of(nest, column)
    if column == 0 and f.rank == 2 and f.n == 3 and f.column[1] == 1:
        allowed = where_rows_overlap(nest, allowed)
    if column + 1 == f.rank:
        return Integral(log_interval(allowed.lower, allowed.upper, allowed.width), 0, 0, 0, 1)
    cdef Level level
    level.nest, level.column = nest, column
    level.origin = min(max(0.0, allowed.lower), allowed.upper)
    if not (allowed.width > 0 and isfinite(level.origin * level.origin)):
        return Integral(-INFINITY, 0, 0, 0, 1)

    # Cells double in width away from the densest point, until the density left is negligible.
    cdef double room[2]
    cdef double covered[2]
    cdef double step = 4 / (1 + 0.3 * fabs(level.origin)), edge, needed
    cdef int side
    cdef bint grew = True
    cdef Sum total
    room[0] = allowed.width if allowed.upper <= 0 else max(-allowed.lower, 0.0)
    room[1] = allowed.width if allowed.lower >= 0 else max(allowed.upper, 0.0)
    covered[0] = covered[1] = 0
    start_sum(&total, log_integrand, &level)
    while grew or (nest.n_evaluations < MAX_EVALUATIONS and refine(&total, nest.rtol, 0)):
        grew = False
        for side in range(2):
            edge, needed = covered[side], -log(0.01 * nest.rtol) - log_sum(&total)
            if edge < room[side] and edge * (fabs(level.origin) + 0.5 * edge) < min(needed, 1e300):
                covered[side], grew = min(2 * edge + step, room[side]), True
                add_cell(&total, edge if side else -covered[0], covered[1] if side else -edge, 0)
                # The integrand is log-concave, so once it has fallen this far it stays down.
                if level.log_ends[side] < total.shift * (1 + 1e-13) + log(1e-3 * nest.rtol):
                    room[side] = 0
    cdef Integral result = finish_sum(&total)
    result.log_value -= 0.5 * level.origin * level.origin + 0.9189385332046727
    return result


cdef inline double gap(const Region* region, Py_ssize_t row, double factor) noexcept nogil:
    """How many standard deviations a row's interval lies from 0."""
    return -region.slack[row] * factor if region.slack[row] < 0 else 0.0


cdef Integral nested_box(const Region* region, const double* factors, Py_ssize_t step,
                         double rtol) noexcept nogil:
    """The probability of a separated region, at the limit factors factors[group * step]."""
    cdef Nest nest
    cdef Py_ssize_t row
    cdef double factor, distance = 0
    nest.factor, nest.rtol, nest.inner_error, nest.n_evaluations = &region.factor, rtol, 0, 1
    for row in range(region.rows.n):
        distance = max(distance, gap(region, row, factors[region.rows.group[row] * step]))
    if distance > 1e154:
        return Integral(-INFINITY, 0, 0, 0, 1)
    # Far out the logarithm is quadratic in the limits, so a nearer box will do, and is quicker.
    cdef double shrink = min((1e9 if rtol < ROUGH else 1e3) / distance, 1.0)
    for row in range(region.rows.n):
        factor = factors[region.rows.group[row] * step] * shrink
        nest.lower[row] = region.rows.lower[row] * factor
        nest.upper[row] = region.rows.upper[row] * factor
        nest.width[row] = region.rows.width[row] * factor
    cdef Integral result = integrate(&nest, 0)
    result.log_value = result.log_value / shrink / shrink
    result.error += min(nest.inner_error, 2 * rtol) + 0.03 * rtol
    result.n_evaluations = nest.n_evaluations
    return result
