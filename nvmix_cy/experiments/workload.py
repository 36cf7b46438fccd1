"""The paper's random box problems, and the clocks for this library and its peers.

The run-time experiment and the benchmarks share this file, so it needs only NumPy and SciPy.
"""

import math
import shutil
import statistics
import subprocess
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import stats

import nvmix_cy as nv

from .._checks import Floats
from ..mixing._families import cached_gamma_table

DF = 2
MVTNORM_MOST_DIMENSIONS = 1000

Problem = tuple[Floats, Floats]  # the scale and the upper limits

_R_MISSING = 3  # the script's exit status without mvtnorm
_R_SCRIPT = f"""
if (!requireNamespace("mvtnorm", quietly = TRUE)) quit(status = {_R_MISSING})
arguments <- commandArgs(trailingOnly = TRUE)
input <- file(arguments[1], "rb")
algorithm <- mvtnorm::GenzBretz(maxpts = 1e9, abseps = as.numeric(arguments[2]))
set.seed(1)
invisible(mvtnorm::pmvt(upper = rep(1, 3), df = {DF}, corr = diag(3)))  # loads the code
for (dim in as.integer(arguments[-(1:2)])) {{
  corr <- matrix(readBin(input, "double", dim * dim), dim)
  upper <- readBin(input, "double", dim)
  seconds <- c()
  while (sum(seconds) < 0.1) {{  # one short call is at the mercy of the clock and the collector
    start <- Sys.time()
    p <- mvtnorm::pmvt(upper = upper, df = {DF}, corr = corr, algorithm = algorithm)
    seconds <- c(seconds, as.numeric(Sys.time() - start, units = "secs"))
  }}
  cat(sprintf("%.17g", c(median(seconds), p, attr(p, "error"))), "\\n")
}}
"""


class Timing(NamedTuple):
    """The wall time of one probability, with its value and reported error (NaN if none)."""

    seconds: float
    value: float
    error: float


def wishart_correlation(dim: int, rng: np.random.Generator) -> Floats:
    """A Wishart matrix with `dim` degrees of freedom, scaled to a unit diagonal."""
    factor = rng.standard_normal((dim, dim))
    product = factor @ factor.T
    spread = np.sqrt(np.diagonal(product))
    correlation = product / np.outer(spread, spread)
    np.fill_diagonal(correlation, 1.0)
    return correlation


def paper_problem(dim: int, k: int) -> Problem:
    """The k-th random scale and upper limits in `dim` dimensions. The lower limits are -inf."""
    rng = np.random.default_rng([dim, k])
    return wishart_correlation(dim, rng), rng.uniform(0, 3 * math.sqrt(dim), dim)


def time_ours(
    scale: Floats, upper: Floats, atol: float, n_threads: int | None = None, repeats: int = 5
) -> Timing:
    """The median time from building the distribution, and its table of W, to the result."""
    seconds = []
    for _ in range(repeats):
        cached_gamma_table.cache_clear()
        start = time.perf_counter()
        p = nv.StudentT(DF, scale=scale).probability(upper=upper, atol=atol, n_threads=n_threads)
        seconds.append(time.perf_counter() - start)
    return Timing(statistics.median(seconds), p.value, p.error)


def time_scipy(scale: Floats, upper: Floats) -> Timing:
    """One call at SciPy's default of 1000 dim points. It takes no tolerance and gives no error."""
    start = time.perf_counter()
    value = stats.multivariate_t(shape=scale, df=DF, allow_singular=True, seed=0).cdf(upper)
    return Timing(time.perf_counter() - start, float(value), math.nan)


def time_mvtnorm(problems: Sequence[Problem], atol: float) -> list[Timing] | None:
    """Time R's `pmvt` inside R, or return None where R or mvtnorm is missing.

    A problem with more dimensions than mvtnorm takes gets a Timing of NaNs.
    """
    rscript = shutil.which("Rscript")
    if rscript is None:
        return None
    taken = [i for i, (_, upper) in enumerate(problems) if len(upper) <= MVTNORM_MOST_DIMENSIONS]
    with tempfile.TemporaryDirectory() as folder:
        script, numbers = Path(folder, "time.R"), Path(folder, "problems.bin")
        script.write_text(_R_SCRIPT, encoding="ascii")
        with numbers.open("wb") as file:
            for i in taken:
                np.append(*problems[i]).astype(float).tofile(file)
        dims = [str(len(problems[i][1])) for i in taken]
        command = [rscript, str(script), str(numbers), str(atol), *dims]
        run = subprocess.run(command, capture_output=True, text=True, check=False)
    if run.returncode == _R_MISSING:
        return None
    if run.returncode:
        raise RuntimeError(f"mvtnorm failed in R: {run.stderr.strip()}")
    timings = [Timing(math.nan, math.nan, math.nan)] * len(problems)
    for i, line in zip(taken, run.stdout.splitlines(), strict=True):
        timings[i] = Timing(*map(float, line.split()))
    return timings
