"""The probability of one box: which estimator to use, and when to stop.

`method="auto"` takes a deterministic rule in up to three dimensions. Otherwise it starts with a
round of plain RQMC, which settles most boxes and tells which kind the others are:

- nearly certain: an estimator of the complement joins the race below;
- rare: minimax tilting takes over;
- ordinary, but far from the tolerance: the plain run races against a change of variable for W and,
  if the box is unlikely, against tilting; the one whose error is least goes on.
"""

from libc.math cimport INFINITY, NAN, isnan, log, pow
from libc.stdint cimport uint32_t

from .complement cimport plan_complement
from .error_bound cimport allowance, assess, has_few_hits, is_all_doubt, rough_error
from .integrand cimport CAREFUL, DOUBLE, ROUGH, Integrand, Precision, scratch_size
from .low_dimension cimport LowDimension, is_small_normal, low_dimensional_box, small_normal_boxes
from .points cimport RANDOM, SCRAMBLED, SHIFTED, SOBOL_BITS, derive_key
from .proposal cimport MAX_KNOTS
from .region cimport (
    CERTAIN, OPEN, TYPICAL_LOGIT, UNDEFINED, Verdict, allocate_region, free_region, likeliest_logit,
    margins_at, separate, standardize,
)
from .rqmc cimport WAVE, Run, extend, mean_and_standard_error, start_run
from .runtime cimport OK, allocate, release
from .spread cimport follow_spread
from .tilting cimport TILT_SCRATCH, plan_tilts
from .vector cimport BLOCK


cdef double NEARLY_CERTAIN = 0.98
cdef double UNLIKELY = 0.1  # above this, tilting gains less than it costs
cdef double RARE = 1e-3
cdef double[3] COSTS = [0.5, 1, 1.7]  # of an evaluation at each precision
cdef double RATE = 0.75  # errors fall about as n to this power


cdef struct Contest:
    const Model* model
    const Options* options
    Workspace* work
    Outcome* outcome
    int64_t budget
    int status
    int n_runs
    Run runs[3]
    Estimate estimates[3]


cdef Options default_options() noexcept nogil:
    return Options(AUTO, Tolerance(1e-3, 1e-2, True), 0, True, True, 16, 3.75, BLOCK, 0)


cdef Workspace* new_workspace(const Model* model, int n_threads, Watch* watch) noexcept nogil:
    """Return all the memory that any box of this model needs, or NULL."""
    cdef Py_ssize_t dim = model.scale.dim, n_groups = model.mixing.n_groups
    cdef Workspace* work = <Workspace*>allocate(1, sizeof(Workspace))
    if work == NULL:
        return NULL
    cdef Engine* engine = &work.engine
    engine.n_threads, engine.watch, engine.n_directions = n_threads, watch, 0
    engine.scratch_size, work.rule.n = scratch_size(dim, n_groups), 0
    engine.scratch = <double*>allocate(n_threads * engine.scratch_size, sizeof(double))
    engine.directions = <uint32_t*>allocate((dim + 3) * SOBOL_BITS, sizeof(uint32_t))
    engine.draws = <double*>allocate(WAVE * BLOCK, sizeof(double)) if model.sampler else NULL
    work.tilts = <double*>allocate((MAX_KNOTS + TILT_SCRATCH) * dim, sizeof(double))
    if (allocate_region(&work.region, dim, n_groups) != OK or engine.scratch == NULL
            or engine.directions == NULL or work.tilts == NULL
            or (model.sampler != NULL and engine.draws == NULL)):
        delete_workspace(work)
        return NULL
    return work


cdef void delete_workspace(Workspace* work) noexcept nogil:
    if work != NULL:
        free_region(&work.region)
        release(work.engine.scratch)
        release(work.engine.directions)
        release(work.engine.draws)
        release(work.tilts)
        release(work)


cdef int64_t default_budget(Py_ssize_t dim) noexcept nogil:
    """About half a minute of one core."""
    return <int64_t>min(max(2.0 ** 32 / (dim * (1 + dim / 256.0)), 2.0 ** 17), 2.0 ** 28 * 1.1)


cdef inline int64_t next_size(const Contest* c, const Run* run) noexcept nogil:
    return run.size if run.size and c.options.doubling else c.options.first_size


cdef bint affordable(const Contest* c, int64_t size) noexcept nogil:
    return c.status == OK and (
        c.outcome.n_evaluations + size * c.options.n_randomizations <= c.budget
    )


cdef void grow(Contest* c, int index) noexcept nogil:
    cdef Run* run = &c.runs[index]
    cdef int64_t size = next_size(c, run)
    c.status = extend(run, &c.work.engine, size)
    c.outcome.n_evaluations += size * run.n_randomizations
    if c.status == OK:
        c.estimates[index] = assess(run, &c.work.region, c.options.multiplier)


