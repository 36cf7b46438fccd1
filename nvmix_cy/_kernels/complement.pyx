"""The probability of leaving a box, for when that is the rare event.

Near 1, separation of variables sees too few of the points that leave to know its own error. The
estimator of Owen, Maximov and Chertkov (2019) draws only such points. It picks a face of the box
in proportion to the probability of crossing it, draws Z given that it does, and returns the sum
of those probabilities over the number of faces crossed.
"""

from libc.math cimport INFINITY, log
from libc.string cimport memset

from .cholesky cimport Cholesky
from .integrand cimport draw_mixing
from .linear cimport multiply_rows
from .mixture cimport factors_at
from .points cimport coordinate_of
from .proposal cimport Knot, normalize, place_knots
from .region cimport Limits, margins_at
from .runtime cimport interrupted
from .vector cimport BLOCK, PANEL, STRIDE, vec


cdef struct Subject:
    const Model* model
    Region* region


cdef void importance(void* data, Knot* knot, const Knot* neighbour, double ignore) noexcept nogil:
    cdef Subject* subject = <Subject*>data
    knot.log_importance = log(min(margins_at(subject.model, subject.region, knot.t).outside, 1.0))
    knot.level = factors_at(&subject.model.mixing, knot.t, subject.region.factors)


cdef bint plan_complement(const Model* model, Region* region, Proposal* proposal) noexcept nogil:
    """Fit a proposal for W, and tell whether the box can be left at all."""
    cdef Subject subject = Subject(model, region)
    if not place_knots(proposal, &model.mixing, importance, &subject, 0):
        return False
    normalize(proposal, 0.9)
    return True


cdef void crossing_probabilities(const Region* region, const double* factors, Py_ssize_t row,
                                 bint above, double* out) noexcept nogil:
    cdef double limit = -region.rows.upper[row] if above else region.rows.lower[row]
    cdef Py_ssize_t j
    if limit == -INFINITY:
        memset(out, 0, BLOCK * sizeof(double))
        return
    limit /= region.norm[row]
    for j in range(BLOCK):
        out[j] = limit * factors[region.rows.group[row] * STRIDE + j]
    vec.ndtr(BLOCK, out, out)


cdef void pick_faces(const Region* region, const double* factors, const double* u,
                     double* cumulative, double* total, Py_ssize_t* rows) noexcept nogil:
    cdef double below[BLOCK]
    cdef double above[BLOCK]
    cdef Py_ssize_t row, j, size, half
    memset(total, 0, BLOCK * sizeof(double))
    for row in range(region.rows.n):
        crossing_probabilities(region, factors, row, False, below)
        crossing_probabilities(region, factors, row, True, above)
        for j in range(BLOCK):
            cumulative[row * STRIDE + j] = total[j]
            total[j] += below[j] + above[j]
    for j in range(BLOCK):
        row, size = 0, region.rows.n
        while size > 1:
            half = size >> 1
            row += half * (cumulative[(row + half) * STRIDE + j] < u[j] * total[j])
            size -= half
        rows[j] = row


cdef void cross_faces(const Region* region, const double* factors, const Py_ssize_t* rows,
                      const double* u, double* z) noexcept nogil:
    """Replace the part of each z along its row by a draw from outside that row's limits."""
    cdef const Cholesky* factor = &region.factor
    cdef double below[BLOCK]
    cdef double above[BLOCK]
    cdef double depth[BLOCK]
    cdef const double* entries
    cdef double unit, level, move
    cdef Py_ssize_t j, k, row
    for j in range(BLOCK):
        row = rows[j]
        unit = factors[region.rows.group[row] * STRIDE + j] / region.norm[row]
        below[j], above[j] = region.rows.lower[row] * unit, -region.rows.upper[row] * unit
    vec.ndtr(BLOCK, below, below)
    vec.ndtr(BLOCK, above, above)
    for j in range(BLOCK):
        level = u[j] * (below[j] + above[j])
        above[j] = -1 if level > below[j] else 1
        depth[j] = min(max(level - below[j] if level > below[j] else level, 1e-305), 1 - 1e-16)
    vec.ndtri(BLOCK, depth, depth)
    for j in range(BLOCK):
        row, move = rows[j], 0
        entries, unit = factor.matrix + row * factor.stride, 1 / region.norm[row]
        for k in range(factor.column[row] + 1):
            move += entries[k] * z[k * STRIDE + j]
        move = (above[j] * depth[j] - move * unit) * unit
        for k in range(factor.column[row] + 1):
            z[k * STRIDE + j] += move * entries[k]


cdef void complement_block(const Integrand* integrand, Block* block, Watch* watch) noexcept nogil:
    """Evaluate the estimator at a block of points."""
    cdef const Region* region = integrand.region
    cdef const Limits* limits = &region.rows
    cdef double* factors = block.scratch
    cdef double* minus_x = factors + integrand.model.mixing.n_groups * STRIDE
    cdef double* z = minus_x + PANEL * STRIDE
    cdef double u[BLOCK]
    cdef double crossed[BLOCK]
    cdef Py_ssize_t picked[BLOCK]
    cdef Py_ssize_t first, end, row, j, offset = draw_mixing(integrand, block, factors)
    cdef double x, factor

    coordinate_of(block.points, offset, u)
    pick_faces(region, factors, u, z + limits.n * STRIDE, block.weight, picked)
    for row in range(region.factor.rank):
        coordinate_of(block.points, offset + 2 + row, u)
        vec.ndtri(BLOCK, u, z + row * STRIDE)
    coordinate_of(block.points, offset + 1, u)
    cross_faces(region, factors, picked, u, z)

    for j in range(BLOCK):
        crossed[j] = 1
    for first from 0 <= first < limits.n by PANEL:
        if first > 1000 and interrupted(watch):
            return
        end = min(first + PANEL, limits.n)
        multiply_rows(&region.factor, first, end, z, minus_x)
        for row in range(first, end):
            for j in range(BLOCK):
                x = -minus_x[(row - first) * STRIDE + j]
                factor = factors[limits.group[row] * STRIDE + j]
                crossed[j] += (picked[j] != row) & (
                    (x <= limits.lower[row] * factor) | (x > limits.upper[row] * factor)
                )
    for j in range(BLOCK):
        block.weight[j] /= crossed[j]
