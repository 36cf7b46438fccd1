"""The variance of the integrand g of a box probability, with and without reordering.

The paper writes Var g(U), but its algorithm integrates (g(u) + g(1 - u)) / 2, and its numbers are
met only by that mean of an antithetic pair. The ratio for g alone is reported too.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

import nvmix_cy as nv

from .._algorithms import boxes
from .._checks import Floats
from .checkpoint import Columns
from .plotting import panels, style
from .study import Finding, Outcome, Plot, Study
from .workload import paper_problem


class Sizes(NamedTuple):
    n_runs: int
    n_points: int
    max_dim: int


PAPER = Sizes(50_000, 10_000, 500)
QUICK = Sizes(200, 1_000, 500)


class Integrand:
    """The paper's g for the k-th random problem of a Student t."""

    def __init__(self, df: float, dim: int, k: int) -> None:
        scale, self._upper = paper_problem(dim, k)
        self._lower = np.full(dim, -np.inf)
        self._model = nv.StudentT(df, scale=scale)._model

    def pair(self, u: Floats, reorder: bool) -> Floats:
        """g(u) and g(1 - u), as two rows."""
        box = self._model, self._lower, self._upper
        return np.array([boxes.integrand(*box, points, reorder) for points in (u, 1 - u)])

    def variances(self, n_points: int, rng: np.random.Generator) -> Columns:
        """The variances of a pair's mean in both orders, on the same points, and their ratio."""
        u = rng.random((n_points, len(self._upper)))
        pairs = np.array([self.pair(u, reorder) for reorder in (False, True)])
        original, reordered = pairs.mean(axis=1).var(axis=1, ddof=1)
        return {
            "original": original,
            "reordered": reordered,
            "ratio": reordered / original,
            "unpaired_ratio": pairs[1].var() / pairs[0].var(),
        }


def _variances(seed: int, k: int, n_points: int, max_dim: int) -> Columns:
    # Three words, since [seed, k] could be the stream that draws the problem itself.
    rng = np.random.default_rng([seed, k, 1])
    dim, df = int(rng.integers(5, max_dim + 1)), rng.uniform(0.1, 5)
    return {"run": k, "dim": dim, "df": df, **Integrand(df, dim, k).variances(n_points, rng)}


def _plot(table: pd.DataFrame) -> Plot:
    figure, (left, right) = panels("The integrand's variance with and without reordering", 2)
    ranked, ranks = table.sort_values("reordered"), np.arange(1, len(table) + 1)
    dots = style(1, linestyle="", marker=".", markersize=3, alpha=0.6)
    left.semilogy(ranks, ranked.original, label="Original order", **dots)
    left.semilogy(ranks, ranked.reordered, label="Reordered", **style(0, marker=""))
    left.set(
        xlabel="Run, ranked by the variance after reordering",
        ylabel="Variance of (g(U) + g(1 - U)) / 2",
    )
    left.legend(loc="lower right")
    right.hist(table.ratio, bins=40, density=True, color="0.7")
    median = table.ratio.median()
    right.axvline(median, label=f"Median, {median:.3f}", **style(0, marker=""))
    right.axvline(1, label="No change", **style(2, marker=""))
    right.set(xlabel="Variance reordered / variance in the original order", ylabel="Density")
    right.legend(loc="upper center")
    return Plot(figure, table)


def run(sizes: Sizes, study: Study) -> Outcome:
    tasks = ((k, sizes.n_points, sizes.max_dim) for k in range(sizes.n_runs))
    table = study.collect("variances", _variances, tasks)
    worse = table.ratio > 1
    findings = {
        "Median variance ratio": Finding(table.ratio.median(), "0.125"),
        "Runs that reordering made worse": Finding(worse.sum(), "12 of 50,000", "d"),
        "Share of such runs": Finding(worse.mean(), "0.024%", ".3%"),
        "Median ratio for g alone, without pairs": Finding(table.unpaired_ratio.median()),
    }
    return Outcome({"variances": _plot(table)}, findings)
