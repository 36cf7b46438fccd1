"""Four mixtures fitted to daily returns, and their chances that all assets fall together."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.ticker import LogLocator

import nvmix_cy as nv

from .._checks import Floats
from .ecme import black_box_fit
from .plotting import panels, style
from .prices import Prices, demo_prices
from .residuals import standardized_residuals
from .study import FAMILIES, Finding, Outcome, Plot, Study


class Sizes(NamedTuple):
    n_levels: int
    rtol: float


PAPER = Sizes(25, 1e-3)
QUICK = Sizes(9, 1e-2)

MODELS = {"normal": nv.mixing.Constant, **FAMILIES, "inverse-Burr": nv.mixing.InverseBurr}

_LEVEL = 0.05  # the highest, and the one that the paper's figures are quoted at
_PAPER = {
    "t: df": "5.65",
    "Pareto: alpha": "1.64",
    "inverse-Burr: nu1": "2.15",
    "inverse-Burr: nu2": "3.61",
    "t: as a black box": "5.62",
    "Pareto: as a black box": "1.61",
    "normal: shortfall at u = 0.05": "2.1e-3",
    "t: shortfall at u = 0.05": "5.0e-3",
    "Pareto: shortfall at u = 0.05": "5.4e-3",
    "inverse-Burr: shortfall at u = 0.05": "5.1e-3",
}


class Analysis(NamedTuple):
    residuals: pd.DataFrame
    fits: dict[str, nv.FitResult]
    notes: tuple[str, ...]


def analyse(prices: Prices, study: Study) -> Analysis:
    """Filter the returns, and fit every model to the residuals."""
    residuals, remarks = standardized_residuals(prices.table, study)
    fits = {name: nv.fit(residuals, family) for name, family in MODELS.items()}
    return Analysis(residuals, fits, (*prices.describe(), *remarks))


def shortfall(fit: nv.FitResult, levels: Floats, rtol: float, seed: int) -> nv.Estimate:
    """The paper's Q(u): the chance that every asset falls below its own u-quantile."""
    model = fit.distribution
    spread = np.sqrt(np.diagonal(model.scale))
    copula = nv.Copula(model.mixing, model.scale / np.outer(spread, spread))
    return copula.probability(upper=np.outer(levels, np.ones(model.dim)), rtol=rtol, rng=seed)


def _qq_plot(fits: dict[str, nv.FitResult]) -> Plot:
    figure, axes = panels("Q-Q plots of the residuals' squared Mahalanobis distances", len(fits))
    tables = []
    for ax, (name, fit) in zip(axes, fits.items(), strict=True):
        fit.plot_qq(ax).set_title(f"{name}, AIC {fit.aic:.1f}")
        expected, observed = np.transpose(ax.lines[-1].get_xydata())
        tables.append(pd.DataFrame({"model": name, "expected": expected, "observed": observed}))
    return Plot(figure, pd.concat(tables))


def _shortfall_plot(estimates: dict[str, nv.Estimate], levels: Floats) -> Plot:
    figure, (left, right) = panels("The chance that every asset falls below its u-quantile", 2)
    tables = []
    for i, (name, p) in enumerate(estimates.items()):
        ratio = p.value / estimates["normal"].value
        for ax, values in ((left, p.value), (right, ratio)):
            ax.loglog(levels, values, label=name, **style(i, fillstyle="none"))
        columns = {"probability": p.value, "error": p.error, "ratio_to_normal": ratio}
        tables.append(pd.DataFrame({"model": name, "u": levels, **columns}))
    for ax, label in ((left, "Joint shortfall probability Q(u)"), (right, "Q(u) / the normal's")):
        ax.set(xlabel="u", ylabel=label)
        ax.legend(handlelength=3)
    right.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    right.yaxis.set_major_formatter("{x:g}")
    right.tick_params(axis="y", which="minor", labelleft=False)
    return Plot(figure, pd.concat(tables))


def run(sizes: Sizes, study: Study) -> Outcome:
    residuals, fits, notes = analyse(study.prices or demo_prices(), study)
    levels = np.geomspace(5e-4, _LEVEL, sizes.n_levels)
    estimates = {name: shortfall(fit, levels, sizes.rtol, study.seed) for name, fit in fits.items()}

    values = {}
    for name, fit in fits.items():
        for i, parameter in enumerate(fit.param_names):
            values[f"{name}: {parameter}"] = fit.params[i], ".3f"
            values[f"{name}: standard error of {parameter}"] = fit.std_errors[i], ".2f"
        if name in FAMILIES:
            values[f"{name}: as a black box"] = black_box_fit(residuals, name).params[0], ".3f"
        values[f"{name}: log-likelihood"] = fit.loglik, ".2f"
        values[f"{name}: shortfall at u = {_LEVEL}"] = estimates[name].value[-1], ".2e"
    findings = {k: Finding(value, _PAPER.get(k, ""), form) for k, (value, form) in values.items()}
    caveat = (
        "The paper's numbers are for AAPL, ADBE, INTC, ORCL and GOOGL from 2007 to 2009. "
        "On other prices, expect others."
    )
    plots = {"qq": _qq_plot(fits), "shortfall": _shortfall_plot(estimates, levels)}
    return Outcome(plots, findings, (*notes, caveat))
