from .proposal cimport Proposal
from .region cimport Model, Region
from .runtime cimport Watch


cdef enum:
    TILT_SCRATCH = 18  # arrays with one entry for each row


cdef bint plan_tilts(const Model* model, Region* region, double start, Proposal* proposal,
                     double* tilts, double* scratch, Watch* watch) noexcept nogil
