"""Print how far 100,000 small calls grow the process, and fail if they do. Linux only."""

import contextlib
import gc
import itertools
import resource
import sys
from pathlib import Path

import numpy as np

import nvmix_cy as nv

N_CALLS = 100_000
# The least leak, of one 32-byte chunk in only one kind of call, would be 320 kB.
ALLOWED_BYTES = 200_000

SCALE = 0.5 + 0.5 * np.eye(5)
X = nv.StudentT(4, scale=SCALE)
BURR = nv.NormalVarianceMixture(nv.mixing.InverseBurr(2, 3), scale=SCALE)
LINE = nv.UnivariateMixture(nv.mixing.Gamma(2))
DATA = X.marginal([0, 1]).rvs(30, rng=0)


def refused() -> None:
    with contextlib.suppress(ValueError):
        nv.Normal(scale=1.9 * np.eye(3) - 0.9)


CALLS = [
    lambda: X.probability(upper=1.0, atol=1e-2),
    lambda: X.cdf([1, 2, np.inf, np.inf, np.inf]),
    lambda: X.logcdf(-20.0, rtol=0.1),
    lambda: BURR.logpdf(1.0),
    lambda: X.rvs(3, rng=0, method="sobol"),
    lambda: LINE.ppf(0.9),
    lambda: nv.StudentT(3, scale=SCALE).logpdf(1.0),
    lambda: nv.mixing.Quantile(lambda u: 1 + u),
    lambda: nv.fit(DATA, nv.mixing.Constant),
    refused,
]


def resident_after(n_calls: int) -> int:
    for call in itertools.islice(itertools.cycle(CALLS), n_calls):
        call()
    gc.collect()
    return int(Path("/proc/self/statm").read_text().split()[1]) * resource.getpagesize()


def main() -> int:
    warm = resident_after(N_CALLS // 10)  # caches and the allocators' pools fill up first
    growth = resident_after(N_CALLS) - warm
    print(f"{N_CALLS:,} calls grew {warm / 1e6:.1f} MB of resident memory by {growth / 1e3:.0f} kB")
    return int(growth > ALLOWED_BYTES)


if __name__ == "__main__":
    sys.exit(main())
