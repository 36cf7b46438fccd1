import numpy as np

from .._checks import Floats
from .scale import ScaleMatrix

def distances(
    scale: ScaleMatrix, loc: Floats, x: Floats, n_threads: int
) -> tuple[Floats, Floats]: ...
def transform(
    scale: ScaleMatrix,
    loc: Floats,
    uniforms: Floats,
    radii: Floats,
    groups: np.ndarray,
    out: Floats,
    n_threads: int,
) -> None: ...
