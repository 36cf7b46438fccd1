from .mixture cimport Mixing
from .quadrature cimport Integral
from .runtime cimport Watch


cdef Integral log_moment(const Mixing* mixing, double power, double log_rate,
                         Watch* watch) noexcept nogil
