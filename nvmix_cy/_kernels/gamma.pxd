cdef struct GammaLaw:
    double shape
    double log_peak  # the log-density of v at 0


cdef GammaLaw gamma_law(double shape) noexcept nogil
cdef double gamma_log_tail(const GammaLaw* law, double v, bint upper) noexcept nogil
cdef void gamma_quantiles(const GammaLaw* law, Py_ssize_t n, const double* t, double sign,
                          double* out) noexcept nogil
