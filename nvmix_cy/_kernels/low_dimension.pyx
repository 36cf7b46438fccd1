"""Boxes with up to three bounded coordinates, by deterministic rules, for any W.

The normal probability given W is summed over the table of W. Plackett's rule gives it quickly, but
only in absolute terms. If the result is too small for that, the sum is done again, with nested
quadrature at the values of W that matter.
"""

from libc.math cimport INFINITY, exp, log

from .error_bound cimport allowance
from .mixture cimport Expectation, Kernel, Mixing, expect, limit_factors
from .nested cimport nested_box
from .normal cimport log_interval, log_intervals, log_logistic_density
from .piecewise cimport evaluate_at
from .plackett cimport normal_boxes, plan_paths
from .quadrature cimport NODES, Integral
from .region cimport Limits, likeliest_logit, separate
from .runtime cimport interrupted
from .vector cimport vec


cdef double SMALL = 1e-6  # below this, Plackett's rule would leave fewer than eight digits
# The relative errors aimed at when less is asked for. True errors are usually far smaller.
cdef double QUICK_RTOL = 1e-9
cdef double NESTED_RTOL = 2e-8


cdef double* scale_limits(LowDimension* task, Py_ssize_t n, const double* log_w) noexcept nogil:
    cdef Py_ssize_t group, n_groups = task.model.mixing.n_groups
    cdef double* factors = task.scratch + n_groups * NODES
    for group in range(n_groups):
        if n == 1 and log_w[group * NODES] == 0:
            factors[group * NODES] = 1
        else:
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


cdef void quick_kernel(void* data, Py_ssize_t n, const double* log_w, double* out) noexcept nogil:
    cdef LowDimension* task = <LowDimension*>data
    cdef double mass[NODES]
    cdef Py_ssize_t i
    normal_boxes(task.rule, task.region, n, scale_limits(task, n, log_w), mass)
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
        normal_boxes(task.rule, task.region, n, factors, mass)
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


cdef Estimate quick_box(LowDimension* task) noexcept nogil:
    cdef const Model* model = task.model
    cdef Estimate result = Estimate(0, 0, 0)
    cdef Py_ssize_t group
    if model.constant:
        for group in range(model.mixing.n_groups):
            task.scratch[group * NODES] = model.mixing.tables[group].panels.coefficients[0]
        normal_boxes(task.rule, task.region, 1, scale_limits(task, 1, task.scratch), &result.value)
        task.n_evaluations += task.rule.paths[0].n + 1
    else:
        result = sum_over_w(task, quick_kernel, task.rule.error)
        result = Estimate(0, result.value * exp(result.shift), result.error * exp(result.shift))
    result.error += task.rule.error
    return result


cdef void plan_rule(LowDimension* task) noexcept nogil:
    cdef const Region* region = task.region
    cdef double r[3]
    cdef Py_ssize_t left_out, i, j
    for left_out in range(3):
        i, j = left_out == 0, 1 + (left_out < 2)
        r[left_out] = 0
        if j < region.box.n:
            r[left_out] = region.unit[i] * region.unit[j] * task.model.scale.matrix[
                region.index[i] * task.model.scale.dim + region.index[j]
            ]
    plan_paths(task.rule, region.box.n, r)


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

    plan_rule(task)
    if task.rule.error < INFINITY:
        result = quick_box(task)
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
