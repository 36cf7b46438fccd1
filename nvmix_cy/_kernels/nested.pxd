from .quadrature cimport Integral
from .region cimport Region


cdef Integral nested_box(const Region* region, const double* factors, Py_ssize_t step,
                         double rtol) noexcept nogil
