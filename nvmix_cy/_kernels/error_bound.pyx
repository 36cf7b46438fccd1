"""An error bound that holds even when every randomization misses the same thing.

The spread of the randomizations shows only what they have seen. With n points, a part of the cube
of volume about 1 / n may have been missed, so the bound is never less than what such a part could
hide, as judged from the margins.
"""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, exp, fabs, log, log1p, sqrt

from .integrand cimport ROUGH, SLACK_MASS, Integrand
from .mixture cimport doubt_at
from .normal cimport log_ndtr
from .piecewise cimport Piecewise
from .proposal cimport Proposal, proposal_quantile, weight_at
from .region cimport Margins, Model, margins_at, opens_column
from .rqmc cimport mean_and_standard_error


cdef double MISSED = 3  # a part in which this many points are expected is missed once in twenty
cdef double SEEN = 8  # and with this many, it shows in the spread


cdef inline double log_rounding(double shift) noexcept nogil:
    """The relative error that comes of holding a probability by its logarithm."""
    return 64 * DBL_EPSILON * fabs(shift)


cdef double allowance(const Tolerance* tolerance, Estimate estimate) noexcept nogil:
    """The error at which to stop, in the units of the estimate."""
    cdef double absolute = tolerance.atol, relative = tolerance.rtol * estimate.value
    if estimate.shift and absolute:
        absolute = exp(log(absolute) - estimate.shift)
    cdef double allowed = min(absolute, relative) if tolerance.both else max(absolute, relative)
    return max(allowed, log_rounding(estimate.shift) * estimate.value)


cdef double least_value(const Tolerance* tolerance, double error) noexcept nogil:
    """The least value for which an error is allowed."""
    cdef double for_absolute = 0 if error <= tolerance.atol else INFINITY
    cdef double for_relative = error / tolerance.rtol
    return max(for_absolute, for_relative) if tolerance.both else min(for_absolute, for_relative)


cdef Estimate to_log_scale(Estimate estimate) noexcept nogil:
    cdef double log_value = min(estimate.shift + log(estimate.value), 0.0)
    cdef double relative = estimate.error / estimate.value, rounding = log_rounding(estimate.shift)
    if estimate.value == 0:
        return Estimate(0, log_value, INFINITY if estimate.error else 0.0)
    if relative >= 1:
        return Estimate(0, log_value, rounding if relative <= rounding else INFINITY)
    return Estimate(0, log_value, rounding / 8 - log1p(-relative))


cdef bint has_few_hits(const Run* run) noexcept nogil:
    """Tell whether a few dozen points carry the sum, in which case its spread means little."""
    return not run.pooled.total ** 2 > 50 * run.pooled.squares


cdef double change(Margins a, Margins b) noexcept nogil:
    return max(fabs(exp(a.log_least) - exp(b.log_least)),
               fabs(exp(a.log_product) - exp(b.log_product)))


cdef double hidden_in_mixing(const Integrand* integrand, Region* region, double n) noexcept nogil:
    """How much the probability may change over the tails of W that n points barely reach.

    It looks ever further out, since a rare part of W can be anywhere and quite unlike the rest.
    """
    cdef const Model* model = integrand.model
    cdef double hidden = 0, most, edge, near, far, sign, level
    cdef Margins at_edge
    cdef int side
    if model.sampler != NULL:
        return MISSED / n
    for side in range(0 if model.constant else 2):
        sign, level = (1, 1 - SEEN / n) if side else (-1, SEEN / n)
        edge = (log(level / (1 - level)) if integrand.proposal == NULL
                else proposal_quantile(integrand.proposal, level))
        at_edge, most, near, far = margins_at(model, region, edge), 0, 0, 2
        while near < 30 and exp(-near) > most:
            most = max(most, min(exp(-near), MISSED / SEEN)
                       * change(at_edge, margins_at(model, region, edge + sign * far)))
            near, far = far, 2 * far
        hidden += most * exp(-sign * edge)
    return hidden


