import numpy as np

from .._checks import Floats
from .mixture import Laws

def log_moments(
    laws: Laws,
    power: float,
    log_rates: Floats,
    rtol: float,
    key: int,
    adaptive: bool,
    n_threads: int,
) -> tuple[Floats, Floats, np.ndarray]: ...
