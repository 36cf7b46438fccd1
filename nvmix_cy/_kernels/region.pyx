"""A box, made ready for integration.

`standardize` drops the coordinates that constrain nothing, merges those that move as one, and
settles the boxes that need no integral. `separate` reorders and factors what is left, as in the
paper's separation of variables.
"""

from libc.math cimport INFINITY, copysign, fabs, isnan

from .cholesky cimport (
    GIVEN_ORDER, NARROWEST_LIMITS, allocate_cholesky, factorize, free_cholesky, load_correlation,
)
from .mixture cimport factors_at
from .normal cimport log_intervals
from .runtime cimport NO_MEMORY, OK, allocate, release
from .scale cimport pivot_tolerance
from .vector cimport BLOCK, vec


# A limit of 0 is moved up by this, so that it is infinite and not NaN at W = 0, where X = loc.
cdef double NUDGE = 1e-290


cdef int allocate_region(Region* region, Py_ssize_t dim, Py_ssize_t n_groups) noexcept nogil:
    cdef double* reals = <double*>allocate(9 * dim + 2 * n_groups, sizeof(double))
    cdef Py_ssize_t* integers = <Py_ssize_t*>allocate(4 * dim, sizeof(Py_ssize_t))
    region.unit, region.index = reals, integers
    if allocate_cholesky(&region.factor, dim) != OK or reals == NULL or integers == NULL:
        return NO_MEMORY
    region.box = Limits(0, reals + dim, reals + 2 * dim, reals + 3 * dim, integers + dim)
    region.rows = Limits(0, reals + 4 * dim, reals + 5 * dim, reals + 6 * dim, integers + 2 * dim)
    region.norm, region.slot = reals + 7 * dim, integers + 3 * dim
    region.slack, region.typical = reals + 8 * dim, reals + 9 * dim
    region.factors = region.typical + n_groups
    return OK


cdef void free_region(Region* region) noexcept nogil:
    free_cholesky(&region.factor)
    release(region.unit)
    release(region.index)


cdef inline double centred(const Model* model, double limit, Py_ssize_t i) noexcept nogil:
    limit = (limit - model.loc[i]) * model.scale.unit[i]
    return NUDGE if limit == 0 and model.may_vanish else limit


cdef bint add_interval(const Model* model, Region* region, Py_ssize_t i, double low, double high,
                       double width) noexcept nogil:
    """Add an interval, or intersect it with that of a twin. Tell whether anything is left."""
    cdef Limits* box = &region.box
    cdef Py_ssize_t twin = model.scale.twin[i], group = 0, at
    if model.groups != NULL:
        group = model.groups[i]
        twin = twin if model.groups[twin] == group else i
    if model.scale.matrix[i * model.scale.dim + twin] < 0:
        low, high = -high, -low
    at = region.slot[twin]
    if at < 0:
        at = region.slot[twin] = box.n
        box.n += 1
        region.index[at], box.group[at] = twin, group
    elif low <= box.lower[at] and high >= box.upper[at]:
        return True
    elif low < box.lower[at] or high > box.upper[at]:
        low, high = max(low, box.lower[at]), min(high, box.upper[at])
        width = high - low
    box.lower[at], box.upper[at], box.width[at] = low, high, width
    return width > 0


cdef Verdict standardize(const Model* model, const double* lower, const double* upper,
                         Region* region) noexcept nogil:
    cdef Limits* box = &region.box
    cdef const double* unit = model.scale.unit
    cdef Py_ssize_t i, at
    cdef bint empty = False
    box.n = 0
    for i in range(model.scale.dim):
        region.slot[i] = -1
        if isnan(lower[i]) or isnan(upper[i]):
            return UNDEFINED
        if not lower[i] < upper[i]:
            empty = True
        elif unit[i] == 0:
            empty |= not lower[i] < model.loc[i] <= upper[i]
        elif lower[i] > -INFINITY or upper[i] < INFINITY:
            empty |= not add_interval(model, region, i, centred(model, lower[i], i),
                                      centred(model, upper[i], i), (upper[i] - lower[i]) * unit[i])
    for at in range(box.n):
        region.unit[at] = unit[region.index[at]]
        if box.upper[at] == INFINITY:
            region.unit[at] = -region.unit[at]
            box.lower[at], box.upper[at] = -INFINITY, -box.lower[at]
    return EMPTY if empty else OPEN if box.n else CERTAIN


