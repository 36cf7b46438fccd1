"""Sobol' indices of the integrand: how reordering moves its variance to the first variables.

As in `variances`, the integrand is the mean of g over an antithetic pair.
"""

import inspect
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from .checkpoint import Columns
from .plotting import panels, style
from .study import Finding, Outcome, Plot, Study
from .variances import Integrand


class Sizes(NamedTuple):
    problems: range  # to search; reordering clearly hurts one in thousands
    n_points: int  # a power of two


PAPER = Sizes(range(5000), 2**17)
QUICK = Sizes(range(2000, 5000), 2**14)

_DIM, _DF = 10, 1
_SCREENING_POINTS = 2048
_ORDERS = {"original": False, "reordered": True}
_SEED_KEYWORD = (  # SciPy 1.15 renamed it
    "rng" if "rng" in inspect.signature(stats.sobol_indices).parameters else "random_state"
)
_PAPER = {
    "best: variance ratio": "0.01",
    "best: sum of first-order indices, original": "0.15",
    "best: sum of first-order indices, reordered": "0.65",
    "best: first-order index of W, reordered": "0.52",
    "worst: variance ratio": "1.31",
}


def _screen(seed: int, k: int, n_points: int) -> Columns:
    rng = np.random.default_rng([seed, k, n_points])
    return {"problem": k, **Integrand(_DF, _DIM, k).variances(n_points, rng)}


def _indices(seed: int, case: str, k: int, order: str, n_points: int) -> Columns:
    g = Integrand(_DF, _DIM, k)
    indices = stats.sobol_indices(
        func=lambda u: g.pair(u.T, _ORDERS[order]).mean(axis=0),
        n=n_points,
        dists=[stats.uniform()] * _DIM,
        **{_SEED_KEYWORD: np.random.default_rng(seed)},
    )
    return {
        "case": case,
        "problem": k,
        "order": order,
        # Measured anew, since the pick of an extreme flatters the screening's estimate.
        "variance": _screen(seed, k, 2 * n_points)[order],
        "variable": np.arange(_DIM),
        "first_order": indices.first_order,
        "total": indices.total_order,
    }


def _plot(table: pd.DataFrame) -> Plot:
    figure, axes = panels(
        f"Sobol' indices of the integrand for the t with df = {_DF} in d = {_DIM}", 4
    )
    remaining = iter(axes)
    for case, both in table.groupby("case", sort=False):
        ratio = both.variance.iloc[-1] / both.variance.iloc[0]
        for column, name in (("first_order", "First-order index"), ("total", "Total index")):
            ax = next(remaining)
            for i, (order, line) in enumerate(both.groupby("order", sort=False)):
                label = f"{order.capitalize()} (sum {line[column].sum():.2f})"
                ax.plot(line.variable, line[column], label=label, **style(1 - i))
            ax.set(title=f"The {case} case: variance times {ratio:.3g}", xticks=range(_DIM))
            ax.set(xlabel="Variable (0 gives W)", ylabel=name)
            ax.legend()
    return Plot(figure, table)


def run(sizes: Sizes, study: Study) -> Outcome:
    # The paper found its two cases by trial and error; so does this search.
    candidates = ((k, _SCREENING_POINTS) for k in sizes.problems)
    ratios = study.collect("sensitivity, search", _screen, candidates).set_index("problem").ratio
    cases = {"best": int(ratios.idxmin()), "worst": int(ratios.idxmax())}
    tasks = ((case, k, order, sizes.n_points) for case, k in cases.items() for order in _ORDERS)
    table = study.collect("sensitivity, indices", _indices, tasks)

    values = {}
    for case, both in table.groupby("case", sort=False):
        values[f"{case}: variance ratio"] = both.variance.iloc[-1] / both.variance.iloc[0]
        for order, line in both.groupby("order", sort=False):
            values[f"{case}: sum of first-order indices, {order}"] = line.first_order.sum()
            values[f"{case}: first-order index of W, {order}"] = line.first_order.iloc[0]
    findings = {name: Finding(value, _PAPER.get(name, "")) for name, value in values.items()}
    note = "The paper does not give its two problems, so only the pattern can agree."
    return Outcome({"sensitivity": _plot(table)}, findings, (note,))
