from .._checks import Floats
from .mixture import Laws

def log_moments(
    laws: Laws, power: float, log_rates: Floats, n_threads: int
) -> tuple[Floats, Floats]: ...
def gamma_logits(
    laws: Laws, dim: float, log_x: Floats, n_threads: int
) -> tuple[Floats, Floats]: ...
def log_quadratics(
    laws: Laws, powers: Floats, forms: Floats, log_sizes: Floats, log_bounds: Floats, n_threads: int
) -> tuple[Floats, Floats]: ...
