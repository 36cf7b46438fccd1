"""Each experiment, at a tiny size, finds what the paper found."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import nvmix_cy as nv
from nvmix_cy.experiments import (
    application,
    demo,
    densities,
    ecme,
    errors,
    integrand,
    sensitivity,
    times,
    variances,
    workload,
)
from nvmix_cy.experiments.prices import Prices
from nvmix_cy.experiments.residuals import standardized_residuals
from nvmix_cy.experiments.study import Study


def run(experiment, sizes, study=None):
    """The findings and the tables, once every figure is seen to be labelled."""
    outcome = experiment.run(sizes, study or Study())
    for plot in outcome.plots.values():
        assert all(ax.get_xlabel() and ax.get_ylabel() for ax in plot.figure.axes)
    findings = {name: finding.ours for name, finding in outcome.findings.items()}
    return findings, {name: plot.table for name, plot in outcome.plots.items()}


def test_the_integrand_narrows_and_integrates_to_the_density():
    found, _ = run(integrand, integrand.Sizes(801))
    ratios = [value for name, value in found.items() if " / " in name]
    near, middle, far = (value for name, value in found.items() if "width" in name)
    assert ratios == pytest.approx([1] * 6, abs=1e-3)
    assert near > middle > 10 * far


def test_rqmc_converges_faster_than_mc_and_reordering_helps():
    found, tables = run(errors, errors.Sizes((50,), 4, 4))
    for family in ("t", "Pareto"):
        assert found[f"Slope: {family}, d = 50, MC"] == pytest.approx(-0.5, abs=0.15)
        assert found[f"Slope: {family}, d = 50, RQMC, reordered"] < -0.6
        error = tables[f"errors_{family.lower()}"].groupby("estimator").error.last()
        assert error["RQMC, reordered"] < error["RQMC"] < error["MC"]
        assert error["default"] < error["MC, reordered"] < error["MC"]


def test_reordering_cuts_the_variance():
    found, tables = run(variances, variances.Sizes(20, 300, 500))
    assert len(tables["variances"]) == 20
    assert found["Median variance ratio"] < 0.3 < found["Median ratio for g alone, without pairs"]
    assert found["Runs that reordering made worse"] == 0


def test_reordering_lowers_the_effective_dimension_but_can_hurt():
    # Problems that it hurts are rare, so search a stretch that holds one.
    found, _ = run(sensitivity, sensitivity.Sizes(range(4440, 4480), 2**12))
    assert found["best: variance ratio"] < 0.3 < 1 < found["worst: variance ratio"]
    sums = "best: sum of first-order indices, "
    assert found[sums + "reordered"] > found[sums + "original"] + 0.2


def test_the_timed_libraries_agree():
    found, tables = run(times, times.Sizes((5, 12), 1, 5, 5))
    ours = tables["times"].query("library == 'nvmix_cy'")
    assert list(ours.dim) == [5, 12]
    assert (ours.error <= 1e-3).all()
    assert 0 < found["Largest difference between the libraries' values"] <= 2e-3


def test_mvtnorm_is_left_out_without_r(monkeypatch):
    monkeypatch.setenv("PATH", "")
    assert workload.time_mvtnorm([workload.paper_problem(5, 0)], 1e-3) is None
    outcome = times.run(times.Sizes((5,), 1, 5, 5), Study())
    assert set(outcome.plots["times"].table.library) == {"nvmix_cy", "SciPy"}
    assert "mvtnorm is not installed" in outcome.notes[-1]


def test_only_the_crude_log_density_fails_far_out():
    found, _ = run(densities, densities.Sizes(200))
    assert found["t: largest error, crude"] > 1
    for family in ("t", "Pareto"):
        assert found[f"{family}: largest error, adaptive"] < 1e-3
        assert found[f"{family}: largest error, default"] < 1e-8


def test_ecme_for_a_black_box_ends_at_the_closed_form_fit():
    found, tables = run(ecme, ecme.Sizes((10,), (250,)))
    for family in ("t", "Pareto"):
        assert found[f"{family}: largest gap to the closed-form fit"] < 1e-4
        assert found[f"{family}: most iterations"] <= 10
        assert tables[f"ecme_{family.lower()}"].loglik.is_monotonic_increasing


@pytest.fixture(scope="module")
def market():
    """Prices with GARCH volatility, and the t innovations that drive them."""
    shocks = nv.StudentT(5, scale=0.3 + 0.3 * np.eye(3)).rvs(1000, rng=0)  # of variance 1
    variance, returns = np.ones(3), []
    for shock in shocks:
        returns.append(np.sqrt(variance) * shock)
        variance = 0.03 + 0.12 * returns[-1] ** 2 + 0.85 * variance
    days = pd.bdate_range("2020-01-01", periods=len(shocks))
    return pd.DataFrame(np.exp(np.cumsum(returns, axis=0) / 100), days, list("abc")), shocks[1:]


def test_the_residuals_are_the_innovations(market):
    prices, shocks = market
    residuals, remarks = standardized_residuals(prices, Study())
    assert (stats.pearsonr(residuals, shocks).statistic > 0.99).all()
    assert not remarks


def test_prices_that_cannot_be_filtered_say_why(market):
    with pytest.raises(ValueError, match=r"at least 101 days .* there are 50"):
        standardized_residuals(market[0][:50], Study())
    with pytest.raises(ValueError, match="'cash' never changes"):
        standardized_residuals(market[0].assign(cash=1.0), Study())


def test_the_normal_understates_joint_shortfall(market):
    study = Study(prices=Prices(market[0], {}))
    found, tables = run(application, application.Sizes(3, 1e-2), study)
    assert abs(found["t: df"] - 5) < 3 * found["t: standard error of df"]
    assert found["t: log-likelihood"] > found["normal: log-likelihood"] + 50
    ratio = tables["shortfall"].pivot(index="u", columns="model", values="ratio_to_normal")
    assert (ratio.drop(columns="normal") > 1).all(axis=None)
    assert ratio.t.is_monotonic_decreasing
    assert ratio.Pareto.iloc[0] > ratio.t.iloc[0]
    farthest = tables["qq"].groupby("model").last()
    assert farthest.observed["normal"] > 2 * farthest.expected["normal"]


def test_the_demo_prints_each_fit_and_its_crash_probability(capsys):
    demo.main()
    rows = [line.split() for line in capsys.readouterr().out.splitlines() if line]
    rows = [row for row in rows if row[0] in application.MODELS]
    assert [row[0] for row in rows] == 2 * list(application.MODELS)
    normal, *mixtures = (float(row[1]) for row in rows[4:])
    assert 0.01**3 < normal < min(mixtures) / 2 < 0.01
    assert all(float(row[2]) <= 1e-4 * float(row[1]) for row in rows[4:])
