"""The kernels, for other extensions to cimport. cython_api.pxd documents each function.

This layer checks arguments and owns memory, as the Python interface does for its callers. It gives
each kernel one thread and a NULL watch, so that nothing below it touches Python.
"""

from libc.math cimport INFINITY, M_LN2, M_PI, NAN, fabs, isfinite, isnan, log
from libc.stdlib cimport calloc, free
from libc.string cimport memcpy

from ._kernels cimport box, rqmc, runtime
from ._kernels.error_bound cimport Tolerance, to_log_scale
from ._kernels.gamma cimport inverse_gamma_moments
from ._kernels.linear cimport Frame, block_distances
from ._kernels.mixture cimport Mixing, has_atom_at_zero, is_constant
from ._kernels.owned_scale cimport OwnedScale, copy_scale, free_scale, write_reordered
from ._kernels.piecewise cimport Piecewise, free_piecewise
from ._kernels.points cimport SOBOL_BITS, SOBOL_MAX_DIM, sobol_rows
from ._kernels.quadrature cimport Integral
from ._kernels.quantile_table cimport Fault, tabulate_black_box, tabulate_gamma
from ._kernels.radial cimport log_moment
from ._kernels.region cimport Model
from ._kernels.vector cimport BLOCK, STRIDE, vec


cdef enum:
    SOBOL_CHUNK = 512  # rows, which stay in the cache while each coordinate is written


cdef struct LawData:
    Piecewise table
    double df  # NaN for a law that is known only by its table


cdef struct DistributionData:
    const LawData* law
    const Piecewise* table
    OwnedScale scale
    double* loc
    Model model


cdef struct Callbacks:
    Quantile ppf
    Quantile isf
    void* data


cdef Status public_status(int status) noexcept nogil:
    if status == runtime.OK:
        return OK
    if status == runtime.NO_MEMORY:
        return NO_MEMORY
    return BAD_QUANTILE if status == runtime.BAD_QUANTILE else BAD_SCALE


cdef inline bint is_array(Py_ssize_t n, const double* values) noexcept nogil:
    return n == 0 or (n > 0 and values != NULL)


cdef inline bint is_dimension(Py_ssize_t dim) noexcept nogil:
    return 1 <= dim <= SOBOL_MAX_DIM


cdef Status ndtr(Py_ssize_t n, const double* x, double* out) noexcept nogil:
    if not (is_array(n, x) and is_array(n, out)):
        return BAD_ARGUMENT
    vec.ndtr(n, x, out)
    return OK


cdef Status ndtri(Py_ssize_t n, const double* p, double* out) noexcept nogil:
    if not (is_array(n, p) and is_array(n, out)):
        return BAD_ARGUMENT
    vec.ndtri(n, p, out)
    return OK


cdef Status sobol(Py_ssize_t n, Py_ssize_t dim, uint64_t skip, bint scramble, uint64_t seed,
                  double* out) noexcept nogil:
    cdef uint64_t period = <uint64_t>1 << SOBOL_BITS
    cdef Py_ssize_t start
    if not (is_array(n, out) and is_dimension(dim)) or skip > period or <uint64_t>n > period - skip:
        return BAD_ARGUMENT
    for start from 0 <= start < n by SOBOL_CHUNK:
        sobol_rows(dim, skip + start, min(n - start, SOBOL_CHUNK), scramble, seed,
                   out + start * dim)
    return OK


cdef Status reordered_cholesky(Py_ssize_t dim, const double* scale, const double* lower,
                               const double* upper, Py_ssize_t* order, double* factor,
                               Py_ssize_t* rank) noexcept nogil:
    cdef OwnedScale owned
    cdef Py_ssize_t i
    if (not is_dimension(dim) or scale == NULL or order == NULL or factor == NULL or rank == NULL
            or (lower == NULL) != (upper == NULL)):
        return BAD_ARGUMENT
    for i in range(dim if lower != NULL else 0):
        if not lower[i] < upper[i]:
            return BAD_ARGUMENT
    cdef int status = copy_scale(&owned, dim, scale)
    if status == runtime.OK:
        status = write_reordered(&owned, lower, upper, order, factor, rank)
    free_scale(&owned)
    return public_status(status)


