"""The integrand h of the density, which narrows to a spike near u = 1 as x moves out."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import integrate, special

import nvmix_cy as nv

from .plotting import panels, style
from .study import Finding, Outcome, Plot, Study


class Sizes(NamedTuple):
    n_points: int


PAPER = QUICK = Sizes(2001)

_DIM, _DF = 10, 2
_SQUARED_DISTANCES = (5, 50, 2000)


def _curve(law: nv.mixing.InverseGamma, maha2: float, n_points: int) -> pd.DataFrame:
    """h(u) is the density at x of the normal with covariance W(u) I."""
    u = special.expit(np.linspace(-10, 10, n_points))  # dense at the ends, where the spike goes
    w = law.ppf(u)
    standardized = np.sqrt(maha2 / _DIM / w)[:, None] * np.ones(_DIM)
    h = nv.Normal(np.zeros(_DIM)).pdf(standardized) / w ** (_DIM / 2)
    return pd.DataFrame({"maha2": maha2, "u": u, "h": h})


def run(sizes: Sizes, study: Study) -> Outcome:
    mixture = nv.StudentT(_DF, np.zeros(_DIM))
    figure, axes = panels(f"The integrand h of the t density with df = {_DF} in d = {_DIM}", 3, 3)
    curves = []
    findings: dict[str, Finding] = {}
    for ax, maha2 in zip(axes, _SQUARED_DISTANCES, strict=True):
        curves.append(curve := _curve(mixture.mixing, maha2, sizes.n_points))
        ax.plot(curve.u, curve.h, **style(0, marker=""))
        ax.set(title=f"$D^2$ = {maha2}", xlabel="u", ylabel="h(u)")

        mass = integrate.cumulative_simpson(curve.h, x=curve.u, initial=0)
        low, high = np.interp([0.025, 0.975], mass / mass[-1], curve.u)
        density = mixture.pdf(math.sqrt(maha2 / _DIM))
        lemma = (2 * math.pi * math.e * maha2 / _DIM) ** (-_DIM / 2)
        findings |= {
            f"D^2 = {maha2}: peak of h / the lemma's": Finding(curve.h.max() / lemma, "1", ".3f"),
            f"D^2 = {maha2}: area / density": Finding(mass[-1] / density, "1", ".3f"),
            f"D^2 = {maha2}: width that holds 95% of the area": Finding(high - low),
        }
    return Outcome({"integrand": Plot(figure, pd.concat(curves))}, findings)
