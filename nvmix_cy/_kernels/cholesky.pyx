"""Cholesky's factorization of a correlation matrix that may be singular, with reordering.

The paper's greedy reordering is a pivoting rule, so one routine serves it, Healy's (1968)
algorithm and the search for the rank. Conditional means and variances are updated in O(n) a
step. Columns gather in a panel, which is then taken off the rest of the matrix in one product.

One square array holds both the factor, below the diagonal, and the conditional covariances of
the remaining rows, above it.
"""

from cython.parallel cimport prange
from libc.math cimport INFINITY, fabs, sqrt
from libc.string cimport memcpy, memset

from .normal cimport Truncated, truncate
from .runtime cimport (
    NO_MEMORY, NOT_SEMIDEFINITE, OK, STOPPED, allocate, interrupted, release, round_up,
)
from .vector cimport vec


cdef enum:
    DEPTH = 48  # columns in a panel; a multiple of the product's 16

cdef double INDEFINITE = 1e-8  # what rounding cannot leave behind in a semidefinite matrix


cdef inline Py_ssize_t stride_for(Py_ssize_t n) noexcept nogil:
    return round_up(n, 16) + 8


cdef int allocate_cholesky(Cholesky* factor, Py_ssize_t capacity) noexcept nogil:
    cdef Py_ssize_t stride = stride_for(capacity)
    factor.matrix = <double*>allocate((capacity + min(capacity, DEPTH) + 7) * stride,
                                      sizeof(double))
    factor.order = <Py_ssize_t*>allocate(2 * capacity, sizeof(Py_ssize_t))
    if factor.matrix == NULL or factor.order == NULL:
        return NO_MEMORY
    factor.column = factor.order + capacity
    factor.lower = factor.matrix + capacity * stride
    factor.upper = factor.lower + stride
    factor.variance = factor.upper + stride
    factor.mean = factor.variance + stride
    factor.scratch = factor.mean + stride
    factor.panel = factor.scratch + 3 * stride
    return OK


cdef void free_cholesky(Cholesky* factor) noexcept nogil:
    release(factor.matrix)
    release(factor.order)
    factor.matrix, factor.order = NULL, NULL


cdef void load_correlation(Cholesky* factor, Py_ssize_t n, const double* scale, Py_ssize_t dim,
                           const Py_ssize_t* index, const double* unit) noexcept nogil:
    """Load the correlations of the coordinates `index`, each multiplied by its `unit`."""
    cdef Py_ssize_t i, j, first
    cdef double* row
    cdef const double* source
    factor.n, factor.stride = n, stride_for(n)
    for i in range(n):
        row, source = factor.matrix + i * factor.stride, scale + index[i] * dim
        first = max(i - DEPTH - 16, 0)  # as far left as the product's tiles reach
        memset(row + first, 0, (i + 1 - first) * sizeof(double))
        for j in range(i + 1, n):
            row[j] = source[index[j]] * unit[i] * unit[j]
        memset(row + n, 0, (factor.stride - n) * sizeof(double))
        factor.order[i], factor.variance[i], factor.mean[i] = i, 1, 0


cdef inline void exchange(double* a, double* b) noexcept nogil:
    a[0], b[0] = b[0], a[0]


cdef void swap_rows(Cholesky* f, Py_ssize_t row, Py_ssize_t other, Py_ssize_t done,
                    Py_ssize_t depth) noexcept nogil:
    """Swap the first remaining row with another; `done` columns precede a panel of `depth`."""
    cdef double* first = f.matrix + row * f.stride
    cdef double* second = f.matrix + other * f.stride
    cdef Py_ssize_t j
    if row == other:
        return
    f.order[row], f.order[other] = f.order[other], f.order[row]
    exchange(f.lower + row, f.lower + other)
    exchange(f.upper + row, f.upper + other)
    exchange(f.variance + row, f.variance + other)
    exchange(f.mean + row, f.mean + other)
    for j in range(done):
        exchange(first + j, second + j)
    for j in range(depth):
        exchange(f.panel + j * f.stride + row, f.panel + j * f.stride + other)
    for j in range(row + 1, other):
        exchange(first + j, f.matrix + j * f.stride + other)
    for j in range(other + 1, f.n):
        exchange(first + j, second + j)


