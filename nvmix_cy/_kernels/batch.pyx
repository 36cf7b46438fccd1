"""Box probabilities for Python: a batch at a time, with no Python work for each row.

Many small boxes are shared out among the threads. Otherwise the threads share the points of one
box after another. Either way each box gives the same bits.
"""

import numpy as np

from cpython.buffer cimport PyBUF_WRITABLE, PyBuffer_Release, PyObject_GetBuffer
from cpython.exc cimport PyErr_CheckSignals
from cython.parallel cimport prange
from libc.stdint cimport int64_t, uint64_t

from .box cimport (
    GROUP, Method, Options, Outcome, Workspace, box_probabilities, default_options,
    delete_workspace, new_workspace, to_linear_scale,
)
from .error_bound cimport Tolerance, to_log_scale
from .integrand cimport DOUBLE, Block, Integrand, box_block
from .mixture cimport Laws, has_atom_at_zero, is_constant
from .points cimport GIVEN, Points
from .region cimport OPEN, TYPICAL_LOGIT, Model, separate, standardize
from .rqmc cimport MAX_RANDOMIZATIONS, Estimate
from .runtime cimport (
    NO_MEMORY, OK, STOPPED, Monitor, Watch, allocate, await_done, claim, count_done, interrupted,
    release,
)
from .scale cimport ScaleMatrix
from .vector cimport BLOCK


METHODS = ("auto", "rqmc", "tilted", "mc")
MOST_RANDOMIZATIONS = MAX_RANDOMIZATIONS
BLOCK_SIZE = BLOCK


cdef struct Strided:
    const char* data
    Py_ssize_t row
    Py_ssize_t column


cdef struct Batch:
    const Model* model
    Options options
    Strided lower
    Strided upper
    bint log_scale
    double* values
    double* errors  # these three are NULL if only the values are wanted
    int64_t* counts
    char* converged
    Watch* watch


cdef struct Worker:
    Workspace* work
    double* limits
    int status
    Py_ssize_t n_missed


cdef class BoxModel:
    """A distribution as the kernels see it. `sampler(key, n_blocks)` returns blocks of log W."""

    cdef Model model
    cdef object owners
    cdef object sampler

    def __cinit__(self, ScaleMatrix scale, const double[::1] loc, Laws laws,
                  const Py_ssize_t[::1] groups, sampler=None):
        self.owners, self.sampler = (scale, loc, laws, groups), sampler
        self.model = Model(&scale.scale, &loc[0], NULL, laws.mixing, NULL, NULL,
                           sampler is None and is_constant(&laws.mixing),
                           sampler is not None or has_atom_at_zero(&laws.mixing))
        if laws.mixing.n_groups > 1:
            self.model.groups = &groups[0]


cdef int call_sampler(void* data, uint64_t key, Py_ssize_t n_blocks,
                      double* log_w) noexcept with gil:
    sampler, monitor = <tuple>data
    try:
        np.asarray(<double[:n_blocks, :BLOCK]>log_w)[:] = sampler(key, n_blocks)
    except BaseException as error:
        (<Monitor>monitor).stop(error)
        return STOPPED
    return OK


cdef inline double entry(Strided array, Py_ssize_t row, Py_ssize_t column) noexcept nogil:
    return (<const double*>(array.data + row * array.row + column * array.column))[0]


cdef Strided strided(const double[:, :] array) except *:
    return Strided(<const char*>&array[0, 0], array.strides[0], array.strides[1])


cdef Worker hire(const Batch* batch, int n_threads) noexcept nogil:
    cdef Py_ssize_t n_limits = 2 * min(most_rows(batch.model), GROUP) * batch.model.scale.dim
    cdef Worker worker = Worker(new_workspace(batch.model, n_threads, batch.watch),
                                <double*>allocate(n_limits, sizeof(double)), OK, 0)
    if worker.work == NULL or worker.limits == NULL:
        worker.status = NO_MEMORY
    return worker


