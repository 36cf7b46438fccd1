"""The vector functions of vendor/special, for the instruction set chosen at import."""

import os

import numpy as np


cdef extern from "special.h" nogil:
    const special_functions* special_available(int index)


def available_paths():
    """Name the instruction sets that this processor runs, slowest first."""
    return [special_available(i).name.decode() for i in range(3) if special_available(i) != NULL]


def current_path():
    return vec.name.decode()


cdef special_functions choose() except *:
    wanted = os.environ.get("NVMIX_CY_SIMD") or available_paths()[len(available_paths()) - 1]
    for i in range(3):
        if special_available(i) != NULL and special_available(i).name.decode() == wanted:
            return special_available(i)[0]
    raise ImportError(f"NVMIX_CY_SIMD is {wanted!r}, but this processor runs {available_paths()}")


vec = choose()


def apply(str name, const double[::1] x):
    """Apply "ndtr", "ndtri", "exp" or "log" to an array."""
    result = np.empty(x.shape[0])
    cdef double[::1] out = result
    cdef Py_ssize_t index = ("ndtr", "ndtri", "exp", "log").index(name)
    function = (
        vec.ndtr if index == 0 else vec.ndtri if index == 1 else vec.exp if index == 2 else vec.log
    )
    if x.shape[0]:
        function(x.shape[0], &x[0], &out[0])
    return result


def rough_step(double lower, double upper, factor, shift, u):
    """Return the masses and the quantiles of one block of intervals, in single precision."""
    cdef double[:, ::1] rows = np.array([factor, shift, u, np.ones(BLOCK), np.ones(BLOCK)], float)
    vec.rough_step(lower, upper, &rows[0, 0], &rows[1, 0], &rows[2, 0], &rows[3, 0], &rows[4, 0])
    return np.asarray(rows[3]), np.asarray(rows[4])