cdef inline Py_ssize_t smallest(const double* values, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t j, best = 0
    cdef double least = values[0]
    for j in range(1, n):
        if values[j] < least:
            best, least = j, values[j]
    return best


cdef Py_ssize_t narrowest(Cholesky* f, Py_ssize_t row, bint one_sided,
                          double tolerance) noexcept nogil:
    """The remaining row with the least conditional probability of lying within its limits.

    A pivot far smaller than the largest would magnify rounding beyond the tolerance, so it waits.
    """
    cdef Py_ssize_t j, n = f.n - row
    cdef double* lower = f.scratch
    cdef double* upper = lower + f.stride
    cdef double* mass = upper + f.stride
    cdef double unit, least = 0
    for j in range(n):
        least = max(least, 1e8 * tolerance * f.variance[row + j])
    for j in range(n):
        unit = 1 / sqrt(f.variance[row + j])
        lower[j] = (f.lower[row + j] - f.mean[row + j]) * unit
        upper[j] = (f.upper[row + j] - f.mean[row + j]) * unit
    for j in range(n):
        if f.variance[row + j] < least:
            lower[j], upper[j] = -INFINITY, INFINITY
    if not one_sided:
        vec.truncated(n, lower, upper, NULL, mass, NULL)
        j = smallest(mass, n)
        if 0 < mass[j] < 1 - 1e-9:
            return row + j
        # Probabilities that round to 0 or 1 are told apart by the nearer limit.
        for j in range(n):
            upper[j] = min(upper[j], -lower[j])
    return row + smallest(upper, n)


cdef Py_ssize_t choose_pivot(Cholesky* f, Pivoting pivoting, Py_ssize_t row,
                             bint one_sided, double tolerance) noexcept nogil:
    cdef Py_ssize_t j
    if pivoting == NARROWEST_LIMITS:
        return narrowest(f, row, one_sided, tolerance)
    for j in range(row, f.n):
        f.scratch[j] = f.order[j] if pivoting == GIVEN_ORDER else -f.variance[j]
    return row + smallest(f.scratch + row, f.n - row)


cdef void conditional_row(Cholesky* f, Py_ssize_t row, Py_ssize_t depth,
                          double* out) noexcept nogil:
    """Write the covariances of a row with the later ones, given the panel, and 0 elsewhere."""
    cdef double pivot_entries[DEPTH]
    cdef Py_ssize_t j, first = row // 16 * 16, end = round_up(f.n, 16)
    for j in range(depth):
        pivot_entries[j] = f.panel[j * f.stride + row]
    memcpy(out + first, f.matrix + row * f.stride + first, (end - first) * sizeof(double))
    vec.subtract_product(1, end - first, depth, pivot_entries, 0, f.panel + first, f.stride,
                         out + first, 0)
    memset(out, 0, (row + 1) * sizeof(double))


cdef bint add_column(Cholesky* f, Py_ssize_t row, Py_ssize_t depth, Pivoting pivoting,
                     double tolerance) noexcept nogil:
    """Condition on the pivot's row, and tell whether that leaves another without variance."""
    cdef double* entries = f.panel + depth * f.stride
    cdef double* variance = f.variance
    cdef double deviation = sqrt(variance[row]), unit = 1 / deviation
    cdef Truncated expected
    cdef Py_ssize_t j
    cdef bint exhausted = False
    conditional_row(f, row, depth, entries)
    entries[row] = deviation
    for j in range(row + 1, f.n):
        entries[j] *= unit
    for j in range(row + 1, f.n if pivoting != LARGEST_VARIANCE else 0):
        if variance[j] - entries[j] * entries[j] <= tolerance:
            exhausted = True
            # After a tiny pivot, rounding could take off more variance than there is.
            entries[j] = min(max(entries[j], -sqrt(variance[j])), sqrt(variance[j]))
    for j in range(row + 1, f.n):
        variance[j] -= entries[j] * entries[j]
    if pivoting == NARROWEST_LIMITS:
        expected = truncate((f.lower[row] - f.mean[row]) * unit,
                            (f.upper[row] - f.mean[row]) * unit,
                            (f.upper[row] - f.lower[row]) * unit)
        f.log_estimate += expected.log_mass
        for j in range(row + 1, f.n if fabs(expected.mean) < 1e150 else 0):
            f.mean[j] += entries[j] * expected.mean
    return exhausted


cdef void store_panel(Cholesky* f, Py_ssize_t first_row, Py_ssize_t done,
                      Py_ssize_t depth) noexcept nogil:
    cdef Py_ssize_t i, j
    for i in range(first_row, f.n):
        for j in range(depth):
            f.matrix[i * f.stride + done + j] = f.panel[j * f.stride + i]


cdef void subtract_panel(Cholesky* f, Py_ssize_t row, Py_ssize_t done,
                         int n_threads) noexcept nogil:
    cdef Py_ssize_t i, first, end = round_up(f.n, 16)
    for i in prange(row, f.n, <Py_ssize_t>DEPTH, schedule="dynamic",
                    num_threads=n_threads if f.n - row > 3 * DEPTH else 1):
        first = i // 16 * 16
        vec.subtract_product(min(f.n - i, DEPTH), end - first, DEPTH,
                             f.matrix + i * f.stride + done, f.stride, f.panel + first, f.stride,
                             f.matrix + i * f.stride + first, f.stride)


cdef int check_remainder(Cholesky* f, Py_ssize_t first_row, Py_ssize_t depth,
                         Watch* watch) noexcept nogil:
    """Without variance left, the rows of a semidefinite matrix have no covariance left either."""
    cdef Py_ssize_t row, j
    for row in range(first_row, f.n):
        if interrupted(watch):
            return STOPPED
        conditional_row(f, row, depth, f.scratch)
        f.scratch[row] = f.variance[row]
        for j in range(row, f.n):
            if not fabs(f.scratch[j]) <= INDEFINITE:
                f.culprit = f.order[j]
                return NOT_SEMIDEFINITE
        f.column[row] = f.rank - 1
    return OK


cdef int factorize(Cholesky* f, Pivoting pivoting, double tolerance, int n_threads,
                   Watch* watch) noexcept nogil:
    """Factor the loaded matrix. A conditional variance up to `tolerance` counts as none."""
    cdef Py_ssize_t j, row = 0, first_row = 0, done = 0, depth = 0
    cdef bint exhausted, one_sided = True
    cdef int status = OK
    f.rank, f.log_estimate = 0, 0
    for j in range(f.n):
        if pivoting != NARROWEST_LIMITS:
            f.lower[j], f.upper[j] = -INFINITY, INFINITY
        one_sided = one_sided and f.lower[j] == -INFINITY

    while row < f.n:
        if depth == DEPTH:
            if interrupted(watch):
                return STOPPED
            store_panel(f, first_row, done, depth)
            subtract_panel(f, row, done, n_threads)
            first_row, done, depth = row, done + depth, 0
        swap_rows(f, row, choose_pivot(f, pivoting, row, one_sided, tolerance), done, depth)
        if not f.variance[row] > tolerance:
            status = check_remainder(f, row, depth, watch)
            break
        exhausted = add_column(f, row, depth, pivoting, tolerance)
        f.column[row] = f.rank
        row, depth = row + 1, depth + 1
        for j in range(row, f.n if exhausted else 0):
            if f.variance[j] <= tolerance:
                swap_rows(f, row, j, done, depth)
                f.column[row] = f.rank
                row += 1
        f.rank += 1
    store_panel(f, first_row, done, depth)
    return status
