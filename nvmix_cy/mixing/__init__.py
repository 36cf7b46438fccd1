"""The laws of the mixing variable W.

Each has ``ppf(u)`` and ``isf(q)``. Wherever a law is expected, a callable ``u -> w`` or a SciPy
distribution is taken too.
"""

from ._black_box import Quantile, Sampler
from ._discrete import Constant, Discrete
from ._families import Gamma, InverseBurr, InverseGamma, Pareto
from ._gig import GeneralizedInverseGaussian
from ._posterior import Posterior

__all__ = [
    "Constant",
    "Discrete",
    "Gamma",
    "GeneralizedInverseGaussian",
    "InverseBurr",
    "InverseGamma",
    "Pareto",
    "Posterior",
    "Quantile",
    "Sampler",
]
