"""Boxes with up to three bounded coordinates, by deterministic rules, for any W.

The normal probability given W is summed over the table of W. Plackett's rule gives it quickly, but
only in absolute terms. If the result is too small for that, the sum is done again, with nested
quadrature at the values of W that matter.
"""

from libc.math cimport INFINITY, NAN, exp, log

from .error_bound cimport allowance, least_value
from .mixture cimport Expectation, Kernel, Mixing, expect, limit_factors
from .nested cimport nested_box
from .normal cimport log_interval, log_intervals, log_logistic_density
from .piecewise cimport evaluate_at
from .plackett cimport Corners, normal_boxes, plan_paths
from .quadrature cimport NODES, Integral
from .region cimport Limits, likeliest_logit, separate
from .runtime cimport interrupted
from .scale cimport Scale
from .vector cimport vec


cdef double SMALL = 1e-6  # below this, Plackett's rule would leave fewer than seven digits
# The relative errors aimed at when less is asked for. True errors are usually far smaller.
cdef double QUICK_RTOL = 1e-9
cdef double NESTED_RTOL = 2e-8


cdef double* scale_limits(LowDimension* task, Py_ssize_t n, const double* log_w) noexcept nogil:
    cdef Py_ssize_t group, n_groups = task.model.mixing.n_groups
    cdef double* factors = task.scratch + n_groups * NODES
    for group in range(n_groups):
        limit_factors(n, log_w + group * NODES, factors + group * NODES)
    return factors


cdef void interval_kernel(void* data, Py_ssize_t n, const double* log_w,
                          double* out) noexcept nogil:
    cdef LowDimension* task = <LowDimension*>data
    cdef const Limits* box = &task.region.box
    cdef const double* factors = scale_limits(task, n, log_w) + box.group[0] * NODES
    cdef double lower[NODES]
    cdef double upper[NODES]
    cdef double width[NODES]
    cdef double log_mass[NODES]
    cdef Py_ssize_t i
    for i in range(n):
        lower[i], upper[i] = box.lower[0] * factors[i], box.upper[0] * factors[i]
        width[i] = box.width[0] * factors[i]
    log_intervals(n, lower, upper, width, log_mass)
    for i in range(n):
        out[i] += log_mass[i]


cdef void boxes_given_w(const LowDimension* task, Py_ssize_t n, const double* factors,
                        double* mass) noexcept nogil:
    cdef const Limits* box = &task.region.box
    cdef Corners corners
    cdef Py_ssize_t i, j
    corners.n_points = n
    for i in range(box.n):
        for j in range(n):
            corners.limits[i][0][j] = box.lower[i] * factors[box.group[i] * NODES + j]
            corners.limits[i][1][j] = box.upper[i] * factors[box.group[i] * NODES + j]
    normal_boxes(task.rule, &corners, mass)


cdef void quick_kernel(void* data, Py_ssize_t n, const double* log_w, double* out) noexcept nogil:
    cdef LowDimension* task = <LowDimension*>data
    cdef double mass[NODES]
    cdef Py_ssize_t i
    boxes_given_w(task, n, scale_limits(task, n, log_w), mass)
    for i in range(n):
        mass[i] = max(mass[i], 1e-18)  # keeps the logarithm of rounding noise finite
    vec.log(n, mass, mass)
    for i in range(n):
        out[i] += mass[i]


cdef double log_least_margin(const Limits* box, const double* factors) noexcept nogil:
    cdef double least = 0, factor
    cdef Py_ssize_t i
    for i in range(box.n):
        factor = factors[box.group[i] * NODES]
        least = min(least, log_interval(box.lower[i] * factor, box.upper[i] * factor,
                                        box.width[i] * factor))
    return least


cdef void exact_kernel(void* data, Py_ssize_t n, const double* log_w, double* out) noexcept nogil:
    cdef LowDimension* task = <LowDimension*>data
    cdef const double* factors = scale_limits(task, n, log_w)
    cdef double mass[NODES]
    cdef double log_bound[NODES]
    cdef double error = task.rule.error, highest = -INFINITY, rtol
    cdef Integral nested
    cdef Py_ssize_t i
    for i in range(n):
        mass[i] = 0
    if error < INFINITY:
        boxes_given_w(task, n, factors, mass)
    for i in range(n):
        log_bound[i] = out[i] + min(log_least_margin(&task.region.box, factors + i),
                                    log(max(mass[i], 0.0) + error))
        highest = max(highest, log_bound[i])
        if mass[i] > 10 * error:
            task.log_peak = max(task.log_peak, out[i] + log(mass[i]))
    # Bounds stand in for a whole cell or not at all: a step between the two looks like a peak.
    cdef bint negligible = highest <= task.log_peak + log(1e-4 * task.rtol)
    for i in range(n):
        rtol = min(0.3 * task.rtol * exp(max(task.log_peak - log_bound[i] - 3, 0.0)), 0.3)
        if negligible or log_bound[i] == -INFINITY or interrupted(task.watch):
            out[i] = log_bound[i]
        elif mass[i] * rtol > error:
            out[i] += log(mass[i])
        else:
            nested = nested_box(task.region, factors + i, NODES, rtol)
            out[i] += nested.log_value
            task.n_evaluations += nested.n_evaluations
            task.log_peak = max(task.log_peak, out[i])
            task.log_inner_error = max(task.log_inner_error, out[i] + log(nested.error))