cdef void enter(Contest* c, const Integrand* integrand) noexcept nogil:
    """Start another run, with its own random numbers, and give it a first round."""
    cdef Method method = c.options.method
    if c.status != OK:
        return
    start_run(&c.runs[c.n_runs], integrand,
              SHIFTED if method == RQMC else RANDOM if method == MC else SCRAMBLED,
              derive_key(c.options.seed, c.outcome.n_evaluations), c.options.n_randomizations)
    c.n_runs += 1
    grow(c, c.n_runs - 1)


cdef Integrand plain_integrand(const Contest* c) noexcept nogil:
    cdef const Region* region = &c.work.region
    cdef Precision precision = ROUGH if c.options.method == AUTO else DOUBLE
    cdef double value
    cdef Py_ssize_t i
    for i in range(3):  # single precision must do whatever the value turns out to be
        value = pow(RARE, i / 2.0)
        if 20 * rough_error(region, value) > allowance(&c.options.tolerance, Estimate(0, value, 0)):
            precision = DOUBLE
    if region.factor.log_estimate < 2 * log(RARE):
        precision = DOUBLE
    return Integrand(c.model, region, NULL, NULL, precision, False, NULL)


cdef void enter_plain(Contest* c) noexcept nogil:
    cdef Integrand integrand = plain_integrand(c)
    cdef Region* region = &c.work.region
    # The plain loop underflows below 1e-308, and cancels on an interval thinner than about 1e-8.
    if c.options.method != AUTO or c.model.sampler != NULL:
        if region.factor.log_estimate < -12 if c.options.reorder else (
                margins_at(c.model, region, TYPICAL_LOGIT).log_product < -12):
            integrand.precision = CAREFUL
    enter(c, &integrand)


cdef void enter_tilted(Contest* c, bint reorder_again) noexcept nogil:
    cdef Workspace* work = c.work
    cdef Integrand integrand = Integrand(c.model, &work.region, NULL, NULL, CAREFUL, False, NULL)
    cdef double t = likeliest_logit(c.model, &work.region)
    if reorder_again and c.status == OK:
        c.status = separate(c.model, &work.region, t, c.options.reorder, work.engine.n_threads,
                            work.engine.watch)
    if c.status == OK and plan_tilts(c.model, &work.region, t, &work.aimed, work.tilts,
                                     work.tilts + MAX_KNOTS * work.region.box.n,
                                     work.engine.watch):
        integrand.tilts = work.tilts
        if not c.model.constant and c.model.sampler == NULL:
            integrand.proposal = &work.aimed
    enter(c, &integrand)


cdef void enter_complement(Contest* c) noexcept nogil:
    cdef Integrand integrand = Integrand(c.model, &c.work.region, NULL, NULL, CAREFUL, True, NULL)
    if not c.model.constant and plan_complement(c.model, &c.work.region, &c.work.aimed):
        integrand.proposal = &c.work.aimed
    enter(c, &integrand)


cdef void enter_spread(Contest* c) noexcept nogil:
    cdef Integrand integrand = plain_integrand(c)
    c.outcome.n_evaluations += follow_spread(&integrand, &c.work.spread, &c.work.control,
                                             &c.work.engine, ~c.options.seed)
    enter(c, &integrand)


cdef inline double shortfall(const Contest* c, int index) noexcept nogil:
    """A run's error over the one allowed."""
    cdef Estimate estimate = c.estimates[index]
    return estimate.error / allowance(&c.options.tolerance, estimate) if estimate.error else 0.0


cdef double evaluations_needed(const Contest* c, int index) noexcept nogil:
    return c.runs[index].size * c.options.n_randomizations * pow(shortfall(c, index), 1 / RATE)


cdef void keep_only(Contest* c, int index) noexcept nogil:
    if index:
        c.runs[0], c.estimates[0] = c.runs[index], c.estimates[index]
    c.n_runs = 1


cdef double handicap(const Contest* c, int index) noexcept nogil:
    """The logarithm of a run's error at a common cost."""
    cdef const Run* run = &c.runs[index]
    return (log(c.estimates[index].error) + c.estimates[index].shift
            + RATE * log(run.size * COSTS[<int>run.integrand.precision]))


cdef void race(Contest* c) noexcept nogil:
    """Grow the runs side by side while that is a small part of the work, and keep the best."""
    cdef int i, best, smallest
    cdef double needed
    while c.n_runs > 1 and c.status == OK:
        best = smallest = 0
        for i in range(c.n_runs):
            if shortfall(c, i) <= 1:
                keep_only(c, i)
                return
            best = i if handicap(c, i) < handicap(c, best) else best
            smallest = i if c.runs[i].size < c.runs[smallest].size else smallest
        needed = min(evaluations_needed(c, best), c.budget)
        if (32 * c.runs[smallest].size * c.options.n_randomizations > needed
                or not affordable(c, next_size(c, &c.runs[smallest]))):
            keep_only(c, best)
        else:
            grow(c, smallest)


