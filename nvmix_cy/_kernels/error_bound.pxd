from .region cimport Region
from .rqmc cimport Estimate, Run


cdef struct Tolerance:
    double atol
    double rtol
    bint both  # meet both, and not just the looser


cdef double allowance(const Tolerance* tolerance, Estimate estimate) noexcept nogil
cdef double least_value(const Tolerance* tolerance, double error) noexcept nogil
cdef bint has_few_hits(const Run* run) noexcept nogil
cdef double rough_error(const Region* region, double value) noexcept nogil
cdef bint is_all_doubt(const Run* run) noexcept nogil
cdef Estimate assess(const Run* run, Region* region, double multiplier) noexcept nogil
cdef Estimate to_log_scale(Estimate estimate) noexcept nogil
