"""Log-densities from the quantile function of W alone, against their closed forms."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator

import nvmix_cy as nv

from .checkpoint import Columns
from .plotting import panels, style
from .study import FAMILIES, Finding, Outcome, Plot, Study, ignoring_tolerance


class Sizes(NamedTuple):
    n_points: int


PAPER = QUICK = Sizes(1000)

_DIM = 10
#: The points come from a heavier tail than the density's, as in a search for the parameter.
_PARAMETERS = {"t": (1, 4), "Pareto": (2, 6)}
_METHODS = {"crude": "crude", "adaptive": "rqmc", "default": "auto"}
_PAPER = {"crude": "highly biased far out", "adaptive": "accurate at any distance"}


def _log_densities(seed: int, family: str, n_points: int) -> Columns:
    sampled, exact = (
        nv.NormalVarianceMixture(FAMILIES[family](parameter), np.zeros(_DIM))
        for parameter in _PARAMETERS[family]
    )
    x = sampled.rvs(n_points, rng=seed)
    x = x[np.argsort(exact.mahalanobis(x))]
    maha2 = exact.mahalanobis(x)
    columns = {
        "family": family,
        "distance": np.sqrt(maha2),
        "tail_probability": nv.GammaMixture(exact.mixing, _DIM).sf(maha2),
        "exact": exact.logpdf(x),
    }
    black_box = nv.NormalVarianceMixture(lambda u: exact.mixing.ppf(u), exact.loc)
    with ignoring_tolerance():
        return columns | {
            name: black_box.log_density(x, method=method, rng=seed).value
            for name, method in _METHODS.items()
        }


def _draw(top: Axes, bottom: Axes, family: str, rows: pd.DataFrame) -> None:
    top.semilogx(rows.distance, rows.exact, color="0.6", linewidth=3, label="Closed form")
    tail = np.log(rows.tail_probability)
    top.semilogx(rows.distance, tail, label="log P($D^2 > m^2$)", **style(3, marker=""))
    for i, name in zip((2, 1, 0), _METHODS, strict=True):
        look = style(i, linestyle="", fillstyle="none", markersize=2 + 2 * i, label=name.title())
        top.semilogx(rows.distance, rows[name], **look)
        # An error of exactly 0 is drawn at the rounding level, to stay on the logarithmic axis.
        bottom.loglog(rows.distance, (rows[name] - rows.exact).abs().clip(lower=1e-16), **look)
    top.set_ylim(1.6 * rows.exact.min(), 5)  # the crude estimates fall far below
    top.set(title=f"{family}, parameter {_PARAMETERS[family][1]}", ylabel="Log-density")
    bottom.set(ylabel="Absolute error of the log-density", ylim=(1e-17, 1e8))
    top.legend(loc="lower left", fontsize=9)
    bottom.legend(loc="upper left", fontsize=9)
    for ax in (top, bottom):
        ax.set_xlabel("Mahalanobis distance m")
        ax.xaxis.set_major_locator(LogLocator(subs=(1, 3)))
        ax.xaxis.set_major_formatter("{x:g}")
        ax.tick_params(axis="x", which="minor", labelbottom=False)


def run(sizes: Sizes, study: Study) -> Outcome:
    table = study.collect("densities", _log_densities, ((f, sizes.n_points) for f in FAMILIES))
    figure, axes = panels(f"Log-densities in d = {_DIM} from a black-box quantile function", 4)
    findings = {}
    for i, (family, rows) in enumerate(table.groupby("family", sort=False)):
        _draw(axes[i], axes[i + 2], family, rows)
        findings[f"{family}: least log-density"] = Finding(rows.exact.min(), format=".1f")
        for name in _METHODS:
            largest = (rows[name] - rows.exact).abs().max(skipna=False)
            findings[f"{family}: largest error, {name}"] = Finding(largest, _PAPER.get(name, ""))
    return Outcome({"densities": Plot(figure, table)}, findings)
