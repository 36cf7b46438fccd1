"""The variance of the integrand g of a box probability, with and without reordering."""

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
QUICK = Sizes(200, 2_000, 500)


class Integrand:
    """The paper's g for the k-th random problem of a Student t."""

    def __init__(self, df: float, dim: int, k: int) -> None:
        scale, self._upper = paper_problem(dim, k)
        self._lower = np.full(dim, -np.inf)
        self._model = nv.StudentT(df, scale=scale)._model

    def __call__(self, u: Floats, reorder: bool) -> Floats:
        return boxes.integrand(self._model, self._lower, self._upper, u, reorder)

    def variances(self, n_points: int, rng: np.random.Generator) -> Columns:
        """The sample variances in both orders, on the same points."""
        u = rng.random((n_points, len(self._upper)))
        original, reordered = (self(u, reorder).var(ddof=1) for reorder in (False, True))
        return {"original": original, "reordered": reordered, "ratio": reordered / original}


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
    left.set(xlabel="Run, ranked by the variance after reordering", ylabel="Var g(U)")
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
    }
    return Outcome({"variances": _plot(table)}, findings)
