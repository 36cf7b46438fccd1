"""How often does the true error exceed the reported one?

    python tests/benchmarks/calibration.py [--seeds 25] [--problems 40]

The first rows use the reference boxes. The others use random one-factor boxes of the kinds where
error bars tend to fail, whose true values come from a two-dimensional grid.
"""

import argparse
import sys
import warnings
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))
import cases
from oracles import one_factor_log_probability

import nvmix_cy as nv


def random_law(rng, heavy=False):
    laws = [
        cases.spec("InverseGamma", rng.uniform(0.4, 2)),
        cases.spec("Pareto", rng.uniform(0.4, 2.5)),
        cases.spec("InverseGamma", rng.uniform(2, 30)),
        cases.spec("InverseBurr", rng.uniform(1.5, 3), rng.uniform(1, 4)),
        cases.spec("Constant"),
        cases.spec("Gamma", rng.uniform(0.6, 3)),
        cases.spec("Discrete", [0.5, 2.0, 40.0], [0.6, 0.3995, 0.0005]),
        cases.spec("LogNormal", rng.uniform(0.3, 1.5)),
    ]
    return laws[rng.integers(2 if heavy else len(laws))]


def random_box(kind, rng):
    """Return a distribution, its limits, the options to use, and the true log-probability."""
    dim, mixing = rng.choice([4, 6, 10, 25]), random_law(rng, heavy=kind == "heavy tails")
    margin = nv.UnivariateMixture(cases.named_law(mixing))
    loadings = rng.uniform(0.3 if kind == "rare" else -0.6, 0.95, dim)
    tails = 10 ** rng.uniform(-2.5, -0.7, dim)
    options = {"atol": 3e-5}
    if kind == "near 1":
        tails *= (size := 10 ** rng.uniform(-7, -1))
        options = {"atol": size * 10 ** rng.uniform(-3, -1)}
    elif kind == "slack rows":
        tails[1:] *= 10 ** rng.uniform(-4, -1)
        options = {"atol": 10 ** rng.uniform(-6, -4)}
    upper = margin.isf(tails)
    lower = np.where(rng.random(dim) < 0.5, -np.inf, -upper * rng.uniform(0.8, 1.5, dim))
    if kind == "rare":
        lower = margin.isf(10 ** rng.uniform(-12, -1) * rng.uniform(0.3, 1, dim))
        upper, options = np.full(dim, np.inf), {}
    elif kind == "narrow":
        lower = rng.normal(size=dim)
        upper, options = lower + 10 ** rng.uniform(-2, 0.3), {}
    truth = one_factor_log_probability(mixing, loadings, lower, upper, complement=kind == "near 1")
    X = nv.NormalVarianceMixture(cases.named_law(mixing), scale=cases.one_factor(loadings))
    return X, (lower, upper), options, np.log1p(-np.exp(truth)) if kind == "near 1" else truth


def reference_boxes(kinds, options, most_dim=1000):
    return [
        (cases.distribution(case), cases.limits(case), options, case["log_value"])
        for case in cases.load("boxes", kind=kinds)
        if len(case["lower"]) <= most_dim
    ]


def study(name, problems, n_seeds):
    ratios, counts, missed = [], [], 0
    for X, limits, options, truth in problems:
        for seed in range(n_seeds):
            estimate = X.log_probability(*limits, rng=seed, **options)
            # The true values are themselves good to about 1e-10.
            ratios.append(abs(estimate.value - truth) / (estimate.error + 1e-10 * abs(truth)))
            counts.append(estimate.n_evaluations)
            missed += not estimate.converged
    ratios = np.array(ratios)
    print(
        f"| {name} | {len(ratios)} | {np.mean(ratios > 1):.2%} | {ratios.max():.2f} "
        f"| {max(counts):,} | {missed} |",
        flush=True,
    )
    return np.mean(ratios > 1) <= 0.02 and ratios.max() <= 5


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=25)
    parser.add_argument("--problems", type=int, default=40)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", nv.ToleranceWarning)
    plain = ("ordinary", "singular")
    studies = {
        "Ordinary and singular references": reference_boxes(plain, {}),
        "The same up to d = 10, atol = 1e-5": reference_boxes(plain, {"atol": 1e-5}, 10),
        "Rare references, rtol = 1e-2": reference_boxes(("rare",), {"rtol": 1e-2}),
    }
    for index, kind in enumerate(("near 1", "heavy tails", "slack rows", "rare", "narrow")):
        rng = np.random.default_rng(index)
        studies[f"Random: {kind}"] = [random_box(kind, rng) for _ in range(arguments.problems)]
    print("| Boxes | Runs | True error above `error` | Worst ratio | Most evaluations | Missed |")
    print("|---|---|---|---|---|---|")
    passed = [study(name, problems, arguments.seeds) for name, problems in studies.items()]
    return 0 if all(passed) else 1


if __name__ == "__main__":
    sys.exit(main())