cdef void sample_peak(LowDimension* task, double t) noexcept nogil:
    """Evaluate at a likely t first, so that the unlikely ones can be passed over."""
    cdef const Mixing* mixing = &task.model.mixing
    cdef double log_value = log_logistic_density(t)
    cdef Py_ssize_t group
    for group in range(mixing.n_groups):
        task.scratch[group * NODES] = evaluate_at(mixing.tables[group], t)
    exact_kernel(task, 1, task.scratch, &log_value)


cdef Estimate sum_over_w(LowDimension* task, Kernel kernel, double atol) noexcept nogil:
    cdef Expectation expectation = Expectation(kernel, task, 0, task.rtol, atol)
    cdef Integral result = expect(&task.model.mixing, &expectation, task.scratch, task.watch)
    task.n_evaluations += result.n_evaluations
    if result.log_value == -INFINITY:
        return Estimate(0, 0, 0)
    cdef double table_error = 0.0 if task.model.constant else 5e-13
    return Estimate(result.log_value, 1, result.error + result.doubt + table_error)


cdef void plan_rule(Plackett* rule, const Scale* scale, Py_ssize_t n, const Py_ssize_t* index,
                    const double* unit) noexcept nogil:
    cdef double r[3]
    cdef Py_ssize_t left_out, i, j
    for left_out in range(3):
        i, j = left_out == 0, 1 + (left_out < 2)
        r[left_out] = (
            unit[i] * unit[j] * scale.matrix[index[i] * scale.dim + index[j]] if j < n else 0.0
        )
    plan_paths(rule, n, r)


cdef bint is_small_normal(const Model* model) noexcept nogil:
    """Tell whether `small_normal_boxes` applies."""
    return (2 <= model.scale.dim == model.scale.rank <= 3 and model.constant
            and model.groups == NULL and model.mixing.tables[0].panels.coefficients[0] == 0)


cdef void small_normal_boxes(const Model* model, Plackett* rule, const Tolerance* tolerance,
                             Py_ssize_t n, const double* limits, double* values) noexcept nogil:
    """The normal needs no sum over W, so its vectors can run across n <= NODES boxes instead.

    Limits are [box][lower, upper][coordinate]. A box that needs more care than this gets NaN.
    """
    cdef Py_ssize_t[3] index = [0, 1, 2]
    cdef Py_ssize_t i, j, dim = model.scale.dim
    cdef Corners corners
    cdef double lower, upper, loc, unit
    plan_rule(rule, model.scale, dim, index, model.scale.unit)
    cdef double least = max(SMALL, least_value(tolerance, rule.error))
    cdef bint regular[NODES]
    corners.n_points = n
    for j in range(n):
        regular[j] = True
    for i in range(dim):
        loc, unit = model.loc[i], model.scale.unit[i]
        for j in range(n):
            lower, upper = limits[2 * j * dim + i], limits[(2 * j + 1) * dim + i]
            regular[j] &= (lower < upper) & ((lower > -INFINITY) | (upper < INFINITY))
            corners.limits[i][0][j] = (lower - loc) * unit
            corners.limits[i][1][j] = (upper - loc) * unit
    if least < 1:
        normal_boxes(rule, &corners, values)
    for j in range(n):
        values[j] = min(values[j], 1.0) if least < 1 and regular[j] and values[j] > least else NAN


cdef inline double aim(const Tolerance* tolerance, double value, double most) noexcept nogil:
    """The relative error to integrate to, for a probability of at most `value`."""
    return min(max(0.3 * allowance(tolerance, Estimate(0, value, 0)) / value, 1e-13), most)


cdef Estimate low_dimensional_box(LowDimension* task, const Tolerance* tolerance) noexcept nogil:
    cdef Estimate result = Estimate(0, 1, INFINITY), exact
    task.rtol = aim(tolerance, 1, QUICK_RTOL)
    if task.region.box.n == 1:
        result = sum_over_w(task, interval_kernel, 0)
        result.error += 2e-13 * result.value if task.region.box.width[0] < 1 else 0.0
        result.error += 1e-14 * result.value
        return result

    plan_rule(task.rule, task.model.scale, task.region.box.n, task.region.index, task.region.unit)
    if task.rule.error < INFINITY:
        result = sum_over_w(task, quick_kernel, task.rule.error)
        result = Estimate(0, result.value * exp(result.shift),
                          result.error * exp(result.shift) + task.rule.error)
        if result.value > SMALL and result.error <= allowance(tolerance, result):
            return result
    task.rtol = aim(tolerance, max(result.value, 1e-12), NESTED_RTOL)
    cdef double t = likeliest_logit(task.model, task.region)
    separate(task.model, task.region, t, True, 1, NULL)
    if not task.model.constant:
        sample_peak(task, t)
    exact = sum_over_w(task, exact_kernel, 0)
    if exact.value:
        exact.error += task.rtol + exp(task.log_inner_error - task.log_peak)
    if result.value > SMALL and result.error < exact.error * exp(exact.shift):
        return result
    return exact
