"""The table of a law of W: log W as a piecewise polynomial in t = logit(u).

In these variables a power tail is a straight line. The table stands in for the quantile function
in every kernel, so that a black box is called at about a thousand points, once.
"""

import numpy as np

from cpython.pycapsule cimport PyCapsule_GetContext, PyCapsule_GetName, PyCapsule_GetPointer
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, exp, exp2, fabs, isinf, isnan, log, log1p

from .gamma cimport GammaLaw, gamma_law, gamma_quantiles
from .piecewise cimport Nodes, Table, approximate
from .runtime cimport BAD_QUANTILE, NO_MEMORY, OK, STOPPED, Monitor, allocate, release
from .tail cimport NEAR, PROBES, Tail, continue_tail, fit_tail, probe_exponent

from .piecewise import tabulate


cdef enum:
    MAX_EDGES = 64
    STRICT_PROBES = 30  # a fault further out than 2^-30 is put down to rounding

cdef double TOLERANCE = 2e-13
cdef double UPPER_REACH = 2.0 ** 40
cdef double LOWER_REACH = 2.0 ** 25

ctypedef double (*Scalar)(double u, void* data) noexcept nogil


cdef struct BlackBox:
    Quantiles quantiles
    void* data
    bint has_upper
    Tail tails[2]
    Fault* fault


cdef struct SignedGamma:
    GammaLaw law
    double sign


cdef Py_ssize_t add_side(double* edges, double sign, double reach,
                         const Tail* tail) noexcept nogil:
    """Write the first edges on one side of 0, going out, and return their number."""
    cdef double edge = 2, end = tail.end if tail != NULL else INFINITY
    cdef Py_ssize_t n = 0
    while True:
        if 0.97 * end <= edge:
            edge, end = end, INFINITY
        edges[n] = sign * min(edge, reach)
        n += 1
        if edge >= reach:
            return n
        if end < INFINITY and tail.coarse and edge >= 8:
            edge += 4  # noise grows as exp(|t|), and spreads over its whole panel
        else:
            edge *= 2 if edge < 1024 or reach < LOWER_REACH else 32


