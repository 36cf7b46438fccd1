"""Piecewise polynomials that refine themselves until they match a function.

Each panel interpolates at 16 Chebyshev points. Refinement goes a level at a time, so that the
function is called a few times, on arrays. A panel that fails is halved or, if the trouble sits
at one node, cut around that node, which closes in on a jump or a kink. Constant panels that
meet are merged, so an atom of a law is one flat panel. Noise is recognized by an error that
halving does not reduce. It is not chased, but kept as the panel's `doubt`.
"""

import numpy as np

from libc.math cimport INFINITY, M_PI, copysign, cos, exp, fabs, isfinite, sqrt
from libc.stdlib cimport free, malloc, qsort, realloc
from libc.string cimport memcpy, memset

from .runtime cimport NO_MEMORY, OK, STOPPED, Monitor, allocate, release
from .vector cimport BLOCK, vec


cdef enum:
    TERMS = 16
    MAX_PANELS = 60000  # enough for a few thousand jumps

cdef double NODES[TERMS]
cdef double TO_CHEBYSHEV[TERMS][TERMS]  # [node][degree]
cdef double TO_POWERS[TERMS][TERMS]  # [degree][power]


cdef struct Pending:
    double left
    double right
    double parent_error
    int stalls  # halvings in a row that did not reduce the error


cdef void fill_transforms() noexcept:
    cdef int j, k, last = TERMS - 1
    for j in range(TERMS):
        NODES[j] = -cos(M_PI * j / last)
        for k in range(TERMS):
            TO_CHEBYSHEV[j][k] = cos(M_PI * (k * (last - j) % (2 * last)) / last) * 2 / last
            TO_CHEBYSHEV[j][k] *= (1 if j % last else 0.5) * (1 if k % last else 0.5)
    TO_POWERS[0][0] = TO_POWERS[1][1] = 1
    for k in range(2, TERMS):
        for j in range(k + 1):
            TO_POWERS[k][j] = (2 * TO_POWERS[k - 1][j - 1] if j else 0) - TO_POWERS[k - 2][j]


fill_transforms()


cdef inline double node(const Pending* span, int j) noexcept nogil:
    if j == TERMS - 1:
        return span.right
    return span.left + 0.5 * (span.right - span.left) * (1 + NODES[j])


cdef void move_to_nodes(const Pending* span, const double* x, double* y) noexcept nogil:
    """Replace values taken near the nodes by their interpolant's values at the nodes."""
    cdef double differences[TERMS]
    cdef bint moved = False
    cdef int i, j
    for j in range(TERMS):
        if j and x[j] - x[j - 1] < 0.5 * (node(span, j) - node(span, j - 1)):
            return
        moved |= x[j] != node(span, j)
        differences[j] = y[j]
    if not moved:
        return
    for i in range(1, TERMS):
        for j in range(TERMS - 1, i - 1, -1):
            differences[j] = (differences[j] - differences[j - 1]) / (x[j] - x[j - i])
    for j in range(TERMS):
        y[j] = differences[TERMS - 1]
        for i in range(TERMS - 2, -1, -1):
            y[j] = y[j] * (node(span, j) - x[i]) + differences[i]