cdef void dismiss(Worker* worker, int* status, Py_ssize_t* n_missed) noexcept nogil:
    delete_workspace(worker.work)
    release(worker.limits)
    status[0], n_missed[0] = worker.status, worker.n_missed


cdef inline void report(const Batch* batch, Py_ssize_t row, const Outcome* outcome) noexcept nogil:
    cdef Estimate estimate = (to_log_scale(outcome.estimate) if batch.log_scale
                              else to_linear_scale(outcome.estimate))
    batch.values[row] = estimate.value
    if batch.errors != NULL:
        batch.errors[row], batch.counts[row] = estimate.error, outcome.n_evaluations
        batch.converged[row] = outcome.converged


cdef void solve_rows(const Batch* batch, Worker* worker, Py_ssize_t first,
                     Py_ssize_t end) noexcept nogil:
    cdef Py_ssize_t start, n, j, i, dim = batch.model.scale.dim
    cdef Outcome outcomes[GROUP]
    for start from first <= start < end by GROUP:
        if worker.status != OK:
            break
        n = min(end - start, GROUP)
        for i in range(dim):
            for j in range(n):
                worker.limits[2 * j * dim + i] = entry(batch.lower, start + j, i)
                worker.limits[(2 * j + 1) * dim + i] = entry(batch.upper, start + j, i)
        worker.status = box_probabilities(batch.model, n, worker.limits, &batch.options,
                                          worker.work, outcomes)
        for j in range(n if worker.status == OK else 0):
            report(batch, start + j, outcomes + j)
            worker.n_missed += not outcomes[j].converged
    count_done(batch.watch, end - first)


cdef inline Py_ssize_t most_rows(const Model* model) noexcept nogil:
    """How many rows to take at a time: many only if each is quick."""
    return 20 * GROUP if model.scale.dim <= 3 else 1


cdef void solve_in_turn(const Batch* batch, Py_ssize_t n, int n_threads, int* status,
                        Py_ssize_t* n_missed) noexcept nogil:
    cdef Worker worker = hire(batch, n_threads)
    cdef Py_ssize_t first = 0, chunk = most_rows(batch.model)
    while first < n and not interrupted(batch.watch):
        solve_rows(batch, &worker, first, min(first + chunk, n))
        first += chunk
    dismiss(&worker, status, n_missed)


cdef void solve_share(const Batch* batch, Py_ssize_t n, Py_ssize_t chunk, Py_ssize_t* next_row,
                      int* status, Py_ssize_t* n_missed) noexcept nogil:
    cdef Worker worker = hire(batch, 1)
    cdef Py_ssize_t first = claim(next_row, chunk)
    while first < n and not interrupted(batch.watch):
        solve_rows(batch, &worker, first, min(first + chunk, n))
        first = claim(next_row, chunk)
    dismiss(&worker, status, n_missed)
    await_done(batch.watch, n)


