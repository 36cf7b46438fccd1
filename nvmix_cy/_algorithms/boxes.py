"""Box probabilities: the options, and the way into the compiled loop."""

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple, TypedDict

import numpy as np
from scipy import special

from .._checks import Floats, Seed, choice, integer, position, real_number, seed_key
from .._kernels import batch
from .._kernels.mixture import Laws
from .._kernels.quantile_table import atom_table
from .._kernels.scale import ScaleMatrix
from .._kernels.threads import thread_count
from ..mixing._base import Law
from .estimate import warn
from .progress import progress_bar


class BoxOptions(TypedDict, total=False):
    """The keywords that every box probability takes; `probability` documents them."""

    atol: float | None
    rtol: float | None
    method: str
    rng: Seed
    n_threads: int | None
    reorder: bool
    n_randomizations: int | None
    n_initial: int | None
    growth: str
    max_evaluations: int | None
    progress: bool


class Plan(NamedTuple):
    settings: tuple[Any, ...]  # the kernel's `Options`
    n_threads: int
    progress: bool

    def allowed(self, values: Floats) -> Floats:
        """The relative error that the tolerance allows each probability."""
        _, atol, rtol, both, *_ = self.settings
        with np.errstate(divide="ignore", over="ignore"):
            return (np.minimum if both else np.maximum)(atol / values if atol else 0, rtol)


def _tolerance(name: str, value: float | None) -> float:
    number = 0.0 if value is None else real_number(name, value)
    if not number >= 0:
        raise ValueError(f"{name} must not be negative or NaN, but is {number}")
    return number


def _multiplier(n_randomizations: int, as_in_paper: bool) -> float:
    """The standard errors in a bound, widened to keep their coverage with few randomizations."""
    usual = 3.5 if as_in_paper else 3.75  # without antithetic pairs, errors are more skewed
    if n_randomizations >= 15:
        return usual
    return float(special.stdtrit(n_randomizations - 1, special.stdtr(14, usual)))


def plan(
    *,
    atol: float | None = None,
    rtol: float | None = None,
    method: str = "auto",
    rng: Seed = None,
    n_threads: int | None = None,
    reorder: bool = True,
    n_randomizations: int | None = None,
    n_initial: int | None = None,
    growth: str = "double",
    max_evaluations: int | None = None,
    progress: bool = False,
    **unknown: Any,
) -> Plan:
    """Check the options and fill in their defaults."""
    if unknown:
        known = ", ".join(BoxOptions.__annotations__)
        raise TypeError(f"unexpected keyword {min(unknown)!r}; the options are {known}")
    as_in_paper = choice("method", method, batch.METHODS) in ("rqmc", "mc")
    if atol is None and rtol is None:
        tolerance = (1e-3, 1e-2, True)
    else:
        tolerance = (_tolerance("atol", atol), _tolerance("rtol", rtol), False)

    if n_randomizations is None:
        n_randomizations = 15 if as_in_paper else 16
    n_randomizations = integer("n_randomizations", n_randomizations, 2, batch.MOST_RANDOMIZATIONS)
    if n_initial is None:
        n_initial = 256 if as_in_paper else batch.BLOCK_SIZE
    n_initial = integer("n_initial", n_initial, batch.BLOCK_SIZE, 2**30)
    if n_initial.bit_count() != 1:
        raise ValueError(f"n_initial must be a power of two, not {n_initial}")
    budget = 0
    if max_evaluations is not None:
        budget = integer("max_evaluations", max_evaluations, n_randomizations * n_initial)
        budget = min(budget, n_randomizations * 2**31)  # the points have 32-bit indices

    settings = (
        batch.METHODS.index(method),
        *tolerance,
        seed_key(rng),
        bool(reorder),
        choice("growth", growth, ("double", "linear")) == "double",
        n_randomizations,
        _multiplier(n_randomizations, as_in_paper),
        n_initial,
        budget,
    )
    return Plan(settings, thread_count(n_threads), progress)


def _stratified_draws(law: Any, surplus: int, key: int, n_blocks: int) -> Floats:
    """Blocks of log W, each thinned evenly from a larger sorted sample, and shuffled.

    Every value still has the law of W, but a block covers it far better than independent draws.
    """
    rng = np.random.default_rng(key)
    w = law._draw(n_blocks * batch.BLOCK_SIZE * surplus, rng).reshape(n_blocks, -1)
    picks = surplus * np.arange(batch.BLOCK_SIZE) + rng.integers(surplus, size=(n_blocks, 1))
    with np.errstate(divide="ignore"):
        return np.log(rng.permuted(np.take_along_axis(np.sort(w), picks, axis=1), axis=1))


def box_model(
    scale: ScaleMatrix, loc: Floats, laws: Sequence[Law], groups: np.ndarray
) -> batch.BoxModel:
    law = laws[0]
    if len(laws) > 1:
        return batch.BoxModel(scale, loc, Laws([law._table for law in laws]), groups)
    if law._draw is None:
        return batch.BoxModel(scale, loc, law._laws, groups)
    # Reordering needs only a typical W. A draw costs about what four coordinates do.
    w = law._draw(255, np.random.default_rng(0))
    typical = np.log([np.median(w[w > 0]) if w.any() else 1.0])
    sampler = functools.partial(_stratified_draws, law, min(1 + len(loc) // 4, 32))
    return batch.BoxModel(scale, loc, Laws([atom_table(typical, np.zeros(0))]), groups, sampler)


def integrand(
    model: batch.BoxModel, lower: Floats, upper: Floats, u: Floats, reorder: bool
) -> Floats:
    """The paper's g, for one box, at rows of `dim` uniforms. The first column gives W."""
    return batch.integrand_values(model, lower, upper, u, reorder)


def box_rows(lower: Floats, upper: Floats) -> tuple[Floats, Floats, tuple[int, ...]]:
    """Broadcast and check the limits. Return them with one box to a row, and the batch's shape."""
    shape = lower.shape
    if shape != upper.shape:
        try:
            shape = np.broadcast_shapes(shape, upper.shape)
        except ValueError:
            raise ValueError(
                f"lower and upper have shapes {shape} and {upper.shape}, which do not broadcast"
            ) from None
        lower, upper = np.broadcast_to(lower, shape), np.broadcast_to(upper, shape)
    lower, upper = lower.reshape(-1, shape[-1]), upper.reshape(-1, shape[-1])
    if reversed_at := batch.first_reversed(lower, upper):
        index = (*np.unravel_index(reversed_at[0], shape[:-1]), reversed_at[1])
        raise ValueError(
            f"lower must not exceed upper, but {position('lower', index)} is {lower[reversed_at]} "
            f"and {position('upper', index)} is {upper[reversed_at]}"
        )
    return lower, upper, shape[:-1]


def box_probabilities(
    model: batch.BoxModel, lower: Floats, upper: Floats, how: Plan, log: bool, details: bool
) -> list[np.ndarray]:
    """Integrate rows of boxes. Return the values and, if `details`, the rest of an Estimate."""
    with progress_bar(how.progress, len(lower), "box") as advance:
        values, n_missed, extras = batch.probabilities(
            model, lower, upper, how.settings, log, details, how.n_threads, advance
        )
    if n_missed:
        warn(
            f"{n_missed} of {len(lower)} probabilities missed the tolerance. Their best estimates "
            "are returned; `probability` gives the errors. Loosen atol or rtol, raise "
            "max_evaluations or, if W is a black box with a far tail, give it an isf"
        )
    return [values, *(extras or ())]