cdef Py_ssize_t first_edges(double* edges, double lower_reach, const Tail* tails) noexcept nogil:
    cdef Py_ssize_t i, n = add_side(edges, -1, lower_reach, tails)
    for i in range(n // 2):
        edges[i], edges[n - 1 - i] = edges[n - 1 - i], edges[i]
    edges[n] = 0
    return n + 1 + add_side(edges + n + 1, 1, UPPER_REACH, tails + 1 if tails != NULL else NULL)


cdef int gamma_source(void* data, Nodes* nodes) noexcept nogil:
    cdef SignedGamma* gamma = <SignedGamma*>data
    gamma_quantiles(&gamma.law, nodes.n, nodes.x, gamma.sign, nodes.y)
    return OK


cdef int tabulate_gamma(Piecewise* table, double shape, double sign) noexcept nogil:
    """Tabulate W = (G / shape)^sign, for a gamma variable G. An infinite shape gives W = 1."""
    cdef double edges[MAX_EDGES]
    cdef SignedGamma gamma = SignedGamma(gamma_law(shape), sign)
    cdef Py_ssize_t n = 2
    edges[0], edges[1] = -LOWER_REACH, UPPER_REACH
    if shape < INFINITY:
        # Small values of an inverse gamma are so rare that no integral reaches further.
        n = first_edges(edges, LOWER_REACH if sign > 0 else 2.0 ** 15, NULL)
    return approximate(table, gamma_source, &gamma, n, edges, TOLERANCE)


cdef int complain(BlackBox* box, Complaint complaint, double u, double w) noexcept nogil:
    box.fault[0] = Fault(complaint, u, w)
    return BAD_QUANTILE


cdef int check_value(BlackBox* box, double u, double w) noexcept nogil:
    if isnan(w) or w < 0 or isinf(w):
        return complain(box, IS_NAN if isnan(w) else IS_NEGATIVE if w < 0 else IS_INFINITE, u, w)
    return OK


cdef int probe(BlackBox* box, bint upper) noexcept nogil:
    """See how far into one tail the function holds, and fit the continuation."""
    cdef double p[PROBES]
    cdef double w[PROBES]
    cdef bint by_complement = upper and not box.has_upper
    cdef Py_ssize_t i, n = NEAR if by_complement else PROBES, n_valid = 0
    cdef double sign = 1 if upper else -1
    for i in range(n):
        p[i] = 1 - exp2(-probe_exponent(i)) if by_complement else exp2(-probe_exponent(i))
    cdef int status = box.quantiles(box.data, upper and box.has_upper, n, p, w)
    if status != OK:
        return status

    while n_valid < n and (1e-300 < w[n_valid] < 1e300 or (upper and w[n_valid] == 0)):
        if n_valid and sign * (w[n_valid] - w[n_valid - 1]) < -1e-6 * w[n_valid]:
            break
        n_valid += 1
    if upper and n_valid and w[n_valid - 1] == 0:
        return complain(box, IS_ALWAYS_ZERO, 0.5, 0)

    # An atom at 0 begins abruptly, unlike an underflow.
    cdef bint zero = not upper and n_valid < NEAR and 0 <= w[n_valid] <= 1e-300 and (
        n_valid < 5 or w[n_valid - 1] > 1e-25 * w[0]
    )
    cdef double u
    if n_valid < STRICT_PROBES and not zero:
        u = 1 - exp2(-n_valid - 1) if upper else exp2(-n_valid - 1)
        if w[n_valid] >= 1e300 and (n_valid < 5 or not upper):
            return complain(box, IS_INFINITE, u, w[n_valid])
        if not w[n_valid] >= 0:
            return check_value(box, u, w[n_valid])
        if w[n_valid] < 1e300 and (upper or w[n_valid] > 1e-300):
            return complain(box, IS_DECREASING, u, w[n_valid])
    box.tails[upper] = fit_tail(sign, w, n_valid, zero)
    return OK


cdef int evaluate_side(BlackBox* box, Nodes* nodes, bint upper, double* p, double* w,
                       Py_ssize_t* where) noexcept nogil:
    """Fill in the nodes that come from the function for lower, or for upper, probabilities."""
    cdef Py_ssize_t i, n = 0
    cdef const Tail* tail
    cdef double t, q
    for i in range(nodes.n):
        t = nodes.x[i]
        tail = &box.tails[t > 0]
        if upper != (t > 0 and box.has_upper):
            continue
        if fabs(t) > tail.end:
            nodes.y[i] = continue_tail(tail, t, nodes.doubt + i)
            continue
        q = 1 / (1 + exp(fabs(t)))
        if tail.coarse and fabs(t) > 2:  # move the node to where 1 - q is exact
            q = 1 - (1 - q)
            nodes.x[i] = tail.sign * (log1p(-q) - log(q))
            nodes.slack[i] = 16 * DBL_EPSILON / q
        p[n], where[n] = 1 - q if t > 0 and not upper else q, i
        n += 1
    cdef int status = box.quantiles(box.data, upper, n, p, w) if n else OK
    for i in range(n):
        if status == OK:
            status = check_value(box, 1 - p[i] if upper else p[i], w[i])
        if status == OK:
            nodes.y[where[i]] = log(w[i])
    return status


cdef int black_box_source(void* data, Nodes* nodes) noexcept nogil:
    cdef BlackBox* box = <BlackBox*>data
    cdef double* buffer = <double*>allocate(2 * nodes.n, sizeof(double))
    cdef Py_ssize_t* where = <Py_ssize_t*>allocate(nodes.n, sizeof(Py_ssize_t))
    cdef int side, status = OK if buffer != NULL and where != NULL else NO_MEMORY
    cdef Py_ssize_t i
    for side in range(2):
        if status == OK:
            status = evaluate_side(box, nodes, side, buffer, buffer + nodes.n, where)
    release(buffer)
    release(where)
    for i in range(1, nodes.n if status == OK else 0):
        # Further out, a function that solves for its quantiles may be this noisy.
        if -14 < nodes.x[i - 1] < nodes.x[i] < 14 and nodes.y[i] < nodes.y[i - 1] - 1e-6:
            return complain(box, IS_DECREASING, 1 / (1 + exp(-nodes.x[i])), exp(nodes.y[i]))
    return status


cdef int tabulate_black_box(Piecewise* table, Quantiles quantiles, void* data, bint has_upper,
                            Fault* fault) noexcept nogil:
    """Tabulate any quantile function. BAD_QUANTILE comes with a fault."""
    cdef double edges[MAX_EDGES]
    cdef BlackBox box
    box.quantiles, box.data, box.has_upper, box.fault = quantiles, data, has_upper, fault
    table.n, table.panels, table.edges = 0, NULL, NULL
    cdef int status = probe(&box, False)
    if status == OK:
        status = probe(&box, True)
    if status != OK:
        return status
    return approximate(table, black_box_source, &box, first_edges(edges, LOWER_REACH, box.tails),
                       edges, TOLERANCE)


cdef int call_python(void* data, bint upper, Py_ssize_t n, const double* p,
                     double* w) noexcept with gil:
    ppf, isf, monitor = <tuple>data
    try:
        np.asarray(<double[:n]>w)[:] = (isf if upper else ppf)(np.array(<double[:n]><double*>p))
    except BaseException as error:
        (<Monitor>monitor).stop(error)
        return STOPPED
    return OK


def black_box_table(ppf, isf):
    """Tabulate a law from its quantile function and, unless None, that of its upper tail."""
    cdef Table table = Table()
    cdef Monitor monitor = Monitor()
    cdef tuple data = (ppf, isf, monitor)
    cdef Fault fault
    status = tabulate_black_box(&table.function, call_python, <void*>data, isf is not None, &fault)
    monitor.check(status)
    if status != BAD_QUANTILE:
        return table
    if fault.complaint == IS_ALWAYS_ZERO:
        raise ValueError("mixing: the quantile function is 0 everywhere, but W must not always be")
    cause = ("NaN", "negative", "infinite", "decreasing")[fault.complaint]
    raise ValueError(
        f"mixing: the quantile function is {cause} at u = {fault.u:.12g}, where it gives "
        f"{fault.w:.6g}. It must be finite, non-negative and non-decreasing on (0, 1)"
    )


def gamma_table(double shape, double sign):
    """Tabulate W = (G / shape)^sign, for a gamma variable G."""
    cdef Table table = Table()
    Monitor().check(tabulate_gamma(&table.function, shape, sign))
    return table


def exact_table(log_quantile):
    """Tabulate a law whose log W is known at every logit."""
    cdef double edges[MAX_EDGES]
    cdef Py_ssize_t n = first_edges(edges, LOWER_REACH, NULL)
    return tabulate(lambda t: (log_quantile(t), 0.0), <double[:n]>edges, TOLERANCE)


def atom_table(const double[::1] log_values, const double[::1] logits):
    """Tabulate a discrete law, which steps from one value to the next at the logits."""
    edges = np.concatenate([[-LOWER_REACH], logits, [UPPER_REACH]])
    per_panel = np.asarray(log_values)
    return tabulate(
        lambda t: (np.repeat(per_panel, len(t) // len(per_panel)), 0.0), edges, TOLERANCE
    )


def call_compiled(capsule, bint takes_data, u):
    """Apply the function in a `scipy.LowLevelCallable`'s capsule to an array."""
    cdef void* address = PyCapsule_GetPointer(capsule, PyCapsule_GetName(capsule))
    cdef void* data = PyCapsule_GetContext(capsule)
    result = np.array(u, dtype=float, order="C")
    cdef double[::1] values = result.reshape(-1)
    cdef Py_ssize_t i
    for i in range(values.shape[0]):
        if takes_data:
            values[i] = (<Scalar>address)(values[i], data)
        else:
            values[i] = (<double (*)(double) noexcept nogil>address)(values[i])
    return result
