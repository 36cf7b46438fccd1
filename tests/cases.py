"""The reference cases, and each law of W in its three guises."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import nvmix_cy as nv


def load(name, **wanted):
    cases = json.loads((Path(__file__).parent / "reference" / f"{name}.json").read_text())
    return [case for case in cases if all(case[key] in among for key, among in wanted.items())]


def each(name, **wanted):
    """Parametrize a test's `case` over a reference file."""

    def label(case):
        return "-".join(
            [*([case["kind"]] if "kind" in case else []), case.get("mixing", {}).get("family", "")]
        )

    return pytest.mark.parametrize("case", load(name, **wanted), ids=label)


def floats(values):
    return np.array(values, dtype=float)


def spec(family, *params):
    return {"family": family, "params": list(params)}


def scipy_law(mixing):
    return {
        "Constant": lambda: stats.rv_discrete(values=([1], [1])),
        "InverseGamma": lambda df: stats.invgamma(df / 2, scale=df / 2),
        "Pareto": stats.pareto,
        "InverseBurr": stats.burr,
        "Gamma": lambda shape: stats.gamma(shape, scale=1 / shape),
        "Discrete": lambda values, probs: stats.rv_discrete(values=(values, probs)),
        "GeneralizedInverseGaussian": stats.geninvgauss,
        "LogNormal": stats.lognorm,
        "Uniform": lambda low, high: stats.uniform(low, high - low),
    }[mixing["family"]](*mixing["params"])


def named_law(mixing):
    if not hasattr(nv.mixing, mixing["family"]):
        return scipy_law(mixing)
    return getattr(nv.mixing, mixing["family"])(*map(floats, mixing["params"]))


def bare_law(mixing):
    """A plain function, written as a user would, with all the digits that loses near 1."""
    nu = mixing["params"]
    return {
        "InverseGamma": lambda u: nu[0] / stats.chi2.ppf(1 - u, nu[0]),
        "Pareto": lambda u: (1 - u) ** (-1 / nu[0]),
        "InverseBurr": lambda u: (u ** (-1 / nu[1]) - 1) ** (-1 / nu[0]),
    }.get(mixing["family"], scipy_law(mixing).ppf)


def one_factor(loadings):
    scale = np.outer(loadings, loadings)
    np.fill_diagonal(scale, 1)
    return scale


def equicorrelated(dim, rho=0.5):
    return rho + (1 - rho) * np.eye(dim)


def random_correlation(dim, rng, rank=None):
    root = rng.standard_normal((dim, rank or dim + 2))
    root /= np.linalg.norm(root, axis=1, keepdims=True)
    return root @ root.T


def scale_of(case):
    if "scale" in case:
        return floats(case["scale"])
    if "loadings" in case:
        return one_factor(case["loadings"])
    lags = np.arange(len(case["lower"]))
    return case["ar1"] ** np.abs(lags[:, None] - lags)


def distribution(case, guise=named_law):
    return nv.NormalVarianceMixture(guise(case["mixing"]), case.get("loc"), scale_of(case))


def limits(case):
    return floats(case["lower"]), floats(case["upper"])


SOME_LAWS = [
    spec("Constant"),
    spec("InverseGamma", 0.7),
    spec("InverseGamma", 4.5),
    spec("Pareto", 1.8),
    spec("InverseBurr", 2.2, 3.1),
    spec("Gamma", 1.4),
    spec("Discrete", [0.5, 2.0, 9.0], [0.5, 0.45, 0.05]),
    spec("LogNormal", 0.9),
    spec("Uniform", 1.0, 3.0),
]
each_law = pytest.mark.parametrize("mixing", SOME_LAWS, ids=lambda mixing: mixing["family"])
