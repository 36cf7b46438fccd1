"""The extensible RQMC estimator: the paper's Algorithm 3.1, less its stopping rule.

A run holds one sum for each randomization, and `extend` adds the next points of the sequence to
all of them. Threads take blocks in any order, but the blocks are summed in a fixed one, so the
result is the same to the bit for any number of threads.
"""

from cython.parallel cimport prange, threadid
from libc.math cimport INFINITY, exp, log, sqrt

from .complement cimport complement_block
from .integrand cimport CAREFUL, Control, box_block
from .points cimport SCRAMBLED, Points, derive_key, fill_directions
from .runtime cimport OK, STOPPED, interrupted
from .vector cimport BLOCK, vec


cdef Py_ssize_t WORTH_THREADS = 120  # blocks times rows: about 0.05 ms


cdef void start_run(Run* run, const Integrand* integrand, Scheme scheme, uint64_t key,
                    int n_randomizations) noexcept nogil:
    cdef int b
    run.integrand, run.scheme, run.key = integrand[0], scheme, key
    run.n_randomizations, run.size, run.pooled = n_randomizations, 0, Moments(-INFINITY, 0, 0)
    run.log_least_error = -INFINITY
    for b in range(n_randomizations):
        run.sums[b] = 0


cdef void need_directions(Engine* engine, const Integrand* integrand, Scheme scheme) noexcept nogil:
    cdef Py_ssize_t needed = integrand.region.factor.rank + 3 * integrand.outside
    fill_directions(scheme, engine.n_directions, needed, engine.directions)
    engine.n_directions = max(engine.n_directions, needed)


cdef Moments block_moments(const Integrand* integrand, Block* block, Watch* watch) noexcept nogil:
    """Evaluate a block, and leave its values in its weights, in the units of the result."""
    cdef Moments moments = Moments(0, 0, 0)
    cdef double* values = block.weight
    cdef double* logs = block.log_weight
    cdef const Control* control = integrand.control
    cdef double expected
    cdef Py_ssize_t j
    if integrand.outside:
        complement_block(integrand, block, watch)
    else:
        box_block(integrand, block, watch)
    if integrand.precision == CAREFUL:
        vec.log(BLOCK, values, values)
        moments.shift = -INFINITY
        for j in range(BLOCK):
            values[j] += logs[j]
            moments.shift = max(moments.shift, values[j])
        for j in range(BLOCK):
            values[j] -= moments.shift
            values[j] = values[j] if values[j] > -300 else -INFINITY
        vec.exp(BLOCK, values, values)
    elif control != NULL:
        vec.exp(BLOCK, logs, logs)
        for j in range(BLOCK):
            expected = (control.intercept[block.cells[j]]
                        + control.slope[block.cells[j]] * block.t[j])
            values[j] = control.mean + (values[j] - expected) * logs[j]
    for j in range(BLOCK):
        moments.total += values[j]
        moments.squares += values[j] * values[j]
    return moments


cdef void run_block(const Run* run, Engine* engine, int64_t first_task, Py_ssize_t position,
                    int stride_bits, int thread) noexcept nogil:
    cdef int64_t task = first_task + position
    cdef int64_t points_so_far = run.size if run.scheme == SCRAMBLED else run.size // 2
    cdef Points points = Points(
        run.scheme, derive_key(run.key, task % run.n_randomizations),
        <uint32_t>(points_so_far + task // run.n_randomizations), stride_bits, engine.directions,
        NULL,
    )
    cdef Block block
    block.points, block.logit = &points, NULL
    block.log_w = engine.draws + position * BLOCK if engine.draws != NULL else NULL
    block.scratch = engine.scratch + thread * engine.scratch_size
    if position % 8 == 0 or run.integrand.region.rows.n > 50:
        if interrupted(engine.watch):
            return
    engine.wave[position] = block_moments(&run.integrand, &block, engine.watch)


cdef void add_block(Run* run, int randomization, Moments block) noexcept nogil:
    cdef double factor = 1
    cdef int b
    if block.total == 0:
        return
    if block.shift > run.pooled.shift:
        factor = exp(run.pooled.shift - block.shift)
        run.pooled = Moments(block.shift, run.pooled.total * factor,
                             run.pooled.squares * factor * factor)
        for b in range(run.n_randomizations):
            run.sums[b] *= factor
    factor = exp(block.shift - run.pooled.shift) if block.shift < run.pooled.shift else 1.0
    run.sums[randomization] += block.total * factor
    run.pooled.total += block.total * factor
    run.pooled.squares += block.squares * factor * factor


cdef int extend(Run* run, Engine* engine, int64_t size) noexcept nogil:
    """Add `size` evaluations to each randomization: a power of two that divides its own size."""
    cdef int64_t first = 0, n_tasks = size // BLOCK * run.n_randomizations
    cdef Py_ssize_t i, n
    cdef int stride_bits = 0, status
    while <int64_t>BLOCK << stride_bits < size:
        stride_bits += 1
    need_directions(engine, &run.integrand, run.scheme)
    if run.size and run.scheme == SCRAMBLED:
        # Stopping at the first small error favours lucky ones. Errors seldom fall faster than this.
        run.log_least_error = (log(spread_of(run)) + run.pooled.shift
                               + 1.15 * log(run.size / <double>(run.size + size)))
    while first < n_tasks:
        n = min(n_tasks - first, WAVE)
        if engine.draws != NULL:
            status = run.integrand.model.sampler(
                run.integrand.model.sampler_data,
                derive_key(~run.key, run.size * MAX_RANDOMIZATIONS + first), n, engine.draws,
            )
            if status != OK:
                return status
        if engine.n_threads > 1 and n * run.integrand.region.rows.n > WORTH_THREADS:
            for i in prange(n, schedule="guided", num_threads=engine.n_threads):
                run_block(run, engine, first, i, stride_bits, threadid())
        else:
            for i in range(n):
                run_block(run, engine, first, i, stride_bits, 0)
        if interrupted(engine.watch):
            return STOPPED
        for i in range(n):
            add_block(run, (first + i) % run.n_randomizations, engine.wave[i])
        first += n
    run.size += size
    return OK


cdef double spread_of(const Run* run) noexcept nogil:
    """The standard error of the mean of the randomizations."""
    cdef int b, n = run.n_randomizations
    cdef double squares = 0
    for b in range(n):
        squares += (run.sums[b] - run.pooled.total / n) ** 2
    return sqrt(squares / (n * (n - 1))) / run.size


cdef Estimate mean_and_standard_error(const Run* run) noexcept nogil:
    if run.pooled.total == 0:
        return Estimate(0, 0, 0)
    return Estimate(run.pooled.shift, run.pooled.total / (run.size * run.n_randomizations),
                    max(spread_of(run), exp(run.log_least_error - run.pooled.shift)))
