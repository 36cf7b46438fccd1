from libc.stdint cimport int64_t

from .error_bound cimport Tolerance
from .plackett cimport Plackett
from .region cimport Model, Region
from .rqmc cimport Estimate
from .runtime cimport Watch


cdef struct LowDimension:
    const Model* model
    Region* region
    Plackett* rule  # kept from box to box
    double* scratch  # 2 * NODES for each group
    Watch* watch
    int64_t n_evaluations
    double rtol
    double log_peak  # of the integrand over W, so far
    double log_inner_error  # the largest error in one of its values


cdef Estimate low_dimensional_box(LowDimension* task, const Tolerance* tolerance) noexcept nogil
cdef bint is_small_normal(const Model* model) noexcept nogil
cdef void small_normal_boxes(const Model* model, Plackett* rule, const Tolerance* tolerance,
                             Py_ssize_t n, const double* limits, double* values) noexcept nogil
