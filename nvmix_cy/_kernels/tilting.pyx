"""Minimax tilting (Botev 2017) for any W.

Given W, the tilt is the shift of the normal variates' means that makes the largest value of the
integrand least. That value bounds the probability. It is solved at the knots of the proposal for
W, which follows the law of W times the bound. Every tilt is unbiased, so a solve that fails costs
speed, never the answer.

Write C for the factor, and give row r a unit normal law centred at m_r and truncated to its
limits, with mean m_r + shift_r and variance v_r. With x = C^-1 (m + shift), the bound is the
maximum of the concave function

    sum_r (shift_r^2 / 2 + log mass_r) - |x|^2 / 2.

Newton's method runs in m, where every point is feasible. With U^2 = 1 - V its step needs
(V + U C C' U)^-1, which is the identity on slack rows, and is applied by conjugate gradients.
A dependent row of a singular scale is given a little noise of its own, which makes C square.
"""

from libc.math cimport INFINITY, fabs, isfinite, sqrt
from libc.string cimport memcpy, memset

from .cholesky cimport Cholesky
from .mixture cimport factors_at
from .normal cimport Truncated, truncate
from .proposal cimport Knot, normalize, place_knots
from .region cimport margins_at, opens_column
from .runtime cimport interrupted


cdef double SOFTNESS = 0.03  # the noise of a dependent row, relative to its own spread


cdef struct State:
    double* centre
    double* shift
    double* variance
    double* x
    double value


cdef struct Solver:
    const Model* model
    Region* region
    const Cholesky* factor
    Watch* watch
    double* tilts
    State now
    State trial
    double* gain  # what each row is multiplied by: 1, unless it is dependent
    double* by_column
    double* step
    double* work  # seven arrays
    bint exact  # a step has failed, so the linear systems are now solved to the last digit


cdef inline double dot(Py_ssize_t n, const double* a, const double* b) noexcept nogil:
    cdef double s0 = 0, s1 = 0, s2 = 0, s3 = 0
    cdef Py_ssize_t i
    for i in range(0, n - 3, 4):
        s0 += a[i] * b[i]
        s1 += a[i + 1] * b[i + 1]
        s2 += a[i + 2] * b[i + 2]
        s3 += a[i + 3] * b[i + 3]
    for i in range(n - n % 4, n):
        s0 += a[i] * b[i]
    return (s0 + s1) + (s2 + s3)


cdef inline double from_earlier(const Solver* s, Py_ssize_t row) noexcept nogil:
    """A row of C, less its diagonal, times the variates in `by_column`."""
    cdef const Cholesky* f = s.factor
    return s.gain[row] * dot(f.column[row] + (not opens_column(f, row)),
                             f.matrix + row * f.stride, s.by_column)


cdef inline void keep(const Solver* s, Py_ssize_t row, double x) noexcept nogil:
    if opens_column(s.factor, row):
        s.by_column[s.factor.column[row]] = x


cdef void times_covariance(const Solver* s, const double* y, double* out) noexcept nogil:
    """out = C C' y."""
    cdef const Cholesky* f = s.factor
    cdef const double* entries
    cdef double weight
    cdef Py_ssize_t row, j
    memset(s.by_column, 0, f.rank * sizeof(double))
    for row in range(f.n):
        entries, weight = f.matrix + row * f.stride, s.gain[row] * y[row]
        for j in range(f.column[row] + 1 if weight else 0):
            s.by_column[j] += weight * entries[j]
    for row in range(f.n):
        out[row] = from_earlier(s, row) + (
            s.by_column[f.column[row]] if opens_column(f, row) else y[row]
        )


cdef void evaluate(const Solver* s, State* state, const double* tilt, double zoom) noexcept nogil:
    """Complete a state from its centres or, if there is one, from a tilt times `zoom`."""
    cdef const Region* region = s.region
    cdef Truncated law
    cdef double mean, factor
    cdef Py_ssize_t row
    state.value = 0
    for row in range(s.factor.n):
        mean = from_earlier(s, row)
        if tilt != NULL:
            state.centre[row] = mean
            if zoom and opens_column(s.factor, row):
                state.centre[row] += zoom * tilt[s.factor.column[row]]
        factor = region.factors[region.rows.group[row]] * s.gain[row]
        law = truncate(region.rows.lower[row] * factor - state.centre[row],
                       region.rows.upper[row] * factor - state.centre[row],
                       region.rows.width[row] * factor)
        state.shift[row], state.variance[row] = law.mean, law.variance
        state.x[row] = state.centre[row] + law.mean - mean
        keep(s, row, state.x[row])
        state.value += law.log_mass + 0.5 * (law.mean - state.x[row]) * (law.mean + state.x[row])
    if not isfinite(state.value):
        state.value = -INFINITY


