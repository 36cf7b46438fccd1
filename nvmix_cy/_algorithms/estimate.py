"""A computed value with its error bound, and the warning for a missed tolerance."""

import contextlib
import contextvars
import sys
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._frozen import Frozen, public


@public("nvmix_cy")
class ToleranceWarning(UserWarning):
    """A result is less accurate than was asked for, or a fit did not converge.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings(record=True) as caught:
    ...     warnings.simplefilter("always")
    ...     p = nv.StudentT(3, np.zeros(6)).probability(upper=1, atol=1e-9, max_evaluations=5000)
    >>> caught[0].category is nv.ToleranceWarning, p.converged
    (True, False)
    """


_quiet = contextvars.ContextVar("quiet", default=False)


@contextlib.contextmanager
def quietly() -> Iterator[None]:
    """Silence `warn` for trial values. Unlike `catch_warnings`, it spares other threads."""
    token = _quiet.set(True)
    try:
        yield
    finally:
        _quiet.reset(token)


def warn(message: str, category: type[Warning] = ToleranceWarning) -> None:
    """Issue a warning at the line that called into the package."""
    if _quiet.get():
        return
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("nvmix_cy."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


@public("nvmix_cy")
class Estimate(Frozen):
    """The result of an integration. For a batch, each attribute is an array of its shape.

    Attributes
    ----------
    value : float or ndarray
    error : float or ndarray
        A bound on the distance to the true value, which holds in at least 98 runs of 100.
    n_evaluations : int or ndarray
        Of the integrand, trial runs included.
    converged : bool or ndarray
        Whether the tolerance was met.

    Examples
    --------
    >>> p = nv.Normal(scale=[[1, 0.5], [0.5, 1]]).probability(upper=0)
    >>> round(float(p), 12), p.error < 1e-12, p.converged
    (0.333333333333, True, True)
    """

    value: Any
    error: Any
    n_evaluations: Any
    converged: Any
    _fields = ("value", "error", "n_evaluations", "converged")

    def __init__(self, value: Any, error: Any, n_evaluations: Any, converged: Any) -> None:
        self._set(value=value, error=error, n_evaluations=n_evaluations, converged=converged)

    def __float__(self) -> float:
        if np.size(self.value) != 1:
            raise TypeError(f"a batch of shape {np.shape(self.value)} is not one float; use .value")
        return float(np.ravel(self.value)[0])

    def __format__(self, specification: str) -> str:
        return format(float(self), specification) if specification else repr(self)


def shaped(shape: tuple[int, ...], *fields: np.ndarray) -> Any:
    """Give flat results the batch's shape: as an array for one field, or as an Estimate."""
    if len(fields) == 1:
        return fields[0].reshape(shape)[()]
    return Estimate(*(field.reshape(shape) if shape else field.item() for field in fields))