cdef double hidden_at_jumps(const Integrand* integrand, Region* region, double n) noexcept nogil:
    """What is lost if, in the stratum where W jumps, all randomizations fall on the same side.

    A jump follows a flat panel. With many jumps, enough of them show in the spread.
    """
    cdef const Model* model = integrand.model
    cdef const Piecewise* table
    cdef double hidden = 0, t, mass
    cdef Py_ssize_t group, i, n_seen = 0
    for group in range(model.mixing.n_groups):
        table = model.mixing.tables[group]
        for i in range(table.n - 1):
            t = table.panels[i].right
            if not table.panels[i].flat or fabs(t) > 30 or n_seen == 16:
                continue
            n_seen += 1
            mass = MISSED / n * (weight_at(integrand.proposal, t) if integrand.proposal else 1.0)
            hidden = max(hidden, min(mass, exp(-fabs(t))) * change(
                margins_at(model, region, t), margins_at(model, region, t + 1e-9)
            ))
    return hidden


cdef double hidden_in_rows(const Region* region, double n) noexcept nogil:
    """The share of the probability that slack or steep rows may cut off, unseen by n points."""
    cdef double most = 2 / n, reach = sqrt(2 * log(n)) - 1, hidden = 0, limit, alone, shared
    cdef Py_ssize_t row
    for row in range(1, region.rows.n):
        if hidden >= most or not opens_column(&region.factor, row):
            return most
        alone = min(1 / region.norm[row], 1.0)
        shared = sqrt(1 - alone * alone)  # the multiple correlation with the earlier rows
        limit = region.slack[row] * region.typical[region.rows.group[row]]
        if limit < 8 and alone < 0.03:
            hidden += 0.4 * alone * exp(-0.5 * limit * limit)
        if 2 < limit < 8:
            hidden += shared * exp(log_ndtr(-limit) + log_ndtr((shared * limit - reach) / alone))
    return min(hidden, most)


cdef double table_doubt(const Integrand* integrand) noexcept nogil:
    """The relative error from the parts of the table of W that a rare event rests on."""
    cdef const Proposal* proposal = integrand.proposal
    cdef double doubt = 0
    cdef Py_ssize_t i
    for i in range(proposal.n - 1 if proposal != NULL and integrand.control == NULL else 0):
        doubt += (proposal.cumulative[i + 1] - proposal.cumulative[i]) * doubt_at(
            &integrand.model.mixing, 0.5 * (proposal.knots[i].t + proposal.knots[i + 1].t)
        )
    return doubt


cdef double rough_error(const Region* region, double value) noexcept nogil:
    """What single precision may add. Each factor is off by about 1e-7 of the mass it cuts off."""
    return SLACK_MASS + 2e-7 * sqrt(min(value, 1.0) * (1 + region.rows.n / 50.0))


cdef bint is_all_doubt(const Run* run) noexcept nogil:
    """Tell whether the table's doubt, which more points cannot reduce, dwarfs their error."""
    cdef Estimate estimate = mean_and_standard_error(run)
    cdef double doubt = estimate.value * table_doubt(&run.integrand)
    return not has_few_hits(run) and 50 * estimate.error < doubt


cdef Estimate assess(const Run* run, Region* region, double multiplier) noexcept nogil:
    """The probability of the box and its error bound, of `multiplier` standard errors or more."""
    cdef const Integrand* integrand = &run.integrand
    cdef const Model* model = integrand.model
    cdef Estimate result = mean_and_standard_error(run)
    cdef double n = run.size * run.n_randomizations, unit = exp(min(-result.shift, 700.0))
    cdef double relative = 0, hidden = 0
    cdef bint aimed = integrand.outside or integrand.tilts != NULL
    if integrand.outside or (aimed and not model.constant):
        relative = 2 / n
    else:
        relative = hidden_in_rows(region, n)
    if integrand.proposal == NULL or not aimed:
        hidden = (hidden_in_mixing(integrand, region, n)
                  + hidden_at_jumps(integrand, region, n)) * unit
    if not aimed and n * (1 - result.value / unit) < 100:  # few points have left the box
        hidden += min(MISSED / n, margins_at(model, region, 0).outside if model.constant else 1.0)
    if has_few_hits(run):
        if aimed and result.value:
            relative = 1
        else:
            hidden += MISSED / n * unit
    result.error = max(multiplier * result.error, hidden + relative * result.value)
    result.error += result.value * table_doubt(integrand)
    if integrand.outside:
        result = Estimate(0, max(1 - result.value * exp(result.shift), 0.0),
                          result.error * exp(result.shift))
    if integrand.precision == ROUGH:
        result.error += rough_error(region, result.value)
    result.error += result.value * 8 * DBL_EPSILON * region.rows.n
    return result