cdef void choose_estimator(Contest* c) noexcept nogil:
    """Start `method="auto"`, and leave the run that suits the box."""
    cdef const Region* region = &c.work.region
    cdef bint tabulated = c.model.sampler == NULL
    if tabulated and region.factor.log_estimate < -18 and c.model.constant:
        enter_tilted(c, False)
        return
    enter_plain(c)
    if not (tabulated and affordable(c, c.options.first_size)):
        return
    cdef double value = c.estimates[0].value, needed = evaluations_needed(c, 0)
    cdef bint done = shortfall(c, 0) <= 1
    # If the error is mostly what a tail of W may hide, more plain points would hardly reduce it.
    cdef bint blind = c.estimates[0].error > 20 * mean_and_standard_error(&c.runs[0]).error
    if value < 1e-7 or (not done and (value < (UNLIKELY if blind else RARE)
                                      or has_few_hits(&c.runs[0]))):
        c.n_runs = 0
        enter_tilted(c, not c.model.constant)
        return
    if value > NEARLY_CERTAIN:
        enter_complement(c)
        if c.status == OK and shortfall(c, 1) <= 1:
            keep_only(c, 1)
            return
    elif needed > 3e4 and value < UNLIKELY and affordable(c, 16 * c.options.first_size):
        enter_tilted(c, False)
    if needed > 3e4 and not c.model.constant and affordable(c, 16 * c.options.first_size):
        enter_spread(c)
    race(c)


cdef bint hopeless(const Contest* c) noexcept nogil:
    """Tell whether to save the budget. The default one ends if nothing hits or no rate will do."""
    cdef double spent = c.outcome.n_evaluations
    if is_all_doubt(&c.runs[0]):
        return True
    if c.options.budget or spent < min(c.budget / 64.0, 2.0 ** 20):
        return False
    return c.runs[0].pooled.total == 0 or not shortfall(c, 0) < (c.budget / spent) ** 2


cdef int integrate(const Model* model, const Options* options, Workspace* work,
                   Outcome* outcome) noexcept nogil:
    """The paper's Algorithm 4.1: reorder, then add points until the error is small enough."""
    cdef Contest c
    c.model, c.options, c.work, c.outcome, c.n_runs, c.status = model, options, work, outcome, 0, OK
    # A sampler's draws cost as much as dozens of coordinates.
    c.budget = options.budget or default_budget(work.region.box.n + 100 * (model.sampler != NULL))
    if options.method == TILTED:
        enter_tilted(&c, True)
    else:
        c.status = separate(model, &work.region, TYPICAL_LOGIT, options.reorder,
                            work.engine.n_threads, work.engine.watch)
        if c.status == OK and options.method == AUTO:
            choose_estimator(&c)
        elif c.status == OK:
            enter_plain(&c)
    while (c.status == OK and not shortfall(&c, 0) <= 1
           and affordable(&c, next_size(&c, &c.runs[0])) and not hopeless(&c)):
        grow(&c, 0)
    if c.status == OK:
        outcome.estimate = c.estimates[0]
    return c.status


cdef int one_box(const Model* model, const double* lower, const double* upper,
                 const Options* options, Workspace* work, Outcome* outcome) noexcept nogil:
    cdef Verdict verdict = standardize(model, lower, upper, &work.region)
    cdef LowDimension task
    cdef int status = OK
    outcome[0] = Outcome(Estimate(0, NAN, NAN), 0, True)
    if verdict != OPEN:
        if verdict != UNDEFINED:
            outcome.estimate = Estimate(0, verdict == CERTAIN, 0)
        return OK
    if options.method == AUTO and work.region.box.n <= 3 and model.sampler == NULL:
        task = LowDimension(model, &work.region, &work.rule, work.engine.scratch,
                            work.engine.watch, 0, 0, -INFINITY, -INFINITY)
        outcome.estimate = low_dimensional_box(&task, &options.tolerance)
        outcome.n_evaluations = task.n_evaluations
    else:
        status = integrate(model, options, work, outcome)
    outcome.converged = outcome.estimate.error <= allowance(&options.tolerance, outcome.estimate)
    return status


cdef int box_probabilities(const Model* model, Py_ssize_t n, const double* limits,
                           const Options* options, Workspace* work,
                           Outcome* outcomes) noexcept nogil:
    """P(lower < X <= upper) for n <= GROUP boxes, each a function of its own arguments alone.

    The limits are [box][lower, upper][coordinate].
    """
    cdef double quick[GROUP]
    cdef bint together = options.method == AUTO and is_small_normal(model)
    cdef Py_ssize_t i, dim = model.scale.dim
    cdef int status = OK
    if together:
        small_normal_boxes(model, &work.rule, &options.tolerance, n, limits, quick)
    for i in range(n):
        if together and not isnan(quick[i]):
            outcomes[i] = Outcome(Estimate(0, quick[i], work.rule.error), 1, True)
        elif status == OK:
            status = one_box(model, limits + 2 * i * dim, limits + (2 * i + 1) * dim, options, work,
                             outcomes + i)
    return status
