"""Expectations over W, by adaptive quadrature over its table.

The panels of the table are the first cells, so a jump or a kink is always a cell's end, and an
atom costs one evaluation. Cells are added outward from the median, until the mass that is left
times the kernel's bound is negligible.
"""

from libc.math cimport INFINITY, exp, fabs, log

from .normal cimport log_logistic_densities, log_logistic_mass
from .piecewise cimport Panel, Table, evaluate_at, evaluate_panel, panel_at
from .quadrature cimport NODES, Sum, add_cell, add_term, finish_sum, log_sum, refine, start_sum
from .runtime cimport allocate, interrupted, release
from .vector cimport vec


cdef struct Context:
    const Mixing* mixing
    const Expectation* task
    double* log_w


cdef class Laws:
    """The tables of all groups, for a kernel to use."""

    def __cinit__(self, tables):
        self.tables = tuple(tables)
        self.mixing.n_groups = len(self.tables)
        self.mixing.tables = <const Piecewise**>allocate(len(self.tables), sizeof(Piecewise*))
        if self.mixing.tables == NULL:
            raise MemoryError
        for group, table in enumerate(self.tables):
            self.mixing.tables[group] = &(<Table?>table).function

    def __dealloc__(self):
        release(self.mixing.tables)


cdef bint is_constant(const Mixing* mixing) noexcept nogil:
    cdef Py_ssize_t group
    for group in range(mixing.n_groups):
        if mixing.tables[group].n > 1:
            return False
    return True


cdef bint has_atom_at_zero(const Mixing* mixing) noexcept nogil:
    cdef Py_ssize_t group
    for group in range(mixing.n_groups):
        if mixing.tables[group].panels[0].coefficients[0] == -INFINITY:
            return True
    return False


cdef double doubt_at(const Mixing* mixing, double t) noexcept nogil:
    cdef double doubt = 0
    cdef Py_ssize_t group
    for group in range(mixing.n_groups):
        doubt = max(doubt, panel_at(mixing.tables[group], t).doubt)
    return doubt


cdef void limit_factors(Py_ssize_t n, const double* log_w, double* out) noexcept nogil:
    """1 / sqrt(W), by which limits are multiplied. It is never 0, and infinite only if W = 0."""
    cdef Py_ssize_t i
    cdef double y
    for i in range(n):
        y = log_w[i]
        out[i] = INFINITY if y == -INFINITY else min(max(-0.5 * y, -740.0), 620.0)
    vec.exp(n, out, out)


cdef double factors_at(const Mixing* mixing, double t, double* out) noexcept nogil:
    """Write each group's limit factor at t, and return their mean, which falls as t rises."""
    cdef double total = 0
    cdef Py_ssize_t group
    for group in range(mixing.n_groups):
        out[group] = evaluate_at(mixing.tables[group], t)
    limit_factors(mixing.n_groups, out, out)
    for group in range(mixing.n_groups):
        total += out[group]
    return total / mixing.n_groups


cdef void log_integrand(void* data, const double* t, double* out) noexcept nogil:
    cdef Context* context = <Context*>data
    cdef Py_ssize_t group
    for group in range(context.mixing.n_groups):
        evaluate_panel(panel_at(context.mixing.tables[group], t[NODES - 1]), NODES, t,
                       context.log_w + group * NODES)
    log_logistic_densities(NODES, t, out)
    context.task.kernel(context.task.data, NODES, context.log_w, out)


cdef double add_piece(Sum* total, Context* context, double edge, bint upward) noexcept nogil:
    """Add the stretch from `edge` to the next edge of any table, and return that one."""
    cdef double left = edge if upward else -INFINITY, right = INFINITY if upward else edge
    cdef double doubt = 0, log_value
    cdef bint flat = True, outermost = True
    cdef const Piecewise* table
    cdef const Panel* panel
    cdef const Panel* end
    cdef Py_ssize_t group
    for group in range(context.mixing.n_groups):
        table = context.mixing.tables[group]
        panel, end = panel_at(table, edge), table.panels + (table.n - 1 if upward else 0)
        if upward and panel.right == edge and panel != end:
            panel += 1
        left, right = max(left, panel.left), min(right, panel.right)
        # The tiny panels that close in on a jump need no more than their centres.
        flat = flat and (panel.flat or max(panel.right - panel.left,
                                           fabs(panel.coefficients[1])) < 1e-5)
        doubt = max(doubt, panel.doubt)
        outermost = (outermost and panel == end) or edge == (panel.right if upward else panel.left)
        context.log_w[group * NODES] = panel.coefficients[0]  # the value at its centre
    if left < right and flat:
        log_value = log_logistic_mass(left, right)
        context.task.kernel(context.task.data, 1, context.log_w, &log_value)
        add_term(total, log_value, doubt)
    elif left < right:
        # What lies beyond the table is left out, so a result that rests on its end is in doubt.
        add_cell(total, left, right, 1.0 if outermost else doubt)
    if outermost or left >= right:
        return INFINITY if upward else -INFINITY
    return right if upward else left


cdef Integral expect(const Mixing* mixing, const Expectation* task, double* log_w,
                     Watch* watch) noexcept nogil:
    """The expectation of a kernel. log_w is scratch for NODES values in each group."""
    cdef Context context = Context(mixing, task, log_w)
    cdef Sum total
    cdef double low = 0, high = 0, reach
    cdef double margin = task.log_bound - log(0.02 * task.rtol)
    cdef double farthest = task.log_bound - log(0.2 * task.atol) if task.atol > 0 else INFINITY
    start_sum(&total, log_integrand, &context)
    while not interrupted(watch):
        reach = min(margin - log_sum(&total), farthest) if margin < INFINITY else INFINITY
        if high < reach and (high <= -low or -low >= reach):
            high = add_piece(&total, &context, high, True)
        elif -low < reach:
            low = add_piece(&total, &context, low, False)
        elif not refine(&total, 0.9 * task.rtol, 0.9 * task.atol):
            break
    cdef Integral result = finish_sum(&total)
    if min(high, -low) < INFINITY:  # what was left out
        result.error += min(2 * exp(task.log_bound - min(high, -low) - result.log_value),
                            INFINITY if task.atol else task.rtol)
    return result
