"""The command: its files, its messages, and picking up after an interruption."""

import subprocess
import sys

import pandas as pd
import pytest

from nvmix_cy.experiments import variances
from nvmix_cy.experiments.checkpoint import Checkpoint
from nvmix_cy.experiments.cli import EXPERIMENTS, main
from nvmix_cy.experiments.extra import PACKAGES
from nvmix_cy.experiments.study import Study


def without_extra(code):
    blocked = f"import runpy, sys; sys.modules.update(dict.fromkeys({PACKAGES}))\n"
    return subprocess.run([sys.executable, "-c", blocked + code], capture_output=True, text=True)


def test_help_and_the_workload_need_no_extra():
    run = without_extra(
        "from nvmix_cy.experiments import cli, workload\n"
        "print(workload.paper_problem(3, 0)[0].trace()); cli.main(['--help'])"
    )
    assert run.stdout.startswith("3.0")
    assert all(f"\n  {name} " in run.stdout for name in EXPERIMENTS)


@pytest.mark.parametrize("module", ["nvmix_cy.experiments", "nvmix_cy.experiments.demo"])
def test_without_the_extra_it_says_how_to_get_it(module):
    run = without_extra(f"sys.argv[1:] = ['all']; runpy.run_module({module!r}, None, '__main__')")
    assert run.returncode == 1
    assert 'pip install "nvmix_cy[experiments]"\n' in run.stderr
    assert run.stderr.endswith('pip install ".[experiments]"\n')


def test_separate_runs_add_up_to_one_report(tmp_path):
    assert main(["variances", "--quick", "--runs", "3", "--out", str(tmp_path)]) == 0
    assert main(["integrand", "--out", str(tmp_path)]) == 0
    report = (tmp_path / "report.md").read_text(encoding="utf-8")
    assert report.index("(integrand.png)") < report.index("(variances.png)")
    assert (tmp_path / "variances.png").read_bytes().startswith(b"\x89PNG")
    ratios = pd.read_csv(tmp_path / "variances.csv").ratio
    assert len(ratios) == 3
    assert f"| {ratios.median():.3g} " in report


def test_an_interrupted_run_keeps_its_work_and_ends_the_same(tmp_path, monkeypatch, capsys):
    def run(folder, *options):
        started.clear()
        out = str(tmp_path / folder)
        return main(["variances", "--quick", "--runs", "3", "--out", out, *options])

    def problem(dim, k):
        started.append(k)
        if k in interruptions:
            raise KeyboardInterrupt
        return original(dim, k)

    started, interruptions, original = [], {2}, variances.paper_problem
    monkeypatch.setattr(variances, "paper_problem", problem)
    assert run("broken") == 130
    assert "Interrupted" in capsys.readouterr().err
    interruptions.clear()
    assert (run("broken"), started) == (0, [2])
    resumed = (tmp_path / "broken/variances.csv").read_bytes()
    assert (run("broken", "--fresh"), started) == (0, [0, 1, 2])
    assert (tmp_path / "broken/variances.csv").read_bytes() == resumed


def test_a_line_cut_short_and_another_seed_are_computed_again(tmp_path):
    def work(seed, k):
        calls.append(k)
        return {"value": seed + k / 3}

    def collect(seed):
        calls.clear()
        return list(Study(seed, Checkpoint(path)).collect("", work, [(1,), (2,)]).value)

    calls, path = [], tmp_path / "saved.jsonl"
    values = collect(0)
    path.write_bytes(path.read_bytes()[:-5])
    assert (collect(0), calls) == (values, [2])
    assert (collect(0), calls) == (values, [])
    assert (collect(1), calls) == ([1 + 1 / 3, 1 + 2 / 3], [1, 2])


def test_a_bad_prices_file_stops_the_run_before_any_work(tmp_path, capsys):
    prices = tmp_path / "prices.csv"
    prices.write_text("date,a,b\n2024-01-02,1,2\n2024-01-03,1,two\n")
    assert main(["all", "--prices", str(prices), "--out", str(tmp_path / "out")]) == 1
    assert "line 3, column 'b': 'two'" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    "arguments", ["ecme --prices p.csv", "all --decimal ,", "ecme --runs 5", "all --seed -1"]
)
def test_an_option_that_cannot_apply_is_refused(arguments, capsys):
    with pytest.raises(SystemExit):
        main(arguments.split())
    assert arguments.split()[1] in capsys.readouterr().err.splitlines()[-1]
