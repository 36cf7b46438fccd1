from libc.stdint cimport int64_t, uint64_t

from .integrand cimport Control, Integrand
from .proposal cimport Proposal
from .rqmc cimport Engine


cdef int64_t follow_spread(Integrand* integrand, Proposal* proposal, Control* control,
                           Engine* engine, uint64_t key) noexcept nogil