cdef int call_quantiles(void* data, bint upper, Py_ssize_t n, const double* p,
                        double* w) noexcept nogil:
    cdef Callbacks* callbacks = <Callbacks*>data
    cdef Quantile function = callbacks.isf if upper else callbacks.ppf
    cdef Py_ssize_t i
    for i in range(n):
        w[i] = function(p[i], callbacks.data)
    return runtime.OK


cdef Status new_law(bint valid, double df, Callbacks* callbacks, Law** law) noexcept nogil:
    """Tabulate the callbacks or, without any, the t."""
    cdef Fault fault
    cdef int status
    if law != NULL:
        law[0] = NULL
    if law == NULL or not valid:
        return BAD_ARGUMENT
    cdef LawData* made = <LawData*>calloc(1, sizeof(LawData))
    if made == NULL:
        return NO_MEMORY
    made.df = df
    if callbacks == NULL:
        status = tabulate_gamma(&made.table, df / 2, -1)
    else:
        status = tabulate_black_box(&made.table, call_quantiles, callbacks, callbacks.isf != NULL,
                                    &fault)
    if status == runtime.OK:
        law[0] = <Law*>made
    else:
        free_law(<Law*>made)
    return public_status(status)


cdef Status new_normal_law(Law** law) noexcept nogil:
    return new_t_law(INFINITY, law)


cdef Status new_t_law(double df, Law** law) noexcept nogil:
    return new_law(df / 2 > 0, df, NULL, law)


cdef Status new_quantile_law(Quantile ppf, Quantile isf, void* data, Law** law) noexcept nogil:
    cdef Callbacks callbacks = Callbacks(ppf, isf, data)
    return new_law(ppf != NULL, NAN, &callbacks, law)


cdef void free_law(Law* law) noexcept nogil:
    if law != NULL:
        free_piecewise(&(<LawData*>law).table)
        free(law)


cdef Status new_distribution(const Law* law, Py_ssize_t dim, const double* loc,
                             const double* scale, Distribution** distribution) noexcept nogil:
    cdef Py_ssize_t i
    if distribution != NULL:
        distribution[0] = NULL
    if distribution == NULL or law == NULL or scale == NULL or not is_dimension(dim):
        return BAD_ARGUMENT
    for i in range(dim if loc != NULL else 0):
        if not isfinite(loc[i]):
            return BAD_ARGUMENT
    cdef DistributionData* made = <DistributionData*>calloc(1, sizeof(DistributionData))
    if made == NULL:
        return NO_MEMORY
    made.loc = <double*>calloc(dim, sizeof(double))
    cdef int status = runtime.NO_MEMORY
    if made.loc != NULL:
        status = copy_scale(&made.scale, dim, scale)
    if status != runtime.OK:
        free_distribution(<Distribution*>made)
        return public_status(status)

    if loc != NULL:
        memcpy(made.loc, loc, dim * sizeof(double))
    made.law = <const LawData*>law
    made.table = &made.law.table
    cdef Mixing mixing = Mixing(1, &made.table)
    made.model = Model(&made.scale.scale, made.loc, NULL, mixing, NULL, NULL, is_constant(&mixing),
                       has_atom_at_zero(&mixing))
    distribution[0] = <Distribution*>made
    return OK


cdef void free_distribution(Distribution* distribution) noexcept nogil:
    cdef DistributionData* data = <DistributionData*>distribution
    if data != NULL:
        free_scale(&data.scale)
        free(data.loc)
        free(data)


cdef bint read_options(const Options* options, box.Options* settings) noexcept nogil:
    """Fill in the kernel's options, and tell whether the caller's are valid."""
    settings[0] = box.default_options()
    if options == NULL:
        return True
    if options.atol != 0 or options.rtol != 0:
        settings.tolerance = Tolerance(options.atol, options.rtol, False)
    settings.seed = options.seed
    # The points of a randomization have 32-bit indices.
    settings.budget = min(options.max_evaluations, <int64_t>settings.n_randomizations << 31)
    return options.atol >= 0 and options.rtol >= 0 and (
        settings.budget == 0 or settings.budget >= settings.n_randomizations * settings.first_size
    )