cdef void normalize_rows(Region* region) noexcept nogil:
    """Divide each row and its limits by its last entry. A negative one swaps the limits."""
    cdef Cholesky* factor = &region.factor
    cdef Limits* rows = &region.rows
    cdef Py_ssize_t row, at, j
    cdef double* entries
    cdef double unit, low, high
    rows.n = factor.n
    for row in range(factor.n):
        at, entries = factor.order[row], factor.matrix + row * factor.stride
        unit = entries[factor.column[row]]
        unit = 1 / copysign(max(fabs(unit), 1e-20), unit)
        for j in range(factor.column[row]):
            entries[j] *= unit
        entries[factor.column[row]] = 1
        low, high = region.box.lower[at] * unit, region.box.upper[at] * unit
        rows.lower[row], rows.upper[row] = min(low, high), max(low, high)
        rows.width[row], rows.group[row] = region.box.width[at] * fabs(unit), region.box.group[at]
        region.norm[row] = fabs(unit)
        region.slack[row] = min(region.box.upper[at], -region.box.lower[at])


cdef int separate(const Model* model, Region* region, double t, bint reorder, int n_threads,
                  Watch* watch) noexcept nogil:
    """Factor the region, in the order that suits the W at the logit t."""
    cdef Cholesky* factor = &region.factor
    cdef Limits* box = &region.box
    cdef Py_ssize_t at
    while factors_at(&model.mixing, t, region.typical) == INFINITY and t < 1e3:
        t += 1 + fabs(t)  # out of an atom at 0
    load_correlation(factor, box.n, model.scale.matrix, model.scale.dim, region.index, region.unit)
    for at in range(box.n):
        factor.lower[at] = box.lower[at] * region.typical[box.group[at]]
        factor.upper[at] = box.upper[at] * region.typical[box.group[at]]
    cdef int status = factorize(factor, NARROWEST_LIMITS if reorder else GIVEN_ORDER,
                                pivot_tolerance(model.scale, box.n), n_threads, watch)
    if status == OK:
        normalize_rows(region)
    return status


cdef Margins margins_at(const Model* model, Region* region, double t) noexcept nogil:
    """What the coordinates, each on its own, say of the box, given the W at the logit t."""
    cdef double lower[BLOCK]
    cdef double upper[BLOCK]
    cdef double width[BLOCK]
    cdef double log_mass[BLOCK]
    cdef const Limits* box = &region.box
    cdef Margins margins = Margins(0, 0, 0)
    cdef Py_ssize_t first, n, j
    cdef double factor
    factors_at(&model.mixing, t, region.factors)
    for first from 0 <= first < box.n by BLOCK:
        n = min(box.n - first, BLOCK)
        for j in range(n):
            factor = region.factors[box.group[first + j]]
            lower[j], upper[j] = box.lower[first + j] * factor, box.upper[first + j] * factor
            width[j] = box.width[first + j] * factor
        log_intervals(n, lower, upper, width, log_mass)
        for j in range(n):
            upper[j] = -upper[j]
        vec.ndtr(n, lower, lower)
        vec.ndtr(n, upper, upper)
        for j in range(n):
            margins.log_least = min(margins.log_least, log_mass[j])
            margins.log_product += log_mass[j]
            margins.outside += lower[j] + upper[j]
    return margins


cdef double likeliest_logit(const Model* model, Region* region) noexcept nogil:
    """Guess the t at which the box has most of its probability, from the margins alone."""
    cdef double best = 0, best_score = -INFINITY, distance = 0, score, t
    cdef Margins margins
    cdef int side
    while distance < min(-best_score, 1e12) and not model.constant:
        for side in range(2):
            t = distance if side else -distance
            margins = margins_at(model, region, t)
            # Between full dependence and none.
            score = 0.75 * margins.log_least + 0.25 * margins.log_product - distance
            if score > best_score:
                best, best_score = t, score
        distance = 1 + 1.5 * distance
    return best
