"""No include path and no library: Cython finds the .pxd in the installed nvmix_cy."""

import sys

from Cython.Build import cythonize
from setuptools import Extension, setup

# Apple's clang has no OpenMP. Without it, prange is a plain loop.
openmp = [] if sys.platform == "darwin" else ["-fopenmp"]
probit = Extension("probit", ["probit.pyx"], extra_compile_args=openmp, extra_link_args=openmp)
setup(ext_modules=cythonize([probit]), py_modules=[])