cdef double interpolate(const double* y, double* coefficients) noexcept nogil:
    """Find the polynomial through y, and return the size of its last terms."""
    cdef double centred[TERMS]
    cdef double series[TERMS]
    cdef int j
    for j in range(TERMS):
        centred[j] = y[j] - y[TERMS // 2]
        series[j] = coefficients[j] = 0
    vec.subtract_product(1, TERMS, TERMS, centred, 0, TO_CHEBYSHEV[0], TERMS, series, 0)
    vec.subtract_product(1, TERMS, TERMS, series, 0, TO_POWERS[0], TERMS, coefficients, 0)
    coefficients[0] += y[TERMS // 2]
    return fabs(series[TERMS - 1]) + 0.5 * fabs(series[TERMS - 2])


cdef int lone_break(const double* y) noexcept nogil:
    """The inner node at which the slope changes far more than anywhere else, or 0."""
    cdef double change[TERMS]
    cdef int j, worst = 1
    for j in range(1, TERMS - 1):
        if isfinite(y[j - 1]) != isfinite(y[j + 1]):
            return j
        change[j] = fabs((y[j + 1] - y[j]) / (NODES[j + 1] - NODES[j])
                         - (y[j] - y[j - 1]) / (NODES[j] - NODES[j - 1]))
        if change[j] > change[worst]:
            worst = j
    for j in range(1, TERMS - 1):
        if (j < worst - 1 or j > worst + 1) and 8 * change[j] > change[worst]:
            return 0
    return worst


cdef int split(const Pending* span, const double* y, double error,
               Pending* children) noexcept nogil:
    cdef double cuts[4]
    cdef int i, n = 0, at = lone_break(y)
    cuts[0], cuts[1], cuts[3] = span.left, span.left, span.right
    if at:
        cuts[1], cuts[2] = node(span, at - 1), node(span, at + 1)
    elif min(fabs(span.left), fabs(span.right)) >= 64 and span.left * span.right > 0:
        cuts[2] = copysign(sqrt(span.left * span.right), span.left)
    else:
        cuts[2] = 0.5 * (span.left + span.right)
    for i in range(3):
        if cuts[i] < cuts[i + 1]:
            children[n].left, children[n].right = cuts[i], cuts[i + 1]
            children[n].parent_error = error
            children[n].stalls = span.stalls + 1 if error > 0.4 * span.parent_error else 0
            n += 1
    return n


cdef bint fit_panel(const Pending* span, const Nodes* nodes, Py_ssize_t first, double tolerance,
                    bint last_chance, Panel* panel, double* error) noexcept nogil:
    """Fit one panel to its nodes, and tell whether it needs no splitting."""
    cdef double* y = nodes.y + first
    cdef double width = span.right - span.left, rise = fabs(y[TERMS - 1] - y[0])
    cdef double inner = min(fabs(span.left), fabs(span.right)), size = 1, slack = 0
    cdef int j, repeats = 0
    memset(panel, 0, sizeof(Panel))
    panel.left, panel.right = span.left, span.right
    for j in range(TERMS):
        repeats += j > 0 and y[j] == y[j - 1]
        size = max(size, fabs(y[j]))
        slack = max(slack, nodes.slack[first + j])
        panel.doubt = max(panel.doubt, min(nodes.doubt[first + j], 1.0))
    tolerance *= size

    error[0] = INFINITY
    if repeats < TERMS - 1 and isfinite(size):
        if repeats == 0:
            move_to_nodes(span, nodes.x + first, y)
        error[0] = interpolate(y, panel.coefficients)
        if error[0] <= tolerance:
            return True

    cdef bint sliver = width <= 1e-13 * max(inner, 1.0) + slack / 8 or (
        error[0] * width <= tolerance and error[0] > 0.01 * rise and width < 1e-9
    )
    if repeats == TERMS - 1 or sliver or (last_chance and not isfinite(size)):
        memset(panel.coefficients, 0, sizeof(panel.coefficients))
        panel.flat, panel.coefficients[0] = True, y[0]
        return True
    if not isfinite(size):
        return False

    cdef bint noise = repeats == 0 and (
        error[0] <= slack * rise / width
        or (span.stalls >= 1 and error[0] > 0.4 * span.parent_error
            and error[0] * exp(-inner) < 1e-6 and not lone_break(y))
    )
    if not (noise or last_chance or error[0] * width <= tolerance):
        return False
    panel.doubt = min(panel.doubt + error[0] * width / (rise + error[0]), 1.0)
    if error[0] > 0.01 * rise:  # the polynomial would overshoot
        memset(panel.coefficients, 0, sizeof(panel.coefficients))
        panel.coefficients[0] = 0.5 * (y[TERMS - 1] + y[0])
        panel.coefficients[1] = 0.5 * (y[TERMS - 1] - y[0])
    return True


cdef int refine_level(Piecewise* function, Source source, void* data, double tolerance,
                      Pending** queue, Py_ssize_t* n_pending) noexcept nogil:
    """Fit every pending panel, and replace the queue by the parts of those that failed."""
    cdef Py_ssize_t i, n = n_pending[0], n_children = 0, size = n * TERMS
    cdef bint last_chance = function.n + 3 * n > MAX_PANELS
    cdef Pending* pending = queue[0]
    cdef Panel* grown = <Panel*>realloc(function.panels, (function.n + n) * sizeof(Panel))
    cdef double* buffer = <double*>allocate(4 * size, sizeof(double))
    cdef double error
    cdef int status = NO_MEMORY
    cdef Nodes nodes
    queue[0] = <Pending*>allocate(3 * n, sizeof(Pending))
    if grown != NULL:
        function.panels = grown
    if grown != NULL and buffer != NULL and queue[0] != NULL:
        memset(buffer, 0, 4 * size * sizeof(double))
        nodes = Nodes(size, buffer, buffer + size, buffer + 2 * size, buffer + 3 * size)
        for i in range(size):
            nodes.x[i] = node(pending + i // TERMS, i % TERMS)
        status = source(data, &nodes)
    for i in range(n if status == OK else 0):
        if fit_panel(pending + i, &nodes, i * TERMS, tolerance, last_chance,
                     function.panels + function.n, &error):
            function.n += 1
        else:
            n_children += split(pending + i, nodes.y + i * TERMS, error, queue[0] + n_children)
    n_pending[0] = n_children
    release(buffer)
    release(pending)
    return status


cdef int by_position(const void* a, const void* b) noexcept nogil:
    return -1 if (<const Panel*>a).left < (<const Panel*>b).left else 1


cdef int sort_and_merge(Piecewise* function) noexcept nogil:
    cdef Panel* panels = function.panels
    cdef Py_ssize_t i, last = 0
    qsort(panels, function.n, sizeof(Panel), by_position)
    for i in range(1, function.n):
        if (panels[i].flat and panels[last].flat and panels[i].doubt == panels[last].doubt
                and panels[i].coefficients[0] == panels[last].coefficients[0]):
            panels[last].right = panels[i].right
        else:
            last += 1
            panels[last] = panels[i]
    function.n = last + 1
    function.edges = <double*>allocate(function.n + 1, sizeof(double))
    if function.edges == NULL:
        return NO_MEMORY
    function.edges[0] = panels[0].left
    for i in range(function.n):
        function.edges[i + 1] = panels[i].right
        panels[i].slope = 2 / (panels[i].right - panels[i].left)
    return OK


cdef int approximate(Piecewise* function, Source source, void* data, Py_ssize_t n_edges,
                     const double* edges, double tolerance) noexcept nogil:
    """Match the source to tolerance * max(1, |y|). Free the function whatever the status."""
    cdef Py_ssize_t i, n_pending = n_edges - 1
    cdef Pending* queue = <Pending*>allocate(n_pending, sizeof(Pending))
    cdef int status = OK
    memset(function, 0, sizeof(Piecewise))
    if queue == NULL:
        return NO_MEMORY
    for i in range(n_pending):
        queue[i] = Pending(edges[i], edges[i + 1], INFINITY, 0)
    while n_pending and status == OK:
        status = refine_level(function, source, data, tolerance, &queue, &n_pending)
    release(queue)
    return sort_and_merge(function) if status == OK else status


cdef void free_piecewise(Piecewise* function) noexcept nogil:
    free(function.panels)
    release(function.edges)
    memset(function, 0, sizeof(Piecewise))


cdef void evaluate_panel(const Panel* panel, Py_ssize_t n, const double* x,
                         double* out) noexcept nogil:
    vec.polynomial(n, panel.coefficients, 0.5 * (panel.left + panel.right), panel.slope, x, out)


cdef void evaluate_each(const Piecewise* function, Py_ssize_t n, const double* x,
                        double* out) noexcept nogil:
    """Evaluate at n <= BLOCK points. Their searches advance together, so that they overlap."""
    cdef Py_ssize_t first[BLOCK]
    cdef const double* coefficients[BLOCK]
    cdef const double* edges = function.edges
    cdef const Panel* panel
    cdef Py_ssize_t i, half, size = function.n
    for i in range(n):
        first[i] = 0
    while size > 1:
        half = size >> 1
        for i in range(n):
            first[i] += half & -<Py_ssize_t>(edges[first[i] + half] < x[i])
        size -= half
    for i in range(n):
        panel = function.panels + first[i]
        coefficients[i] = panel.coefficients
        out[i] = min(max((x[i] - 0.5 * (panel.left + panel.right)) * panel.slope, -1.0), 1.0)
    vec.polynomials(n, coefficients, out, out)


cdef double evaluate_at(const Piecewise* function, double x) noexcept nogil:
    """The value at x, which is constant beyond the outer edges."""
    evaluate_each(function, 1, &x, &x)
    return x


cdef void evaluate(const Piecewise* function, Py_ssize_t n, const double* x,
                   double* out) noexcept nogil:
    """Evaluate at 0 < n <= BLOCK points; fastest when they lie in one panel."""
    cdef const Panel* panel = panel_at(function, x[0])
    cdef Py_ssize_t i
    for i in range(n):
        if not panel.left < x[i] <= panel.right:
            evaluate_each(function, n, x, out)
            return
    evaluate_panel(panel, n, x, out)


cdef int call_python(void* data, Nodes* nodes) noexcept with gil:
    function, monitor = <tuple>data
    try:
        values, doubt = function(np.array(<double[:nodes.n]>nodes.x))
        np.asarray(<double[:nodes.n]>nodes.y)[:] = values
        np.asarray(<double[:nodes.n]>nodes.doubt)[:] = doubt
    except BaseException as error:
        (<Monitor>monitor).stop(error)
        return STOPPED
    return OK


cdef class Table:
    """A piecewise polynomial. The functions of this module and of `quantile_table` make one."""

    def __dealloc__(self):
        free_piecewise(&self.function)

    def __call__(self, x):
        cdef const double[::1] points = np.ascontiguousarray(x, dtype=float).ravel()
        result = np.empty(points.shape[0])
        cdef double[::1] out = result
        cdef Py_ssize_t i, n = points.shape[0]
        with nogil:
            for i from 0 <= i < n by BLOCK:
                evaluate_each(&self.function, min(n - i, BLOCK), &points[i], &out[i])
        return result.reshape(np.shape(x))

    def plus(self, double constant):
        """Return the table of this function plus a constant."""
        cdef Table table = Table()
        cdef Py_ssize_t i, n = self.function.n
        table.function = Piecewise(n, <Panel*>malloc(n * sizeof(Panel)),
                                   <double*>allocate(n + 1, sizeof(double)))
        if table.function.panels == NULL or table.function.edges == NULL:
            raise MemoryError
        memcpy(table.function.panels, self.function.panels, n * sizeof(Panel))
        memcpy(table.function.edges, self.function.edges, (n + 1) * sizeof(double))
        for i in range(n):
            table.function.panels[i].coefficients[0] += constant
        return table

    @property
    def edges(self):
        return np.array(<double[:self.function.n + 1]>self.function.edges)

    @property
    def doubts(self):
        return np.array([self.function.panels[i].doubt for i in range(self.function.n)])


def tabulate(function, const double[::1] edges, double tolerance):
    """Approximate `function`, which maps an array to its values and their doubt."""
    cdef Table table = Table()
    cdef Monitor monitor = Monitor()
    cdef tuple data = (function, monitor)
    monitor.check(
        approximate(&table.function, call_python, <void*>data, edges.shape[0], &edges[0], tolerance)
    )
    return table