def probabilities(BoxModel box_model, const double[:, :] lower, const double[:, :] upper,
                  tuple settings, bint log_scale, bint details, int n_threads, progress=None):
    """Return the values, how many missed the tolerance, and (errors, counts, converged) or None.

    `settings` lists the fields of `Options`, with the tolerance's spelled out.
    """
    cdef Py_ssize_t _thread, n = lower.shape[0], dim = lower.shape[1], next_row = 0
    cdef Monitor monitor = Monitor(progress)
    cdef Model model = box_model.model
    cdef tuple sampler_data = (box_model.sampler, monitor)
    values = np.empty(n)
    extras = (np.empty(n), np.empty(n, np.int64), np.empty(n, np.bool_)) if details else None
    if n == 0:
        return values, 0, extras
    if box_model.sampler is not None:
        model.sampler, model.sampler_data = call_sampler, <void*>sampler_data

    cdef Batch batch = Batch(&model, parse(settings), strided(lower), strided(upper), log_scale,
                             <double*>address(values), NULL, NULL, NULL, &monitor.watch)
    if details:
        batch.errors, batch.counts = <double*>address(extras[0]), <int64_t*>address(extras[1])
        batch.converged = <char*>address(extras[2])

    cdef bint across = (n_threads > 1 and n >= 4 * n_threads and dim <= 256
                        and model.sampler == NULL)
    cdef Py_ssize_t chunk = min(1 + n // (32 * n_threads), most_rows(&model))
    cdef int status = OK, own_status
    cdef Py_ssize_t n_missed = 0, own_missed
    with nogil:
        if across:
            for _thread in prange(n_threads, schedule="static", chunksize=1, num_threads=n_threads):
                own_status, own_missed = OK, 0
                solve_share(&batch, n, chunk, &next_row, &own_status, &own_missed)
                status |= own_status
                n_missed += own_missed
        else:
            own_status, own_missed = OK, 0
            solve_in_turn(&batch, n, n_threads, &own_status, &own_missed)
            status, n_missed = own_status, own_missed
    monitor.check(status)
    return values, n_missed, extras


cdef void* address(array) except NULL:
    cdef Py_buffer view
    PyObject_GetBuffer(array, &view, PyBUF_WRITABLE)
    cdef void* data = view.buf
    PyBuffer_Release(&view)
    return data


cdef Options parse(tuple settings) except *:
    cdef Options options = default_options()
    method, atol, rtol, both = settings[:4]
    options.method, options.tolerance = <Method><int>method, Tolerance(atol, rtol, both)
    (options.seed, options.reorder, options.doubling, options.n_randomizations, options.multiplier,
     options.first_size, options.budget) = settings[4:]
    return options


def first_reversed(const double[:, :] lower, const double[:, :] upper):
    """Return the first (row, column) with lower > upper, or None."""
    cdef Py_ssize_t row, column
    for row in range(lower.shape[0]):
        if row % 4096 == 4095:
            PyErr_CheckSignals()
        for column in range(lower.shape[1]):
            if lower[row, column] > upper[row, column]:
                return row, column
    return None


def integrand_values(BoxModel box_model, const double[::1] lower, const double[::1] upper,
                     const double[:, :] u, bint reorder):
    """Evaluate the paper's integrand g at the rows of u, whose first column gives W."""
    cdef const Model* model = &box_model.model
    cdef Monitor monitor = Monitor()
    cdef Py_ssize_t first, i, j, n = u.shape[0]
    result = np.empty(n)
    cdef double[::1] out = result
    cdef double[:, ::1] given = np.empty((u.shape[1], BLOCK))
    cdef Points points = Points(GIVEN, 0, 0, 0, NULL, &given[0, 0])
    cdef Workspace* work = new_workspace(model, 1, &monitor.watch)
    if work == NULL:
        monitor.check(NO_MEMORY)
    cdef Integrand integrand = Integrand(model, &work.region, NULL, NULL, DOUBLE, False, NULL)
    cdef Block block
    block.points, block.log_w, block.logit, block.scratch = &points, NULL, NULL, work.engine.scratch
    try:
        if standardize(model, &lower[0], &upper[0], &work.region) != OPEN:
            raise ValueError("the box is empty or unbounded, so it has no integrand")
        with nogil:
            separate(model, &work.region, TYPICAL_LOGIT, reorder, 1, &monitor.watch)
            for first from 0 <= first < n by BLOCK:
                if interrupted(&monitor.watch):
                    break
                for i in range(u.shape[1]):
                    for j in range(BLOCK):
                        given[i, j] = min(max(u[min(first + j, n - 1), i], 1e-16), 1 - 1e-16)
                box_block(&integrand, &block, &monitor.watch)
                for j in range(min(n - first, BLOCK)):
                    out[first + j] = block.weight[j]
    finally:
        delete_workspace(work)
    monitor.check(OK)
    return result
