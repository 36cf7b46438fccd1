from collections.abc import Callable
from typing import Any

import numpy as np

from .._checks import Floats
from .mixture import Laws
from .scale import ScaleMatrix

METHODS: tuple[str, ...]
MOST_RANDOMIZATIONS: int
BLOCK_SIZE: int

class BoxModel:
    def __init__(
        self,
        scale: ScaleMatrix,
        loc: Floats,
        laws: Laws,
        groups: np.ndarray,
        sampler: Callable[[int, int], Floats] | None = None,
    ) -> None: ...

def probabilities(
    box_model: BoxModel,
    lower: Floats,
    upper: Floats,
    settings: tuple[Any, ...],
    log_scale: bool,
    details: bool,
    n_threads: int,
    progress: Callable[[int], object] | None = None,
) -> tuple[Floats, int, tuple[Floats, np.ndarray, np.ndarray] | None]: ...
def first_reversed(lower: Floats, upper: Floats) -> tuple[int, int] | None: ...
def integrand_values(
    box_model: BoxModel, lower: Floats, upper: Floats, u: Floats, reorder: bool
) -> Floats: ...