cdef void newton_step(const Solver* s) noexcept nogil:
    cdef Py_ssize_t i, n = s.factor.n
    cdef const double* variance = s.now.variance
    cdef double* active = s.work  # U
    cdef double* diagonal = s.work + n
    cdef double* solution = s.work + 2 * n
    cdef double* residual = s.work + 3 * n
    cdef double* direction = s.work + 4 * n
    cdef double* scaled = s.work + 5 * n
    cdef double* image = s.work + 6 * n
    cdef double size = 0, last_size, goal, length
    times_covariance(s, s.now.shift, s.step)
    for i in range(n):
        s.step[i] -= s.now.centre[i] + s.now.shift[i]
        active[i] = sqrt(1 - variance[i])
        diagonal[i] = variance[i] + (active[i] * s.gain[i] * s.region.norm[i]) ** 2
        solution[i], residual[i] = 0, active[i] * s.step[i]
        direction[i] = residual[i] / diagonal[i]
        size += residual[i] * direction[i]
    goal = size * (1e-22 if s.exact else 1e-8)
    for _ in range(min(20 * n, 2000) if s.exact else min(2 * n, 200)):
        if not size > goal or (n > 200 and interrupted(s.watch)):
            break
        for i in range(n):
            scaled[i] = active[i] * direction[i]
        times_covariance(s, scaled, image)
        length = size / (dot(n, scaled, image) + weighted_square(n, variance, direction))
        last_size, size = size, 0
        for i in range(n):
            solution[i] += length * direction[i]
            s.step[i] += length * (scaled[i] - image[i])
            residual[i] -= length * (variance[i] * direction[i] + active[i] * image[i])
            size += residual[i] * residual[i] / diagonal[i]
        for i in range(n):
            direction[i] = residual[i] / diagonal[i] + size / last_size * direction[i]
    for i in range(n):
        if active[i] > 0.5:  # the same value, without the cancellation
            s.step[i] = solution[i] / active[i]


cdef inline double weighted_square(Py_ssize_t n, const double* weights,
                                   const double* x) noexcept nogil:
    cdef double total = 0
    cdef Py_ssize_t i
    for i in range(n):
        total += weights[i] * x[i] * x[i]
    return total


cdef double climb(Solver* s) noexcept nogil:
    """Take a Newton step, shortened until it gains. Return about what is left to gain, or -1."""
    cdef double length = 1, gain, noise = 1e-6 + 1e-13 * fabs(s.now.value)
    cdef Py_ssize_t i
    newton_step(s)
    while length > 1e-7:
        for i in range(s.factor.n):
            s.trial.centre[i] = s.now.centre[i] + length * s.step[i]
        evaluate(s, &s.trial, NULL, 0)
        gain = s.trial.value - s.now.value
        if gain > 0:
            s.now, s.trial = s.trial, s.now
        if gain > 0 or (gain > -noise and length == 1):
            return max(gain - noise, 0.0) / (length * length) + (length < 0.05)
        length *= 0.3
        s.exact |= length < 0.05
    return -1


cdef bint solve(Solver* s, const double* guess, double zoom, double* tilt) noexcept nogil:
    """Find the tilt for the limit factors in the region, or leave it alone and return False."""
    cdef const Cholesky* f = s.factor
    cdef double left = 1
    cdef Py_ssize_t row
    cdef bint was_exact
    evaluate(s, &s.now, tilt, 0)
    if guess != NULL:
        evaluate(s, &s.trial, guess, zoom)
        if s.trial.value > s.now.value:
            s.now, s.trial = s.trial, s.now
    for _ in range(200 if s.now.value > -INFINITY else 0):
        was_exact = s.exact
        left = climb(s)
        if 0 <= left < 1e-3 or (left < 0 and was_exact) or interrupted(s.watch):
            break
    # Short of the maximum, these multipliers can be wild, and would hide the mass from every point.
    if not 0 <= left < 1e-3:
        return False
    for row in range(f.n):
        if opens_column(f, row):
            tilt[f.column[row]] = s.now.x[row]
        tilt[f.column[row]] -= s.gain[row] * s.now.shift[row]
    return True


cdef void importance(void* data, Knot* knot, const Knot* neighbour, double ignore) noexcept nogil:
    cdef Solver* s = <Solver*>data
    cdef Py_ssize_t j, rank = s.factor.rank
    cdef double* tilt = s.tilts + knot.slot * rank
    cdef const double* guess = s.tilts + neighbour.slot * rank if neighbour != NULL else NULL
    cdef double zoom = 0
    knot.log_importance = margins_at(s.model, s.region, knot.t).log_least
    knot.level = factors_at(&s.model.mixing, knot.t, s.region.factors)
    if neighbour != NULL and knot.level == neighbour.level:
        knot.log_importance = neighbour.log_importance
        memcpy(tilt, guess, rank * sizeof(double))
        return
    if neighbour != NULL and knot.level < 1e6 * neighbour.level:
        zoom = knot.level / neighbour.level
    for j in range(rank):
        tilt[j] = zoom * guess[j] if zoom else 0.0
    if knot.log_importance > max(ignore, -1e300) and knot.level < INFINITY:
        if not solve(s, guess, zoom, tilt) and neighbour != NULL:
            s.now.value = max(s.now.value, neighbour.log_importance)
        if s.now.value > -INFINITY:
            knot.log_importance = min(s.now.value, knot.log_importance)
    for j in range(rank):
        if not fabs(tilt[j]) < 1e100:
            tilt[j] = 0


cdef bint plan_tilts(const Model* model, Region* region, double start, Proposal* proposal,
                     double* tilts, double* scratch, Watch* watch) noexcept nogil:
    """Solve the tilts, and the proposal unless W is constant. Tell whether any bound exceeds 0."""
    cdef Py_ssize_t row, n = region.factor.n
    cdef Solver s = Solver(
        model, region, &region.factor, watch, tilts,
        State(scratch, scratch + n, scratch + 2 * n, scratch + 3 * n, 0),
        State(scratch + 4 * n, scratch + 5 * n, scratch + 6 * n, scratch + 7 * n, 0),
        scratch + 8 * n, scratch + 9 * n, scratch + 10 * n, scratch + 11 * n, False,
    )
    cdef Knot knot = Knot(0, 0, 0, 0, 0, 0)
    for row in range(n):
        s.gain[row] = 1.0 if opens_column(s.factor, row) else 1 / (SOFTNESS * region.norm[row])
    if model.constant or model.sampler != NULL:
        importance(&s, &knot, NULL, -INFINITY)
        return True
    if not place_knots(proposal, &model.mixing, importance, &s, start):
        return False
    normalize(proposal, 0.85)
    return True
