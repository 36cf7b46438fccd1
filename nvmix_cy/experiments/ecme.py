"""ECME's paths for a black-box quantile function, and the closed-form fits that they meet."""

import itertools
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator

import nvmix_cy as nv

from .checkpoint import Columns
from .plotting import panels, style
from .study import FAMILIES, Finding, Outcome, Plot, Study
from .workload import wishart_correlation


class Sizes(NamedTuple):
    dims: tuple[int, ...]
    sample_sizes: tuple[int, ...]


PAPER = QUICK = Sizes((10, 50), (250, 500, 1000, 2000, 5000))

_TRUTH = 2.5
_SYMBOLS = {"t": "df", "Pareto": "alpha"}


def black_box_fit(data: np.ndarray | pd.DataFrame, family: str) -> nv.FitResult:
    """Fit one of `FAMILIES` by its quantile function alone."""
    return nv.fit(data, lambda u, nu: FAMILIES[family](nu[0]).ppf(u), bounds=[(0.5, 50)])


def _path(seed: int, family: str, dim: int, n: int) -> Columns:
    rng = np.random.default_rng([seed, dim, n])
    spread = rng.uniform(2, 5, dim)
    scale = wishart_correlation(dim, rng) * np.outer(spread, spread)
    data = nv.NormalVarianceMixture(FAMILIES[family](_TRUTH), scale=scale).rvs(n, rng=rng)
    history = black_box_fit(data, family).history
    return {
        "dim": dim,
        "n": n,
        "iteration": np.arange(len(history)),
        "estimate": history.params[:, 0],
        "loglik": history.loglik,
        "closed_form": nv.fit(data, FAMILIES[family]).params[0],
    }


def _plot(family: str, table: pd.DataFrame) -> Plot:
    title = f"ECME for a black-box {family} mixture; each ring is the fit by the closed form"
    figure, axes = panels(title, table.dim.nunique())
    for ax, (dim, paths) in zip(axes, table.groupby("dim"), strict=True):
        for i, (n, path) in enumerate(paths.groupby("n")):
            ax.plot(path.iteration, path.estimate, label=f"n = {n}", **style(i))
            ring = style(i, marker="o", markersize=11, fillstyle="none")
            ax.plot(path.iteration.iloc[-1], path.closed_form.iloc[-1], **ring)
        ax.set(title=f"d = {dim}", xlabel="Iteration (0 is the starting value)")
        ax.set_ylabel(f"Estimate of {_SYMBOLS[family]} (truth: {_TRUTH})")
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    lines = axes[0].get_legend_handles_labels()
    figure.legend(*lines, loc="outside right center", handlelength=3)
    return Plot(figure, table)


def run(sizes: Sizes, study: Study) -> Outcome:
    plots, findings = {}, {}
    for family in FAMILIES:
        tasks = itertools.product([family], sizes.dims, sizes.sample_sizes)
        table = study.collect(f"ecme, {family}", _path, tasks)
        plots[f"ecme_{family.lower()}"] = _plot(family, table)
        ends = table.groupby(["dim", "n"]).last()
        gap = (ends.estimate - ends.closed_form).abs().max()
        findings[f"{family}: largest gap to the closed-form fit"] = Finding(gap, "they agree")
        findings[f"{family}: most iterations"] = Finding(ends.iteration.max(), "few", "d")
    return Outcome(plots, findings)