cdef Status integrate(const Distribution* distribution, const double* lower, const double* upper,
                      const Options* options, bint log_scale, Estimate* estimate) noexcept nogil:
    cdef box.Options settings
    cdef box.Outcome outcome
    cdef Py_ssize_t i
    if estimate != NULL:
        estimate[0] = Estimate(NAN, NAN, 0)
    if (estimate == NULL or distribution == NULL or lower == NULL or upper == NULL
            or not read_options(options, &settings)):
        return BAD_ARGUMENT
    cdef const Model* model = &(<const DistributionData*>distribution).model
    cdef Py_ssize_t dim = model.scale.dim
    for i in range(dim):
        if lower[i] > upper[i]:
            return BAD_ARGUMENT

    cdef box.Workspace* work = box.new_workspace(model, 1, NULL)
    cdef double* limits = <double*>runtime.allocate(2 * dim, sizeof(double))
    cdef int status = runtime.NO_MEMORY
    if work != NULL and limits != NULL:
        memcpy(limits, lower, dim * sizeof(double))
        memcpy(limits + dim, upper, dim * sizeof(double))
        status = box.box_probabilities(model, 1, limits, &settings, work, &outcome)
    runtime.release(limits)
    box.delete_workspace(work)
    if status != runtime.OK:
        return public_status(status)
    cdef rqmc.Estimate result = (to_log_scale(outcome.estimate) if log_scale
                                 else box.to_linear_scale(outcome.estimate))
    estimate[0] = Estimate(result.value, result.error, outcome.n_evaluations)
    return OK if outcome.converged else INACCURATE


cdef Status probability(const Distribution* distribution, const double* lower, const double* upper,
                        const Options* options, Estimate* estimate) noexcept nogil:
    return integrate(distribution, lower, upper, options, False, estimate)


cdef Status log_probability(const Distribution* distribution, const double* lower,
                            const double* upper, const Options* options,
                            Estimate* estimate) noexcept nogil:
    return integrate(distribution, lower, upper, options, True, estimate)


cdef bint to_log_moments(const DistributionData* data, double power, Py_ssize_t n,
                         double* values) noexcept nogil:
    """Replace each log(rate) by log E[W^-power exp(-rate / W)]. Tell whether all are accurate."""
    cdef bint accurate = True
    cdef Integral moment
    cdef Py_ssize_t i
    if not isnan(data.law.df):
        inverse_gamma_moments(data.law.df / 2, power, n, values, values)
        return True
    for i in range(n):
        if not values[i] < INFINITY:
            values[i] = -values[i]
            continue
        moment = log_moment(&data.model.mixing, power, values[i], NULL)
        values[i] = moment.log_value
        if moment.error + moment.doubt > 1e-8 * min(max(fabs(values[i]), 1.0), 1e4):
            accurate = False
    return accurate


cdef Status logpdf(const Distribution* distribution, Py_ssize_t n, const double* x,
                   double* out) noexcept nogil:
    if distribution == NULL or not (is_array(n, x) and is_array(n, out)):
        return BAD_ARGUMENT
    cdef const DistributionData* data = <const DistributionData*>distribution
    cdef Frame frame = Frame(&data.scale.scale, &data.scale.factor, data.scale.index, data.loc)
    cdef Py_ssize_t i, dim = frame.scale.dim
    cdef double power = 0.5 * frame.scale.rank
    cdef double distances[BLOCK]
    cdef double* scratch = <double*>runtime.allocate(dim * STRIDE, sizeof(double))
    if scratch == NULL:
        return NO_MEMORY
    for i from 0 <= i < n by BLOCK:
        block_distances(&frame, min(n - i, BLOCK), x + i * dim, scratch, distances, out + i)
    runtime.release(scratch)

    for i in range(n):
        out[i] -= M_LN2
    cdef bint accurate = to_log_moments(data, power, n, out)
    cdef double log_normalizer = power * log(2 * M_PI) + 0.5 * data.scale.log_determinant
    for i in range(n):
        out[i] -= log_normalizer
    return OK if accurate else INACCURATE
