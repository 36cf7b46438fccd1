"""Spread millions of box probabilities, and rolling-window fits, over a Dask cluster.

    python docs/examples/dask_cluster.py                              # two workers on this machine
    python docs/examples/dask_cluster.py --scheduler tcp://HOST:8786  # nvmix_cy on every worker

Distributions and fits pickle, so their methods can be submitted as they are. A box's probability
does not depend on its batch, so workers with the same build and instruction set give the bits that
one process would.
"""

import argparse
import contextlib
from collections.abc import Sequence
from typing import Any

import numpy as np
from dask.distributed import Client, LocalCluster

import nvmix_cy as nv


def local_cluster() -> LocalCluster:
    """Two workers that listen on loopback only."""
    return LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None)


def spread_cdf(
    client: Client, X: nv.NormalVarianceMixture, x: np.ndarray, chunk: int = 20_000, **options: Any
) -> np.ndarray:
    """`X.cdf(x)`, with a task for each chunk of rows."""
    chunks = client.scatter([x[start : start + chunk] for start in range(0, len(x), chunk)])
    # Dask already runs a task on each core.
    return np.concatenate(client.gather(client.map(X.cdf, chunks, n_threads=1, **options)))


def rolling_fits(
    client: Client, returns: np.ndarray, window: int = 500, step: int = 20
) -> list[nv.FitResult]:
    """Fit a Student t to each window of rows."""
    starts = range(0, len(returns) - window + 1, step)
    windows = client.scatter([returns[start : start + window] for start in starts])
    return client.gather(client.map(nv.fit, windows, family=nv.mixing.InverseGamma))


def report(client: Client, n_boxes: int, n_days: int) -> None:
    X = nv.StudentT(4, scale=0.5 + 0.5 * np.eye(5))
    limits = np.random.default_rng(1).uniform(0, 3, (n_boxes, X.dim))
    probabilities = spread_cdf(client, X, limits)
    print(f"{len(probabilities):,} boxes: mean probability {probabilities.mean():.4f}")
    df = [fit.distribution.df for fit in rolling_fits(client, X.rvs(n_days, rng=2))]
    print(f"{len(df):,} windows: df from {min(df):.2f} to {max(df):.2f}")


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--scheduler", help="the address of a running cluster")
    parser.add_argument("--boxes", type=int, default=2_000_000)
    parser.add_argument("--days", type=int, default=5000, help="of simulated returns; 500 or more")
    options = parser.parse_args(arguments)
    with contextlib.ExitStack() as stack:
        cluster = options.scheduler or stack.enter_context(local_cluster())
        report(stack.enter_context(Client(cluster)), options.boxes, options.days)


if __name__ == "__main__":
    main()
