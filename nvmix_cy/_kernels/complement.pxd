from .integrand cimport Block, Integrand
from .proposal cimport Proposal
from .region cimport Model, Region
from .runtime cimport Watch


cdef void complement_block(const Integrand* integrand, Block* block, Watch* watch) noexcept nogil
cdef bint plan_complement(const Model* model, Region* region, Proposal* proposal) noexcept nogil
